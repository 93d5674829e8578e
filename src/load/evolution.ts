// Brings the tables of a database in line with the layout of a load. Nothing is ever renamed or dropped.
//
//   the layout has                       the database gets
//   a new path                           a new column, or a new table
//   a wider type                         that type, with the old values converted
//   a table for what was a column        a new table with a row for each old value; the old column stays, and holds the first
//
// A row that is made from an old value gets the `_id` of the row that it comes from. So the tables below it, whose `_parent` referred
// to that row, now refer to the new one without being changed.

import { indexParents, sqlName } from "../sinks/databases/sql.js";
import { KEY_TYPE, POSITION_TYPE } from "../tables/batch/batch.js";
import { freshName } from "../tables/inference/sql-names.js";
import { TYPED } from "../tables/kernel/layout.js";
import type { Layout, TableLayout } from "../tables/shredding/table-layout.js";
import { DOUBLE_DIGITS, type LogicalType, TEXT, typeText } from "../tables/types.js";
import type { StoredColumn, StoredTable } from "./catalog.js";
import type { ColumnChange, Database } from "./databases/database.js";
import type { Sql } from "./sql.js";

type ValueColumn = StoredColumn & { is: "value" };

/** A table of the database, with the table of the layout that fills it. Their columns have the same names. */
export interface TargetTable extends StoredTable {
  layout: TableLayout;
  /** As it was before this load, unless it is new. */
  old: StoredTable | undefined;
  /** The columns whose elements have begun to repeat. Each holds the first value of a column further down. */
  firsts: { column: ValueColumn; from: TargetTable; fromColumn: string }[];
}

const idOf = (id: readonly string[]): string => JSON.stringify(id);

function startsWith(id: readonly string[], prefix: readonly string[]): boolean {
  return prefix.every((step, i) => id[i] === step);
}

export function parentsOf({ columns }: StoredTable): (StoredColumn & { is: "parent" })[] {
  return columns.filter((column) => column.is === "parent");
}

/** Gives the tables and columns of a layout the names that they have in the database. `existing` has the columns that are there. */
export function matchTables(
  layout: Layout,
  stored: readonly StoredTable[],
  existing: (table: string) => string[],
): TargetTable[] {
  const byId = new Map(stored.map((table) => [idOf(table.id), table]));
  const tableNames = new Set(stored.map(({ name }) => name.toLowerCase()));
  const empty = new Set(layout.steps.flatMap(({ flags, text }) => (flags & TYPED ? text : [])));
  const targets = layout.tables.map((table): TargetTable => {
    const id = table.source?.id ?? [];
    const old = byId.get(idOf(id));
    table.name = old?.name ?? freshName(table.name, tableNames);
    return {
      name: table.name,
      id,
      isRecord: table.isRecord === true,
      keys: old?.keys,
      lastId: old?.lastId ?? 0,
      columns: [],
      layout: table,
      old,
      firsts: [],
    };
  });
  const byVector = new Map(targets.map((target) => [target.layout.vector, target]));
  const nearestOld = (target: TargetTable | undefined): TargetTable | undefined =>
    !target || target.old ? target : nearestOld(byVector.get(target.layout.above?.[0] ?? -1));

  for (const target of targets) {
    const unmatched = new Set(target.old?.columns);
    const values = new Map(
      [...unmatched].flatMap((column) => (column.is === "value" ? [[idOf(column.id), column] as const] : [])),
    );
    const taken = new Set(
      [...(target.old ? existing(target.name) : []), ...[...unmatched].map(({ name }) => name)].map((name) =>
        name.toLowerCase(),
      ),
    );
    const parents = target.layout.fields.flatMap((field) =>
      field.is === "parent" ? (byVector.get(field.table) as TargetTable) : [],
    );
    for (const field of target.layout.fields) {
      let column: StoredColumn;
      let old: StoredColumn | undefined;
      if (field.is === "value") {
        const id = field.source?.id ?? [];
        column = {
          is: "value",
          name: "",
          id,
          type: field.type,
          isEmpty: (field.type.is === "text" && empty.has(field.vector)) || undefined,
        };
        old = values.get(idOf(id));
      } else if (field.is === "parent") {
        const parent = byVector.get(field.table) as TargetTable;
        const above = nearestOld(parent) as TargetTable;
        column = { is: "parent", name: "", table: parent.name };
        const table = above === parent || !parents.includes(above) ? above?.name : undefined;
        old = [...unmatched].find((each) => each.is === "parent" && each.table === table);
      } else {
        column = { is: field.is as "id" | "position", name: "" };
        old = [...unmatched].find(({ is }) => is === field.is);
      }
      unmatched.delete(old as StoredColumn);
      column.name = field.name = old?.name ?? freshName(field.name, taken);
      target.columns.push(column);
    }
    target.columns.push(...[...unmatched].map((column) => ({ ...column })));
  }

  const homes = new Map(
    targets.flatMap((target) =>
      target.layout.fields.map(
        ({ source, name }) => [idOf(source?.id ?? []), { from: target, fromColumn: name }] as const,
      ),
    ),
  );
  for (const target of targets) {
    for (const column of target.columns.slice(target.layout.fields.length)) {
      const home = column.is === "value" && homes.get(idOf(column.id));
      if (!home) continue;
      const { type, isEmpty } = home.from.columns.find(({ name }) => name === home.fromColumn) as ValueColumn;
      target.firsts.push({ column: Object.assign(column as ValueColumn, { type, isEmpty }), ...home });
    }
  }
  return targets;
}

function oldColumn({ old }: TargetTable, { name }: StoredColumn): StoredColumn | undefined {
  return old?.columns.find((column) => column.name === name);
}

/** A sentence for each change to a database that has tables already. */
export function describeChanges(targets: readonly TargetTable[]): string[] {
  return targets.flatMap((target) => {
    const { name, old, columns } = target;
    if (!old) {
      const first = targets.flatMap((other) =>
        other.firsts.flatMap(({ column, from }) => (from === target ? `${other.name}.${column.name}` : [])),
      );
      return `new table ${name}${first.length > 0 ? `, since its element now repeats; ${first.join(", ")} ${first.length > 1 ? "keep" : "keeps"} the first` : ""}`;
    }
    return columns.flatMap((column) => {
      const before = oldColumn(target, column);
      const typeOf = (each: StoredColumn): string => (each.is === "value" ? typeText(each.type) : "bigint");
      if (!before)
        return `new column ${name}.${column.name} (${column.is === "position" ? "integer" : typeOf(column)})`;
      return typeOf(before) === typeOf(column)
        ? []
        : `${name}.${column.name} is widened from ${typeOf(before)} to ${typeOf(column)}`;
    });
  });
}

/** The SQL for the new value of a column that has changed its type, or `undefined` if the values stay. */
function converted(
  database: Database,
  from: ValueColumn,
  to: ValueColumn,
  original: string | undefined,
): string | undefined {
  const value = sqlName(from.name);
  const [old, next] = [from.type.is, to.type.is];
  if (from.isEmpty && (next === "flag" || next === "text")) return next === "flag" ? "TRUE" : "''";
  if (old === "flag" && next === "text") return `CASE WHEN ${value} THEN '' END`;
  // Such a column has had no value so far.
  if (old === "flag" || old === "text") return "NULL";
  if (next === "text")
    return original
      ? `coalesce(${sqlName(original)}, ${database.asText(value, from.type)})`
      : database.asText(value, from.type);
  if (next === "boolean") return `${value} <> 0`;
  return next.startsWith("timestamp") ? database.asTime(value, to.type) : undefined;
}

/** The old text of a value, if its new type cannot hold all of it. */
function lostText(database: Database, { name, type }: ValueColumn, next: LogicalType): string | undefined {
  const text = database.asText(sqlName(name), type);
  if (next.is === "double" && (type.is === "bigint" || type.is === "decimal"))
    return `CASE WHEN length(${text}) > ${DOUBLE_DIGITS + 1} THEN ${text} END`;
  return next.is.startsWith("timestamp") && type.is !== next.is && /^(date|timestamp)$/.test(type.is)
    ? text
    : undefined;
}

/** DuckDB cannot commit a transaction that changes a table's definition after its rows, so all definitions come first. */
export async function evolve(
  sql: Sql,
  targets: readonly TargetTable[],
  envelopeOf: (target: TargetTable) => string | undefined,
): Promise<void> {
  const { database } = sql;
  for (const target of targets) {
    const { layout, old } = target;
    if (old) await alterTable(sql, target, envelopeOf(target));
    else await sql.run(...database.definitionOf(layout));
    const added = {
      name: target.name,
      fields: layout.fields.filter(({ name }) => !old?.columns.some((column) => column.name === name)),
    };
    const comments = database.commentsOn(added);
    if (comments.length > 0) await sql.run(comments.join("; "));
    if (old && database.usesIndexes) await sql.run(...indexParents(added));
  }
  for (const target of targets) if (!target.old) await fillFromColumns(sql, target, targets);
}

async function alterTable(sql: Sql, target: TargetTable, envelope: string | undefined): Promise<void> {
  const { database } = sql;
  const [texts, changes]: ColumnChange[][] = [[], []];
  for (const column of target.columns) {
    const old = oldColumn(target, column);
    const type = column.is === "value" ? column.type : column.is === "position" ? POSITION_TYPE : KEY_TYPE;
    if (!old) {
      const isEnvelope = column.is === "value" && column.id.at(-1) === "#envelope" && envelope !== undefined;
      // DuckDB takes FALSE for an expression, and would fill the column with an UPDATE.
      const no = database.limits.hasFewTypes ? "0" : "'false'";
      const fallback = type.is === "flag" ? ` DEFAULT ${no}` : isEnvelope ? ` DEFAULT ${sql.value(envelope)}` : "";
      await sql.run(
        `ALTER TABLE ${sqlName(target.name)} ADD COLUMN ${sqlName(column.name)} ${database.typeOf(type)}${fallback}`,
      );
    }
    if (
      old?.is !== "value" ||
      column.is !== "value" ||
      (JSON.stringify(old.type) === JSON.stringify(type) && old.isEmpty === column.isEmpty)
    )
      continue;
    const textId = idOf([...column.id.slice(0, -1), "#text"]);
    const original = target.columns.find((other) => other.is === "value" && idOf(other.id) === textId)?.name;
    const lost = original && lostText(database, old, type);
    if (lost) texts.push({ column: original, from: TEXT, to: TEXT, value: `coalesce(${sqlName(original)}, ${lost})` });
    changes.push({ column: column.name, from: old.type, to: type, value: converted(database, old, column, original) });
  }
  for (const list of [texts, changes]) if (list.length > 0) await database.changeColumns(target.name, list);
}

/** Gives a new table a row for each older row above it that has had its element. */
async function fillFromColumns(sql: Sql, target: TargetTable, targets: readonly TargetTable[]): Promise<void> {
  const above = (table: TargetTable): TargetTable | undefined => {
    const parent = targets.find(({ name }) => name === parentsOf(table)[0]?.table);
    return parent?.old || !parent ? parent : above(parent);
  };
  const source = above(target);
  if (!source || target.isRecord) return;
  const oldColumns = (source.old as StoredTable).columns.filter(
    (column): column is ValueColumn => column.is === "value" && startsWith(column.id, target.id),
  );
  const children = targets.flatMap(({ name, old, id, columns }) =>
    parentsOf(old ?? { ...target, columns: [] }).flatMap((column) => {
      const now = columns.find((each) => each.name === column.name) as typeof column;
      return column.table === source.name && now.table !== source.name && startsWith(id, target.id)
        ? `_id IN (SELECT ${sqlName(column.name)} FROM ${sqlName(name)})`
        : [];
    }),
  );
  const isFlag = (name: string): boolean =>
    source.columns.some((column) => column.name === name && column.is === "value" && column.type.is === "flag");
  const signs = [
    ...oldColumns.map(({ name, isEmpty }) =>
      isEmpty ? "TRUE" : `${sqlName(name)} IS ${isFlag(name) ? "TRUE" : "NOT NULL"}`,
    ),
    ...children,
  ];
  if (signs.length === 0) return;
  const cells = target.columns.flatMap((column): [string, string][] => {
    if (column.is === "position") return [[column.name, "1"]];
    if (column.is !== "value")
      return column.is === "id" || column === parentsOf(target)[0] ? [[column.name, "_id"]] : [];
    const old = oldColumns.find(({ id }) => idOf(id) === idOf(column.id));
    return old ? [[column.name, sqlName(old.name)]] : column.type.is === "flag" ? [[column.name, "FALSE"]] : [];
  });
  // A long chain of ORs would be deeper than SQLite allows.
  const condition = `CASE ${signs.map((sign) => `WHEN ${sign} THEN TRUE`).join(" ")} ELSE FALSE END`;
  await sql.run(
    `INSERT INTO ${sqlName(target.name)} (${cells.map(([name]) => sqlName(name))}) SELECT ${cells.map(([, value]) => value)} FROM ${sqlName(source.name)} WHERE ${condition}`,
  );
  target.lastId = source.lastId;
}
