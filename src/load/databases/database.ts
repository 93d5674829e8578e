// The contract between `load` and one kind of database. The merge is written once, in the SQL that all three share. What they
// do not share is here: how rows are staged, how a load takes its lock, and how a column changes its type.
//
// The calls are `open`; for a load that has work to do `stage`, any number of `add` and `endStaging`, with `lock` before or after
// those as `locksFirst` says; `commit`; and always `close`, which rolls back whatever has not been committed.

import { readdirSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { SluiceError } from "../../errors/errors.js";
import type { FileTarget } from "../../output/destinations/staged-file.js";
import { hiddenPath, targetOf } from "../../output/destinations/target.js";
import { type Connection, codeOf } from "../../sinks/databases/connections/connection.js";
import { hasContent } from "../../sinks/databases/database-file.js";
import type { TablePiece, TableStore } from "../../sinks/sink.js";
import type { TableLayout } from "../../tables/shredding/table-layout.js";
import type { LogicalType } from "../../tables/types.js";

export interface Database {
  /** Its name in messages, without a password. */
  readonly place: string;
  /** After `open` it is `undefined` if there is no database yet. After `lock` it is always there. */
  readonly connection: Connection | undefined;
  readonly limits: Pick<TableStore, "widest" | "hasFewTypes">;
  /** Staging writes in the transaction of the load, so `lock` comes before it. */
  readonly locksFirst: boolean;
  /** The first load can write its tables directly, in place of staging and copying them. */
  readonly canFillInPlace: boolean;
  /** Whether it finds rows by indexes. DuckDB scans and joins instead. */
  readonly usesIndexes: boolean;
  /** What follows a text in order to compare it byte by byte. */
  readonly byteOrder: string;

  open(): Promise<void>;
  /** With `inPlace` the tables are created under their own names. Otherwise they vanish when the connection closes. */
  stage(tables: readonly TableLayout[], inPlace: boolean): Promise<void>;
  add(piece: TablePiece): Promise<void>;
  endStaging(): Promise<void>;
  /** Once the database is locked and staging has ended: for each table, the SQL that reads its staged rows after FROM. */
  stagedSources(): Promise<string[]>;
  /** Begins the transaction. Rejects if another load has one, or at the latest waits for its end. */
  lock(): Promise<void>;
  commit(): Promise<void>;
  close(): Promise<void>;

  /** The names that a new table cannot have, each as `keyOf` gives it. */
  takenNames(): Promise<Set<string>>;
  /** By table, as `keyOf` gives its name, the names of the columns. */
  columnNames(): Promise<Map<string, string[]>>;
  keyOf(name: string): string;
  literal(text: string): string;
  typeOf(type: LogicalType): string;
  /** The statements that create a table. */
  definitionOf(table: TableLayout): string[];
  /** The statements that describe the new columns of a table. */
  commentsOn(table: Pick<TableLayout, "name" | "fields">): string[];
  /** The SQL for a value as text, spelled as CSV would have it. */
  asText(value: string, type: LogicalType): string;
  /** The SQL for a date or time as a time of a wider type. */
  asTime(value: string, type: LogicalType): string;
  /** Gives columns new types and values, and keeps all that the user has built on them. Rejects, naming it, if it cannot. */
  changeColumns(table: string, changes: readonly ColumnChange[]): Promise<void>;
  /** Has the database look at a table that has just been filled, so that it plans well. */
  analyze(table: string): Promise<void>;
}

/** `value` is SQL over the row as it was before the change. It is `undefined` if the values stay as they are. */
export interface ColumnChange {
  column: string;
  from: LogicalType;
  to: LogicalType;
  value: string | undefined;
}

export function busyError(place: string): SluiceError {
  return new SluiceError("output", `another load is writing to ${place}, or has done so since this one began`, {
    hint: "Nothing was changed. Run this load again when the other has ended.",
  });
}

export function obstacleError(table: string, column: string, obstacle: string): SluiceError {
  return new SluiceError("output", `the column ${table}.${column} needs a wider type, but ${obstacle}`, {
    hint: "Nothing was changed. Drop that, load again, and then make it again.",
  });
}

/** The name under which a load builds a file. Those of loads that have been killed are removed. */
export function stagingPath(path: string): string {
  const [before, after] = basename(hiddenPath(path, "\0")).split("\0");
  for (const name of readdirSync(dirname(path))) {
    const owner = name.startsWith(before) && name.includes(after) && /^load(\d+)-/.exec(name.slice(before.length))?.[1];
    if (owner && !isRunning(Number(owner))) rmSync(join(dirname(path), name), { force: true, recursive: true });
  }
  return hiddenPath(path, `load${process.pid}-${crypto.randomUUID().slice(0, 2)}`);
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === "EPERM";
  }
}

/** A database that is only read may be read-only, and one that is written must be a plain file. */
export function databaseFile(name: string, isReadOnly: boolean): FileTarget {
  const target = isReadOnly && hasContent(name) ? { kind: "file", path: realpathSync(name) } : targetOf(name);
  if (name === "-" || !("path" in target))
    throw new SluiceError("usage", `a database must be a file, and ${name} is none`);
  const hidden = stagingPath(isReadOnly ? join(tmpdir(), basename(target.path)) : target.path);
  return { name, path: target.path, hidden, mode: undefined };
}

export async function namesByTable(
  connection: Connection,
  sql: string,
  keyOf: Database["keyOf"],
): Promise<Map<string, string[]>> {
  const names = new Map<string, string[]>();
  for (const [table, column] of await connection.query<string[]>(sql))
    names.set(keyOf(table), [...(names.get(keyOf(table)) ?? []), column]);
  return names;
}

/** The canonical text of a value in DuckDB and PostgreSQL. `time` prints a time in UTC with all six decimals. */
export function standardText(value: string, { is }: LogicalType, time: string): string {
  if (is === "double") return `regexp_replace(CAST(${value} AS TEXT), '[.]0$', '')`;
  if (!is.startsWith("timestamp")) return `CAST(${value} AS TEXT)`;
  return `regexp_replace(${time}, '([.]000000|000)$', '')${is === "timestamptz" ? " || 'Z'" : ""}`;
}

/** A time without a zone counts as UTC, whatever the zone of the session. */
export function standardTime(value: string, { is }: LogicalType): string {
  const local = `CAST(${value} AS TIMESTAMP)`;
  return is === "timestamptz" ? `CAST(CAST(${local} AS TEXT) || '+00' AS TIMESTAMPTZ)` : local;
}
