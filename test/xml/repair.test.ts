import { spawnSync } from "node:child_process";
import { createReadStream, existsSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { CORPUS, file, folder, has, lawful, read, repeat, search, shown, withNotes } from "../support";

const REPAIR = { read: { repair: true } };
const TEXTS = { results: { t: "//t" } };
/** Each character of the text is one byte. */
const bytes = (text) => Buffer.from(text, "latin1");
const utf8 = (text) => Buffer.from(text).toString("latin1");

/** As it is written dirty, as it is written clean, and what is repaired. */
const PIECES = [
  ["a & b ", "a &amp; b ", 'a bare "&"'],
  ["?x=1&y=2 ", "?x=1&amp;y=2 ", 'a bare "&"'],
  ["&#x; &b,c; ", "&amp;#x; &amp;b,c; ", 'a bare "&"', 2],
  ["1 < 2 <3 ", "1 &lt; 2 &lt;3 ", 'a "<" that starts no tag', 2],
  [utf8("<ann@x.org> <£5 "), utf8("&lt;ann@x.org> &lt;£5 "), 'a "<" that starts no tag', 2],
  ["&eacute;&nbsp;&LT;", utf8("é\u00a0&lt;"), "an HTML entity", 3],
  ["&#55357;&#56832;&#xD83D;&#xdc4d;", utf8("😀👍"), "a surrogate pair", 2],
  ["\xed\xa0\xbd\xed\xb8\x80", utf8("😀"), "a surrogate pair"],
  [`${utf8("é")}\x93x\xe9 \xe2\x80 `, utf8("é“xé â€ "), "a stray windows-1252 byte", 4],
  ...["plain ", "&amp;&#233; ", utf8("日本 "), "\r\n"].map((text) => [text, text]),
];
const IN_TEXT = [
  ["if x<y then <b/>", "if x&lt;y then <b/>", 'a "<" that starts no tag'],
  ["a]]>b", "a]]&gt;b", '"]]>" in text'],
  ["<!-- a -- b & <3 --->", "<!-- a - - b & <3 - -->", '"--" in a comment', 2],
  ['<p:e p:k="1">x</p:e>', '<p:e xmlns:p="urn:undeclared:p" p:k="1">x</p:e>', "an undeclared prefix"],
  ["<![CDATA[\x93&]]>", utf8("<![CDATA[“&]]>"), "a stray windows-1252 byte"],
  ...["<![CDATA[& < &nbsp; -- ]]>", "<!-- & < &nbsp; ]]> -->", "<?pi & < ?>", '<b k="]]>"/>'].map((text) => [
    text,
    text,
  ]),
];
const BEFORE = [
  ["", ""],
  ...["junk\n", "<!-- licence -->\n", "<br />\n<b>Warning</b>: x & y<br />\n"].map((junk) => [
    junk,
    "",
    "junk before the declaration",
  ]),
];
const AFTER = [
  ["\n", "\n"],
  ...["\0\0\0", "cord></r>\n", "<script>if (a && b < c) f()</script>"].map((junk) => [junk, "", "junk after the root"]),
];
const PIPELINES = [
  { tables: { t: { each: "//i" } } },
  { tables: { t: { each: "//i", fields: { k: "@k", t: "t", n: "count(.//text())" }, format: "csv" } } },
  { tables: { t: { each: "//i[@k != '']", format: "xml", ancestors: true } } },
  { results: { n: "count(//*)", texts: "//t/text()", comments: "//comment()", second: "(//t)[position() < 3]/../@k" } },
  { results: { structure: "structure(every-node())" } },
  { format: {} },
  { convert: { output: "-", format: "jsonl", record: "i" } },
];

test("a dirty document gives the rows of the clean one, and each repair is counted", { tags: "long" }, async () => {
  const some = (pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 3 });
  const record = fc.tuple(some(PIECES), some([...PIECES, ...IN_TEXT]));
  const property = fc.asyncProperty(
    fc.tuple(fc.constantFrom(...BEFORE), fc.array(record, { minLength: 1, maxLength: 8 }), fc.constantFrom(...AFTER)),
    fc.constantFrom(...PIPELINES),
    fc.integer({ min: 1, max: 400 }),
    fc.constantFrom("auto", "auto", "saxes"),
    async ([before, records, after], pipeline, chunkSize, engine) => {
      const written = (side) => {
        const all = (pieces) => pieces.map((piece) => piece[side]).join("");
        const items = records.map(([key, text]) => `<i k="${all(key)}"><t>${all(text)}</t></i>\n`);
        return bytes(`${before[side]}<?xml version="1.0"?>\n<r>\n${items.join("")}</r>${after[side]}`);
      };
      const counts = {};
      for (const [, , kind, count = 1] of [before, ...records.flat(2), after])
        if (kind) counts[kind] = (counts[kind] ?? 0) + count;
      const [clean, dirty] = [file(written(1)), file(written(0))];
      const right = await shown(pipeline, clean);
      expect(right).not.toMatch(/^error/);
      expect(await shown(pipeline, clean, { ...REPAIR, chunkSize })).toBe(right);
      const told = [];
      for (const [input, options] of [
        [dirty, {}],
        [dirty, { chunkSize, engine }],
      ]) {
        const notes = [];
        expect(
          await shown(pipeline, input, {
            ...REPAIR,
            ...options,
            onNote: (note) => note.startsWith("repaired") && notes.push(note),
          }),
        ).toBe(right);
        told.push(notes);
      }
      expect(told[1]).toEqual(told[0]);
      expect(
        Object.fromEntries(
          told[0].map((note) => /^repaired (.*?): (\d+)/.exec(note)).map(([, kind, n]) => [kind, Number(n)]),
        ),
      ).toEqual(counts);
      if (Object.keys(counts).length > 0) expect(await shown(pipeline, dirty)).toContain("--repair");
    },
  );
  await fc.assert(property, search(120));
});

test("places are those of the file as it is", { tags: "long" }, async () => {
  const xml = '<r><t>a & b & c</t><t k="1">x < y</t>\n<t>&&&</t><t k="1">&nbsp;</t><u/>&<t>1</u></r>';
  expect(await withNotes(TEXTS, xml, { ...REPAIR, every: true })).toMatch(
    /^error 1: in.xml:2:39: mismatched end tag.*\n +in \/r\/t, at byte 76$/,
  );
  const sound = xml.replace("</u></r>", "</t></r>");
  expect(await withNotes({ constraints: { k: { unique: "//@k" } } }, sound, { ...REPAIR, every: true })).toMatch(
    /^in.xml:2:11: .*first at in.xml:1:20 /,
  );
  expect((await withNotes(TEXTS, sound, { ...REPAIR, every: true })).split("\n").slice(1)).toEqual([
    'repaired a "<" that starts no tag: 1, at in.xml:1:31',
    'repaired a bare "&": 6, the first at in.xml:1:9',
    "repaired an HTML entity: 1, at in.xml:2:20",
  ]);
});

test("nesting is left to --on-error skip, whose rejects have the bytes as they were", async () => {
  const record = (i) => `<i><t>${i} & more</t></i>\n`;
  const bad = ["<i><t>a & b</i>\n", "<i><t><![CDATA[open & </t></i>\n", "<i><!-- open</i>\n"];
  const xml = `<r>\n${repeat(12, (i) => record(i) + (i % 4 === 1 ? bad[i >> 2] : ""))}<i><!-- c --><t>z</t><u><![CDATA[]]></u></i></r>`;
  const rejects = join(folder(), "rejects");
  const text = await withNotes(TEXTS, xml, { read: { repair: true, onError: "skip", rejects } });
  expect(JSON.parse(/\{.*\}/.exec(text)[0]).t).toEqual([...Array.from({ length: 12 }, (_, i) => `${i} & more`), "z"]);
  expect(
    read(rejects)
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line).record.trim()),
  ).toEqual(bad.map((each) => each.trim()));
});

test.each([
  ["an entity that HTML lacks", "<r><t>&unknown;</t></r>"],
  ["half of a surrogate pair", "<r><t>&#55357; x</t></r>"],
  ["a tag in an attribute, which may have lost its quote", '<r><t k="a><u/></t></r>'],
  ["a record after the root", "<r><t>1</t></r>x<t>2</t>"],
  ["records before the declaration", 'x<t>1</t><?xml version="1.0"?><r/>'],
])("%s stays an error, which does not name the flag", async (_, xml) => {
  expect(await lawful(TEXTS, xml, REPAIR)).toMatch(/^error 1/);
  expect(await shown(TEXTS, file(xml))).not.toContain("--repair");
});

test("a DTD's own entity comes first, and other encodings are left alone", async () => {
  expect(
    await lawful(TEXTS, '<!DOCTYPE r [<!ENTITY nbsp "_"><!-- a & b -->]><r><t>&nbsp;&copy; & </t></r>', REPAIR),
  ).toBe('{"t":["_© & "]}');
  expect(
    await lawful(TEXTS, bytes('<?xml version="1.0" encoding="KOI8-R"?><r><t>\xc1 & </t><t>\xc2</t></r>'), REPAIR),
  ).toBe('{"t":["а & ","б"]}');
  expect(await lawful(TEXTS, Buffer.from("\uFEFF<r><t>é & </t></r>", "utf16le"), REPAIR)).toBe('{"t":["é & "]}');
  expect(await lawful(TEXTS, Buffer.from("\uFEFF<r><t>\uD800 & </t></r>", "utf16le"), REPAIR)).toContain(
    "not valid UTF-16",
  );
});

describe("a declared encoding", () => {
  const declaring = (label) =>
    `<?xml version="1.0" encoding="${label}" standalone="yes"?>\n<r><t>Café</t><t>Tea</t></r>`;

  test.each([
    ["UTF-16 in UTF-8", Buffer.from(declaring("UTF-16"))],
    ["UTF-32 in UTF-8", Buffer.from(declaring("utf-32"))],
    ["UTF-16 in UTF-8 with a BOM", Buffer.from(`\uFEFF${declaring("UTF-16")}`)],
    ["UTF-8 in UTF-16", Buffer.from(`\uFEFF${declaring("UTF-8")}`, "utf16le")],
  ])("that the bytes prove wrong is repaired: %s", async (_, xml) => {
    expect(await withNotes(TEXTS, xml, REPAIR)).toBe(
      '{"t":["Café","Tea"]}\nrepaired a wrongly declared encoding: 1, at in.xml:1:21',
    );
    expect(await lawful(TEXTS, xml)).toMatch(/^error 1: .*declares the encoding.*--repair/s);
  });

  test("is repaired in each document, of a file or of a folder", async () => {
    const xml = declaring("UTF-16");
    for (const input of [file(xml + xml), folder({ "1.xml": xml, "2.xml": xml })]) {
      const onStats = ({ repaired }) => expect(repaired).toBe(2);
      expect(await shown(TEXTS, input, { ...REPAIR, onStats })).toBe('{"t":["Café","Tea","Café","Tea"]}');
    }
  });

  test("that may be right stays an error, and --encoding needs no repair", async () => {
    expect(await shown(TEXTS, file(declaring("ISO-8859-1")), REPAIR)).toMatch(/^error 1: (?!.*--repair)/s);
    expect(await withNotes(TEXTS, declaring("UTF-16"), { read: { repair: true, encoding: "utf-8" } })).toBe(
      '{"t":["Café","Tea"]}',
    );
  });
});

test("a pipe, threads and small files give the same", { tags: "long" }, async () => {
  const xml = `<r>${repeat(40_000, (i) => `<t n="${i}">${i % 100 ? "plain text that is long enough" : "R & D <3"}</t>\n`)}<t><!--${"-- ".repeat(100_000)}--></t></r>`;
  const pipeline = { results: { n: "count(//t[. = 'R & D <3'])", sum: "sum(//@n)" } };
  for (const [input, workers] of [
    [file(xml), 2],
    [createReadStream(file(xml)), 0],
  ])
    expect(await shown(pipeline, input, { ...REPAIR, workers, chunkSize: 150_000 })).toBe(
      `{"n":400,"sum":${20_000 * 39_999}}`,
    );
  const notes = [];
  const input = folder({ "1.xml": "<t>a</t>", "2.xml": "<t>&copy;<p:x/></t>", "3.xml": "\n<t>&</t>" });
  expect(await shown(TEXTS, input, { ...REPAIR, onNote: (note) => notes.push(note.replace(`${input}/`, "")) })).toBe(
    '{"t":["a","©","&"]}',
  );
  expect(notes.map((note) => note.split(" at ")[1])).toEqual(["3.xml:2:4", "2.xml:1:4", "2.xml:1:10"]);
});

test.skipIf(!has("xmllint"))("format writes what xmllint accepts", async () => {
  const dirty = [...PIECES, ...IN_TEXT].map(([text], i) => `<t k="${PIECES[i]?.[0] ?? ""}">${text}</t>`).join("");
  const input = await shown({ format: {} }, file(bytes(`x<?xml version="1.0"?><a:r>${dirty}</a:r>x`)), REPAIR);
  expect(input).toContain("😀");
  expect(spawnSync("xmllint", ["--noout", "-"], { input, encoding: "utf8" })).toMatchObject({ status: 0, stderr: "" });
});

const CASES = CORPUS && join(CORPUS, "cases/dirty");
test.skipIf(!CASES || !existsSync(CASES)).each([
  ["sms-surrogate-refs.xml", "//@body", ["see you 😀 soon", "plain", "👍"]],
  ["xmltv-bare-amp.xml", "//title", ["News", "Soul & Funk", "Weather"]],
  ["xmltv-html-entities.xml", "//title", ["Café\u00a0talk", "B"]],
  ["wxr-unbound-prefix.xml", "//item/title", ["One", "Two"]],
  ["wxr-stray-byte.xml", "//item/title", ["Café ok", "cut â€ here", "x"]],
])("%s", async (name, v, expected) => {
  expect(JSON.parse(await shown({ results: { v } }, join(CASES, name), REPAIR))).toEqual({ v: expected });
  expect(await shown({ results: { v } }, join(CASES, name))).toContain("--repair");
});
