// Gives each part of a schema its names: in a struct, as a table and as a column.

import { eachSchemaNode, holdsRecords, isKeyOf, OTHER, type SchemaNode } from "../schema/schema-node.js";
import { distinctNames, isRoomy, joinNames, snakeCase } from "./sql-names.js";

export const DOCUMENT_TABLE = "document";
/** In a table with this many columns, a step that most of them share is left out of their names. */
const WIDE_TABLE = 12;

interface Named {
  part: SchemaNode;
  /** The parts from the row of the table above, which is left out, down to this one. */
  path: SchemaNode[];
}

interface Row extends Named {
  above: Row | null;
  columns: Named[];
}

export function nameSchemaNodes(schema: SchemaNode): void {
  nameSiblings(schema);
  eachSchemaNode(schema, nameSiblings);
  const document: Row = { part: schema, path: [], above: null, columns: [] };
  const rows = [document];
  const visit = (parent: SchemaNode, row: Row, path: SchemaNode[]): void => {
    for (const part of parent.parts.values()) {
      const isRoot = parent === schema && !part.record;
      const here = isRoot && schema.parts.size === 1 ? [] : [...path, part];
      if (part.recurses > 0 || isKeyOf(parent, part)) continue;
      const own = hasTable(part, parent === schema) ? { part, path: here, above: row, columns: [] } : null;
      if (own) rows.push(own);
      if (part.type) (own ?? row).columns.push({ part, path: own ? [] : here });
      visit(part, own ?? row, own ? [] : here);
    }
  };
  visit(schema, document, []);
  schema.table = DOCUMENT_TABLE;
  for (const row of rows) nameColumns(row);
  nameTables(
    rows.slice(1),
    document.columns.length > 0 || rows.some(({ above, part }) => above === document && !part.record),
  );
}

/** In the tables layout. An element that nests in itself has one too, since it has rows inside rows. */
export function hasTable(part: SchemaNode, isRoot: boolean): boolean {
  return part.record || (part.repeats && !isRoot) || nestsInItself(part);
}

export function nestsInItself(part: SchemaNode): boolean {
  const nests = ({ parts }: SchemaNode): boolean =>
    [...parts.values()].some((inner) => (inner.node.id === part.node.id ? inner.recurses > 0 : nests(inner)));
  return nests(part);
}

function nameSiblings(parent: SchemaNode): void {
  const parts = [...parent.parts.values()];
  const candidates = parts.map(({ node }) => {
    const own = snakeCase(node.local);
    if (node.id === OTHER.id) return ["other", "other_nodes"];
    if (node.pivot) {
      const key = snakeCase(node.pivot[1]);
      return /^\p{L}/u.test(key) ? [key, `${own}_${key}`] : [`${own}_${key}`];
    }
    const prefixed = joinNames([snakeCase(node.prefix), own]);
    const foreign = node.uri !== parent.node.uri && parent.node.local !== "";
    const plain = foreign && parent.node.prefix === "" && node.prefix !== "xml" ? prefixed : own;
    if (node.isAttribute) return [plain, prefixed, `${prefixed}_attr`];
    return foreign ? [plain, joinNames([snakeCase(node.prefix) || lastWord(node.uri), own])] : [plain];
  });
  distinctNames(candidates).forEach((name, i) => {
    parts[i].name = parts[i].column = parts[i].table = name;
  });
}

function lastWord(uri: string): string {
  return snakeCase(/\p{L}[\p{L}\d]*(?=\P{L}*$)/u.exec(uri)?.[0] ?? "");
}

/** The joined names, or the longest end of them that is short enough. */
function fitted(names: string[]): string {
  const joined = joinNames(names);
  return isRoomy(joined) || names.length <= 1 ? joined : fitted(names.slice(1));
}

/** From the start and the end of a path, with each of the steps between in turn. */
function abridged(names: string[]): string[] {
  const choices = names.slice(0, -2).map((name) => joinNames([name, ...names.slice(-2)]));
  return choices.reverse().filter(isRoomy);
}

function nameColumns({ part: row, columns }: Row): void {
  const uses = new Map<SchemaNode, number>();
  for (const { path } of columns) for (const step of path.slice(0, -1)) uses.set(step, (uses.get(step) ?? 0) + 1);
  const isSilent = (step: SchemaNode): boolean =>
    columns.length >= WIDE_TABLE && (uses.get(step) ?? 0) * 2 > columns.length;
  const candidates = columns.map(({ part, path }) => {
    if (path.length === 0) return [part.name || row.name, "value"];
    // The only value of a pivoted element goes by the key.
    const above = path.at(-2);
    const steps = above?.node.pivot && !above.type && uses.get(above) === 1 ? path.slice(0, -1) : path;
    const spoken = steps.filter((step, i) => !isSilent(step) && !steps[i + 1]?.node.pivot);
    const names = steps.map(({ name }) => name);
    const full = names.map((name) => name.replace(/_$/, "")).join("_");
    return [fitted(spoken.map(({ name }) => name)), fitted(names), ...(isRoomy(full) ? [full] : abridged(names))];
  });
  distinctNames(candidates).forEach((name, i) => {
    columns[i].part.column = name;
  });
}

function nameTables(rows: Row[], hasDocument: boolean): void {
  const lineage = (row: Row | null): Row[] => (row ? [...(row.part.record ? [] : lineage(row.above)), row] : []);
  const records = rows.filter(({ part }) => part.record);
  // Where the files posts and users both call their records "row", the roots say what the tables hold.
  const isNamedByRoot = ({ part, path }: Row): boolean =>
    part.record &&
    path.length === 2 &&
    records.some((other) => other.part !== part && other.part.name === part.name && other.path[0] !== path[0]) &&
    records.every((other) => other.part === part || other.path[0] !== path[0]);
  const candidates = rows.map((row) => {
    const steps = lineage(row).flatMap(({ part, path }, i) => (i === 0 && row.part !== part ? [part] : path));
    const names = steps.map(({ name, table }) => name || table);
    if (isNamedByRoot(row)) return [row.path[0].name, fitted(names)];
    if (row.part.record || holdsRecords(row.part)) return [row.part.name, fitted(names.slice(-2)), fitted(names)];
    const tables = lineage(row).map(({ part }) => part.name || part.table);
    const last = joinNames(names.slice(-2));
    const hinted = names.slice(1, -1).map((name) => joinNames([tables[0], name, ...tables.slice(-1)]));
    const choices = [joinNames(tables), joinNames([tables[0], last]), ...hinted.reverse(), names.join("_")];
    return [...choices.filter(isRoomy), fitted(names)];
  });
  distinctNames(candidates, hasDocument ? [DOCUMENT_TABLE] : []).forEach((name, i) => {
    rows[i].part.table = name;
  });
}
