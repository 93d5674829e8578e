// Infers a schema from the path statistics of an input. Nothing in this folder reads a file or knows of threads: the
// result depends on the statistics and the settings alone. This input
//
//   <shop>
//     <order id="1">
//       <customer><firstName>Ann</firstName></customer>
//       <line sku="a"><qty>2</qty></line>
//       <line sku="b"><qty>1</qty></line>
//     </order>
//     <order id="2">...</order>
//   </shop>
//
// gives two tables in the tables layout:
//
//   order_      _id, id, customer_first_name
//   order_line  _id, _parent, _position, sku, qty
//
// 1. records.ts decides that <order> is the record. A new rule for finding records goes into `guessRecords`.
// 2. This file makes a schema node for each path, and asks `typeOf` in ../types.ts for the type of its values.
// 3. naming.ts names the tables and columns. A new rule for turning a path into a name goes there.
// 4. sql-names.ts spells the names: `firstName` becomes `first_name`, and the reserved word `order` becomes `order_`.

import { NULL, SPACES } from "../kernel/layout.js";
import type { SchemaNode } from "../schema/schema-node.js";
import {
  eachSchemaNode,
  holdsRecords,
  isBare,
  isKeyOf,
  isOpaque,
  isOther,
  mergeSchemaNodes,
  newSchemaNode,
  OTHER,
  unlist,
} from "../schema/schema-node.js";
import type { PathNode } from "../statistics/path-statistics.js";
import { typeOf } from "../types.js";
import { isMixed } from "./records.js";
import { snakeCase } from "./sql-names.js";

/** The most columns that one kind of record may have. */
export const MAX_COLUMNS = 1500;
/** The most kinds of record that get a table of their own. The rarer kinds share the entry OTHER. */
const MAX_RECORD_KINDS = 250;
/** How many levels of a recursive element the nested layout shows, if it nests more than once. */
const RECURSION_LEVELS = 2;

/** Returns the schema node of the document. `nameSchemaNodes` fills in the names afterwards. */
export function inferSchema(document: PathNode, records: ReadonlySet<PathNode>): SchemaNode {
  const containers = new Set<PathNode>();
  for (const record of records) for (let at = record.parent; at; at = at.parent) containers.add(at);

  function schemaNodeOf(node: PathNode): SchemaNode {
    const { name, values, count, repeats } = node;
    const entry = newSchemaNode(name, { count, repeats, record: records.has(node) });
    if (node.sameAs) return { ...entry, recurses: RECURSION_LEVELS };
    const opaque = isMixed(values) && !entry.record && !containers.has(node);
    for (const [id, child] of node.children)
      if (child.name.isAttribute || !opaque) entry.children.set(id, schemaNodeOf(child));
    if (node.overflows) entry.children.set(OTHER.id, newSchemaNode(OTHER));
    if (values.mixed > 0) entry.markup = "kept";
    const bare = isBare(entry);
    if (name.isAttribute || values.texts > 0 || (values.parents === 0 && values.kinds & (SPACES | NULL)))
      entry.type = typeOf(values, snakeCase(name.local));
    else if (bare) entry.type = { is: "flag" };
    return entry;
  }

  const schema = schemaNodeOf(document);
  schema.type = null;
  eachSchemaNode(schema, (entry) => {
    if (!holdsRecords(entry)) foldRecursion(entry);
  });
  limitRecordKinds(schema);
  return schema;
}

/**
 * Treats the descendants that have the name of `top` as recursive occurrences of `top`, and merges their children into
 * it. They must have a child in common with `top`: `section/section` is recursion if both have a `title`, but the inner
 * `Id` of `Id/Other/Id` is only a field with the same name.
 */
function foldRecursion(top: SchemaNode): void {
  const { id } = top.xmlName;
  const nested: { parent: SchemaNode; inner: SchemaNode }[] = [];
  eachSchemaNode(top, (inner, trail) => {
    if (inner.xmlName.id === id && inner.recurses === 0) nested.push({ parent: trail.at(-1) as SchemaNode, inner });
  });
  const isAlike = nested.some(({ inner }) => [...inner.children.keys()].some((key) => top.children.has(key)));
  // Folding could merge two elements of another name, of which only one is a recursive reference to an ancestor.
  const preventsFolding = (entry: SchemaNode): boolean =>
    isOther(entry) || (entry.recurses > 0 && entry.xmlName.id !== id);
  if (!isAlike || nested.some(({ inner }) => isOpaque(inner)) || contains(top, preventsFolding)) return;
  for (const { parent, inner } of nested) {
    const recurses = contains(inner, (entry) => entry.recurses > 0) ? RECURSION_LEVELS : 1;
    parent.children.set(id, newSchemaNode(inner.xmlName, { repeats: inner.repeats, count: inner.count, recurses }));
  }
  for (const { inner } of nested) mergeSchemaNodes(top, { ...inner, repeats: false });
}

function contains({ children }: SchemaNode, test: (entry: SchemaNode) => boolean): boolean {
  return [...children.values()].some((entry) => test(entry) || contains(entry, test));
}

function limitRecordKinds(schema: SchemaNode): void {
  const kinds: [SchemaNode, SchemaNode][] = [];
  eachSchemaNode(schema, (entry, trail) => {
    if (entry.record && !isOther(entry)) kinds.push([trail.at(-1) as SchemaNode, entry]);
  });
  for (const [parent, kind] of kinds.sort(([, a], [, b]) => b.count - a.count).slice(MAX_RECORD_KINDS))
    unlist(parent, kind);
}

/**
 * Moves the rarest paths to the entry OTHER, until each kind of record has at most `max` columns. The content outside
 * the records has the same limit.
 */
export function limitColumns(schema: SchemaNode, max: number): void {
  const tops = [schema];
  eachSchemaNode(schema, (entry) => entry.record && tops.push(entry));
  for (const top of tops) {
    for (let keep = max; columnCount(top) > max; keep = Math.floor(keep * 0.9)) {
      for (const { parent, entry } of removableNodes(top).slice(keep).reverse()) unlist(parent, entry);
      if (keep === 0) break;
    }
  }
}

/** Counts the columns of `top`, without those of records inside it. OTHER has three: a name, a value and XML. */
function columnCount(top: SchemaNode): number {
  const own = isOther(top) ? 3 : Number(top.type !== null || top.recurses > 0) + Number(top.markup !== null);
  return [...top.children.values()].reduce(
    (sum, entry) => sum + (entry.record || isKeyOf(top, entry) ? 0 : columnCount(entry)),
    own,
  );
}

/** The nodes below `top` that may be moved to OTHER. The most frequent come first, and none before its parent. */
function removableNodes(top: SchemaNode): { parent: SchemaNode; entry: SchemaNode; count: number }[] {
  const all: ReturnType<typeof removableNodes> = [];
  const visit = (parent: SchemaNode, max: number): void => {
    const keepsAttributes = parent.xmlName.pivot !== null || holdsRecords(parent);
    for (const entry of parent.children.values()) {
      if (entry.record || isOther(entry)) continue;
      const count = holdsRecords(entry) ? max : Math.min(entry.count, max);
      if (!holdsRecords(entry) && !(entry.xmlName.isAttribute && keepsAttributes)) all.push({ parent, entry, count });
      visit(entry, count);
    }
  };
  visit(top, Number.MAX_SAFE_INTEGER);
  return all.sort((a, b) => b.count - a.count);
}
