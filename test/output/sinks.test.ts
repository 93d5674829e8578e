// What every sink has in common: the output flags, rolling files, and the rules that it shares with the row writers.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { tableFromIPC } from "@uwdata/flechette";
import { describe, expect, test } from "vitest";
import { builtInFormats, convert, run } from "xmlsluice";
import { duck } from "../convert/support";
import { cli, file, folder, lines, read, repeat, table } from "../support";

const orders = file(
  `<r>${repeat(7, (i) => `<o id="${i}"><who><name>n${i}</name><zip>z${i}</zip></who>${repeat(i % 3, (j) => `<q>${10 * i + j}</q>`)}</o>`)}</r>`,
);
const QUANTITIES = [[], [10], [20, 21], [], [40], [50, 51], []];
const FIELDS = { id: { select: "@id", type: "integer" }, q: { select: "q", type: "integer", list: true } };
const contents = (path) => Object.fromEntries(readdirSync(path).map((name) => [name, readFileSync(join(path, name))]));

/** Each writes the orders with these settings. */
const WRITERS = {
  convert: (spec, options) => convert(orders, { layout: "nested", ...spec }, { workers: 0, ...options }),
  "a table": (spec, options) =>
    run(
      { version: 1, tables: { o: { each: "//o", fields: FIELDS, ...spec } } },
      { input: orders, workers: 0, ...options },
    ),
};

const READERS = {
  parquet: (path) => duck(`FROM '${path}'`),
  arrow: (path) => tableFromIPC(readFileSync(path)).toArray(),
  jsonl: (path) => lines(read(path)).map((line) => JSON.parse(line)),
  csv: (path) => duck(`FROM read_csv('${path}', header = true, all_varchar = true)`),
};
const listOf = (value) => Array.from(typeof value === "string" ? JSON.parse(value) : value, Number);

describe.each(Object.entries(WRITERS))("%s", (_, write) => {
  test.each(Object.entries(READERS))("rolls %s files that are each valid alone", async (format, rowsIn) => {
    const written = async (rowGroupSize, options) => {
      const out = folder();
      const { tables } = await write({ output: join(out, `o.${format}`), rowsPerFile: 3, rowGroupSize }, options);
      return [out, tables.o];
    };
    for (const rowGroupSize of [undefined, 12, 200]) {
      const [out, { files, rows: count }] = await written(rowGroupSize);
      expect([count, files]).toEqual([7, [1, 2, 3].map((n) => join(out, `o-0000${n}.${format}`))]);
      const rows = await Promise.all(files.map(rowsIn));
      expect(rows.map((each) => each.map(({ id }) => Number(id)))).toEqual([[0, 1, 2], [3, 4, 5], [6]]);
      expect(rows.flat().map(({ q }) => listOf(q))).toEqual(QUANTITIES);
      for (const options of [{ chunkSize: 30 }, { engine: "saxes" }])
        expect(contents((await written(rowGroupSize, options))[0])).toEqual(contents(out));
    }
  });

  test("takes the compression and the size of Parquet's row groups", async () => {
    const output = join(folder(), "o.parquet");
    await write({ output, compression: "zstd", rowGroupSize: 1 });
    const sql = `SELECT DISTINCT compression, row_group_num_rows::int AS n FROM parquet_metadata('${output}')`;
    expect(await duck(sql)).toEqual([{ compression: "ZSTD", n: 1 }]);
  });

  test.each([
    ["o.csv", { compression: "zstd" }, "compression is a setting of parquet, and not of csv"],
    ["o.arrow", { compression: "zstd" }, "compression is a setting of parquet, and not of arrow"],
    ["o.parquet", { compression: "lzo" }, "unknown value lzo"],
    ["o.sqlite", { rowsPerFile: 2 }, "sqlite has no rolling files"],
    ["o.x", { format: "postgres" }, "cannot hold postgres"],
    ["o.x", { format: "parquett" }, /unknown (value|format) parquett/],
  ])("refuses %s with %j, and writes nothing", async (name, spec, reason) => {
    const out = folder();
    await expect(write({ output: join(out, name), ...spec })).rejects.toThrow(reason);
    expect(readdirSync(out)).toEqual([]);
  });
});

test("each table in a folder rolls by its own rows, and keeps its keys", async () => {
  const out = folder();
  await convert(orders, { output: `${out}/`, format: "csv", rowsPerFile: 4, rowGroupSize: 150 }, { workers: 0 });
  expect(readdirSync(out).sort()).toEqual(["o-00001.csv", "o-00002.csv", "o_q-00001.csv", "o_q-00002.csv"]);
  const sql = `SELECT o.id::int AS id, list(q.q::int ORDER BY q._id) AS q FROM '${out}/o-*.csv' o JOIN '${out}/o_q-*.csv' q ON q._parent = o._id GROUP BY 1 ORDER BY 1`;
  expect(await duck(sql)).toEqual(QUANTITIES.flatMap((q, id) => (q.length > 0 ? { id, q } : [])));
});

test("a row group size for a format without row groups gets a warning", async () => {
  const notes = [];
  await WRITERS["a table"](
    { output: join(folder(), "o.csv"), rowGroupSize: 5 },
    { onNote: (note) => notes.push(note) },
  );
  expect(notes).toEqual([expect.stringMatching(/row group size has no effect .* csv/)]);
});

test.each(["convert", "extract"])("%s --help lists every format and every output flag", async (command) => {
  const { stdout } = await cli([command, "--help"]);
  const flags = ["--compression", "--row-group-size", "--rows-per-file", "--replace"];
  expect(builtInFormats().length).toBeGreaterThanOrEqual(10);
  for (const word of [...flags, ...builtInFormats().map(({ name }) => name)])
    expect(stdout).toMatch(new RegExp(` ${word}\\b`));
});

test("a field takes the name of a logical type", async () => {
  const fields = { a: { select: ".", type: "text" }, b: { select: ".", type: "bigint" } };
  expect(await table({ each: "//o", fields }, "<r><o>007</o></r>")).toBe('{"a":"007","b":7}\n');
});

describe.each(["csv", "tsv", "jsonl"])("in %s", (format) => {
  const texts = [
    "plain",
    "",
    "a,b",
    'q"q',
    "t\tt",
    "l\nl",
    "r\rr",
    "b\\N",
    "=1+1",
    "-1",
    "-x",
    "@a",
    "\t1",
    "é🪢",
    " x ",
  ];
  const types = {
    s: "text",
    i: "bigint",
    d: "decimal(9, 2)",
    f: "double",
    b: "boolean",
    day: "date",
    seen: "timestamptz",
  };
  const typed = 'i="-9007199254740993" d="-0.50" f="1.5e-9" b="true" day="1969-12-31" seen="2031-04-05T06:07:08Z"';
  const escaped = (text) => text.replace(/["\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);
  const input = file(`<r>${texts.map((text) => `<o s="${escaped(text)}" ${typed}/>`).join("")}<o/></r>`);

  test.each([false, true])(
    "the sink, the row kernel and the renderer write the same (rawCells: %s)",
    async (rawCells) => {
      const [output, plans] = [join(folder(), `o.${format}`), []];
      const has = Object.fromEntries(Object.entries(types).map(([name, type]) => [`@${name}`, { type }]));
      const schema = { version: 2, has: { r: { has: { o: { record: true, repeats: true, has } } } } };
      await convert(input, { output, schema, layout: "nested", rawCells }, { workers: 0 });
      const fromSink = read(output);
      const fields = Object.fromEntries(
        Object.entries(types).map(([name, type]) => [name, { select: `@${name}`, type: type.replace(/\(.*/, "") }]),
      );
      for (const engine of ["auto", "saxes"]) {
        const options = { input, workers: 0, engine, onPlan: (plan) => plans.push(plan) };
        await run({ version: 1, tables: { t: { each: "//o", fields, output, rawCells } } }, options);
        expect(read(output)).toBe(fromSink);
      }
      expect(plans.map((plan) => plan.includes("in the kernel"))).toEqual([true, false]);
    },
  );
});

test.each([
  [["[1,3]", "2", "[]"], "DOUBLE[]", [[1, 3], [2], []]],
  [["true", "null", "false"], "BOOLEAN", [true, null, false]],
  [['"a\\tb"', "2", '{"k":1}'], "VARCHAR", ["a\tb", "2", '{"k":1}']],
])("the values %j of a plugin's function give a Parquet column of %s", async (values, type, expected) => {
  const plugins = [file('export default { name: "p", functions: { parse: JSON.parse } };', "p.mjs")];
  const output = join(folder(), "o.parquet");
  const input = file(`<r>${values.map((value) => `<o>${value}</o>`).join("")}</r>`);
  const list = type.endsWith("[]");
  await run(
    { version: 1, plugins, tables: { t: { each: "//o", fields: { v: { select: "parse(.)", list } }, output } } },
    { input, workers: 0 },
  );
  const rows = await duck(`SELECT v, typeof(v) AS type FROM '${output}'`);
  expect(rows).toEqual(expected.map((v) => ({ v, type })));
});

describe("a plugin's sink", () => {
  /** Writes what it is given as lines of JSON. */
  const plugins = [
    file(
      `const show = (value) => JSON.stringify(value, (_, v) => (typeof v === "bigint" ? v + "n" : v)) + "\\n";
      export default { name: "p", sinks: {
        shown: { extensions: [".shown"], header: show, encode: ({ offset, rows, values }) => show({ offset, rows, values }), footer: () => Buffer.from("0\\n") },
        broken: { encode() { throw new Error("no"); } },
      } };`,
      "p.mjs",
    ),
  ];
  const shownBy = async (write, spec) => {
    const out = folder();
    await write({ output: join(out, "o.shown"), ...spec }, { plugins });
    return readdirSync(out).map((name) => lines(read(out, name)).map((line) => JSON.parse(line)));
  };

  test("gets the typed columns of a table, file by file", async () => {
    const columns = [
      { name: "id", type: "bigint" },
      { name: "q", type: "list", children: [{ name: "item", type: "bigint" }] },
    ];
    const files = await shownBy(WRITERS["a table"], { rowsPerFile: 5 });
    const values = [
      ["5n", "6n"],
      [["50n", "51n"], []],
    ];
    expect(files[1]).toEqual([{ name: "o", columns }, { offset: 5, rows: 2, values }, 0]);
  });

  test("gets the lists and structs of a conversion", async () => {
    const [[{ columns }, { values }]] = await shownBy(WRITERS.convert, {});
    expect(columns.map(({ name, type }) => `${name} ${type}`)).toEqual(["id integer", "who struct", "q list"]);
    expect([values[0][6], values[1][6], values[2]]).toEqual([6, { name: "n6", zip: "z6" }, QUANTITIES]);
  });

  test.each(Object.entries(WRITERS))("that fails in %s is named, and leaves no file", async (_, write) => {
    const out = folder();
    await expect(write({ output: join(out, "o.x"), format: "broken" }, { plugins })).rejects.toThrow(
      "the plugin p failed in its sink broken: no",
    );
    expect(readdirSync(out)).toEqual([]);
  });

  test("sql writes a script that DuckDB runs, the same for any cuts and workers", async () => {
    const xml = `<r><o d="1.50" day="2031-01-02"><s>it's "x"; --</s></o><o d="-2"><s>y</s></o></r>`;
    const fields = { 'a"b': "s", d: { select: "@d", type: "decimal" }, day: { select: "@day", type: "date" } };
    const script = await table({ each: "//o", fields, format: "sql" }, xml, { plugins: ["sql"], threads: true });
    expect(await duck(`${script} SELECT *, typeof(d) AS type FROM t`)).toEqual([
      { 'a"b': `it's "x"; --`, d: "1.50", day: "2031-01-02", type: "DECIMAL(15,2)" },
      { 'a"b': "y", d: "-2.00", day: null, type: "DECIMAL(15,2)" },
    ]);
  });
});
