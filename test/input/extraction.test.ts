// Reading an archive gives what extracting it gives, or says why it cannot.
import { execSync } from "node:child_process";
import { createReadStream, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { crc32, gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { file, folder, has, shown, withNotes } from "../support";
import { noise, packed } from "./packing";

const TEXTS = { results: { t: "//t" } };
const NAMED = { results: { t: "/t/concat(replace(source-file(), '^.*/', ''), '=', .)" } };
const FILES = { "a.xml": "<t>1</t>", "b.xml": "<t>2</t>" };
const SKIP = { read: { onError: "skip" } };
const contents = async (input, options) => JSON.parse(await shown(NAMED, input, options)).t.sort();
const gzipped = (path) => file(gzipSync(readFileSync(path)), "in.tgz");
const told = (path) => withNotes(TEXTS, "", { path });

/** The folder that a command fills from the archive. */
function extracted(command, path) {
  const cwd = folder();
  execSync(`${command} ${path}`, { cwd, stdio: "pipe" });
  return cwd;
}

describe.skipIf(!has("tar"))("tar", () => {
  const UPDATE = "rm a.xml && echo '<t>new</t>' > a.xml && touch -d tomorrow a.xml && tar -uf in.tar a.xml";
  const LONG = `${"long".repeat(30)}.xml`;

  test("an updated member is read in its last version, and is an error in a stream", async () => {
    const path = packed(FILES, `tar -cf in.tar ./a.xml b.xml && ${UPDATE}`, "in.tar");
    expect(await told(path)).toBe(
      '{"t":["2","new"]}\nin.tar: passed over 1 earlier version of the same members (a.xml)',
    );
    expect(await shown(TEXTS, `${path}/a.xml`)).toBe('{"t":["new"]}');
    for (const input of [gzipped(path), createReadStream(path)])
      expect(await shown(TEXTS, input, SKIP)).toMatch(/^error 1: .*a.xml is stored more than once/);
    expect(await shown(TEXTS, `${gzipped(path)}/b.xml`)).toBe('{"t":["2"]}');
  });

  test.each([
    ["a link keeps the old version", `ln a.xml c.xml && tar -cf in.tar *.xml && ${UPDATE}`],
    [
      "a path is spelt in two ways",
      "mkdir d && mv a.xml d && tar -cf in.tar d//a.xml && cp b.xml d/a.xml && tar -rf in.tar d/./a.xml",
    ],
  ])("%s", async (_, command) => {
    const path = packed(FILES, command, "in.tar");
    expect(await contents(path)).toEqual(await contents(extracted("tar -xf", path)));
  });

  test.each([
    ["two to one file", "ln a.xml c.xml && ln a.xml d.xml && tar -cf in.tar *.xml"],
    ["to a large file", "printf '%300000s' >> a.xml && ln a.xml c.xml && ln a.xml d.xml && tar -cf in.tar *.xml"],
    ["to a long name, as GNU", `ln a.xml ${LONG} && tar --format=gnu -cf in.tar ${LONG} a.xml`],
    ["to a long name, as pax", `ln a.xml ${LONG} && tar --format=pax -cf in.tar ${LONG} a.xml`],
    ["to a file that is not read", "ln a.xml a.jpg && tar -cf in.tar a.jpg a.xml"],
    ["to itself", "tar -cf in.tar a.xml b.xml a.xml"],
    ["that is replaced", `ln b.xml c.xml && ln -f b.xml a.xml && tar -cf in.tar b.xml c.xml a.xml && ${UPDATE}`],
    [
      "without an extension",
      `echo '<?xml version="1.0"?><t>3</t>' > x && echo y > y && ln x x2 && ln y y2 && tar -cf in.tar x* y*`,
    ],
  ])("hard links are files: %s", async (_, command) => {
    const path = packed(FILES, command, "in.tar");
    const expected = await contents(extracted("tar -xf", path));
    for (const input of [path, gzipped(path)])
      for (const chunkSize of [undefined, 100_000]) expect(await contents(input, { chunkSize })).toEqual(expected);
  });

  test("a hard link is read without its target, and is an error from a pipe", async () => {
    const path = packed(FILES, "ln a.xml c.xml && tar -cf in.tar *.xml", "in.tar");
    for (const input of [path, gzipped(path)]) expect(await shown(TEXTS, `${input}/c.xml`)).toBe('{"t":["1"]}');
    expect(await shown(TEXTS, createReadStream(path))).toContain("c.xml is a hard link to a.xml");
    expect(await shown(TEXTS, createReadStream(path), SKIP)).toBe('{"t":["1","2"]} [1 skipped, 0 invalid]');
    execSync(`tar --delete -f ${path} a.xml`);
    for (const input of [path, gzipped(path)])
      expect(await shown(TEXTS, input)).toContain("c.xml is a hard link to a.xml");
  });

  test("a DTD may be a hard link, or be updated", async () => {
    const files = { "d/a.xml": '<!DOCTYPE t SYSTEM "t.dtd"><t>&e;</t>', "t.dtd": '<!ENTITY e "old">' };
    const path = packed(files, "ln t.dtd d/t.dtd && tar -cf in.tar t.dtd d", "in.tar");
    for (const input of [path, createReadStream(path)]) expect(await shown(TEXTS, input)).toBe('{"t":["old"]}');
    execSync("sed -i s/old/new/ d/t.dtd && tar -rf in.tar d/t.dtd", { cwd: dirname(path) });
    expect(await shown(TEXTS, path)).toBe('{"t":["new"]}');
    expect(await shown(TEXTS, createReadStream(path))).toContain("d/t.dtd is stored more than once");
  });

  test("what follows the end blocks is never passed over in silence", async () => {
    const joined = packed(FILES, "tar -cf 1 a.xml && tar -cf 2 b.xml && cat 1 2 > in && cat 1 b.xml > junk", "in");
    for (const path of [joined, gzipped(joined)])
      expect(await told(path)).toMatch(
        /^\{"t":\["1","2"\]\}\nwarning: .*another archive starts after its end, at byte 10240/,
      );
    expect(await shown(TEXTS, join(joined, "../junk"), { read: { allowTruncated: true } })).toContain(
      "data that is no tar archive follows the end blocks, at byte 10240",
    );
  });
});

describe.skipIf(!has("zip") || !has("7z") || !has("tar"))("zip and 7z", () => {
  test.each(["zip", "7z"])("of two %s members with one name, the last is read", async (format) => {
    const path = packed(FILES, `7z a in.${format} *.xml && 7z rn in.${format} b.xml a.xml`, `in.${format}`);
    expect(await contents(path)).toEqual(await contents(extracted("7z x -y", path)));
    expect(await told(path)).toContain("passed over 1 earlier version");
  });

  test.each(["zip -y in.zip", "7z a -snl in.7z", "tar -cf in.tar"])("%s: a symbolic link is named", async (command) => {
    const name = command.split(" ").at(-1);
    expect(await told(packed(FILES, `ln -s a.xml c.xml && ${command} a.xml c.xml`, name))).toBe(
      `{"t":["1"]}\n${name}: passed over 1 symbolic link (c.xml)`,
    );
  });

  test.each([
    ["zip 1.zip a.xml && zip 2.zip b.xml && cat 1.zip 2.zip", "several zip files joined"],
    ["zip -fz 1.zip a.xml && zip -fz 2.zip b.xml && cat 1.zip 2.zip", "several zip files joined"],
    ["zip 1.zip a.xml && cat 1.zip b.xml", '{"t":["1"]}\nwarning: in: the data after the end of the archive'],
    ["7z a 1.7z a.xml && 7z a 2.7z b.xml && cat 1.7z 2.7z", '{"t":["1"]}\nwarning: in: the data after the end'],
  ])("%s", async (command, expected) => {
    expect(await told(packed(FILES, `${command} > in`, "in"))).toContain(expected);
  });

  test.each([
    ["zip -s 64k in.zip", "zip", ["in.z01", "in.z02", "in.zip"], "zip -s 0 in.zip --out joined.zip"],
    ["7z a -v64k in.7z", "7z", ["in.7z.001", "in.7z.002"], "cat in.7z.[0-9]* |"],
    ["7z a -v64k in.zip", "zip", ["in.zip.001", "in.zip.002"], "cat in.zip.[0-9]* |"],
  ])("%s: each volume is named as one", async (command, format, volumes, hint) => {
    const cwd = packed({ "a.xml": `<t>${noise(1, 350_000)}</t>` }, `${command} a.xml`, "");
    for (const volume of volumes) {
      const message = await shown(TEXTS, join(cwd, volume));
      expect(message).toContain(`${volume} is one volume of a split ${format} archive`);
      expect(message).toContain(hint);
    }
  });

  test.each([
    ["zip -s 64k in.zip", "in.zip"],
    ["7z a -v64k in.7z", "in.7z.001"],
  ])("%s is read if one volume holds it all", async (command, name) => {
    expect(await shown(TEXTS, packed(FILES, `${command} a.xml`, name))).toBe('{"t":["1"]}');
  });
});

test.skipIf(!has("xz"))("xz's RISC-V filter is named", async () => {
  // An older xz cannot write it, so the number of another filter is changed in the header of the block.
  const bytes = readFileSync(packed(FILES, "xz -T1 --x86 --lzma2 a.xml", "a.xml.xz"));
  const end = 12 + 4 * bytes[12];
  bytes[14] = 0x0b;
  bytes.writeUInt32LE(crc32(bytes.subarray(12, end)), end);
  expect(await shown(TEXTS, file(bytes))).toContain("xz data with the RISC-V filter");
});
