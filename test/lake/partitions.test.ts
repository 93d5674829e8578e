// `partitionBy`: Hive folders, and a file for each value.
import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { duck } from "../convert/support";
import { file, folder, killedAndResumed, lines, repeat, shell } from "../support";
import { HAS_PYARROW, readWithPyarrow, treeOf, written } from "./support";

const AWKWARD = [
  ...[
    "Acme",
    "acme",
    "ACME",
    "../../up",
    "a/b",
    "a\\b",
    "..",
    ".hidden",
    "_x",
    "a b",
    "a+b",
    "100%",
    "%41",
    "a=b",
    "x.gz",
    "{n}",
  ],
  ...["NULL", "null", "con", "é", "e\u0301", "É", "漢字", "😀", "=1+1", "a\nb", "a,b", "", null],
];
const escaped = (text) => text.replace(/[&<"\n]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const item = (id, brand, content = `<tag>a${id}</tag><tag>b</tag>`) =>
  `<item id="${id}"${brand === null ? "" : ` brand="${escaped(brand)}"`}>${content}</item>`;
const shop = (brands) => `<shop>${brands.map((brand, i) => item(i, brand)).join("")}</shop>`;
const TWICE = [...AWKWARD, ...AWKWARD];
const EXTRACT = { each: "//item", fields: { id: { select: "@id", type: "integer" }, brand: "@brand" } };
const byId = (rows) => rows.sort((a, b) => a.id - b.id).map(({ brand }) => brand);

describe.each([
  ["convert", {}, "item"],
  ["a table", EXTRACT, "t"],
])("the Hive folders of %s", (_, spec, table) => {
  test.each(["parquet", "csv", "jsonl"])(
    "DuckDB reads %s back whole, with nulls and awkward values",
    async (format) => {
      const home = await written(shop(TWICE), { ...spec, output: "out/", format, partitionBy: "brand" });
      const rows = await duck(`SELECT id::INT AS id, brand FROM '${home}/out/${table}/*/*.${format}'`);
      expect(byId(rows)).toEqual(TWICE);
      expect(readdirSync(home)).toEqual(["out"]);
      const folders = readdirSync(`${home}/out/${table}`);
      expect(new Set(folders.map((name) => name.normalize("NFD").toLowerCase())).size).toBe(AWKWARD.length);
      expect(existsSync(`${home}/out/_SUCCESS`)).toBe(true);
    },
  );

  test.skipIf(!HAS_PYARROW).each(["parquet", "arrow"])("pyarrow reads %s back whole", async (format) => {
    const home = await written(shop(TWICE), { ...spec, format, partitionBy: "brand" });
    expect(byId(readWithPyarrow(`${home}/${table}`, format))).toEqual(TWICE);
  });
});

test("partitions hold the rows of the whole table, with their lists, structs and types, in their order", {
  tags: "long",
}, async () => {
  const value = fc.constantFrom("1", "x", "", "12345678901234567890.5");
  const part = fc
    .tuple(fc.array(value, { maxLength: 3 }), fc.option(fc.nat()))
    .map(
      ([tags, n]) => `<part${n === null ? "" : ` n="${n}"`}>${tags.map((tag) => `<tag>${tag}</tag>`).join("")}</part>`,
    );
  const content = fc.tuple(
    fc.array(part, { maxLength: 3 }),
    fc.constantFrom("", "<size><big>12345678901234567890.5</big><day>2024-02-29</day></size>"),
  );
  const items = fc.array(fc.tuple(fc.constantFrom("a", "b", "c", null), content), { minLength: 2, maxLength: 30 });
  const property = fc.asyncProperty(items, fc.constantFrom(60, 400, undefined), async (all, rowGroupSize) => {
    const xml = file(
      `<shop>${item(-1, "a")}${all.map(([brand, [parts, size]], i) => item(i, brand, parts.join("") + size)).join("")}</shop>`,
    );
    const spec = { format: "jsonl", record: "/shop/item", rowGroupSize };
    const whole = lines(treeOf(await written(xml, { ...spec, output: "all.jsonl" }))["all.jsonl"]);
    const expected = {};
    for (const line of whole) {
      const name = `${JSON.parse(line).brand ?? "_null"}.jsonl`;
      expected[name] = `${expected[name] ?? ""}${line}\n`;
    }
    expect(treeOf(await written(xml, { ...spec, output: "{brand}.jsonl", partitionBy: "brand" }))).toEqual(expected);
  });
  await fc.assert(property, { seed: Number(process.env.SEED ?? 25), numRuns: Number(process.env.RUNS ?? 40) });
});

test("a dump is split into valid dumps, by an expression", async () => {
  const xml =
    '<shop v="1"><a n="1"><item><brand>X</brand></item><item><brand>Y</brand></item></a><a n="2"><item><brand>X</brand></item></a></shop>';
  const cwd = folder({ "in.xml": xml });
  expect(
    shell("xmlsluice extract //item in.xml --ancestors --partition-by brand -o 'out/{brand}.xml'", cwd).stderr,
  ).toBe("");
  const bare = Object.entries(treeOf(join(cwd, "out"))).map(([name, text]) => [
    name,
    text.replace(/<\?.*?>|\n */g, ""),
  ]);
  expect(bare).toEqual([
    [
      "X.xml",
      '<shop v="1"><a n="1"><item><brand>X</brand></item></a><a n="2"><item><brand>X</brand></item></a></shop>',
    ],
    ["Y.xml", '<shop v="1"><a n="1"><item><brand>Y</brand></item></a></shop>'],
  ]);
});

test("no value names a path outside the output, or a hidden or a compressed file", async () => {
  const home = await written(shop(AWKWARD), { ...EXTRACT, format: "csv", output: "a/b/{brand}", partitionBy: "brand" });
  const tree = treeOf(home);
  expect(Object.keys(tree).filter((name) => /^a\/b\/[^./\\][^/\\]*$/.test(name))).toHaveLength(AWKWARD.length);
  for (const text of Object.values(tree)) expect(text).toMatch(/^id,brand\r\n\d+,/);
});

test("several columns, typed values, rolling files, and tables that lack the column", async () => {
  const xml = `<shop>${repeat(12, (i) => `<item day="2024-01-0${1 + (i % 2)}" n="${i % 3}" id="${i}"><tag>a</tag><tag>b</tag></item>`)}</shop>`;
  const tree = treeOf(await written(xml, { format: "csv", partitionBy: ["day", "n"], rowsPerFile: 1 }));
  const names = Object.keys(tree);
  expect(names.filter((name) => name.startsWith("item/"))).toHaveLength(12);
  expect(names.filter((name) => name.startsWith("item_tag-"))).toHaveLength(24);
  expect(tree["item/day=2024-01-02/n=1/part-00002.csv"]).toBe("_id,id\r\n8,7\r\n");
});

test("a column that readers could not take from a folder's name stays in the files", async () => {
  const home = await written(shop(["a"]), {
    each: "//item",
    fields: { _b: "@brand", b: "@id" },
    format: "csv",
    partitionBy: "_b",
  });
  expect(treeOf(home)).toEqual({ _SUCCESS: "", "t/b_=a/part-00001.csv": "_b,b\r\na,0\r\n" });
});

test("sorted rows, groups and JSON arrays are divided too", async () => {
  const xml = shop(["a", "b", "a"]);
  const spec = { output: "{brand}.json", partitionBy: "brand" };
  const parsed = async (table) =>
    Object.values(treeOf(await written(xml, { ...spec, ...table }))).map((text) => JSON.parse(text));
  expect((await parsed({ ...EXTRACT, sort: "id:desc" })).map((rows) => rows.map(({ id }) => id))).toEqual([
    [2, 0],
    [1],
  ]);
  expect(await parsed({ each: "//item", group: { brand: "@brand" }, fields: { n: "count(.)" } })).toEqual([
    [{ brand: "a", n: 2 }],
    [{ brand: "b", n: 1 }],
  ]);
  const whole = await parsed({ each: "//item", sort: "@id:desc", output: "{@brand}.json", partitionBy: "@brand" });
  expect(whole.map((rows) => rows.length)).toEqual([2, 1]);
});

test("a plugin's binary format is divided too", async () => {
  const plugin = file(
    `export default { name: "p", formats: { ids: { encode: (_, write) => ({ add: ([id]) => write(Buffer.from(id + ";")), end() {} }) } } };`,
    "p.mjs",
  );
  const spec = { ...EXTRACT, format: "ids", output: "{brand}", partitionBy: "brand", fileSize: 4 };
  expect(treeOf(await written(shop(["a", "b", "a", "a"]), spec, { plugins: [plugin] }))).toEqual({
    "a-00001": "0;2;",
    "a-00002": "3;",
    "b-00001": "1;",
  });
});

test.each([
  ["convert", { rowGroupSize: 300 }],
  ["convert to CSV", { format: "csv", fileSize: 40 }],
  ["a table", { ...EXTRACT, rowGroupSize: 100 }],
  ["a text table", { ...EXTRACT, format: "csv", fileSize: 8 }],
  ["a copy", { each: "//item", ancestors: true, partitionBy: "@brand" }],
])("the files of %s are the same for every chunk size, engine and number of workers", async (_, spec) => {
  const xml = file(shop([...TWICE.slice(0, 5), ...TWICE.slice(0, 5), "Acme", null]));
  const tree = async (options) => treeOf(await written(xml, { partitionBy: "brand", ...spec }, options));
  const expected = await tree();
  for (const options of [{ chunkSize: 50 }, { engine: "saxes", chunkSize: 130 }, { workers: 2, chunkSize: 90 }])
    expect(await tree(options)).toEqual(expected);
});

test("the partitions of an earlier run are refused, or removed under replace, and nothing else is", async () => {
  const spec = { ...EXTRACT, format: "csv", partitionBy: "brand" };
  const home = await written(shop(["a", "b", "c"]), spec);
  writeFileSync(join(home, "t/brand=c/notes.txt"), "mine");
  const before = treeOf(home);
  await expect(written(shop(["a"]), spec, { home })).rejects.toThrow(/earlier run.*brand=a\/part-00001.csv/);
  await expect(written(`${shop(["d"])}<`, { ...spec, replace: true }, { home })).rejects.toThrow();
  expect(treeOf(home)).toEqual(before);
  await written(shop(["a"]), { ...spec, replace: true }, { home });
  expect(Object.keys(treeOf(home))).toEqual(["_SUCCESS", "t/brand=a/part-00001.csv", "t/brand=c/notes.txt"]);
  expect(readdirSync(join(home, "t"))).toEqual(["brand=a", "brand=c"]);
});

test("other files that a template matches are named and never removed, and an input is never overwritten", async () => {
  const [home, notes] = [folder({ "mine.xml": shop(["a", "mine"]), "old.xml": "" }), []];
  const spec = { each: "//item", ancestors: true, output: "{@brand}.xml", partitionBy: "@brand", replace: true };
  await expect(written(join(home, "mine.xml"), spec, { home })).rejects.toThrow("is also an input");
  await written(shop(["a"]), spec, { home, onNote: (note) => notes.push(note) });
  expect(readdirSync(home)).toEqual(["a.xml", "mine.xml", "old.xml"]);
  expect(notes.join()).toMatch(/also matches files that this run has not written: .*mine.xml, .*old.xml/);
});

test.each([
  [{ partitionBy: "brnd" }, "there is no column brnd"],
  [{ ...EXTRACT, partitionBy: "brnd" }, "there is no column brnd"],
  [{ partitionBy: "tag" }, "item.tag is a list or a struct"],
  [{ ...EXTRACT, partitionBy: ["id", "brand"] }, "needs a column besides"],
  [{ partitionBy: "brand", output: "x.parquet" }, "is no name for partitions"],
  [{ partitionBy: "brand", output: "x.sqlite" }, "sqlite has no partitions"],
  [{ partitionBy: "brand", output: "a/b/", xml: shop(["a", "x".repeat(300)]) }, "too long for the name of a file"],
  [{ partitionBy: "brand", xml: shop(["a", "__HIVE_DEFAULT_PARTITION__"]) }, "stands for a null"],
  [{ ...EXTRACT, format: "csv", partitionBy: "id", xml: shop(Array(20_001).fill("a")) }, "more than 20,000 partitions"],
])("a mistake is named, and leaves nothing behind: %#", async ({ xml = shop(["a", "b"]), ...spec }, message) => {
  const home = folder();
  await expect(written(xml, spec, { home })).rejects.toThrow(message);
  expect(readdirSync(home)).toEqual([]);
});

test("ten thousand partitions need few open files", { tags: "long", timeout: 180_000 }, async () => {
  const cwd = folder({ "in.xml": shop(Array.from({ length: 30_000 }, (_, i) => `b${i % 10_000}`)) });
  expect(shell("ulimit -n 100; xmlsluice convert in.xml --partition-by brand -o out/ -q", cwd)).toMatchObject({
    status: 0,
    stderr: "",
  });
  expect(
    await duck(`SELECT count(*)::INT AS n FROM '${cwd}/out/item/*/*.parquet' WHERE brand = 'b' || (id % 10000)`),
  ).toEqual([{ n: 30_000 }]);
});

test.each([
  [["convert"], {}],
  [["extract", "//item", "-f", "id:integer=@id", "-f", "@brand", "--format", "csv"], { ...EXTRACT, format: "csv" }],
])("a killed %j resumes from its checkpoint, to the same files", { tags: "long" }, async (command, spec) => {
  const cwd = folder({ "in.xml": shop(Array.from({ length: 80_000 }, (_, i) => `b${i % 3}`)) });
  const { resumed } = await killedAndResumed([...command, "in.xml", "--partition-by", "brand", "-o", "out/"], cwd);
  const expected = treeOf(await written(join(cwd, "in.xml"), { ...spec, partitionBy: "brand" }));
  expect(resumed).toBeGreaterThan(0);
  expect(Object.values(treeOf(join(cwd, "out"))).join() === Object.values(expected).join()).toBe(true);
});
