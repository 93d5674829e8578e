// Which database the output of a load names.

import { SluiceError, withoutPassword } from "../../errors/errors.js";
import { type ConvertTarget, convertTarget, sinkOfUrl } from "../../pipeline/convert-target.js";
import type { LoadSpec } from "../../pipeline/pipeline.js";
import { BUILT_IN_SINKS } from "../../sinks/built-in.js";
import type { Database } from "./database.js";
import { DuckDbDatabase } from "./duckdb.js";
import { PostgresDatabase } from "./postgres.js";
import { SqliteDatabase } from "./sqlite.js";

export const DATABASES: Record<string, new (output: string, isReadOnly: boolean) => Database> = {
  sqlite: SqliteDatabase,
  duckdb: DuckDbDatabase,
  postgres: PostgresDatabase,
};

export function databaseTarget({ output, format }: LoadSpec): ConvertTarget {
  const sinks = new Map(Object.entries(BUILT_IN_SINKS));
  const isNamed =
    format !== undefined ||
    sinkOfUrl(output, sinks) ||
    [...sinks.values()].some(
      ({ kind, extensions }) =>
        kind === "database" && extensions.some((ending) => output.toLowerCase().endsWith(ending)),
    );
  if (!isNamed)
    throw new SluiceError("usage", `load writes to a database, and ${withoutPassword(output)} is the name of none`, {
      hint: "Name one, as in -o x.sqlite, -o x.duckdb or -o postgres://host/database. For files, use convert.",
    });
  return convertTarget({ output, format, layout: "tables" }, sinks);
}
