// The statements that define tables. Names are always quoted, and no value of a row is ever part of a statement.

import { crc32 } from "node:zlib";
import { SluiceError } from "../../errors/errors.js";
import type { Outputs } from "../../output/destinations/outputs.js";
import type { FileTarget } from "../../output/destinations/staged-file.js";
import { targetOf } from "../../output/destinations/target.js";
import type { Field, TableLayout } from "../../tables/shredding/table-layout.js";
import type { LogicalType } from "../../tables/types.js";

export function sqlName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

const STANDARD = {
  text: "TEXT",
  json: "JSONB",
  flag: "BOOLEAN",
  boolean: "BOOLEAN",
  integer: "INTEGER",
  bigint: "BIGINT",
  double: "DOUBLE PRECISION",
  date: "DATE",
  timestamp: "TIMESTAMP",
  timestamptz: "TIMESTAMPTZ",
};

export function sqlType(type: LogicalType): string {
  return type.is === "decimal" ? `DECIMAL(${type.precision}, ${type.scale})` : STANDARD[type.is];
}

export function primaryKey({ fields }: TableLayout): string[] {
  return fields.flatMap(({ is, name }) => (is === "id" ? `PRIMARY KEY (${sqlName(name)})` : []));
}

/** For the links to any of `tables`. */
export function foreignKeys({ fields }: TableLayout, tables: readonly TableLayout[]): string[] {
  return fields.flatMap((field) => {
    const parent = field.is === "parent" && tables.find(({ vector }) => vector === field.table);
    return parent ? `FOREIGN KEY (${sqlName(field.name)}) REFERENCES ${sqlName(parent.name)} ("_id")` : [];
  });
}

/**
 * The comment that says that xmlsluice made a table. The 1 is the version of the mark. The checksum ties it to the
 * table's name, so a table that the user has renamed, or defined from a copy of the statement, is the user's.
 */
export function markOf(name: string): string {
  return `Written by xmlsluice (1:${crc32(name).toString(16)})`;
}

/** The mark of a table that `load` keeps up to date. */
export const LOAD_MARK = "Kept by xmlsluice load";

/** For DuckDB and PostgreSQL. SQLite keeps the comment that is inside the CREATE TABLE statement. */
export function markTable(name: string, mark: string = markOf(name)): string {
  return `COMMENT ON TABLE ${sqlName(name)} IS '${mark}'`;
}

/** A text for DuckDB or PostgreSQL. Between dollar signs no character has a meaning, whatever the server's settings. */
export function dollarQuoted(text: string): string {
  let tag = "$q$";
  while (`${text}$`.includes(tag)) tag = `$q${tag.slice(1)}`;
  return tag + text + tag;
}

/** For DuckDB and PostgreSQL: gives each column its paths in the input as a comment. */
export function commentColumns({ name, fields }: Pick<TableLayout, "name" | "fields">): string[] {
  return fields.flatMap(({ name: column, source }) =>
    source?.paths.length
      ? `COMMENT ON COLUMN ${sqlName(name)}.${sqlName(column)} IS ${dollarQuoted(source.paths.join(" | "))}`
      : [],
  );
}

/** The names of the indexes that xmlsluice makes start with this, and so do those of the tables in the catalog of `load`. */
export const OWN_PREFIX = "_xmlsluice_";

export function createIndex(table: string, columns: readonly string[]): string {
  const whole = [table, ...columns].join(" ");
  const name = `${OWN_PREFIX}${[...table.replace(OWN_PREFIX, "")].slice(0, 10).join("")}_${crc32(whole).toString(16)}`;
  return `CREATE INDEX ${sqlName(name)} ON ${sqlName(table)} (${columns.map(sqlName).join(", ")})`;
}

/** For SQLite and PostgreSQL. */
export function indexParents({ name, fields }: Pick<TableLayout, "name" | "fields">): string[] {
  return fields.flatMap((field) => (field.is === "parent" && field.isIndexed ? createIndex(name, [field.name]) : []));
}

export function createTable(
  { name, fields }: TableLayout,
  typeOf: (field: Field) => string,
  keys: string[],
  mark: string = markOf(name),
): string {
  const columns = fields.map((field) => `${sqlName(field.name)} ${typeOf(field)}`);
  return `CREATE TABLE ${sqlName(name)} ( -- ${mark}\n  ${[...columns, ...keys].join(",\n  ")}\n)`;
}

/** Claims the file of a database. */
export function stageDatabase(name: string, outputs: Outputs): FileTarget {
  const target = targetOf(name);
  if (name === "-" || target.kind !== "file")
    throw new SluiceError("usage", `a database must be a file, and ${name} is none`);
  return outputs.stage(name, target);
}
