// From the census of an input to its schema.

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

/** The most values that one kind of record lists, and the most kinds. */
export const MAX_COLUMNS = 1500;
const MAX_KINDS = 250;
/** The levels of a recursion that the nested layout shows, if it goes deeper than one. */
const SHOWN_LEVELS = 2;

/** The part of the document node, without names. */
export function inferSchema(document: PathNode, records: ReadonlySet<PathNode>): SchemaNode {
  const containers = new Set<PathNode>();
  for (const record of records) for (let at = record.parent; at; at = at.parent) containers.add(at);

  function partOf(node: PathNode): SchemaNode {
    const { name, values, count, repeats } = node;
    const part = newSchemaNode(name, { count, repeats, record: records.has(node) });
    if (node.sameAs) return { ...part, recurses: SHOWN_LEVELS };
    const opaque = isMixed(values) && !part.record && !containers.has(node);
    for (const [id, child] of node.children) if (child.name.isAttribute || !opaque) part.parts.set(id, partOf(child));
    if (node.overflows) part.parts.set(OTHER.id, newSchemaNode(OTHER));
    if (values.mixed > 0) part.markup = "kept";
    const bare = isBare(part);
    if (name.isAttribute || values.texts > 0 || (values.parents === 0 && values.kinds & (SPACES | NULL)))
      part.type = typeOf(values, snakeCase(name.local));
    else if (bare) part.type = { is: "flag" };
    return part;
  }

  const schema = partOf(document);
  schema.type = null;
  eachSchemaNode(schema, (part) => {
    if (!holdsRecords(part)) foldRecursion(part);
  });
  limitKinds(schema);
  return schema;
}

/** The elements inside a namesake are the same thing again if they are like it. `Id/Other/Id` is not. */
function foldRecursion(top: SchemaNode): void {
  const { id } = top.node;
  const namesakes: { parent: SchemaNode; inner: SchemaNode }[] = [];
  eachSchemaNode(top, (inner, trail) => {
    if (inner.node.id === id && inner.recurses === 0) namesakes.push({ parent: trail.at(-1) as SchemaNode, inner });
  });
  const isAlike = namesakes.some(({ inner }) => [...inner.parts.keys()].some((key) => top.parts.has(key)));
  // A fold may bring together two elements of another name, of which only one stands for an ancestor.
  const isEntangled = (part: SchemaNode): boolean => isOther(part) || (part.recurses > 0 && part.node.id !== id);
  if (!isAlike || namesakes.some(({ inner }) => isOpaque(inner)) || contains(top, isEntangled)) return;
  for (const { parent, inner } of namesakes) {
    const recurses = contains(inner, (part) => part.recurses > 0) ? SHOWN_LEVELS : 1;
    parent.parts.set(id, newSchemaNode(inner.node, { repeats: inner.repeats, count: inner.count, recurses }));
  }
  for (const { inner } of namesakes) mergeSchemaNodes(top, { ...inner, repeats: false });
}

function contains({ parts }: SchemaNode, test: (part: SchemaNode) => boolean): boolean {
  return [...parts.values()].some((part) => test(part) || contains(part, test));
}

function limitKinds(schema: SchemaNode): void {
  const kinds: [SchemaNode, SchemaNode][] = [];
  eachSchemaNode(schema, (part, trail) => {
    if (part.record && !isOther(part)) kinds.push([trail.at(-1) as SchemaNode, part]);
  });
  for (const [parent, kind] of kinds.sort(([, a], [, b]) => b.count - a.count).slice(MAX_KINDS)) unlist(parent, kind);
}

/** Takes the rarest paths off the list, until no kind of record, nor what is outside them, has more than `most` values. */
export function limitColumns(schema: SchemaNode, most: number): void {
  const tops = [schema];
  eachSchemaNode(schema, (part) => part.record && tops.push(part));
  for (const top of tops) {
    for (let keep = most; valuesIn(top) > most; keep = Math.floor(keep * 0.9)) {
      for (const { parent, part } of ranked(top).slice(keep).reverse()) unlist(parent, part);
      if (keep === 0) break;
    }
  }
}

function valuesIn(top: SchemaNode): number {
  const own = isOther(top) ? 3 : Number(top.type !== null || top.recurses > 0) + Number(top.markup !== null);
  return [...top.parts.values()].reduce(
    (sum, part) => sum + (part.record || isKeyOf(top, part) ? 0 : valuesIn(part)),
    own,
  );
}

/** The paths below `top` that may be taken off, the most frequent first, and none before its parent. */
function ranked(top: SchemaNode): { parent: SchemaNode; part: SchemaNode; count: number }[] {
  const all: ReturnType<typeof ranked> = [];
  const visit = (parent: SchemaNode, most: number): void => {
    const keepsAttributes = parent.node.pivot !== null || holdsRecords(parent);
    for (const part of parent.parts.values()) {
      if (part.record || isOther(part)) continue;
      const count = holdsRecords(part) ? most : Math.min(part.count, most);
      if (!holdsRecords(part) && !(part.node.isAttribute && keepsAttributes)) all.push({ parent, part, count });
      visit(part, count);
    }
  };
  visit(top, Number.MAX_SAFE_INTEGER);
  return all.sort((a, b) => b.count - a.count);
}
