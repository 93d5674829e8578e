// Reads outputs back as names, types and values, with other tools than those that wrote them. A release promises
// these, and not the bytes of a binary file.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { extname, join } from "node:path";
import { DuckDBInstance, DuckDBTimestampTZValue } from "@duckdb/node-api";
import { TimeUnit, Type, tableFromIPC } from "@uwdata/flechette";
import { lite } from "../convert/support";

DuckDBTimestampTZValue.timezoneOffsetInMinutes = 0;

const quoted = (name) => `"${name.replaceAll('"', '""')}"`;
/** A later release may keep a catalog of its own beside the user's tables. */
const isData = ({ name }) => !/^(_xmlsluice_|sqlite_)/.test(name);

async function duckTable(connection, source) {
  const result = await connection.runAndReadAll(`FROM ${source}`);
  const columns = result.columnNames().map((name, i) => `${name} ${result.columnType(i)}`);
  return { columns, rows: result.getRowsJson() };
}

let memory;
async function parquet(path) {
  memory ??= await (await DuckDBInstance.create(":memory:", { threads: "1" })).connect();
  return { "": await duckTable(memory, `read_parquet('${path}')`) };
}

async function duckdb(path) {
  const instance = await DuckDBInstance.create(path, { threads: "1", access_mode: "READ_ONLY" });
  const connection = await instance.connect();
  const all = async (sql) => (await connection.runAndReadAll(sql)).getRowObjectsJson();
  const keys = await all("FROM duckdb_constraints() WHERE constraint_type LIKE '% KEY' ORDER BY constraint_text");
  const tables = {};
  for (const { name } of (await all("SHOW TABLES")).filter(isData)) {
    const own = keys.filter(({ table_name }) => table_name === name).map(({ constraint_text }) => constraint_text);
    tables[name] = { ...(await duckTable(connection, quoted(name))), keys: own };
  }
  connection.closeSync();
  instance.closeSync();
  return tables;
}

/** A REAL is read as a number, and any other value as its SQL literal, so that its storage class shows. */
function sqlite(path) {
  const tables = {};
  for (const { name } of lite(path, "SELECT name FROM sqlite_schema WHERE type = 'table' ORDER BY 1").filter(isData)) {
    const columns = lite(path, `PRAGMA table_info(${quoted(name)})`);
    const references = lite(path, `PRAGMA foreign_key_list(${quoted(name)})`);
    const cells = columns
      .map((column) => quoted(column.name))
      .map((cell, i) => `iif(typeof(${cell}) = 'real', ${cell}, quote(${cell})) AS c${i}`);
    tables[name] = {
      columns: columns.map((column) => `${column.name} ${column.type}`),
      rows: lite(path, `SELECT ${cells} FROM ${quoted(name)} ORDER BY rowid`).map(Object.values),
      keys: [
        ...columns.filter(({ pk }) => pk).map((column) => `PRIMARY KEY(${column.name})`),
        ...references.map(({ from, table }) => `FOREIGN KEY (${from}) REFERENCES ${table}`).sort(),
      ],
    };
  }
  return tables;
}

const nameIn = (constants, value) => Object.keys(constants).find((name) => constants[name] === value);

function arrowType({ typeId, bitWidth, precision, scale, unit, timezone, children }) {
  const details = {
    [Type.Int]: () => [bitWidth],
    [Type.Float]: () => [16 << precision],
    [Type.Decimal]: () => [precision, scale, bitWidth],
    [Type.Date]: () => [unit],
    [Type.Timestamp]: () => [nameIn(TimeUnit, unit), timezone ?? "local"],
    [Type.List]: () => [arrowType(children[0].type)],
    [Type.Struct]: () => children.map(({ name, type }) => `${name} ${arrowType(type)}`),
  }[typeId]?.();
  return nameIn(Type, typeId) + (details ? `(${details.join(", ")})` : "");
}

function arrow(path) {
  const table = tableFromIPC(readFileSync(path), { useBigInt: true, useDecimalInt: true, useBigIntTimestamp: true });
  const plain = (_, value) =>
    typeof value === "bigint" ? String(value) : ArrayBuffer.isView(value) ? [...value] : value;
  const columns = table.schema.fields.map(({ name, type }) => `${name} ${arrowType(type)}`);
  return { "": { columns, rows: JSON.parse(JSON.stringify(table.toArray().map(Object.values), plain)) } };
}

/** Text formats keep their bytes. Each line counts as a row. */
const text = (path) => ({ "": { rows: readFileSync(path, "utf8").split(/(?<=\n)/) } });

const READERS = { ".parquet": parquet, ".duckdb": duckdb, ".sqlite": sqlite, ".arrow": arrow };

/** Every table in the files of a folder, as `{ columns, rows, keys }`, under "FILE" or "DATABASE TABLE". */
export async function tablesIn(folder) {
  const found = {};
  for (const file of readdirSync(folder).sort()) {
    const tables = await (READERS[extname(file)] ?? text)(join(folder, file));
    for (const [name, table] of Object.entries(tables)) found[`${file} ${name}`.trim()] = table;
  }
  return found;
}

const digest = (value) => createHash("sha256").update(JSON.stringify(value)).digest("hex").slice(0, 12);
const mapValues = (object, change) => Object.fromEntries(Object.entries(object).map(([key, v]) => [key, change(v)]));

/** The same tables with a digest in place of each column's values. */
export const columnDigests = (tables) =>
  mapValues(tables, ({ columns, rows }) => ({
    rows: rows.length,
    columns: columns.map((column, i) => `${column} ${digest(rows.map((row) => row[i]))}`),
  }));

/** The same tables with one digest in place of each table's columns, values and keys. */
export const tableDigests = (tables) => mapValues(tables, (table) => `${table.rows.length} rows, ${digest(table)}`);
