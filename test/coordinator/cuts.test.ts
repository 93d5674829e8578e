import { Readable } from "node:stream";
import { describe, expect, test } from "vitest";
import { query, run } from "xmlsluice";
import { WINDOW_SIZE } from "../../src/xml/reader/window";
import { answer, cli, file, lawful, repeat, shown } from "../support";

describe("at every cut offset", () => {
  test.each([
    [
      "a cut inside a start tag or a character",
      '<r><a id="é1">日本</a><a  id = "𝄞2">😀</a><a id="3">ß</a></r>',
      "//a/concat(@id, .)",
      ["é1日本", "𝄞2😀", "3ß"],
    ],
    [
      "a record tag inside a comment is not a record",
      "<r><a>1</a><a>2</a><!-- <a>x</a> <a>y</a> --><a>3</a></r>",
      "//a",
      ["1", "2", "3"],
    ],
    [
      "a record tag inside CDATA is text",
      "<r><a>1</a><a><![CDATA[</a><a>x]]></a><a>3</a></r>",
      "//a",
      ["1", "</a><a>x", "3"],
    ],
    [
      "a record tag inside an instruction is not a record",
      "<r><a>1</a><a>2</a><?p <a>x</a> ?><a>3</a></r>",
      "//a",
      ["1", "2", "3"],
    ],
    ["> in an attribute value", "<r><a v='>'/><a v=\"/>\"></a><a v='a>b'/></r>", "//a/@v", [">", "/>", "a>b"]],
    ["self-closing records", '<r><a n="1"/><a n="2" /><a n="3"/></r>', "/r/a/@n", ["1", "2", "3"]],
    [
      "a child with its record's name",
      '<r><a n="1"><a n="x"/></a><a n="2"><b><a n="y"></a></b></a><a n="3"/></r>',
      "/r/a/@n",
      ["1", "2", "3"],
    ],
    [
      "nested matches come in document order",
      "<r><a>1<a>2</a></a><a>3<a>4<a>5</a></a></a></r>",
      "//a",
      ["12", "2", "345", "45", "5"],
    ],
    [
      "a name that is a prefix of another",
      "<r><a>1</a><ab>x</ab><a>2</a><a-b>y</a-b><a>3</a></r>",
      "//a",
      ["1", "2", "3"],
    ],
    ["a line break after the name", '<r>\r\n<a\r\nn="1"/><a\nn="2"\n></a\n><a\tn="3"/></r>', "//a/@n", ["1", "2", "3"]],
    [
      "a header before the records",
      "<?xml version='1.0'?><!--c--><r><h><a>h</a></h><a>1</a><a>2</a></r><!--<a>-->",
      "/r/a",
      ["1", "2"],
    ],
    [
      "several sections",
      "<r><s><a>1</a><a>2</a></s><t><a>x</a><a>y</a></t><s><a>3</a></s></r>",
      "/r/s/a",
      ["1", "2", "3"],
    ],
    [
      "groups whose attributes a predicate reads",
      '<r><g k="n"><a>x</a><a>x</a></g><g k="y"><a>1</a><a>2</a></g><g k="n"><a>x</a></g></r>',
      "/r/g[@k = 'y']/a",
      ["1", "2"],
    ],
    [
      "prefixes declared again",
      '<r xmlns:p="u"><s><p:a>1</p:a><p:a>2</p:a></s><s xmlns:p="v"><p:a>x</p:a><p:a xmlns:p="u">3</p:a></s></r>',
      "//Q{u}a",
      ["1", "2", "3"],
    ],
    [
      "a position across records",
      "<r><a>1</a><b/><a>2</a><a>3</a><a>4</a></r>",
      "/r/a[position() mod 2 = 0]",
      ["2", "4"],
    ],
    [
      "a position on an ancestor",
      "<r><s><a>x</a><a>x</a></s><s><a>1</a><a>2</a></s><s><a>x</a></s></r>",
      "/r/s[2]/a",
      ["1", "2"],
    ],
    [
      "a parent is selected once",
      '<r><s n="1"><a/><a/><a/></s><s n="x"/><s n="2"><a/><a/></s></r>',
      "//a/../@n",
      ["1", "2"],
    ],
    ["a lone CR before a record is a line end", "<r>a\r<x/>\r<x/>\r\r<x/></r>", "/r/text()", ["a\n", "\n", "\n\n"]],
    ["text between records is whole", "<r>a<x/>b<![CDATA[c]]>d<x/>e&amp;<x/></r>", "/r/text()", ["a", "bcd", "e&"]],
  ])("%s", async (_, xml, expression, expected) => {
    expect(JSON.parse(await answer(expression, xml, { every: true }))).toEqual(expected);
  });
});

test("one record larger than many chunks", async () => {
  const xml = `<r><a>1</a><a>2</a><a>${repeat(5000, (i) => `<a>${i}</a>`)}</a><a>3</a></r>`;
  const results = { top: "count(/r/a)", all: "count(//a)", inner: "/r/a[a]/count(a)" };
  expect(await lawful({ results }, xml, { threads: true })).toBe('{"top":4,"all":5004,"inner":[5000]}');
});

test("every construct may straddle the edge of the scanner's window", { tags: "long" }, async () => {
  const tail = "é𝄞&amp;&#x1F600;]]&gt;\r\n]]<![CDATA[]]]]]><!--c-d--><?p q?r?><b long-attribute-name='&lt;\r\n'/>end";
  const results = {
    text: "substring-after(/r, '|')",
    value: "string(//@*)",
    asides: "//comment() | //processing-instruction()",
  };
  const expected = JSON.stringify({ text: "é𝄞&😀]]>\n]]]]]end", value: "< ", asides: ["c-d", "q?r"] });
  for (let shift = 0; shift < 190; shift++) {
    expect(
      await shown({ results }, file(`<r>${"x".repeat(WINDOW_SIZE - 4 - shift)}|${tail}</r>${" ".repeat(100)}`)),
    ).toBe(expected);
  }
});

test.each([
  ["text", "", ""],
  ["a comment", "<!--", "-->"],
  ["a CDATA section", "<![CDATA[", "]]>"],
  ["an instruction", "<?p ", "?>"],
])("a pipe is cut inside %s that is longer than what a worker is handed", { tags: "long" }, async (_, open, close) => {
  const xml = `<r><a>1</a><a>2</a><big>${open}${"é]-?x\r\n".repeat(900_000)}${close}</big>\n<a>3</a><a>x</a></r>`;
  const input = () => Readable.from([Buffer.from(xml)]);
  const { results, stats } = await run(
    { version: 1, results: { a: "//a" } },
    { input: input(), chunkSize: 1000, workers: 2 },
  );
  expect(results.a).toEqual(["1", "2", "3", "x"]);
  expect(stats.chunks).toBeGreaterThan(4);
  for (const engine of ["auto", "saxes"]) {
    await expect(query("sum(//a)", input(), { chunkSize: 1000, workers: 0, engine })).rejects.toMatchObject({
      place: { line: 900_002, column: 9 },
    });
  }
  expect(await query("string-length(//big)", input(), { chunkSize: 1000, workers: 0 })).toBe(
    open === "" || open.includes("CDATA") ? 5_400_000 : 0,
  );
});

test("a pipe goes on after a kept record that passes many guesses", async () => {
  const xml = `<r>${"<a>1</a>".repeat(20)}<a>${`<a>${"x".repeat(50_000)}</a>`.repeat(200)}</a><a>2</a></r>`;
  const lengths = await query("/r/a/string-length(.)", Readable.from([Buffer.from(xml)]), {
    chunkSize: 300_000,
    workers: 0,
  });
  expect(lengths).toEqual([...Array(20).fill(1), 10_000_000, 1]);
});

describe("guesses hold", () => {
  const records = (count, name = "a") => repeat(count, (i) => `<${name} n="${i}"><v>1</v><w>some text</w></${name}>\n`);
  test.each([
    ["in a plain list", `<r>${records(40_000)}</r>`, "sum(//v)", 40_000, 0],
    [
      "in sections of different records",
      `<r><s>${records(20_000)}</s><t>${records(20_000, "b")}</t></r>`,
      "sum(//v)",
      40_000,
      8,
    ],
    [
      "in large groups",
      `<r>${repeat(8, (g) => `<g k="${g % 2}">${records(5000)}</g>`)}</r>`,
      "sum(/r/g[@k = 1]//v)",
      20_000,
      0,
    ],
    [
      "in small groups",
      `<r>${repeat(800, (g) => `<g k="${g % 2}">${records(50)}</g>`)}</r>`,
      "sum(/r/g[@k = 1]//v)",
      20_000,
      0,
    ],
    [
      "in groups that are kept",
      `<r>${repeat(800, (g) => `<g><k>${g % 2}</k>${records(50)}</g>`)}</r>`,
      "sum(/r/g[k = 1]//v)",
      20_000,
      8,
    ],
    ["where records nest", `<r>${repeat(10_000, () => `<a>${records(4)}</a>`)}</r>`, "sum(//v)", 40_000, 0],
    ["with a position in each record", `<r>${records(40_000)}</r>`, "sum(//v[1])", 40_000, 0],
    [
      "in a series of documents",
      repeat(400, () => `<?xml version="1.0"?>\n<d>${records(100)}</d>\n`),
      "sum(//v)",
      40_000,
      0,
    ],
  ])("%s", async (_, xml, expression, expected, reruns) => {
    const { results, stats } = await run(
      { version: 1, results: { expression } },
      { input: file(xml), chunkSize: 16_000, workers: 0 },
    );
    expect(results.expression).toBe(expected);
    expect(stats.chunks).toBeGreaterThan(70);
    expect(stats.reruns).toBeLessThanOrEqual(reruns);
  });
});

test("several files and standard input are one collection", async () => {
  const args = ["query", "//a", file("<r><a>1</a></r>"), "-", file("<s><a>3</a></s>"), "--chunk-size", "1"];
  expect(await cli(args, { input: "<r><a>2</a></r>" })).toEqual({ status: 0, stdout: "1\n2\n3\n", stderr: "" });
});

test("a small input starts no pool", async () => {
  const { stats } = await run({ version: 1, results: { n: "count(//*)" } }, { input: file("<r/>"), workers: 4 });
  expect(stats).toMatchObject({ workers: 1, chunks: 1, bytes: 4 });
});

test("offsets past 4 GiB", { tags: "long" }, async () => {
  const block = Buffer.from(`<a>${"x".repeat(2 ** 16 - 8)}</a>\n`.repeat(256));
  const input = Readable.from([Buffer.from("<r>"), ...Array(257).fill(block), Buffer.from("<n>x</n></r>")]);
  await expect(query("sum(//n)", input)).rejects.toMatchObject({
    place: { line: 257 * 256 + 1, column: 1, offset: 257 * 2 ** 24 + 3 },
  });
});

test("when the kind of record changes, chunks are still guessed, and in the right context", {
  tags: "long",
}, async () => {
  const xml = `<osm>${repeat(20_000, (i) => `\n <node id="${i}"/>`)}${repeat(200_000, () => '\n <way>\n  <nd ref="1"/>\n </way>')}\n</osm>`;
  const input = file(xml);
  const options = { input, chunkSize: 200_000, workers: 2 };
  const { results, stats } = await run({ version: 1, results: { n: "count(//nd)" } }, options);
  expect([results.n, stats.reruns]).toEqual([200_000, 0]);
  expect(stats.chunks).toBeGreaterThan(xml.length / 220_000);
});
