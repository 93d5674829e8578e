// Where tables go: Parquet's structure, the three databases, and that an output appears whole or not at all.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { convert, run } from "xmlsluice";
import { PASSWORD, startPostgres } from "../output/postgres-server";
import { cli, file, folder, killedAndResumed, read, repeat, shell, start, until } from "../support";
import { converted, duck, filesIn, lite, POSTGRES } from "./support";

const NASTY = `'); DROP TABLE r; --\\N\t"\\.`;
const SHOP = `<rs made="2024-01-01"><r id="1" at="2024-01-01T10:00:00Z" big="12345678901234567890.1"><t>${NASTY}</t><t>=1+1</t></r><r id="2"><t/></r></rs>`;
const dump = (count) =>
  `<rs>${repeat(count, (i) => `<r id="${i}" kind="k${i % 3}"><t>${`${i}é`.repeat(i % 97 ? i % 9 : 3 * (i % 5000))}</t>${repeat(i % 4, (n) => `<n>${n * 2 ** (i % 50) - i}</n>`)}</r>\n`)}</rs>`;
const JOINED = "SELECT id, t FROM r JOIN r_t ON r_t._parent = r._id ORDER BY r_t._id";
const JOINED_ROWS = [
  { id: 1, t: NASTY },
  { id: 1, t: "=1+1" },
  { id: 2, t: "" },
];
const TABLES = (output) => ({
  version: 1,
  tables: {
    "a b": {
      each: "//r",
      fields: {
        id: { select: "@id", type: "integer" },
        at: { select: "@at", type: "date" },
        "x;": { select: "t", list: true },
      },
      output,
    },
    totals: { each: "//t", group: { empty: '. = ""' }, output },
  },
});

test.each(["snappy", "zstd", "none"])(
  "Parquet with %s has pages, dictionaries and true statistics",
  { tags: "long" },
  async (compression) => {
    const input = file(dump(25_000));
    const path = await converted(input, { output: "x.parquet", compression, rowGroupSize: 5e6 }, { workers: 2 });
    const json = await converted(input, { output: "x.jsonl" });
    const digest = (source) => duck(`SELECT count(*), sum(hash(id::BIGINT, kind, t, n::BIGINT[])) FROM '${source}'`);
    expect(await digest(path)).toEqual(await digest(json));
    const chunks = await duck(`FROM parquet_metadata('${path}') WHERE path_in_schema IN ('id', 'kind')`);
    expect(chunks.length).toBeGreaterThan(2);
    let first = 0;
    for (const { path_in_schema, stats_min_value, stats_max_value, row_group_num_rows, encodings } of chunks) {
      if (path_in_schema === "kind")
        expect([stats_min_value, stats_max_value, encodings]).toEqual([
          "k0",
          "k2",
          expect.stringContaining("DICTIONARY"),
        ]);
      else {
        expect([stats_min_value, stats_max_value].map(Number)).toEqual([first, first + Number(row_group_num_rows) - 1]);
        first += Number(row_group_num_rows);
      }
    }
  },
);

test("CSV is linked, quoted and defused", async () => {
  expect(filesIn(await converted(SHOP, { format: "csv" }))).toEqual({
    "document.csv": "_id,made\r\n1,2024-01-01\r\n",
    "r.csv": "_id,id,at_,big\r\n1,1,2024-01-01T10:00:00Z,12345678901234567890.1\r\n2,2,,\r\n",
    "r_t.csv": `_id,_parent,_position,t\r\n1,1,1,"${NASTY.replace('"', '""')}"\r\n2,1,2,'=1+1\r\n3,2,1,""\r\n`,
  });
});

describe("SQLite", () => {
  test("a tree of several levels, with long rows, is sound", { tags: "long" }, async () => {
    // Each of these rows fills a leaf, and an inner page has room for 1,169 children.
    const input = file(dump(13_000).replace("</rs>", `${`<r><t>${"x".repeat(8200)}</t></r>`.repeat(1200)}</rs>`));
    const path = join(folder(), "x.db");
    await convert(input, { output: path, rowGroupSize: 1e6 }, { workers: 2 });
    expect(lite(path, "PRAGMA integrity_check")).toEqual([{ integrity_check: "ok" }]);
    const sums = "SELECT sum(length(t))::TEXT AS t, sum(list_sum(n))::TEXT AS n";
    const [expected] = await duck(`${sums} FROM '${await converted(input, { output: "x.parquet" })}'`);
    const [found] = lite(path, "SELECT sum(length(t)) || '' AS t, (SELECT sum(n) FROM r_n) || '' AS n FROM r");
    expect(found).toEqual(expected);
    expect(lite(path, "SELECT id FROM r WHERE _id = 12346")).toEqual([{ id: 12345 }]);
  });

  test("nested values are JSON", async () => {
    const path = await converted(SHOP, { output: "x.db", layout: "nested" });
    expect(lite(path, "SELECT t ->> 1 AS t, big FROM r LIMIT 1")).toEqual([
      { t: "=1+1", big: "12345678901234567890.1" },
    ]);
  });
});

describe.each([
  ["x.sqlite", async (path, sql) => lite(path, sql)],
  ["x [1].duckdb", (path, sql) => duck(sql, path)],
])("%s", (name, ask) => {
  test("has keys, keeps other tables, and replaces its own only when told to", { tags: "long" }, async () => {
    const [input, output] = [file(SHOP), join(folder(), name)];
    const spec = { output, layout: "tables" };
    await convert(input, spec);
    expect(await ask(output, JOINED)).toEqual(JOINED_ROWS);
    await expect(ask(output, "INSERT INTO r (_id) VALUES (1)")).rejects.toThrow(/constraint/i);
    await ask(output, "CREATE TABLE mine AS SELECT 7 AS n");
    await expect(convert(input, spec)).rejects.toThrow(/already has 3 tables.*\n.*--replace/);
    await expect(convert(file("<rs><r/><r>"), { ...spec, replace: true })).rejects.toThrow(/unexpected end/);
    expect(await ask(output, JOINED)).toEqual(JOINED_ROWS);
    await convert(file(SHOP.replace('id="2"', 'id="3"')), { ...spec, replace: true });
    expect(await ask(output, "SELECT max(id) AS id, max(n) AS n FROM r, mine")).toEqual([{ id: 3, n: 7 }]);
    await convert(input, { output, layout: "nested", replace: true });
    await expect(ask(output, "SELECT * FROM r_t")).rejects.toThrow(/r_t/);
    expect(readdirSync(join(output, ".."))).toEqual([name]);
  });

  test("takes the tables of a pipeline", async () => {
    const output = join(folder(), name);
    const { tables } = await run(TABLES(output), { input: file(SHOP), chunkSize: 30 });
    expect(tables.totals).toEqual({ rows: 2, files: [output], columns: 2 });
    expect(await ask(output, `SELECT "x;" FROM "a b" WHERE id = 1 AND "at" IS NOT NULL`)).toEqual([
      { "x;": JSON.stringify([NASTY, "=1+1"]) },
    ]);
    expect(await ask(output, "SELECT CAST(count AS INTEGER) AS n FROM totals WHERE NOT empty")).toEqual([{ n: 2 }]);
  });

  test("is left alone if it is no database", async () => {
    const output = file("my notes, which are long enough to be taken for a header", name);
    await expect(convert(file(SHOP), output)).rejects.toThrow(/^cannot write .*database/);
    expect([read(output).slice(0, 8), readdirSync(join(output, ".."))]).toEqual(["my notes", [name]]);
  });
});

describe.skipIf(!POSTGRES && !process.env.CI)("a PostgreSQL server on loopback", { tags: "long" }, () => {
  let [server, url, ask] = [];
  beforeAll(async () => {
    server = await startPostgres();
    ({ url, ask } = server);
  }, 60_000);
  afterAll(() => server?.stop());

  test("gets typed tables with keys, in one transaction, and its password is never shown", async () => {
    const [input, other] = [file(SHOP), file(SHOP.replace('id="2"', 'id="3"'))];
    const runs = [await cli(["convert", input, "-o", url]), await cli(["convert", other, "-o", url])];
    expect(await ask("SELECT pg_typeof(at_)::text AS type, big FROM r LIMIT 1")).toEqual([
      { type: "timestamp with time zone", big: "12345678901234567890.1" },
    ]);
    await expect(ask("INSERT INTO r_t (_id, _parent) VALUES (9, 9)")).rejects.toThrow(/foreign key/);
    await ask("CREATE VIEW mine AS SELECT * FROM r_t");
    runs.push(
      await cli(["convert", other, "-o", url, "--replace"]),
      await cli(["convert", other, "-o", url.replace(PASSWORD, `${PASSWORD}x`)]),
    );
    expect(await ask(JOINED)).toEqual(JOINED_ROWS);
    await ask("DROP VIEW mine");
    runs.push(await cli(["convert", other, "-o", url, "--replace", "--layout", "nested", "--explain"]));
    expect(await ask("SELECT id, t FROM r")).toEqual([
      { id: 1, t: [NASTY, "=1+1"] },
      { id: 3, t: [""] },
    ]);
    expect(runs.map(({ status }) => status)).toEqual([0, 1, 1, 1, 0]);
    expect(JSON.stringify(runs)).not.toContain(PASSWORD);
  });

  test("takes the tables of a pipeline, and rows too wide for it lose nothing", async () => {
    expect(JSON.stringify(await run(TABLES(url), { input: file(SHOP) }))).not.toContain(PASSWORD);
    expect(await ask('SELECT sum(id) FROM "a b"')).toEqual([{ sum: "3" }]);
    const wide = `<w>${repeat(1000, (i) => `<c${i}>${"x".repeat(20)}</c${i}>`)}</w>`;
    const { tables } = await convert(file(`<ws>${wide}${wide}</ws>`), url);
    expect(2 * (tables.w.columns - 1) + tables.w_other.rows).toBe(2000);
  });
});

describe("as a batch job", { tags: "long" }, () => {
  const xml = dump(10_000);

  test("a compressed pipe gives the bytes of a file", async () => {
    const cwd = folder({ "in.xml": xml });
    expect(
      (await cli(["convert", "-o", "piped/", "--workers", "2"], { cwd, input: gzipSync(xml, { level: 1 }) })).status,
    ).toBe(0);
    expect(filesIn(join(cwd, "piped"))).toEqual(filesIn(await converted(join(cwd, "in.xml"))));
  });

  test.each(["new/out/", "x.sqlite", "x.duckdb"])("Ctrl-C and a full disk leave nothing of %s", async (output) => {
    const cwd = folder();
    const { child, done } = start(["convert", "-o", output], { cwd });
    child.stdin.write(xml.slice(0, -9));
    await until(() => readdirSync(cwd).length > 0);
    child.kill("SIGINT");
    expect([(await done).status, readdirSync(cwd)]).toEqual([130, []]);
    const full = shell(`trap "" XFSZ; ulimit -f 40; xmlsluice convert '${file(dump(5000))}' -o ${output}`, cwd);
    expect([full.status, full.stderr, readdirSync(cwd)]).toEqual([1, expect.stringMatching(/^cannot write /), []]);
  });

  test("a killed run resumes from its checkpoint, to the same bytes", async () => {
    const cwd = folder({ "in.xml": xml });
    expect((await killedAndResumed(["convert", "in.xml", "-o", "x.parquet"], cwd)).resumed).toBeGreaterThan(0);
    expect(readdirSync(cwd).sort()).toEqual(["in.xml", "kept", "x.parquet"]);
    expect(read(cwd, "x.parquet") === read(await converted(join(cwd, "in.xml"), { output: "x.parquet" }))).toBe(true);
  });
});
