// `--on-error skip` against the truth: exactly the sound records, and every other byte in the rejects.
import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { answer, CORPUS, cli, file, folder, lawful, lines, read, repeat, shown } from "../support";

const skip = { read: { onError: "skip" } };
const rejectsIn = (path) => lines(read(path)).map(JSON.parse);

/** Each spoils the text of one record, whose name is `n`. */
const HARMS = {
  ampersand: (text) => text.replace("<v>", "<v>R&D"),
  less: (text) => text.replace("<v>", "<v>a < b"),
  control: (text) => text.replace("<v>", "<v>\x02"),
  entity: (text) => text.replace("<v>", "<v>&nbsp;"),
  prefix: (text) => text.replace("<w/>", "<p:w/>"),
  value: (text) => text.replace("<v>", "<v>x"),
  "lost end": (text, n) => text.replace(`</${n}>`, ""),
  "misspelt end": (text, n) => text.replace(`</${n}>`, "</oops>"),
  "end without slash": (text, n) => text.replace(`</${n}>`, `<${n}>`),
  "unfinished end": (text, n) => text.replace(`</${n}>`, `</${n}`),
  "misspelt start": (text, n) => text.replace(`<${n} `, "<typo "),
  "unfinished start": (text) => text.replace('">', '"'),
  "lost quote": (text) => text.replace('">', ">"),
  "lost inner end": (text) => text.replace("</v>", ""),
  "lost inner start": (text) => text.replace("<v>", ""),
  "extra end": (text) => text.replace("<w/>", "</zz>"),
  "cut short": (text) => text.slice(0, text.indexOf("</v>")),
  "open comment": (text) => text.replace("<w/>", "<!-- "),
  "open section": (text) => text.replace("<w/>", "<![CDATA["),
  "open instruction": (text) => text.replace("<w/>", "<?p "),
  "duplicate attribute": (text) => text.replace('">', '" id="">'),
};
/** With a lost end before it, this would make well-formed XML. So it is tried only with harms that leave the nesting. */
const LOST_START = {
  ampersand: HARMS.ampersand,
  value: HARMS.value,
  "lost start": (text) => text.replace(/^<[^>]*>/, ""),
};

const LAYOUTS = {
  "one line": { before: "", inside: "" },
  "a line each": { before: "\n", inside: "" },
  indented: { before: "\r\n  ", inside: "\r\n    " },
  "a line for each tag": { before: "\n", inside: "\n" },
};

test.each([
  ["any harm", HARMS],
  ["a lost start tag", LOST_START],
])("after %s, exactly the sound records are left", { tags: "long" }, async (_, harms) => {
  const record = fc.record({
    name: fc.constantFrom("a", "a", "b", "c"),
    extra: fc.constantFrom("", "<t><u>x</u></t>", "<t>&lt;a&gt;</t>", '<!--<a id="0"/>-->'),
    harm: fc.option(fc.constantFrom(...Object.keys(harms)), { freq: 2 }),
  });
  const [input, rejects] = [file(""), join(folder(), "rejects.jsonl")];
  const property = fc.asyncProperty(
    fc.array(record, { minLength: 1, maxLength: 10 }),
    fc.constantFrom(...Object.values(LAYOUTS)),
    fc.record({ chunkSize: fc.integer({ min: 1, max: 200 }), engine: fc.constantFrom("auto", "saxes") }),
    fc.nat(),
    async (some, { before, inside }, cut, where) => {
      // Each kind of record and of field occurs sound somewhere.
      const sound = ["a", "b", "c"].map((name) => ({ name, extra: "<t><u/></t>", harm: null }));
      const records = where % 2 ? [...sound, ...some] : [...some, ...sound];
      let xml = "<r>";
      const spans = records.map(({ name, extra, harm }, id) => {
        const text = `<${name} id="${id}">${inside}${extra}<v>${id}</v>${inside}<w/>${inside && before}</${name}>`;
        const start = (xml + before).length;
        xml += before + (harm ? harms[harm](text, name) : text);
        return { id, start, end: xml.length, harm };
      });
      xml += "\n</r>";
      writeFileSync(input, xml);
      const results = { ids: "/r/*/concat(name(), @id)", sum: "sum(//v)" };
      const good = spans.filter(({ harm }) => !harm);
      const expected = {
        ids: good.map(({ id }) => records[id].name + id),
        sum: good.reduce((sum, { id }) => sum + id, 0),
      };
      for (const options of [{}, cut]) {
        const text = await shown({ results, read: { onError: "skip", rejects } }, input, options);
        expect(text.replace(/ \[\d+ skipped.*/, ""), xml).toBe(JSON.stringify(expected));
        const dropped = rejectsIn(rejects);
        for (const { start, record } of dropped) expect(xml.slice(start, start + record.length)).toBe(record);
        const visible = (text) => text.replace(/\s/g, "");
        const spoilt = spans.flatMap(({ harm, start, end }) => (harm ? xml.slice(start, end) : []));
        expect(visible(dropped.map(({ record }) => record).join("")), xml).toBe(visible(spoilt.join("")));
      }
    },
  );
  await fc.assert(property, { seed: Number(process.env.SEED ?? 5), numRuns: Number(process.env.RUNS ?? 80) });
});

test.each([
  [
    '<a id="1"/>\n<a id="2"><b/>\n<c id="3"/>\n<c id="4"/>\n<c id="5"><b/></c>\n<c id="6"/>',
    '["1","3","4","5","6"] [1 skipped',
  ],
  [
    '<a id="1"/>\n<a id="2"><b/>\n<a id="3"/>\n<a id="4"/>\n<a id="5"><b/></zz></a>\n<a id="6"/>',
    '["1","3","4","6"] [2 skipped',
  ],
  [`<a id="1"><b/></a><a id="2"><b/>${repeat(9, () => '<c id="3"/>')}`, `["1"${',"3"'.repeat(9)}] [1 skipped`],
])("a lost end tag before other kinds of record costs one record: %#", { tags: "long" }, async (body, expected) => {
  expect(await answer("/r/*/@id", `<r>\n${body}\n</r>`, { ...skip, every: true })).toContain(expected);
});

test.skipIf(!CORPUS)("the last way of a map loses its end tag, and no relation is lost", { tags: "long" }, async () => {
  const map = read(CORPUS, "samples/osm-waterloo.osm");
  const at = map.lastIndexOf("</way>");
  const count = (name) => map.split(`<${name} `).length - 1;
  expect(await answer("(count(//way), count(/osm/relation))", map.slice(0, at) + map.slice(at + 6), skip)).toBe(
    `[${count("way") - 1},${count("relation")}] [1 skipped, 0 invalid]`,
  );
});

test("an element that is a row is dropped whole, and never written with a piece missing", async () => {
  const invoice = `<Invoice><ID>3</ID>${repeat(50, (i) => `<Line><Name>${i === 7 ? "R&D" : "p"}</Name><Amt>1</Amt></Line>`)}</Invoice>`;
  const tables = { t: { each: "/Invoice", fields: { id: "ID", total: "sum(Line/Amt)" } } };
  expect(await lawful({ tables }, invoice, skip)).toBe(" [1 skipped, 0 invalid]");
  expect(await answer("sum(//Amt)", invoice, skip)).toBe("49 [1 skipped, 0 invalid]");
});

describe("in a batch", () => {
  const dump = (from, count) => `<r>${repeat(count, (i) => `<a><id>${from + i}</id></a>\n`)}</r>`;
  const files = {
    "1.xml": dump(0, 2),
    "2.xml": dump(100, 300).slice(0, -20),
    "3.xml": "",
    "4.xml.gz": gzipSync(dump(1000, 300)).subarray(0, -30),
    "5.xml": "<one><id>9</id><name>R&D</name></one>",
    "6.xml": dump(2, 3).replace("<id>3", "<id>&"),
    "7.xml": Buffer.from("377abcaf271c0004", "hex"),
  };

  test("a file that cannot be read to its end, or is one bad record, is dropped whole and named", async () => {
    const input = folder(files);
    const rejects = join(folder(), "rejects.jsonl");
    const tables = { t: { each: "//id", fields: { row: "row-number()", id: ".", before: "$sum" }, format: "tsv" } };
    for (const options of [{}, { chunkSize: 40 }, { chunkSize: 500, engine: "saxes", memory: 1 }]) {
      const notes = [];
      const pipeline = { accumulators: { sum: "sum(//id)" }, tables, read: { onError: "skip", rejects } };
      expect(await shown(pipeline, input, { ...options, onNote: (note) => notes.push(note) })).toBe(
        "row\tid\tbefore\n1\t0\t0\n2\t1\t0\n3\t2\t1\n4\t4\t3\n [6 skipped, 0 invalid]",
      );
      expect(notes.map((note) => /\/(\d)\.xml/.exec(note)[1]).join("")).toBe("234576");
      const kept = rejectsIn(rejects);
      expect([kept[0].record, kept[3].record]).toEqual([files["2.xml"], files["5.xml"]]);
    }
  });

  test("without the flag, the first bad file ends the run", async () => {
    expect(await shown({ results: { n: "count(//id)" } }, folder(files))).toMatch(
      /^error 1: .*2.xml:\d+:\d+: unexpected end/,
    );
  });
});

test.each([
  ["Shift_JIS", [0x81, 0x20]],
  ["GB18030", [0x84, 0x31, 0xa5, 0x30]],
  ["GB18030", [0xe3, 0x32, 0x9a, 0x36]],
  ["UTF-16LE", [0x00, 0xd8]],
  ["UTF-32LE", [0x00, 0xd8, 0, 0]],
  ["UTF-32BE", [0, 0x11, 0, 0]],
])("a sequence that %s lacks has a place, and costs its record", async (encoding, bad) => {
  const own = encoding === "Shift_JIS" ? "日" : "\uFFFD";
  const head = `<?xml version="1.0" encoding="${encoding}"?><r>\n<a>${own}</a>\n<a>本`;
  const bytes = Buffer.concat([
    iconv.encode(head, encoding),
    Buffer.from(bad),
    iconv.encode("</a>\n<a>語</a></r>", encoding),
  ]);
  expect(await answer("//a", bytes)).toContain(`in.xml:3:5: the bytes here are not valid ${encoding.toUpperCase()}`);
  expect(await answer("//a", bytes, skip)).toBe(`["${own}","語"] [1 skipped, 0 invalid]`);
});

test("a value that is too large for Parquet has a place, and costs its record", async () => {
  const xml = "<r>\n<a>1</a>\n<a>99999999999999999999</a>\n<a>3</a></r>";
  const output = join(folder(), "t.parquet");
  const tables = { t: { each: "//a", fields: { n: { select: ".", type: "integer" } }, output } };
  expect(await lawful({ tables }, xml)).toMatch(/^error 1: in.xml:3:1: 99999999999999999999 does not fit/);
  expect(await lawful({ tables }, xml, skip)).toBe(" [1 skipped, 0 invalid]");
});

test("the rejects and the summary survive a later failure, and the table does not", async () => {
  const cwd = folder({ "in.xml": "<r><a>1</a><a>&</a><a>3</a><a>" });
  const { status, stderr } = await cli("extract //a in.xml -o t.jsonl --on-error skip --rejects bad.jsonl".split(" "), {
    cwd,
  });
  expect([status, existsSync(join(cwd, "t.jsonl"))]).toEqual([1, false]);
  expect(stderr).toMatch(/^skipped 1 bad record.*\nin.xml:1:31: unexpected end/);
  expect(rejectsIn(join(cwd, "bad.jsonl"))).toMatchObject([{ record: "<a>&</a>" }]);
});

test("check does not exit 0 after a skip", async () => {
  expect((await cli(["check", file("<r><a/><a>&</a><a/></r>"), "--on-error", "skip"])).status).toBe(1);
});
