import { join } from "node:path";
import { expect, test } from "vitest";
import { file, folder, lines, read, shown, withNotes } from "../support";

const XML = `<r>
<i n="1" on="true"><p>1.5</p><d>2024-01-31</d></i>
<i n="two" on="yes"><p>n/a</p><d>2024-02-30</d></i>
<i n="3" on="0"><p>2</p><d/></i>
<i n="4x" on="1"><p>3</p><d>2024-03-01</d></i>
</r>`;
const NULL = { read: { badValues: "null" } };
const TYPES = { "@n": "integer", "@on": "boolean", p: "decimal", d: "date" };
const fields = Object.fromEntries(
  Object.entries(TYPES).map(([select, type]) => [select.replace("@", ""), { select, type }]),
);
const TABLE = { tables: { t: { each: "//i", fields, format: "tsv" } } };

test("a table keeps its rows, and counts the values of each column", async () => {
  expect((await withNotes(TABLE, XML, NULL)).split("\n")).toEqual([
    ..."n on p d,1 true 1.5 2024-01-31,- - - -,3 false 2 -,- true 3 2024-03-01,"
      .replace(/(?<!\d)-/g, "\\N")
      .replaceAll(" ", "\t")
      .split(","),
    '1 bad value in d became null: "2024-02-30" at in.xml:3:31',
    '2 bad values in n became null: the first "two" at in.xml:3:1',
    '1 bad value in on became null: "yes" at in.xml:3:1',
    '1 bad value in p became null: "n/a" at in.xml:3:21',
  ]);
  expect(await shown(TABLE, file(XML))).toContain("--bad-values null");
});

test("the rejects get each with its text and place, among the skipped records", async () => {
  const rejects = join(folder(), "rejects");
  const seen = new Set();
  for (const options of [{}, { chunkSize: 20 }, { engine: "saxes" }, { workers: 2, chunkSize: 70 }]) {
    const input = file(XML.replace("<d/>", "<d>"));
    await shown(TABLE, input, { read: { badValues: null, onError: "skip", maxErrors: 1, rejects }, ...options });
    seen.add(read(rejects).replaceAll(input, ""));
  }
  expect(seen.size).toBe(1);
  expect(
    lines([...seen][0])
      .map(JSON.parse)
      .map(({ line, field, value }) => [line, field, value]),
  ).toEqual([
    [3, "n", "two"],
    [3, "on", "yes"],
    [3, "p", "n/a"],
    [3, "d", "2024-02-30"],
    [4, undefined, undefined],
    [5, "n", "4x"],
  ]);
});

test("feeds pass over them, in results, fields and groups", async () => {
  expect(await withNotes({ results: { sum: "sum(//@n)", mean: "avg(//p[. != 2])" } }, XML, NULL)).toMatch(
    /^\{"sum":4,"mean":2.25\}\n.*\n2 bad values in sum\(\/r\/i\/@n\)/,
  );
  expect(
    await withNotes({ tables: { t: { each: "//i", fields: { sum: "sum(p | @n)" }, format: "tsv" } } }, XML, NULL),
  ).toMatch(/^sum\n2.5\n0\n5\n3\n/);
  const groups = {
    each: "//i",
    group: { on: fields.on },
    fields: { sum: "sum(p)", first: { select: "head(@n)", type: "integer" } },
  };
  expect(await withNotes({ tables: { t: groups } }, XML, NULL)).toMatch(
    /^\{"on":true,"sum":4.5,"first":1\}\n\{"on":null,"sum":0,"first":null\}\n\{"on":false,"sum":2,"first":3\}\n\n1 bad value in first/,
  );
});

test("convert holds them to its schema in the same way", async () => {
  const clean = XML.replace(/<i n="two".*\n/, "").replace("4x", "4");
  const schema = file(await shown({ convert: { printSchema: true } }, file(clean)), "schema.yaml");
  const pipeline = { convert: { output: "-", format: "jsonl", schema } };
  const text = (await withNotes(pipeline, XML.replace('"yes"', '"1"'), NULL)).split("\n");
  expect(
    text
      .slice(0, 4)
      .map(JSON.parse)
      .map(({ n, p, d }) => [n, p, d]),
  ).toEqual([
    [1, 1.5, "2024-01-31"],
    [null, null, null],
    [3, 2, null],
    [null, 3, "2024-03-01"],
  ]);
  expect(text).toContain('2 bad values in /r/i/@n became null: the first "two" at in.xml:3:1');
  expect(await shown(pipeline, file(XML))).toContain("--bad-values null");
});
