// The columns that `--column` adds. In the event log and in a schema, such a column is an attribute of the record whose
// name is "=" and then the column's. No attribute in XML can have such a name.

import { SluiceError } from "../../errors/errors.js";
import type { ColumnType } from "../../output/cells.js";
import { freshName, snakeCase } from "../../tables/inference/sql-names.js";
import { isComputed, type NodeName, nodeName } from "../../tables/node-name.js";
import { eachSchemaNode, hasTable, isOther, newSchemaNode, type SchemaNode } from "../../tables/schema/schema-node.js";
import type { PathNode } from "../../tables/statistics/path-statistics.js";
import type { ValueStatistics } from "../../tables/statistics/value-statistics.js";
import { addValueStatistics, emptyValueStatistics } from "../../tables/statistics/value-statistics.js";
import { decimalType, fits, type LogicalType, MAX_DIGITS, TEXT, typeOf } from "../../tables/types.js";

export interface ComputedColumn {
  name: string;
  /** The type that the user declared. */
  type: ColumnType | undefined;
}

/** For a decimal column whose values are not known yet. */
const WIDE_DECIMAL: LogicalType = { is: "decimal", precision: MAX_DIGITS, scale: 18 };

export function attributeOf({ name }: ComputedColumn): NodeName {
  // These characters mean something else in a name or in the key of a schema file.
  const local = `=${name.replace(/[:[#%]/g, (character) => `%${character.charCodeAt(0).toString(16)}`)}`;
  return nodeName({ isAttribute: true, uri: "", local, prefix: "", pivot: null });
}

/**
 * Takes the columns out of the statistics of `candidates`, so that they do not count as data. The function that it returns
 * gives the statistics of their values in those candidates that are records. A column has the same type in every kind of record.
 */
export function takeColumns(
  columns: readonly ComputedColumn[],
  candidates: readonly PathNode[],
): (records: readonly PathNode[]) => ValueStatistics[] {
  const before = new Map(candidates.map((node) => [node, node.children]));
  for (const node of candidates)
    node.children = new Map([...node.children].filter(([, { name }]) => !isComputed(name)));
  return (records) =>
    columns.map((column) => {
      const sum = emptyValueStatistics();
      for (const record of records) {
        const found = before.get(record)?.get(attributeOf(column).id);
        if (found) addValueStatistics(sum, found.values);
      }
      return sum;
    });
}

export function typeOfColumn({ name, type }: ComputedColumn, values: ValueStatistics | undefined): LogicalType {
  if (type === undefined || type === "any") return values ? typeOf(values, snakeCase(name)) : TEXT;
  if (type === "string") return TEXT;
  const exact = values ? decimalType(values.wholeDigits, values.scale) : WIDE_DECIMAL;
  const choices: Record<typeof type, LogicalType[]> = {
    integer: [{ is: "bigint" }, exact],
    decimal: [exact],
    double: [{ is: "double" }],
    boolean: [{ is: "boolean" }],
    date: [{ is: "date" }],
    timestamp: [{ is: "timestamp" }, { is: "timestamptz" }],
  };
  const found = choices[type].find((choice) => choice.is !== "text" && (!values || fits(values, choice)));
  if (found) return found;
  throw new SluiceError("value", `the column ${name} has values with more digits than a ${type} column can hold`, {
    hint: "Round them, or declare the column as a string.",
  });
}

/**
 * Adds the columns to each kind of record that lacks them, in a schema that has its names. Without `values`, each gets the
 * type that was declared, or else text. A column of the data that has the same name gets a number.
 */
export function addColumns(
  schema: SchemaNode,
  columns: readonly ComputedColumn[],
  values?: readonly ValueStatistics[],
): void {
  eachSchemaNode(schema, (record) => {
    if (!record.record || isOther(record) || record.like || record.dropped) return;
    // An empty record was inferred to be a flag only so that its table has a column.
    if (values?.length && record.type?.is === "flag") record.type = null;
    for (const [i, column] of columns.entries()) {
      const node = attributeOf(column);
      if (record.children.has(node.id)) continue;
      const { name } = column;
      freeName([...record.children.values()], "name", name);
      freeName(columnsOf(record), "column", name);
      const type = typeOfColumn(column, values?.[i]);
      const typeOrigin = column.type === undefined ? "inferred" : "chosen";
      const names = { name, table: name, column: name };
      // The count keeps it from being taken off the list as a rare path.
      record.children.set(node.id, newSchemaNode(node, { ...names, type, typeOrigin, count: Number.MAX_SAFE_INTEGER }));
    }
  });
}

/** The schema nodes whose values are in the same row as `entry` in the tables layout. */
function columnsOf(entry: SchemaNode): SchemaNode[] {
  return [entry, ...[...entry.children.values()].filter((child) => !hasTable(child, false)).flatMap(columnsOf)];
}

function freeName(entries: readonly SchemaNode[], key: "name" | "column", name: string): void {
  const taken = new Set(entries.map((entry) => entry[key].toLowerCase()));
  for (const entry of entries)
    if (entry[key].toLowerCase() === name.toLowerCase()) entry[key] = freshName(entry[key], taken);
}
