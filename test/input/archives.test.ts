import { execSync } from "node:child_process";
import { createReadStream, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { convert, run } from "xmlsluice";
import { CORPUS, cli, file, folder, has, lawful, repeat, shown } from "../support";
import { noise, packed } from "./packing";

const rows = (root, count) => `<${root}>${repeat(count, (i) => `<row n="${i}">é${noise(i, 20)}</row>\n`)}</${root}>`;
const FILES = { "a.xml": rows("a", 8000), "b.xml": rows("b", 3), "d/c.xml": rows("c", 200), "d/note.txt": "text" };
const NAMES = Object.keys(FILES).join(" ");
const WHERE = { results: { at: "/*/concat(name(), replace(source-file(), '^.*?/in[^/]*', ''))" } };
const SUMMARY = { results: { ...WHERE.results, n: "count(//row)", last: "//row[@n = 7999]" } };
const ALL = `{"at":["a/a.xml","b/b.xml","c/d/c.xml"],"n":8203,"last":["é${noise(7999, 20)}"]}`;
const TEXTS = { results: { t: "//t" } };
const flipped = (bytes, at) => Buffer.from(bytes).fill(bytes[at] ^ 0x10, at, at + 1);
const pipeOf = (path) => createReadStream(path, { highWaterMark: 7001 });

describe.skipIf(!has("7z"))("7z", () => {
  const METHODS = ["LZMA", "LZMA2", "BZip2", "Deflate", "Deflate64", "Copy"].map((name) => `-m0=${name}`);
  test.each([
    ...METHODS.flatMap((method) => [`${method} -ms=on`, `${method} -ms=off -mhc=off`]),
    "-m0=LZMA:lc=8:lp=2:pb=0:d=64k",
    "-m0=LZMA:eos",
    "-m0=LZMA2:d=64k:c=64k",
    "-mf=BCJ",
    "-mf=Delta:3",
  ])("%s", async (flags) => {
    expect(await shown(SUMMARY, packed(FILES, `7z a -mx=1 ${flags} in.7z ${NAMES}`, "in.7z"))).toBe(ALL);
  });

  test("LZMA that is longer than its window slides", { tags: "long" }, async () => {
    const body = repeat(20_000, (i) => `<row>${i}</row>`);
    const path = packed({ "a.xml": `<a>${body.repeat(120)}</a>` }, "7z a -mx=1 -m0=LZMA:d=1m in.7z a.xml", "in.7z");
    expect(await shown({ results: { sum: "sum(//row)" } }, path)).toBe(`{"sum":${120 * 10_000 * 19_999}}`);
  });

  test("obeys the law, and comes through a pipe", { tags: "long" }, async () => {
    const path = packed(FILES, `7z a -m0=BZip2:d=100k in.7z ${NAMES}`, "in.7z");
    expect(await lawful(SUMMARY, "", { path, threads: true })).toBe(ALL);
    expect(await shown({ results: { n: "count(//row)" } }, pipeOf(path))).toBe('{"n":8203}');
  });

  test.each([
    ["-psecret", "in.7z/a.xml is encrypted"],
    ["-psecret -mhe=on", "in.7z is encrypted"],
    ["-m0=PPMd", "in.7z/a.xml is compressed with PPMd"],
    ["-mf=BCJ2", "in.7z/a.xml is compressed with BCJ2"],
  ])("%s is refused by name", async (flags, message) => {
    expect(await shown(SUMMARY, packed(FILES, `7z a ${flags} in.7z ${NAMES}`, "in.7z"))).toContain(message);
  });

  test("a file without a name, an empty one and a folder", async () => {
    expect(await shown(TEXTS, packed({}, "echo '<?xml version=\"1.0\"?><t>1</t>' | 7z a -si in.7z", "in.7z"))).toBe(
      '{"t":["1"]}',
    );
    const path = packed({ "a.xml": "", "d/b.xml": "<t>2</t>" }, "mkdir e && 7z a in.7z a.xml d e", "in.7z");
    expect(await shown(TEXTS, path)).toContain("in.7z/a.xml:1:1: the input is empty");
    expect(await shown(TEXTS, `${path}/d`)).toBe('{"t":["2"]}');
  });

  test("what follows the wanted member of a solid archive is not decoded", async () => {
    const path = packed(
      { "a.xml": "<t>1</t>", "b.xml": rows("b", 30_000) },
      "7z a -m0=BZip2:d=100k in.7z *.xml",
      "in.7z",
    );
    const bytes = readFileSync(path);
    writeFileSync(path, flipped(bytes, bytes.length - 5000));
    expect(await shown(TEXTS, `${path}/a.xml`)).toBe('{"t":["1"]}');
    expect(await shown(TEXTS, path)).toContain("in.7z/b.xml: the 7z data is truncated or corrupt");
  });
});

describe.skipIf(!has("tar") || !has("xz") || !has("zstd") || !has("bzip2"))("tar", () => {
  test.each(["", "-z", "-j", "-J", "--zstd", "--format=v7"])("%s, from a file and a pipe", async (flags) => {
    const path = packed(FILES, `tar ${flags} -cf in ./a.xml b.xml --sort=name d`, "in");
    expect(await shown(SUMMARY, path)).toBe(ALL);
    expect(await shown({ results: { at: "/c/source-file()" } }, pipeOf(path))).toBe('{"at":["<stream>/d/c.xml"]}');
  });

  test.each(["ustar", "pax", "gnu"])("long names in any script, as %s", async (format) => {
    const name = `${"данные/".repeat(8)}${"文".repeat(format === "ustar" ? 25 : 70)} é.xml`;
    const path = packed({ [name]: "<r/>", "z.xml": "<z/>" }, `tar --format=${format} -cf in данные z.xml`, "in");
    expect(await lawful(WHERE, "", { path })).toBe(`{"at":["r/${name}","z/z.xml"]}`);
  });

  test("is an error wherever it is cut before its end", async () => {
    const bytes = readFileSync(
      packed({ "a.xml": "<t>1</t>", "b.xml": "<t>2</t>" }, "tar --format=pax -cf in *.xml", "in"),
    );
    for (let end = 512; end < 4608; end += 128)
      expect(await shown(TEXTS, file(bytes.subarray(0, end))), `${end}`).toContain("truncated or corrupt");
    expect(await shown(TEXTS, file(bytes.subarray(0, 4608)))).toBe('{"t":["1","2"]}');
    expect(await shown(TEXTS, file(flipped(bytes, 3072)))).toContain("the header at byte 3072 is damaged");
  });

  test("has its codec's checksum checked after the wanted member", async () => {
    const path = packed(FILES, `tar -czf in.tgz ${NAMES}`, "in.tgz");
    const bytes = readFileSync(path);
    writeFileSync(path, flipped(bytes, bytes.length - 6));
    expect(await shown(WHERE, `${path}/b.xml`)).toContain("the checksum does not match");
  });

  test("nothing is written where a name points", async () => {
    const target = join(folder(), "escaped.xml");
    const command = `tar -P --transform 's,^x.xml,${target},' -cf in a.xml x.xml`;
    expect(await shown(TEXTS, packed({ "a.xml": "<t>1</t>", "x.xml": "<t>2</t>" }, command, "in"))).toBe(
      '{"t":["1","2"]}',
    );
    expect(existsSync(target)).toBe(false);
  });

  test.each(["gnu", "pax"])("a sparse file is refused by name, as %s", async (format) => {
    const holes = "for i in 1 2 3 4 5 6 7; do truncate -s +1M a.xml; echo x >> a.xml; done";
    const path = packed(
      { "a.xml": "<t/>", "b.xml": "<t>2</t>" },
      `${holes}; tar -S --format=${format} -cf in *.xml`,
      "in",
    );
    expect(await shown(TEXTS, path)).toContain("in/a.xml is a sparse file");
    expect(await shown(TEXTS, `${path}/b.xml`)).toBe('{"t":["2"]}');
  });
});

describe.skipIf(!has("zip") || !has("7z") || !has("zstd"))("zip", () => {
  test.each(["Deflate", "Deflate64", "BZip2", "LZMA", "xz", "Copy"])("%s", async (method) => {
    const path = packed(FILES, `7z a -tzip -mx=3 -mm=${method} in.zip ${NAMES}`, "in.zip");
    expect(await shown(SUMMARY, path)).toBe(ALL);
    expect(await shown(SUMMARY, path, { chunkSize: 100_000 })).toBe(ALL);
  });

  test("zstd", async () => {
    const plain = readFileSync(packed(FILES, "zip -0 in.zip d/c.xml", "in.zip"));
    const bytes = readFileSync(
      packed(FILES, "zstd -q d/c.xml && mv d/c.xml.zst d/c.xml && zip -0 in.zip d/c.xml", "in.zip"),
    );
    const [theirs, ours] = [plain, bytes].map((zip) => zip.lastIndexOf("PK\x01\x02"));
    bytes.writeUInt16LE(93, ours + 10);
    for (const field of [16, 24]) plain.copy(bytes, ours + field, theirs + field, theirs + field + 4);
    expect(await lawful({ results: { n: "count(//row)" } }, bytes)).toBe('{"n":200}');
  });

  test("a count of entries that has wrapped around loses none", async () => {
    const bytes = readFileSync(packed(FILES, `zip in.zip ${NAMES}`, "in.zip"));
    for (const field of [8, 10]) bytes.writeUInt16LE(1, bytes.length - 22 + field);
    expect(await shown(SUMMARY, file(bytes, "in.zip"))).toBe(ALL);
  });

  test("names are UTF-8, with or without the flag, or else CP437", async () => {
    const bytes = readFileSync(
      packed({ "éé.xml": "<a/>", "xxxx.xml": "<b/>" }, "zip in.zip éé.xml xxxx.xml", "in.zip"),
    );
    for (let at = bytes.indexOf("PK\x01\x02"); at >= 0; at = bytes.indexOf("PK\x01\x02", at + 1)) bytes[at + 9] &= ~8;
    const patched = Buffer.from(bytes.toString("latin1").replaceAll("xxxx", "\x8e\x81\xe1\x9b"), "latin1");
    expect(await shown(WHERE, file(patched, "in.zip"))).toBe('{"at":["a/éé.xml","b/Äüß¢.xml"]}');
  });

  test.each([
    ["zip -P secret", "in.zip/a.xml is encrypted"],
    ["7z a -tzip -mm=PPMd", "in.zip/a.xml is compressed with PPMd"],
  ])("%s is refused by name", async (command, message) => {
    expect(await shown(SUMMARY, packed(FILES, `${command} in.zip ${NAMES}`, "in.zip"))).toContain(message);
  });

  test("a large one from a pipe leaves no file behind", { tags: "long" }, async () => {
    const path = packed(FILES, `head -c 18M /dev/zero > x.jpg && zip -0 in.zip x.jpg ${NAMES}`, "in.zip");
    const tempDir = folder();
    expect(await shown({ results: { n: "count(//row)" } }, createReadStream(path), { tempDir })).toBe('{"n":8203}');
    expect(readdirSync(tempDir)).toEqual([]);
    expect(await shown(TEXTS, createReadStream(path), { tempDir: join(tempDir, "none") })).toContain("--temp-dir");
  });
});

describe.skipIf(!has("zip") || !has("7z") || !has("tar"))("any archive", () => {
  const MAKERS = ["zip -r in.zip", "7z a in.7z", "tar -czf in.tgz"].map((command) => [
    command,
    command.split(" ").at(-1),
  ]);

  test.each(MAKERS)("%s never gives other rows when a byte is damaged", async (command, name) => {
    const path = packed({ "a.xml": `<t>${noise(1, 300)}</t>`, "b.xml": "<t>2</t>" }, `${command} a.xml b.xml`, name);
    const [bytes, right] = [readFileSync(path), await shown(TEXTS, path)];
    const property = fc.asyncProperty(fc.nat(bytes.length - 1), async (at) => {
      // The names in a zip's directory have no checksum, so a member may lose its ".xml".
      let isTold = false;
      const outcome = await shown(TEXTS, file(flipped(bytes, at)), { onNote: () => (isTold = true) });
      expect(outcome === right || isTold || outcome.startsWith("error 1: "), outcome).toBe(true);
    });
    await fc.assert(property, { seed: 15, numRuns: Number(process.env.RUNS ?? 80) });
  });

  const NESTED =
    "7z a x.7z b.xml && tar -czf y.tar.gz x.7z d/c.xml && gzip -k b.xml && zip in.zip y.tar.gz b.xml.gz d/note.txt";
  test.each([
    ["", undefined, ["b/y.tar.gz/x.7z/b.xml", "c/y.tar.gz/d/c.xml", "b/b.xml.gz"]],
    ["/y.tar.gz/x.7z/b.xml", undefined, ["b/y.tar.gz/x.7z/b.xml"]],
    ["/y.tar.gz/d/", undefined, ["c/y.tar.gz/d/c.xml"]],
    ["/*.gz/*/c.xml", undefined, ["c/y.tar.gz/d/c.xml"]],
    ["/**/b.*", undefined, ["b/y.tar.gz/x.7z/b.xml", "b/b.xml.gz"]],
    ["", "c.xml", ["c/y.tar.gz/d/c.xml"]],
    ["", ["*.7z", "b.xml.gz"], ["b/y.tar.gz/x.7z/b.xml", "b/b.xml.gz"]],
    ["/y.tar.gz", "b*", ["b/y.tar.gz/x.7z/b.xml"]],
  ])("ARCHIVE%s with the members %j, inside others", async (suffix, member, at) => {
    const path = packed(FILES, NESTED, "in.zip") + suffix;
    for (const chunkSize of [undefined, 500])
      expect(JSON.parse(await shown(WHERE, path, { chunkSize, read: { member } }))).toEqual({ at });
  });

  test("archives lie at most four deep", async () => {
    const path = packed(
      { "0.xml": "<t>1</t>" },
      "zip 1.zip 0.xml && for i in 2 3 4 5; do zip $i.zip $((i-1)).zip; done",
      "4.zip",
    );
    expect(await shown(TEXTS, path)).toBe('{"t":["1"]}');
    expect(await shown(TEXTS, path.replace("4.zip", "5.zip"))).toContain(
      "5.zip/4.zip/3.zip/2.zip/1.zip: archives may lie only 4 deep",
    );
  });

  test.each(MAKERS)("%s: members are chosen, named in errors, and skipped", async (command, name) => {
    const files = { "Posts [1].xml": "<t>1</t>", "bad.xml": "<t>\n <u></t>", "data.bin": "<t>3</t>" };
    const path = packed(files, `${command} P* bad.xml data.bin`, name);
    expect(await lawful(TEXTS, "", { path })).toContain(`error 1: ${name}/bad.xml:2:5: `);
    expect(await lawful(TEXTS, "", { path, read: { onError: "skip" } })).toBe('{"t":["1"]} [1 skipped, 0 invalid]');
    expect(await shown(TEXTS, `${path}/Posts [1].xml`)).toBe('{"t":["1"]}');
    expect(await shown(TEXTS, `${dirname(path)}/in.*/*.bin`)).toBe('{"t":["3"]}');
    expect(await shown(TEXTS, `${path}/Bad.xml`)).toMatch(/no XML member matches Bad.xml\s+Did you mean bad.xml/);
    expect(await shown(TEXTS, `${dirname(path)}/bad.xml/x.xml`)).toContain("is no archive");
  });

  const doctype = (systemId, padding = 0) => `<!DOCTYPE t SYSTEM "${systemId}"><t>&e;<!--${" ".repeat(padding)}--></t>`;
  const DTDS = {
    "one/z.dtd": '<!ENTITY % more SYSTEM "sets/z.ent"> %more; <!ATTLIST t k CDATA "given">',
    "one/sets/z.ent": '<!ENTITY e "Café">',
    "two/z.dtd": '<!ENTITY e "other">',
  };
  const ENTITIES = { results: { t: "//t", k: "//@k" } };
  test.each(MAKERS)("%s: a DTD is found beside its document, even after it", async (command, name) => {
    const files = { "one/a.xml": doctype("z.dtd"), "two/a.xml": doctype("http://example.org/z.dtd", 300_000), ...DTDS };
    const path = packed(files, `${command} ${Object.keys(files).join(" ")}`, name);
    const expected = '{"t":["Café","other"],"k":["given"]}';
    for (const options of [{}, { chunkSize: 50 }, { engine: "saxes" }])
      expect(await shown(ENTITIES, path, options)).toBe(expected);
    expect(await shown(ENTITIES, pipeOf(path))).toBe(expected);
    const outside = packed({ "one/a.xml": doctype("../two/z.dtd"), ...DTDS }, `${command} one/a.xml two`, name);
    expect(await shown(ENTITIES, outside)).toContain("undefined entity &e;");
  });

  test("a DTD long after its document in a tar is looked for, or from a pipe named", { tags: "long" }, async () => {
    const path = packed({ "two/a.xml": doctype("z.dtd", 17 << 20), ...DTDS }, "tar -cf in two/a.xml two/z.dtd", "in");
    expect(await shown(TEXTS, path)).toBe('{"t":["other"]}');
    expect(await shown(TEXTS, createReadStream(path), { read: { onError: "skip" } })).toContain(
      "the DTD two/z.dtd comes too long after",
    );
  });

  test("a folder's archives are read, unless they lie beside XML files", async () => {
    const cwd = dirname(packed({ "a.xml": "<t>1</t>" }, "7z a x.7z a.xml && tar -czf y.tgz a.xml", "x.7z"));
    const notes = [];
    expect(await shown(TEXTS, cwd, { onNote: (note) => notes.push(note) })).toBe('{"t":["1"]}');
    expect(notes.join()).toContain("passed over 2 archives beside XML files");
    execSync("rm a.xml", { cwd });
    expect(await shown(TEXTS, cwd)).toBe('{"t":["1","1"]}');
  });

  test("inspect lists the members, and convert names the tables after their roots", async () => {
    const files = {
      "Posts.xml": rows("posts", 5),
      "Users.xml": rows("users", 4),
      "Votes.xml.gz": gzipSync(rows("votes", 3)),
    };
    const input = packed(files, "7z a site.7z *", "site.7z");
    const report = JSON.parse((await cli(["inspect", input, "--json"])).stdout);
    expect(report.archives[0].members).toEqual(
      Object.entries(files).map(([path, bytes]) => ({ path, size: Buffer.byteLength(bytes) })),
    );
    expect(report.records).toEqual(["/posts/row", "/users/row", "/votes/row"]);
    const { tables } = await convert(input, `${folder()}/`, { workers: 0 });
    expect(Object.entries(tables).map(([name, { rows }]) => [name, rows])).toEqual([
      ["posts", 5],
      ["users", 4],
      ["votes", 3],
    ]);
  });

  test("progress ends at the size of the archive", async () => {
    for (const [command, name] of MAKERS) {
      const input = packed(FILES, `${command} ${NAMES}`, name);
      const seen = [];
      await run({ version: 1, ...SUMMARY }, { input, workers: 0, onProgress: (progress) => seen.push(progress) });
      expect(seen.at(-1).bytes / seen.at(-1).total).toBeGreaterThan(0.9);
    }
  });
});

const CASES = CORPUS && join(CORPUS, "cases/archives");
test.skipIf(!CASES || !existsSync(CASES)).each([
  ["stackexchange-site.7z/Posts.xml", "count(//row)", 300],
  ["stackexchange-site.7z", "count(//row)", 900],
  ["deflate64.zip", "count(//row)", 300],
  ["apple-health-export.zip/apple_health_export/export.xml", "count(//Record)", 2],
  ["dailymed-nested.zip", "//document/id", ["1", "2"]],
  ["onix-with-dtd.zip", "//t", ["Café"]],
  ["pmc-package-with-figure.tar.gz", "count(/article)", 1],
])("%s gives %s", async (name, v, expected) => {
  expect(JSON.parse(await shown({ results: { v } }, join(CASES, name)))).toEqual({ v: expected });
});
