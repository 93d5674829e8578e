// Our decoders against the tools and the library that make the data.
import { spawnSync } from "node:child_process";
import { Readable } from "node:stream";
import { constants, crc32, deflateRawSync, gunzipSync, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { random } from "../../bench/generate";
import { FLIP_DISTANCES } from "../../src/input/compression/bzip2/randomised";
import { COMPRESSIONS, decodeUnit, decompress } from "../../src/input/compression/formats";
import { folder, has, repeat, shown } from "../support";

const through = (tool, input, ...flags) => spawnSync(tool, ["-c", ...flags], { input, maxBuffer: 1e9 }).stdout;
const next = random(5);
const noise = (length, range = 256) => Buffer.from(Array.from({ length }, () => next(1 + next(range))));
const TEXT = Buffer.from(repeat(20_000, (i) => `${" ".repeat(i % 9)}<a n="${i}">é${(i * 7919) % 10007}</a>\n`));
const SAMPLES = {
  nothing: Buffer.alloc(0),
  "one byte": Buffer.of(7),
  text: TEXT,
  noise: noise(200_000),
  runs: Buffer.concat(Array.from({ length: 2000 }, (_, i) => Buffer.alloc(i % 300, i % 3))),
  "a short period": Buffer.alloc(150_001, "abc"),
  "a run at the end": Buffer.from("abcccc"),
  "a great many zeros": Buffer.alloc(14 << 20),
};

/** All that the decoder gives, its error, and how many units it sent to workers. */
async function decoded(name, bytes, step = 1 << 20) {
  const pieces = Array.from({ length: Math.ceil(bytes.length / step) }, (_, i) =>
    bytes.subarray(i * step, (i + 1) * step),
  );
  const found = { units: 0 };
  const run = (format, unit) => {
    found.units++;
    return decodeUnit(format, unit);
  };
  const output = [];
  try {
    const format = COMPRESSIONS.find((each) => each.name === name);
    for await (const chunk of decompress("", format, Readable.from(pieces), { ahead: 3, run }))
      output.push(Buffer.from(chunk));
  } catch (error) {
    found.error = error.code;
  }
  return { ...found, bytes: Buffer.concat(output) };
}

async function expectSound(name, bytes, original, step) {
  const found = await decoded(name, bytes, step);
  expect([found.error, found.bytes.equals(original)]).toEqual([undefined, true]);
  return found.units;
}

function bgzip(bytes) {
  const members = [];
  for (let at = 0; at < bytes.length + 4000; at += 4000) {
    const plain = bytes.subarray(at, at + 4000);
    const member = Buffer.concat([
      Buffer.from("1f8b08040000000000ff0600424302000000", "hex"),
      deflateRawSync(plain),
      Buffer.alloc(8),
    ]);
    member.writeUInt16LE(member.length - 1, 16);
    member.writeUInt32LE(crc32(Buffer.concat([plain, Buffer.of(0)]).subarray(0, -1)), member.length - 8);
    member.writeUInt32LE(plain.length, member.length - 4);
    members.push(member);
  }
  return Buffer.concat(members);
}

describe("gzip", () => {
  test.each(Object.keys(SAMPLES))("of %s gives the bytes that went in", async (name) => {
    const ways = [
      {},
      { level: 0 },
      { level: 1, memLevel: 1 },
      { strategy: constants.Z_FIXED },
      { strategy: constants.Z_HUFFMAN_ONLY },
    ];
    for (const options of ways) await expectSound("gzip", gzipSync(SAMPLES[name], options), SAMPLES[name], 70_001);
  });

  test("with any bit flipped is refused, unless zlib too gives the right bytes", { tags: "long" }, async () => {
    const plain = TEXT.subarray(0, 1500);
    const sound = gzipSync(plain);
    for (let bit = 16; bit < 8 * sound.length; bit++) {
      const bytes = Buffer.from(sound).fill(sound[bit >> 3] ^ (1 << (bit % 8)), bit >> 3, (bit >> 3) + 1);
      const { error, bytes: output } = await decoded("gzip", bytes);
      if (error) expect(() => gunzipSync(bytes)).toThrow();
      else expect(output).toEqual(plain);
    }
  });

  test("that is cut anywhere gives what zlib can, and then an error", async () => {
    const sound = gzipSync(TEXT.subarray(0, 3000));
    for (let end = 2; end < sound.length; end++) {
      const { error, bytes } = await decoded("gzip", sound.subarray(0, end));
      expect([error, bytes.toString()]).toEqual([
        "input",
        gunzipSync(sound.subarray(0, end), { finishFlush: constants.Z_SYNC_FLUSH }).toString(),
      ]);
    }
  });

  test("from bgzip is inflated in several units, also before a plain member, and its checksums count", async () => {
    const bytes = bgzip(TEXT);
    expect(
      await expectSound("gzip", Buffer.concat([bytes, gzipSync("end")]), Buffer.concat([TEXT, Buffer.from("end")])),
    ).toBeGreaterThan(1);
    bytes[bytes.readUInt16LE(16) - 6] ^= 1;
    expect((await decoded("gzip", bytes)).error).toBe("input");
  });
});

describe.skipIf(!has("bzip2"))("bzip2", () => {
  test.each(Object.keys(SAMPLES))("of %s gives the bytes that went in", async (name) => {
    for (const level of ["-1", "-9"])
      await expectSound("bzip2", through("bzip2", SAMPLES[name], level), SAMPLES[name], 4099);
  });

  test("with a randomised block gives what the tool gives", async () => {
    // It is long enough to go round the table, and has no runs of four, so the block's bytes are those of the text.
    const plain = Buffer.alloc(300_000, "<a>text</a>");
    const flipped = Buffer.from(plain);
    for (let i = 0, at = FLIP_DISTANCES[0] - 2; at < plain.length; at += FLIP_DISTANCES[++i % 512]) flipped[at] ^= 1;
    // No current compressor randomises. So set the flag by hand, and put in the checksums of the plain text.
    const bitsOf = (bytes) => [...bytes].map((byte) => byte.toString(2).padStart(8, "0")).join("");
    const checksum = bitsOf(through("bzip2", plain).subarray(10, 14));
    const bits = bitsOf(through("bzip2", flipped));
    const patched = bits.replace(`${bits.slice(80, 112)}0`, `${checksum}1`).replace(bits.slice(80, 112), checksum);
    const stream = Buffer.from(patched.match(/.{8}/g).map((byte) => Number.parseInt(byte, 2)));
    expect(through("bzip2", stream, "-d").equals(plain)).toBe(true);
    await expectSound("bzip2", stream, plain);
  });

  test("with any bit flipped is refused, or gives the right bytes", { tags: "long" }, async () => {
    const plain = TEXT.subarray(0, 700);
    const sound = through("bzip2", plain);
    let refused = 0;
    for (let bit = 32; bit < 8 * sound.length; bit++) {
      const { error, bytes } = await decoded(
        "bzip2",
        Buffer.from(sound).fill(sound[bit >> 3] ^ (128 >> (bit % 8)), bit >> 3, (bit >> 3) + 1),
      );
      refused += Number(error === "input");
      if (error !== "input") expect(bytes).toEqual(plain);
    }
    expect(refused).toBeGreaterThan(7 * sound.length);
  });
});

test.skipIf(!has("xz") || !has("zstd"))(
  "xz blocks and zstd frames are units, and damage in one comes after those before it",
  { tags: "long" },
  async () => {
    const parts = [0, 1, 2].map(() => noise(700_000));
    const plain = Buffer.concat(parts);
    const made = {
      xz: through("xz", plain, "-0", "-T2", "--block-size=700000"),
      zstd: Buffer.concat(parts.map((part) => through("zstd", part))),
    };
    for (const [name, bytes] of Object.entries(made)) {
      expect(await expectSound(name, bytes, plain)).toBe(3);
      bytes[bytes.length - 1000] ^= 1;
      const found = await decoded(name, bytes);
      expect([found.error, found.bytes.subarray(0, 1_400_000).equals(plain.subarray(0, 1_400_000))]).toEqual([
        "input",
        true,
      ]);
    }
  },
);

test("files that are decoded ahead of their turn keep their order, and an error waits for its own", async () => {
  const files = Object.fromEntries([1, 2, 3, 4].map((i) => [`${i}.xml.gz`, gzipSync(`<r><a>${i}</a>${TEXT}</r>`)]));
  files["3.xml.gz"] = files["3.xml.gz"].subarray(0, 20_000);
  const pipeline = { tables: { t: { value: "/r/a[1]" } } };
  const outputs = [];
  for (const workers of [0, 3])
    outputs.push((await shown(pipeline, folder(files), { workers })).replace(/\S*\/(?=3)/, ""));
  expect(outputs[0]).toMatch(/^1\n2\n3\nerror \d: 3.xml.gz.*unexpected end of file/);
  expect(outputs[1]).toBe(outputs[0]);
});
