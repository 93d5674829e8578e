// The suites for `convert`: nested Parquet against its peers, and each database against its own loader.
import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { geometricMean, type Measure, once, quote, race, settings } from "./measure.js";
import { DATA, installed, script, sluice } from "./peers.js";
import type { Subject } from "./shapes.js";
import { memory, ratio, type Table, time, times } from "./table.js";

const OUT = `${DATA}/converted`;

function duckdb(database: string, sql: string): string {
  return `node ${script("duckdb")} ${quote(database, sql)}`;
}

function clear(): void {
  rmSync(OUT, { recursive: true, force: true });
  once(`mkdir -p ${OUT}`);
}

export function convert(subjects: Subject[]): Table {
  const results = subjects.map(({ path }) => {
    clear();
    once(sluice("convert", path, "-o", `${OUT}/x.jsonl`));
    const fromJson = duckdb(":memory:", `COPY (FROM '${OUT}/x.jsonl') TO '${OUT}/theirs.parquet'`);
    const expat = installed("xmlwf") ? [`xmlwf -r ${quote(path)}`] : [];
    const [ours, duck, check] = race(path, [sluice("convert", path, "-o", `${OUT}/x.parquet`), fromJson, ...expat]);
    const counts = ["x", "theirs"].map(
      (name) => once(duckdb(":memory:", `SELECT count(*) FROM '${OUT}/${name}.parquet'`)).stdout,
    );
    if (counts[0] !== counts[1]) throw new Error(`the rows of ${path} differ: ${counts}`);
    return { ours, ratios: [check, duck].map((peer) => (peer?.seconds ?? Number.NaN) / ours.seconds) };
  });
  rmSync(OUT, { recursive: true });
  return [
    ["input", "time", "peak RSS", "vs `xmlwf -r`", "vs DuckDB from JSON Lines"],
    ...results.map(({ ours, ratios }, i) => [subjects[i].name, time(ours), memory(ours), ...ratios.map(times)]),
    [
      "geometric mean",
      "",
      "",
      ...[0, 1].map((peer) => times(geometricMean(results.map(({ ratios }) => ratios[peer])))),
    ],
  ];
}

/** A filter that keeps about 1% of the records should take at most twice as long as counting them. */
export function filtered(subjects: Subject[]): Table {
  const rows = subjects.flatMap(({ name, path, records, id }) => {
    if (id === undefined) return [];
    clear();
    const predicate = `ends-with(${id}, '07')`;
    const [ours, count] = race(path, [
      sluice("convert", path, "-o", `${OUT}/x.parquet`, "--record", records, "--where", predicate),
      sluice("query", `count(${records}[${predicate}])`, path),
    ]);
    const kept = once(duckdb(":memory:", `SELECT count(*) FROM '${OUT}/x.parquet'`)).stdout;
    if (/\d+/.exec(kept)?.[0] !== count.stdout.trim())
      throw new Error(`${path} has other rows than the count: ${kept}`);
    return [[name, time(ours), time(count), ratio(ours, count), memory(ours)]];
  });
  rmSync(OUT, { recursive: true, force: true });
  return [["input", "convert --where", "count", "time over the count", "peak RSS"], ...rows];
}

/** Each gives our job, and then how long the database takes to load the same tables, with the same keys, from files. */
const DATABASES: Record<string, (path: string) => [ours: Measure, load: Measure] | undefined> = {
  SQLite(path) {
    if (!installed("sqlite3")) return undefined;
    const ours = once(sluice("convert", path, "-o", `${OUT}/x.db`));
    const imports = csvFiles(path).map(([table, file]) => `.import --csv --skip 1 ${file} ${table}\n`);
    writeFileSync(`${OUT}/load.sql`, `${once(`sqlite3 ${OUT}/x.db .schema`).stdout}${imports.join("")}`);
    return [ours, once(`sqlite3 ${OUT}/theirs.db < ${OUT}/load.sql`)];
  },
  DuckDB(path) {
    const ours = once(sluice("convert", path, "-o", `${OUT}/x.duckdb`));
    const loads = readdirSync(`${OUT}/parquet`).map(
      (file) => `CREATE TABLE ${file.split(".")[0]} AS FROM '${OUT}/parquet/${file}';`,
    );
    return [ours, once(duckdb(`${OUT}/theirs.duckdb`, loads.join("")))];
  },
  PostgreSQL(path) {
    const url = process.env.BENCH_POSTGRES;
    if (!url) return undefined;
    const psql = `psql -q -v ON_ERROR_STOP=1 ${quote(url)}`;
    const empty = (): unknown =>
      once(`${psql} -c 'DROP SCHEMA IF EXISTS bench CASCADE; CREATE SCHEMA bench; CHECKPOINT'`);
    empty();
    const ours = once(`env PGOPTIONS=--search_path=bench ${sluice("convert", path, "-o", url)}`);
    const [tables, keys] = ["pre-data", "post-data"].map(
      (part) => once(`pg_dump -n bench --section ${part} ${quote(url)} | grep -v '^CREATE SCHEMA'`).stdout,
    );
    const copies = csvFiles(path).map(([table, file]) => `\\copy bench.${table} FROM '${file}' CSV HEADER\n`);
    writeFileSync(`${OUT}/load.sql`, `${tables}${copies.join("")}${keys}`);
    empty();
    const load = once(`${psql} -1 -f ${OUT}/load.sql`);
    once(`${psql} -c 'DROP SCHEMA bench CASCADE'`);
    return [ours, load];
  },
};

function csvFiles(path: string): [table: string, file: string][] {
  if (!readdirSync(OUT).includes("csv"))
    once(sluice("convert", path, "-o", `${OUT}/csv/`, "--format", "csv", "--raw-cells"));
  return readdirSync(`${OUT}/csv`).map((file) => [file.split(".")[0], `${OUT}/csv/${file}`]);
}

export function databases(subjects: Subject[]): Table {
  const rows = subjects.flatMap(({ name, path }) => {
    clear();
    const [parquet] = race(path, [sluice("convert", path, "-o", `${OUT}/parquet/`)], settings.runs);
    return Object.entries(DATABASES).flatMap(([database, measure]) => {
      const [ours, load] = measure(path) ?? [];
      if (!ours || !load) return [];
      const sum = { ...load, seconds: parquet.seconds + 1.3 * load.seconds };
      return [[name, database, time(ours), time(load), ratio(ours, sum), memory(ours)]];
    });
  });
  rmSync(OUT, { recursive: true });
  return [["input", "database", "time", "its own load", "time over Parquet plus 1.3 loads", "peak RSS"], ...rows];
}
