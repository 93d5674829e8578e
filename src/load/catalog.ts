// The tables in which a database describes itself, so that a load needs no state beside it. docs/load.md has the format.
//
//   _xmlsluice_catalog    a JSON value for each key of Catalog
//   _xmlsluice_files      a row for each file or archive member
//   _xmlsluice_keys_N     for each kind of record, a row for each key; see staging.ts

import { printable, SluiceError } from "../errors/errors.js";
import { OWN_PREFIX, sqlName } from "../sinks/databases/sql.js";
import type { SchemaSpec } from "../tables/schema/schema-file.js";
import type { ValueStatistics } from "../tables/statistics/value-statistics.js";
import type { LogicalType } from "../tables/types.js";
import type { Database } from "./databases/database.js";
import type { Settings } from "./settings.js";
import type { Sql } from "./sql.js";

const VERSION = 1;
const CATALOG = `${OWN_PREFIX}catalog`;
export const FILES_TABLE = `${OWN_PREFIX}files`;
const ROWS_IN_STATEMENT = 500;

export interface Catalog {
  version: number;
  /** How many loads have been committed. A load that finds it changed has been overtaken by another. */
  loads: number;
  settings: Settings;
  /** With the statistics of all the values so far. It is `null` until a load has had an input. */
  schema: SchemaSpec | null;
  /** The same statistics for the computed columns. */
  computed: Record<string, ValueStatistics>;
  tables: StoredTable[];
  /** The last load was a snapshot. */
  snapshot: boolean;
}

export interface StoredTable {
  name: string;
  /** The `id` of its Derivation, by which the table is found again in a later layout. */
  id: string[];
  isRecord: boolean;
  /** The name of its table of keys. */
  keys?: string;
  /** The highest `_id` that has ever been given, so that none is given twice. */
  lastId: number;
  columns: StoredColumn[];
}

export type StoredColumn = { name: string } & (
  | { is: "id" | "position" }
  | { is: "parent"; table: string }
  /** With `isEmpty`, the element has been there and empty in every row. */
  | { is: "value"; id: string[]; type: LogicalType; isEmpty?: boolean }
);

export interface LoadedFile {
  id: number;
  /** What `_file` has for its records. */
  name: string;
  /** Where it was last seen: an absolute path or a URL. */
  path: string;
  size: number;
  digest: string;
  /** While the file at `path` has this stamp, it has this digest, and need not be read. */
  stamp: string;
  /** Rises with each file that is loaded. */
  sequence: number;
  loadedAt: string;
  records: number;
  deletions: number;
  /** 1 if the database may lack some of its records, since they were skipped, replaced or deleted. A snapshot then reads it again. */
  isOutdated: number;
}

const FILE_COLUMNS: Record<keyof LoadedFile, [name: string, type: "TEXT" | "BIGINT"]> = {
  id: ["id", "BIGINT"],
  name: ["name", "TEXT"],
  path: ["path", "TEXT"],
  size: ["size", "BIGINT"],
  digest: ["digest", "TEXT"],
  stamp: ["stamp", "TEXT"],
  sequence: ["sequence", "BIGINT"],
  loadedAt: ["loaded_at", "TEXT"],
  records: ["records", "BIGINT"],
  deletions: ["deletions", "BIGINT"],
  isOutdated: ["is_outdated", "BIGINT"],
};
const FILE_KEYS = Object.keys(FILE_COLUMNS) as (keyof LoadedFile)[];
const FILE_LIST = FILE_KEYS.map((key) => sqlName(FILE_COLUMNS[key][0])).join(", ");

export function emptyCatalog(): Catalog {
  return { version: VERSION, loads: 0, settings: {}, schema: null, computed: {}, tables: [], snapshot: false };
}

/** Resolves to an empty catalog, with no loads, if the database has none. */
export async function readCatalog(sql: Sql): Promise<Catalog> {
  const { place } = sql.database;
  if (!(await sql.database.takenNames()).has(CATALOG)) return emptyCatalog();
  const texts = new Map(await sql.rows<[string, string]>(`SELECT name, value FROM ${CATALOG}`));
  if (texts.get("version") !== String(VERSION))
    throw new SluiceError(
      "output",
      `the catalog of ${place} has version ${printable(texts.get("version") ?? "none")}, and this release reads version ${VERSION}`,
      {
        hint: "Nothing was changed. Use the release that has loaded it, or a later one.",
      },
    );
  try {
    return Object.fromEntries(
      Object.keys(emptyCatalog()).map((key) => [key, JSON.parse(texts.get(key) as string)]),
    ) as Catalog;
  } catch {
    throw new SluiceError("output", `the table ${CATALOG} in ${place} is damaged`, {
      hint: "Restore it from a backup, or load into a new database.",
    });
  }
}

export async function readFiles(sql: Sql): Promise<LoadedFile[]> {
  const rows = await sql.rows(`SELECT ${FILE_LIST} FROM ${FILES_TABLE} ORDER BY "sequence", id`);
  return rows.map(
    (row) =>
      Object.fromEntries(
        FILE_KEYS.map((key, i) => [key, FILE_COLUMNS[key][1] === "TEXT" ? row[i] : Number(row[i])]),
      ) as unknown as LoadedFile,
  );
}

/** Writes the catalog of a load that is about to commit, and the files that it has added or changed. */
export async function writeCatalog(sql: Sql, catalog: Catalog, files: readonly LoadedFile[]): Promise<void> {
  if (catalog.loads === 1) {
    const columns = Object.values(FILE_COLUMNS).map(([name, type]) => `${sqlName(name)} ${type}`);
    await sql.run(
      `CREATE TABLE ${CATALOG} (name TEXT, value TEXT)`,
      `CREATE TABLE ${FILES_TABLE} (${columns.join(", ")})`,
    );
  }
  const entries = Object.entries(catalog).map(
    ([name, value]) => `(${sql.value(name)}, ${sql.value(JSON.stringify(value))})`,
  );
  await sql.run(`DELETE FROM ${CATALOG}`, `INSERT INTO ${CATALOG} VALUES ${entries.join(", ")}`);
  if (catalog.loads > 1)
    await sql.run(
      `DELETE FROM ${FILES_TABLE} WHERE ${sql.isIn(
        "id",
        files.map(({ id }) => id),
      )}`,
    );
  for (let from = 0; from < files.length; from += ROWS_IN_STATEMENT) {
    const rows = files
      .slice(from, from + ROWS_IN_STATEMENT)
      .map((file) => `(${FILE_KEYS.map((key) => sql.value(file[key]))})`);
    await sql.run(`INSERT INTO ${FILES_TABLE} (${FILE_LIST}) VALUES ${rows.join(", ")}`);
  }
}

/** Throws if the user has dropped or renamed something that a load writes to. */
export function checkTables(
  tables: readonly StoredTable[],
  existing: ReadonlyMap<string, string[]>,
  database: Database,
): void {
  for (const { name, keys, columns } of tables) {
    const found = existing.get(database.keyOf(name))?.map(database.keyOf);
    const column = columns.find((each) => !found?.includes(database.keyOf(each.name)));
    const missing = !found
      ? `table ${name}`
      : column
        ? `column ${name}.${column.name}`
        : keys && !existing.has(keys) && `table ${keys}`;
    if (missing)
      throw new SluiceError("output", `the ${missing}, which load has made, is missing from ${database.place}`, {
        hint: "Nothing was changed. Bring it back under that name, or load into a new database.",
      });
  }
}
