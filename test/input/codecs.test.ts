// Sound files that a reader could take for corrupt ones.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { query } from "xmlsluice";
import { random } from "../../bench/generate";
import { collect } from "../../src/input/chunks";
import { COMPRESSIONS, decodeUnit, decompress } from "../../src/input/compression/formats";
import { answer, file, folder, has, repeat, shown } from "../support";

const through = (tool, input, ...flags) => spawnSync(tool, ["-c", ...flags], { input, maxBuffer: 1e9 }).stdout;
const DUMP = `<r>${repeat(30_000, (i) => `<a n="${i}">é${(i * 7919) % 10007}</a>\n`)}</r>`;
const COUNT = { results: { n: "count(//a)" } };

describe.skipIf(!has("xz"))("xz", () => {
  const next = random(3);
  // Bytes that every filter takes for branches, noise that is stored as it is, and text.
  const opcodes = [0xe8, 0xe9, 0, 0, 0xff, 0xff, 0xeb, 0x48, 0x94, 0x90, 0xf0, 0xf8, 0x40, 0x7f, 0x10, 0x16, 0x50, 1];
  const data = Buffer.concat([
    Buffer.from(Array.from({ length: 200_000 }, () => (next(4) ? opcodes[next(opcodes.length)] : next(256)))),
    Buffer.from(Array.from({ length: 150_001 }, () => next(256))),
    Buffer.from(DUMP.slice(0, 200_000)),
  ]);
  const decoded = (bytes) =>
    collect(decompress("", COMPRESSIONS[2], Readable.from([bytes]), { ahead: 3, run: decodeUnit }));

  test.each([
    ...["sha256", "crc32", "crc64", "none"].map((check) => `-1 --check=${check}`),
    ...["x86", "x86=start=4099", "powerpc", "ia64", "arm", "armthumb", "sparc", "arm64", "delta=dist=7"].map(
      (id) => `--${id} --lzma2=preset=1`,
    ),
    "--delta --x86 --lzma2=dict=4KiB,lc=0,lp=3,pb=4",
    "--lzma2=dict=200MiB,mf=hc3,mode=fast",
    "-6 -T2 --block-size=100000",
  ])("made with %s gives the bytes that went in", async (flags) => {
    expect((await decoded(through("xz", data, ...flags.split(" ")))).equals(data)).toBe(true);
  });

  test("that is much longer than its dictionary does too", { tags: "long" }, async () => {
    const long = Buffer.from(DUMP.repeat(30));
    expect((await decoded(through("xz", long, "--lzma2=preset=0,dict=1MiB"))).equals(long)).toBe(true);
  });

  test("with any bit flipped is refused", { tags: "long" }, async () => {
    const sound = through("xz", DUMP.slice(0, 900), "-1");
    for (let at = 0; at < sound.length; at++)
      await expect(
        decoded(Buffer.from(sound).fill(sound[at] ^ (1 << (at % 8)), at, at + 1)),
        `${at}`,
      ).rejects.toMatchObject({ code: "input" });
  });

  test("can be read by two runs at once", async () => {
    const input = file(through("xz", DUMP, "-1"));
    expect(await Promise.all([1, 2].map(() => query("count(//a)", input, { workers: 0, chunkSize: 9999 })))).toEqual([
      30_000, 30_000,
    ]);
  });
});

test.skipIf(!has("bzip2"))("bzip2 may have long padding", async () => {
  expect(await shown(COUNT, file(Buffer.concat([through("bzip2", DUMP, "-1"), Buffer.alloc(6e6)])))).toBe(
    '{"n":30000}',
  );
});

test.skipIf(!has("zstd"))("zstd works after many runs that stopped early", { tags: "long" }, async () => {
  const input = file(through("zstd", DUMP.repeat(8), "--long=27"));
  for (let run = 0; run < 40; run++) expect(await query("head(//@n)", input, { workers: 0, chunkSize: 99 })).toBe("0");
});

describe.skipIf(!has("zip"))("a zip file", () => {
  function zip(files, more = "") {
    const cwd = folder(files);
    spawnSync("sh", ["-c", `zip -q all.zip ${Object.keys(files).join(" ")} ${more}`], { cwd });
    return readFileSync(join(cwd, "all.zip"));
  }
  const one = { "_a.xml": "<a>1</a>" };

  test.each([
    ["padding", () => Buffer.concat([zip(one), Buffer.alloc(300_000)])],
    ["an absolute name", () => Buffer.from(zip(one).toString("latin1").replaceAll("_a.xml", "/a.xml"), "latin1")],
    ["an encrypted picture", () => zip(one, "&& echo picture > p.png && zip -q -P secret all.zip p.png")],
  ])("with %s is read", async (_, make) => {
    expect(await shown(COUNT, file(make()))).toBe('{"n":1}');
  });

  test("gives a member that starts with spaces, whatever its name and compression", async () => {
    const text = (id) => `${" ".repeat(100)}<?xml version="1.0"?><a>${id}</a>`;
    const members = { "1.act": text(1), "2.act.gz": gzipSync(text(2)), "3.fit.gz": gzipSync("binary") };
    expect(await answer("//a", zip(members))).toBe('["1","2"]');
    expect(await query("//a", folder(members), { workers: 0 })).toEqual(["1", "2"]);
  });
});

test("a DTD may have a true U+FFFD, and no byte that its encoding lacks", async () => {
  const withDtd = (dtd) => join(folder({ "in.xml": '<!DOCTYPE a SYSTEM "a.dtd"><a>&e;</a>', "a.dtd": dtd }), "in.xml");
  const latin = Buffer.from("<!-- \xe9 -->", "latin1");
  expect(
    await answer("string(/a)", "", { path: withDtd(Buffer.concat([latin, Buffer.from('<!ENTITY e "\uFFFD">')])) }),
  ).toBe('"\uFFFD"');
  const japanese = Buffer.from('<?xml version="1.0" encoding="Shift_JIS"?>\n<!ENTITY e "\x81 ">', "latin1");
  expect(await answer("string(/a)", "", { path: withDtd(japanese) })).toContain(
    "a.dtd is not valid SHIFT_JIS at line 2",
  );
});
