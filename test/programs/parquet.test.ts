import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import fc from "fast-check";
import { expect, test } from "vitest";
import { file, folder, repeat, shown } from "../support";
import { documents, TABLES } from "./arbitraries";

const duck = await (await DuckDBInstance.create()).connect();
const rowsOf = async (query) => (await duck.runAndReadAll(query)).getRows();

/** A column whose type only its values tell makes JavaScript write the rows, in place of the row kernel. */
const UNTYPED = { untyped: { select: "max(@none)" } };

test("the row kernel gives Parquet the columns, types and values that JavaScript does", { tags: "long" }, async () => {
  let written = 0;
  const options = fc.constantFrom({}, { rowGroupSize: 2 }, { scale: 1 }, { timeUnit: "micros" }, { timeUnit: "nanos" });
  const property = fc.asyncProperty(
    TABLES.fields,
    documents,
    options,
    fc.integer({ min: 1, max: 200 }),
    async (spec, xml, options, chunkSize) => {
      const [input, out] = [file(xml), folder()];
      const write = (name, more, how) => {
        const t = { ...spec, fields: { ...spec.fields, ...more }, format: "parquet", options, output: join(out, name) };
        return shown(JSON.parse(JSON.stringify({ tables: { t } })), input, how);
      };
      const failure = await write("kernel", {}, { chunkSize });
      expect(await write("saxes", {}, { engine: "saxes" })).toBe(failure);
      expect((await write("untyped", UNTYPED)) === "").toBe(failure === "");
      if (failure !== "") return;
      written++;
      expect(readFileSync(join(out, "kernel")).equals(readFileSync(join(out, "saxes")))).toBe(true);
      const columns = Object.keys(spec.fields).map((name) => `typeof(${name}), ${name}::varchar`);
      const [ours, theirs] = ["kernel", "untyped"].map(
        (name) => `select ${columns} from read_parquet('${out}/${name}')`,
      );
      expect(await rowsOf(ours)).toEqual(await rowsOf(theirs));
    },
  );
  const numRuns = Number(process.env.RUNS ?? 40);
  await fc.assert(property, { seed: Number(process.env.SEED ?? 14), numRuns, endOnFailure: true });
  expect(written).toBeGreaterThan(numRuns / 5);
});

test("rolling files, late zones, NaN and control characters survive, and statistics prune no row", async () => {
  const xml = `<r>${repeat(7, (i) => `<a d="${(3 - i) * 1234567.25}" t="2020-01-01T10:00${i === 4 ? "+01:00" : ""}">${i % 2 ? i : "x"}</a>`)}</r>`;
  const out = folder();
  const fields = {
    d: { select: "@d", type: "decimal" },
    t: { select: "@t", type: "timestamp" },
    n: "number(.)",
    l: { select: "($text, .)", type: "string", list: true },
  };
  const t = { each: "//a", fields, output: join(out, "t.parquet"), rowsPerFile: 5, options: { rowGroupSize: 2 } };
  const plans = [];
  const onPlan = (plan) => plans.push(plan);
  const text = '\0\b\f\x1f"\\N\t\n';
  expect(await shown({ params: { text }, tables: { t } }, file(xml), { chunkSize: 50, onPlan })).toBe("");
  expect(plans).toEqual([expect.stringContaining("in the kernel, but JavaScript computes n, l")]);
  const all = `read_parquet('${out}/t-00001.parquet')`;
  expect(await rowsOf(`select count(*), any_value(typeof(t)), any_value(l[1]) from ${all}`)).toEqual([
    [5n, "TIMESTAMP WITH TIME ZONE", text],
  ]);
  expect(await rowsOf(`select d::double from ${all} where d < -1 or n = 3`)).toEqual([[0], [-1234567.25]]);
  expect(await rowsOf(`select count(*) from ${all} where isnan(n)`)).toEqual([[3n]]);
  expect(await rowsOf(`select count(*), any_value(typeof(t)) from '${out}/t-00002.parquet'`)).toEqual([
    [2n, "TIMESTAMP"],
  ]);
});
