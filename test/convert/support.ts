import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { DatabaseSync } from "@photostructure/sqlite";
import { convert } from "xmlsluice";
import { parse } from "yaml";
import { file, folder, lines, read, shown } from "../support";

const inputOf = (xml) => (typeof xml === "string" && xml.startsWith("<") ? file(xml) : xml);

/** Converts into a new folder, or to a file of this name in it. */
export async function converted(xml, spec = {}, options = {}) {
  const output = `${folder()}/${spec.output ?? ""}`;
  await convert(inputOf(xml), { ...spec, output }, { workers: 0, ...options });
  return output;
}

export const filesIn = (path) =>
  Object.fromEntries(readdirSync(path).map((name) => [name, readFileSync(join(path, name)).toString("latin1")]));

/** The rows of each table, from JSON Lines. */
export async function tablesOf(xml, spec = {}, options = {}) {
  const path = await converted(xml, { format: "jsonl", ...spec }, options);
  return Object.fromEntries(
    readdirSync(path).map((name) => [name.replace(".jsonl", ""), lines(read(path, name)).map(JSON.parse)]),
  );
}

export async function schemaOf(xml, spec = {}, options = {}) {
  return parse(await shown({ convert: { ...spec, printSchema: true } }, inputOf(xml), options));
}

/** The tables of the data dictionary, under rules 2. */
export async function described(xml, spec = {}, options = {}) {
  return JSON.parse(await shown({ convert: { rules: 2, ...spec, describe: "json" } }, inputOf(xml), options)).tables;
}

let memory;
export async function duck(sql, path) {
  memory ??= await DuckDBInstance.create(":memory:", { threads: "1" });
  const instance = path ? await DuckDBInstance.create(path) : memory;
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(sql)).getRowObjectsJson();
  } finally {
    connection.closeSync();
    if (path) instance.closeSync();
  }
}

export function lite(path, sql) {
  const database = new DatabaseSync(path, { enableForeignKeyConstraints: false });
  try {
    const statement = database.prepare(sql);
    statement.setReadBigInts(true);
    const plain = (value) => (typeof value === "bigint" && Number.isSafeInteger(Number(value)) ? Number(value) : value);
    return statement
      .all()
      .map((row) => Object.fromEntries(Object.entries(row).map(([name, value]) => [name, plain(value)])));
  } finally {
    database.close();
  }
}

/** Debian keeps the server's programs off the PATH. */
export const POSTGRES = spawnSync("sh", ["-c", "ls -d /usr/lib/postgresql/*/bin | tail -n 1"], {
  encoding: "utf8",
}).stdout.trim();
