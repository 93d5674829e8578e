// The statements that define tables. Names are always quoted, and no value is ever part of a statement.

import type { Field, TableLayout } from "../../columns/tables/table-layout.js";
import type { ValueType } from "../../columns/types.js";
import { counted, messageOf, SluiceError } from "../../errors/errors.js";
import { outputError } from "../destinations/destination.js";
import type { Outputs } from "../destinations/outputs.js";
import type { FileTarget } from "../destinations/staged-file.js";
import { targetOf } from "../destinations/target.js";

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

export function sqlType(type: ValueType): string {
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

export function createTable({ name, fields }: TableLayout, typeOf: (field: Field) => string, keys: string[]): string {
  const columns = fields.map((field) => `${sqlName(field.name)} ${typeOf(field)}`);
  return `CREATE TABLE ${sqlName(name)} (\n  ${[...columns, ...keys].join(",\n  ")}\n)`;
}

/** A table of the database, and one that a `_parent` column of it refers to, or null. */
export type Existing = [table: string, parent: string | null];

/**
 * The tables that the new ones replace, which takes the user's leave: those of the same names, and their child tables
 * from an earlier conversion, whose links would no longer be true. Children come before their parents.
 */
export function replaced(
  existing: Existing[],
  tables: readonly TableLayout[],
  place: string,
  mayReplace: boolean,
): string[] {
  const wanted = new Set(tables.map(({ name }) => name.toLowerCase()));
  const [seen, order] = [new Set<string>(), [] as string[]];
  const drop = (name: string): void => {
    if (seen.size === seen.add(name).size) return;
    for (const [child, parent] of existing) if (parent === name) drop(child);
    order.push(name);
  };
  const names = [...new Set(existing.map(([name]) => name))].filter((name) => wanted.has(name.toLowerCase()));
  names.forEach(drop);
  if (names.length === 0 || mayReplace) return order;
  const list = `${names.slice(0, 3).join(", ")}${names.length > 3 ? ", ..." : ""}`;
  throw new SluiceError(
    "output",
    `${place} already has ${counted(names.length, "table")} that this would write: ${list}`,
    {
      hint: "Pass --replace to replace them, or name another output.",
    },
  );
}

export async function loadPeer<T>(load: () => Promise<T>, what: string, packages: string): Promise<T> {
  try {
    return await load();
  } catch (error) {
    if (!/MODULE_NOT_FOUND/.test((error as NodeJS.ErrnoException).code ?? "")) throw error;
    throw new SluiceError("usage", `writing to ${what} needs a package that is not installed`, {
      hint: `Install it beside xmlsluice: npm install ${packages}`,
    });
  }
}

/** Whatever a database refuses is an error of the output. */
export async function atDatabase<T>(place: string, action: () => Promise<T> | T): Promise<T> {
  try {
    return await action();
  } catch (error) {
    if (error instanceof SluiceError) throw error;
    const { code = "", errors } = error as NodeJS.ErrnoException & { errors?: unknown[] };
    if (/^E(NOSPC|DQUOT|NOENT|ACCES)$/.test(code)) throw outputError(place, error);
    throw new SluiceError("output", `cannot write ${place}: ${messageOf(errors?.[0] ?? error).split("\n")[0]}`);
  }
}

/** Claims the file of a database. */
export function stageDatabase(name: string, outputs: Outputs): FileTarget {
  const target = targetOf(name);
  if (name === "-" || target.kind !== "file")
    throw new SluiceError("usage", `a database must be a file, and ${name} is none`);
  return outputs.stage(name, target);
}
