// A name or an option that will not do what it seems to gets a warning.
import { join } from "node:path";
import { expect, test } from "vitest";
import { run } from "xmlsluice";
import { file, folder } from "../support";

async function notesOf(pipelineIn) {
  const [out, notes] = [folder(), []];
  const onNote = (note) => notes.push(note.replaceAll(`${out}/`, ""));
  await run({ version: 1, ...pipelineIn(out) }, { input: file("<r><a>1</a></r>"), workers: 0, onNote });
  return notes;
}

const ofTable = (name, more, plugins) =>
  notesOf((out) => ({ plugins, tables: { t: { each: "//a", fields: { v: "." }, output: join(out, name), ...more } } }));

test.each(["csv", "tsv", "jsonl", "json", "xml", "arrow", "sqlite"])("%s warns of any option", async (format) => {
  expect(await ofTable(`x.${format}`, { options: { compression: "zstd" } })).toEqual([
    `warning: the table t has the option compression, which ${format} does not know and ignores. It takes none.`,
  ]);
});

test.each([
  ["x.parquet", { options: { rowGroupSzie: 1 } }, /option rowGroupSzie, .* Did you mean rowGroupSize\?$/],
  ["x.parquet", { options: { compression: "gzip" } }, /gets snappy, .* gzip is none of: snappy, zstd, none/],
  ["x.csv", { options: { rawCells: true } }, /option rawCells, .* a key of the table itself/],
  ["x.parquet.zst", {}, /x.parquet.zst is compressed as a whole, .* set compression to zstd/],
  ["x.arrow.gz", {}, /x.arrow.gz is compressed as a whole/],
  ["x.sqlite.gz", {}, /x.sqlite.gz is not compressed/],
  ["x-{year}.csv", {}, /{year} stays as it is in the name x-{year}.csv/],
  ["x-{n}-{year}.csv", { rowsPerFile: 1 }, /{year} stays as it is/],
  ["x-{n}.csv", {}, /{n} stays as it is/],
])("the table %s with %j gets one warning", async (name, more, warning) => {
  expect(await ofTable(name, more)).toEqual([expect.stringMatching(warning)]);
});

test.each([
  ["x.parquet", { options: { compression: "zstd", rowGroupSize: 1, scale: 2, timeUnit: "nanos" } }],
  ["x-{n}.csv.zst", { rowsPerFile: 1, rawCells: true }],
])("the table %s with %j gets none", async (name, more) => {
  expect(await ofTable(name, more)).toEqual([]);
});

test.each([
  [{ output: "x.parquet.zst", format: "parquet" }, /compressed as a whole/],
  [{ output: "x.csv.xz", format: "csv" }, /is not compressed/],
  [{ output: "{year}.parquet" }, /{year} stays as it is/],
])("convert with %j gets one warning", async (spec, warning) => {
  const notes = await notesOf((out) => ({ convert: { ...spec, output: join(out, spec.output) } }));
  expect(notes).toEqual([expect.stringMatching(warning)]);
});

test("a plugin's format warns only if it lists its options, even in place of a built-in one", async () => {
  const source = `const render = () => ({ row: String });
    export default { name: "p", formats: { csv: { render }, listed: { render, optionNames: ["width"] } } };`;
  const notes = (format) => ofTable("x", { format, options: { width: 1, depth: 2 } }, [file(source, "p.mjs")]);
  expect(await notes("csv")).toEqual([]);
  expect(await notes("listed")).toEqual([expect.stringMatching(/option depth, which listed does not know/)]);
});
