// Gives each schema node three names: as a field of a struct, as a table and as a column. infer.ts has an example.
//
// Each `name...` function lists candidates for every node, the preferred one first, and `distinctNames` picks the first
// that no other node wants. A new naming rule is a new or changed candidate in `nameSiblings` (fields), `nameColumns`
// or `nameTables`.

import { eachSchemaNode, hasTable, holdsRecords, isKeyOf, OTHER, type SchemaNode } from "../schema/schema-node.js";
import { distinctNames, fitsNameLimit, joinNames, snakeCase } from "./sql-names.js";

export const DOCUMENT_TABLE = "document";
/**
 * In a table with at least this many columns, an element that most of the columns lie in is left out of their names. If
 * most lie in <details>, `details/price` becomes `price` rather than `details_price`.
 */
const WIDE_TABLE = 12;

interface Located {
  entry: SchemaNode;
  /** The schema nodes on the way from the enclosing table's element (not included) down to `entry`. */
  path: SchemaNode[];
}

interface Table extends Located {
  parentTable: Table | null;
  columns: Located[];
}

export function nameSchemaNodes(schema: SchemaNode): void {
  nameSiblings(schema);
  eachSchemaNode(schema, nameSiblings);
  const document: Table = { entry: schema, path: [], parentTable: null, columns: [] };
  const tables = [document];
  const visit = (parent: SchemaNode, table: Table, path: SchemaNode[]): void => {
    for (const entry of parent.children.values()) {
      const isRoot = parent === schema && !entry.record;
      const here = isRoot && schema.children.size === 1 ? [] : [...path, entry];
      if (entry.recurses > 0 || isKeyOf(parent, entry)) continue;
      const own = hasTable(entry, parent === schema) ? { entry, path: here, parentTable: table, columns: [] } : null;
      if (own) tables.push(own);
      if (entry.type) (own ?? table).columns.push({ entry, path: own ? [] : here });
      visit(entry, own ?? table, own ? [] : here);
    }
  };
  visit(schema, document, []);
  schema.table = DOCUMENT_TABLE;
  for (const table of tables) nameColumns(table);
  nameTables(
    tables.slice(1),
    document.columns.length > 0 || tables.some(({ parentTable, entry }) => parentTable === document && !entry.record),
  );
}

/**
 * Names the children of `parent` as fields. If an attribute and an element are both called `id`, the attribute becomes
 * `id_attr`. A name from another namespace gets its prefix, or the last word of its URI, where that is needed.
 */
function nameSiblings(parent: SchemaNode): void {
  const children = [...parent.children.values()];
  const candidates = children.map(({ xmlName }) => {
    const own = snakeCase(xmlName.local);
    if (xmlName.id === OTHER.id) return ["other", "other_nodes"];
    if (xmlName.pivot) {
      const key = snakeCase(xmlName.pivot[1]);
      return /^\p{L}/u.test(key) ? [key, `${own}_${key}`] : [`${own}_${key}`];
    }
    const prefixed = joinNames([snakeCase(xmlName.prefix), own]);
    const foreign = xmlName.uri !== parent.xmlName.uri && parent.xmlName.local !== "";
    const plain = foreign && parent.xmlName.prefix === "" && xmlName.prefix !== "xml" ? prefixed : own;
    if (xmlName.isAttribute) return [plain, prefixed, `${prefixed}_attr`];
    return foreign ? [plain, joinNames([snakeCase(xmlName.prefix) || lastWord(xmlName.uri), own])] : [plain];
  });
  distinctNames(candidates).forEach((name, i) => {
    children[i].name = children[i].column = children[i].table = name;
  });
}

export function lastWord(uri: string): string {
  return snakeCase(/\p{L}[\p{L}\d]*(?=\P{L}*$)/u.exec(uri)?.[0] ?? "");
}

/** Joins the names of a path, and drops names from its start until the result is short enough. */
function joinToFit(names: string[]): string {
  const joined = joinNames(names);
  return fitsNameLimit(joined) || names.length <= 1 ? joined : joinToFit(names.slice(1));
}

/** Shorter names for a long path: its last two steps after one earlier step, the nearest first. */
function abridgedNames(names: string[]): string[] {
  const choices = names.slice(0, -2).map((name) => joinNames([name, ...names.slice(-2)]));
  return choices.reverse().filter(fitsNameLimit);
}

/** Names each column after its path from the table's element: `customer/firstName` gives `customer_first_name`. */
function nameColumns({ entry: row, columns }: Table): void {
  const uses = new Map<SchemaNode, number>();
  for (const { path } of columns) for (const step of path.slice(0, -1)) uses.set(step, (uses.get(step) ?? 0) + 1);
  const isCommonStep = (step: SchemaNode): boolean =>
    columns.length >= WIDE_TABLE && (uses.get(step) ?? 0) * 2 > columns.length;
  const candidates = columns.map(({ entry, path }) => {
    if (path.length === 0) return [entry.name || row.name, "value"];
    // If a pivoted element has only one value, its column is named after the pivot's key alone.
    const parent = path.at(-2);
    const steps = parent?.xmlName.pivot && !parent.type && uses.get(parent) === 1 ? path.slice(0, -1) : path;
    const distinctive = steps.filter((step, i) => !isCommonStep(step) && !steps[i + 1]?.xmlName.pivot);
    const names = steps.map(({ name }) => name);
    const full = names.map((name) => name.replace(/_$/, "")).join("_");
    return [
      joinToFit(distinctive.map(({ name }) => name)),
      joinToFit(names),
      ...(fitsNameLimit(full) ? [full] : abridgedNames(names)),
    ];
  });
  distinctNames(candidates).forEach((name, i) => {
    columns[i].entry.column = name;
  });
}

/** Names a record's table after the record, and a child table after the tables above it too, as in `order_line`. */
function nameTables(tables: Table[], hasDocument: boolean): void {
  const lineage = (table: Table | null): Table[] =>
    table ? [...(table.entry.record ? [] : lineage(table.parentTable)), table] : [];
  const records = tables.filter(({ entry }) => entry.record);
  // If <posts> and <users> both call their records <row>, the tables are named after those roots.
  const isNamedByRoot = ({ entry, path }: Table): boolean =>
    entry.record &&
    path.length === 2 &&
    records.some((other) => other.entry !== entry && other.entry.name === entry.name && other.path[0] !== path[0]) &&
    records.every((other) => other.entry === entry || other.path[0] !== path[0]);
  const candidates = tables.map((table) => {
    const steps = lineage(table).flatMap(({ entry, path }, i) => (i === 0 && table.entry !== entry ? [entry] : path));
    const names = steps.map(({ name, table }) => name || table);
    if (isNamedByRoot(table)) return [table.path[0].name, joinToFit(names)];
    if (table.entry.record || holdsRecords(table.entry))
      return [table.entry.name, joinToFit(names.slice(-2)), joinToFit(names)];
    const tableNames = lineage(table).map(({ entry }) => entry.name || entry.table);
    const last = joinNames(names.slice(-2));
    const withMiddleStep = names.slice(1, -1).map((name) => joinNames([tableNames[0], name, ...tableNames.slice(-1)]));
    const choices = [
      joinNames(tableNames),
      joinNames([tableNames[0], last]),
      ...withMiddleStep.reverse(),
      names.join("_"),
    ];
    return [...choices.filter(fitsNameLimit), joinToFit(names)];
  });
  distinctNames(candidates, hasDocument ? [DOCUMENT_TABLE] : []).forEach((name, i) => {
    tables[i].entry.table = name;
  });
}
