// The three databases behind one face, so that each test of `load` runs on all of them.
import { DuckDBInstance } from "@duckdb/node-api";
import { DatabaseSync } from "@photostructure/sqlite";
import { afterAll, describe } from "vitest";
import { load } from "xmlsluice";
import { POSTGRES } from "../convert/support";
import { startPostgres } from "../output/postgres-server";
import { file, folder } from "../support";

/** Integers come as numbers, booleans as 1 and 0, and all else as it is. */
function plain(value) {
  return typeof value === "bigint" || typeof value === "boolean" ? Number(value) : (value?.toDouble?.() ?? value);
}

function withSqlite(path, statements) {
  const database = new DatabaseSync(path, { returnArrays: true, readBigInts: true, timeout: 10_000 });
  try {
    return statements.map((sql) => database.prepare(sql).all());
  } finally {
    database.close();
  }
}

async function withDuckDb(path, statements) {
  const instance = await DuckDBInstance.create(path, { threads: "1" });
  const connection = await instance.connect();
  try {
    const results = [];
    for (const sql of statements) results.push((await connection.runAndReadAll(sql)).getRows());
    return results;
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

let server;
let schemas = 0;

async function withPostgres(url, statements) {
  const { default: pg } = await import("pg");
  const isNumber = (oid) => [20, 1700].includes(oid);
  const client = new pg.Client({
    connectionString: url,
    types: { getTypeParser: (oid) => (isNumber(oid) ? Number : pg.types.getTypeParser(oid)) },
  });
  await client.connect();
  try {
    const results = [];
    for (const text of statements) results.push((await client.query({ text, rowMode: "array" })).rows);
    return results;
  } finally {
    await client.end();
  }
}

export async function newDatabase(kind) {
  let output = `${folder()}/x.${kind.toLowerCase()}`;
  if (kind === "PostgreSQL") {
    server ??= startPostgres();
    const { url, ask } = await server;
    await ask(`CREATE SCHEMA s${++schemas}`);
    output = `${url}?options=-csearch_path%3Ds${schemas}`;
  }
  const run = { SQLite: withSqlite, DuckDB: withDuckDb, PostgreSQL: withPostgres }[kind];
  const notes = [];
  const all = async (statements) => (await run(output, statements)).map((rows) => rows.map((row) => row.map(plain)));
  return {
    output,
    notes,
    all,
    /** The rows of the last statement. */
    ask: async (...statements) => (await all(statements)).at(-1),
    /** An input that starts with "<" is the content of a new file. Resolves to the report. */
    async load(input, spec = {}, options = {}) {
      const inputs = [input]
        .flat()
        .map((each) => (each.startsWith?.("<") ? file(each, `${crypto.randomUUID()}.xml`) : each));
      return (await load(inputs, { output, ...spec }, { workers: 0, onNote: (note) => notes.push(note), ...options }))
        .load;
    },
  };
}

/** Declares the tests for each database. Only those of SQLite are among the quick ones. */
export function onEachDatabase(declare) {
  afterAll(async () => {
    await (await server)?.stop();
    server = undefined;
  });
  describe("SQLite", () => declare("SQLite"));
  describe("DuckDB", { tags: "long" }, () => declare("DuckDB"));
  describe.skipIf(!POSTGRES && !process.env.CI)("PostgreSQL", { tags: "long" }, () => declare("PostgreSQL"));
}
