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
  contains,
  eachSchemaNode,
  holdsRecords,
  isBare,
  isOpaque,
  isOther,
  mergeSchemaNodes,
  newSchemaNode,
  OTHER,
} from "../schema/schema-node.js";
import type { PathNode } from "../statistics/path-statistics.js";
import { typeOf } from "../types.js";
import { limitRecordKinds } from "./limits.js";
import { isMixed } from "./records.js";
import { snakeCase } from "./sql-names.js";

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
