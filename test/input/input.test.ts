import { spawnSync } from "node:child_process";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { answer, CORPUS, cli, file, folder, has, lawful, repeat, shown } from "../support";

const through = (tool, input, ...flags) => spawnSync(tool, ["-c", ...flags], { input, maxBuffer: 1e9 }).stdout;
const DUMP = `<r>${repeat(30_000, (i) => `<a n="${i}">é${(i * 7919) % 10007}</a>\n`)}</r>`;
const TOTALS = { results: { n: "count(//a)", sum: "sum(//@n)" } };
const EXPECTED = '{"n":30000,"sum":449985000}';

describe.each([
  ["gzip", (text) => gzipSync(text), true],
  ["bzip2", (text) => through("bzip2", text, "-1"), has("bzip2")],
  ["xz", (text) => through("xz", text, "-1"), has("xz")],
  ["zstd", (text) => through("zstd", text), has("zstd")],
])("%s", (_, compress, available) => {
  const parts = () => [DUMP.slice(0, 1001), "", DUMP.slice(1001, 400_000), DUMP.slice(400_000)].map(compress);

  test.skipIf(!available)("is known by its bytes, in one stream or in several, in a file or a pipe", async () => {
    expect(await shown(TOTALS, file(compress(DUMP), "no-extension"), { workers: 2, chunkSize: 50_000 })).toBe(EXPECTED);
    expect(await shown(TOTALS, file(Buffer.concat(parts())), { engine: "saxes" })).toBe(EXPECTED);
    expect((await cli(["query", "count(//a)", "-"], { input: compress(DUMP) })).stdout).toBe("30000\n");
  });

  test.skipIf(!available)("that is truncated or corrupt is an error, even where the XML is whole", async () => {
    const whole = compress(DUMP);
    const flipped = (at) =>
      Buffer.from(whole).fill(
        whole.at(at) ^ 0x55,
        (at + whole.length) % whole.length,
        ((at + whole.length) % whole.length) + 1,
      );
    const damaged = [
      whole.subarray(0, whole.length >> 1),
      whole.subarray(0, -1),
      whole.subarray(0, 12),
      flipped(whole.length >> 1),
      flipped(-3),
      Buffer.concat([whole, Buffer.from("not a stream at all")]),
    ];
    for (const bytes of damaged)
      expect(await shown(TOTALS, file(bytes))).toMatch(/^error 1: in.xml.*(truncated or corrupt|:\d+:\d+: )/);
  });
});

describe.skipIf(!has("zip"))("zip", () => {
  function zip(...flags) {
    const cwd = folder({
      "b.xml": "<r><a>1</a></r>",
      "notes.txt": "hello",
      "d/a.xml.gz": gzipSync("<r><a>2</a></r>"),
      data: '<?xml version="1.0"?><a>3</a>',
    });
    spawnSync("zip", [...flags, "all.zip", "b.xml", "notes.txt", "d", "d/a.xml.gz", "data"], { cwd });
    return join(cwd, "all.zip");
  }

  test.each([[[]], [["-fz"]]])("gives every XML member, with the flags %j", async (flags) => {
    expect(await answer("//a/concat(., substring-after(source-file(), '.zip'))", "", { path: zip(...flags) })).toBe(
      '["1/b.xml","2/d/a.xml.gz","3/data"]',
    );
  });

  test("that is damaged is an error", async () => {
    const bytes = readFileSync(zip("-0"));
    expect(await shown(TOTALS, file(bytes.subarray(0, -30)))).toContain("truncated or corrupt");
    expect(await shown(TOTALS, file(bytes.fill("7", bytes.indexOf("<a>1") + 3, bytes.indexOf("<a>1") + 4)))).toContain(
      "in.xml/b.xml: the zip data is truncated or corrupt (the checksum does not match)",
    );
  });
});

test("a container that is not read gets the pipe command that works", async () => {
  expect(await shown(TOTALS, file(Buffer.from("04224d186440a7", "hex"), "d.lz4"))).toContain(
    "lz4 -dc d.lz4 | xmlsluice",
  );
  expect(await shown(TOTALS, file("Rar!\x1a\x07\0", "d.rar"))).toContain("unrar p -inul d.rar | xmlsluice");
});

test("folders and globs are read in sorted order, and rows know their file", async () => {
  const files = Object.fromEntries(Array.from({ length: 300 }, (_, i) => [`d/${1299 - i}.xml`, `<a>${1299 - i}</a>`]));
  const cwd = folder({ ...files, "d/README.md": "text" });
  for (const input of ["d", "d/*.xml"]) {
    const { stdout } = await cli(
      ["extract", "/a", input, "-f", "f=source-file()", "-f", "n=.", "--format", "tsv", "--workers", "2"],
      { cwd },
    );
    expect(stdout).toBe(`f\tn\n${repeat(300, (i) => `d/${1000 + i}.xml\t${1000 + i}\n`)}`);
  }
});

describe("encodings", () => {
  const document = (label, text) =>
    `<?xml version="1.0" encoding="${label}"?>\n<r>${repeat(3, () => `<${text[0]} a="${text}">${text}</${text[0]}>`)}</r>`;
  test.each([
    ["ISO-8859-1", "latin1", "éß¿"],
    ["latin2", "iso-8859-2", "Łódź"],
    ["ISO_8859-15", "iso-8859-15", "œ€"],
    ["windows-1252", "cp1252", "é€“"],
    ["cp1251", "cp1251", "Привет"],
    ["KOI8-R", "koi8-r", "Привет"],
    ["Shift_JIS", "sjis", "表示ソ"],
    ["EUC-JP", "euc-jp", "日本語"],
    ["EUC-KR", "euc-kr", "한국어"],
    ["GBK", "gbk", "中文字"],
    ["GB18030", "gb18030", "中文𝄞"],
    ["Big5", "big5", "許功蓋"],
    ["UTF-16", "utf-16le", "é𝄞", true],
    ["UTF-16", "utf-16be", "é𝄞", true],
    ["UTF-16LE", "utf-16le", "é𝄞"],
    ["UTF-8", "utf-8", "é𝄞", true],
  ])("%s, written as %s", async (label, codec, text, addBOM = false) => {
    const bytes = iconv.encode(document(label, text), codec, { addBOM });
    expect(await answer(`distinct-values(/r/${text[0]}/concat(@a, .))`, bytes)).toBe(`["${text}${text}"]`);
    const broken = iconv.encode(`${document(label, text).slice(0, -4)}\n${text}&</r>`, codec, { addBOM });
    expect(await answer("count(//*)", broken)).toMatch(`in.xml:3:${[...text].length + 1}: "&"`);
  });

  test.each([
    ["Latin-1 declared as UTF-8", Buffer.from(document("UTF-8", "aé"), "latin1"), "windows-1252", "aé"],
    ["UTF-8 declared as Latin-1", Buffer.from(document("ISO-8859-1", "aé")), "utf-8", "aé"],
    ["UTF-8 declared as UTF-16", Buffer.from(document("UTF-16", "aé")), "utf-8", "aé"],
    ["UTF-16 declared as UTF-8", iconv.encode(document("UTF-8", "aé"), "utf-16le", { addBOM: true }), "utf-16le", "aé"],
    ["Shift_JIS declared as UTF-8", iconv.encode(document("UTF-8", "a日本語"), "sjis"), "shift_jis", "a日本語"],
  ])("%s is refused with the flag that reads it", async (_, bytes, encoding, text) => {
    expect(await answer("string(/r/*)", bytes)).toContain(`--encoding ${encoding}`);
    expect(await answer("string(/r/*)", bytes, { read: { encoding } })).toBe(`"${text}"`);
  });

  test.each([
    ["windows-1252", Buffer.from('<?xml version="1.0" encoding="windows-1252"?>\n<r>é\x81</r>', "latin1")],
    ["Shift_JIS", Buffer.from('<?xml version="1.0" encoding="Shift_JIS"?>\n<r>\x93\xfa\x81 </r>', "latin1")],
    ["UTF-16LE", Buffer.from("\uFEFF\n<r>é\uD800x</r>", "utf16le")],
  ])("bytes that %s lacks are an error in their place, never a replacement character", async (name, bytes) => {
    expect(await answer("string(/r)", bytes)).toMatch(new RegExp(`^error 1: in.xml:2:5: .*not valid ${name}`, "i"));
  });
});

describe("DTDs", () => {
  test("the internal subset gives entities, markup, defaults and types", { tags: "long" }, async () => {
    const xml = `<!DOCTYPE r [<!ENTITY % p "<!ENTITY who 'W&#246;rld'>"> %p; <!ENTITY hi "Hi &who;"><!ENTITY tag "<b k='&who;'>&hi;</b>!">
      <!ATTLIST a kind CDATA "plain" ids NMTOKENS #IMPLIED xmlns:n CDATA #FIXED "urn:n">]>
      <r><a ids=" x   y ">&hi;</a><a kind="own"><n:c/>&tag;</a><a/></r>`;
    const results = { text: "//a", kinds: "//a/@kind", ids: "//@ids", markup: "//b/@k", bound: "count(//Q{urn:n}c)" };
    expect(JSON.parse(await lawful({ results }, xml, { every: true }))).toEqual({
      text: ["Hi Wörld", "Hi Wörld!", ""],
      kinds: ["plain", "own", "plain"],
      ids: ["x y"],
      markup: ["Wörld"],
      bound: 1,
    });
  });

  const DTD = '<!ENTITY % on "INCLUDE"><![%on;[<!ENTITY % more SYSTEM "more.ent">%more;]]><![IGNORE[ <![ x ]]> ]]>';
  const using = (systemId, content = "&e;") => `<!DOCTYPE r SYSTEM "${systemId}"><r>${content}</r>`;
  const FILES = { "dtd/d.dtd": DTD, "dtd/more.ent": '<!ENTITY e "found">' };

  test("an external DTD is read from within the input's folder, or from --dtd", async () => {
    const root = folder({
      ...FILES,
      "in.xml": using("dtd/d.dtd"),
      "dtd/url.xml": using("https://example.invalid/x/d.dtd"),
      "other/in.xml": using("../dtd/d.dtd"),
    });
    expect(await answer("string(/r)", "", { path: join(root, "in.xml") })).toBe('"found"');
    expect(await answer("string(/r)", "", { path: join(root, "dtd/url.xml") })).toBe('"found"');
    const path = join(root, "other/in.xml");
    symlinkSync(join(root, "dtd/d.dtd"), join(root, "other/d.dtd"));
    expect(await answer("string(/r)", "", { path })).toMatch(
      /undefined entity &e;.*names ..\/dtd\/d.dtd, which is not beside it.*--dtd FILE/s,
    );
    expect(await answer("string(/r)", "", { path, read: { dtd: join(root, "dtd/d.dtd") } })).toBe('"found"');
  });

  test("a missing DTD matters only when an entity from it is used", async () => {
    expect(await answer("string(/r)", using("gone.dtd", "fine"))).toBe('"fine"');
  });

  test("an external general entity is never loaded", async () => {
    const root = folder({
      "secret.txt": "secret",
      "in.xml": '<!DOCTYPE r [<!ENTITY e SYSTEM "secret.txt">]><r>&e;</r>',
    });
    expect(await answer("string(/r)", "", { path: join(root, "in.xml") })).toContain(
      "external entities are never loaded",
    );
  });

  test.each([
    "<!DOCTYPE r [<!ELEMENT r (a,|b)>]>",
    '<!DOCTYPE r [<!ENTITY e "open>]>',
    "<!DOCTYPE r [\n<!ELEMENT r ANY>\n",
    "<!doctype r>",
  ])("the broken %j is passed over with --no-dtd, as its error says", async (doctype) => {
    expect(await answer("count(//a)", `${doctype}\n<r><a n="1"/></r>`)).toContain("--no-dtd");
    expect(await answer("count(//a)", `${doctype}\n<r><a n="1"/></r>`, { read: { dtd: false } })).toBe("1");
  });

  test("XML 1.1 goes to saxes", async () => {
    expect(await answer("//a", '<?xml version="1.1"?><r><a>&#1;</a><a>x\u0085y</a></r>')).toBe('["\\u0001","x\\ny"]');
  });
});

describe("shapes that really occur", () => {
  const one = (text) => `<?xml version="1.0"?>\n<!DOCTYPE d [<!ENTITY e "${text}">]>\n<d><a>&e;</a></d>\n`;
  test.each([
    ["documents in a series, each with its own prolog", one("1") + one("2"), /second document/],
    [
      "blank lines before the declaration",
      `\n\n${one("1").replace("</d>", "<a>2</a></d>")}`,
      /white space comes before it/,
    ],
    ["a doubled BOM", `\uFEFF\uFEFF${one("1").replace("</d>", "<a>2</a></d>")}`, /byte order mark/],
  ])("%s are read, but check names the cause", async (_, xml, cause) => {
    expect(await answer("/d/a", xml, { every: true })).toBe('["1","2"]');
    expect(await cli(["check", file(xml)])).toMatchObject({ status: 1, stderr: expect.stringMatching(cause) });
  });

  test("records with no root need --fragments, and the error says so", async () => {
    const xml = "<a>1</a>\n<a>2</a><!--c--><a/>\n<a>4</a>";
    expect(await answer("/a", xml)).toMatch(/in.xml:2:1: .*--fragments/s);
    expect(await answer("/a", xml, { every: true, read: { fragments: true } })).toBe('["1","2","","4"]');
  });
});

// The counts are those of libxml2.
test.skipIf(!CORPUS).each([
  ["JMdict_mini.xml", 3469],
  ["bgwiki-utf16le.xml.bz2", 85],
  ["dblp-sample.xml", 13607],
  ["discogs-releases.xml.gz", 171698],
  ["enwiki-pages-articles.xml.bz2", 3497],
  ["marcxml-gpo-nbs-monograph.xml", 17969],
  ["medline16n0902.xml.gz", 68474],
  ["osm-waterloo.osm", 13211],
  ["stackexchange-beer-Posts.xml", 2355],
  ["uspto-ipg130416.xml", 31459],
])("the real sample %s is read as it is, in parallel, by the scanner", { tags: "long" }, async (name, elements) => {
  const path = join(CORPUS, "samples", name);
  const { stdout, stderr } = await cli([
    "query",
    "count(//*)",
    path,
    "--workers",
    "2",
    "--chunk-size",
    "64KiB",
    "--stats",
  ]);
  expect(stdout).toBe(`${elements}\n`);
  expect(JSON.parse(stderr)).toMatchObject({ engine: "scanner", workers: 2 });
  expect(
    (await shown({ format: {} }, path, { chunkSize: 30_000 })) ===
      (await shown({ format: {} }, path, { engine: "saxes" })),
  ).toBe(true);
});
