// The record schema: a tree with one node for each path of the input. It says nothing of layouts or formats.

import { type NodeName, nodeName, unpivoted, writtenName } from "../node-name.js";
import { joinTypes, TEXT, type ValueType } from "../types.js";

export interface SchemaNode {
  node: NodeName;
  /** Its attributes and child elements, by the ids of their names, in order of first appearance. */
  parts: Map<string, SchemaNode>;
  /** The type of its text, if it has any. */
  type: ValueType | null;
  /** Only a type that the user has chosen may lose a value's spelling. A schema file of version 1 does not say. */
  typeOrigin: "inferred" | "chosen" | "unknown";
  /** It has a column of XML, which takes the children that are not listed. */
  markup: "kept" | "dropped" | null;
  repeats: boolean;
  record: boolean;
  /** Above 0, it is the same as the nearest ancestor of its name, and the nested layout shows so many such levels. */
  recurses: number;
  dropped: boolean;
  /** Its names: as a member of a struct, as a table, and as a column of the table above it. */
  name: string;
  table: string;
  column: string;
  /** How often it occurs, where that is known. */
  count: number;
}

/** Stands for all the elements and attributes that their parent does not list. Each becomes a name, a value and XML. */
export const OTHER: NodeName = nodeName({ isAttribute: false, uri: "", local: "*", prefix: "", pivot: null });

export function newSchemaNode(node: NodeName, more: Partial<SchemaNode> = {}): SchemaNode {
  return {
    node,
    parts: new Map(),
    type: null,
    typeOrigin: "inferred",
    markup: null,
    repeats: node === OTHER,
    record: false,
    recurses: 0,
    dropped: false,
    name: "",
    table: "",
    column: "",
    count: 0,
    ...more,
  };
}

export function isOther({ node }: SchemaNode): boolean {
  return node.id === OTHER.id;
}

/** What takes a child with this name: its own entry, for a pivoted one that of its plain name, or that for all others. */
export function entryFor<T>(entries: ReadonlyMap<string, T>, name: NodeName): T | undefined {
  return entries.get(name.id) ?? entries.get(unpivoted(name).id) ?? entries.get(OTHER.id);
}

export function holdsRecords({ parts }: SchemaNode): boolean {
  return [...parts.values()].some((part) => part.record || holdsRecords(part));
}

/** Its children go into its XML alone. */
export function isOpaque({ markup, parts }: SchemaNode): boolean {
  return markup !== null && [...parts.values()].every(({ node }) => node.isAttribute);
}

/** What the name of a pivoted element says already. */
export function isKeyOf({ node }: SchemaNode, part: SchemaNode): boolean {
  return node.pivot?.[0] === writtenName(part.node) && !part.repeats && part.parts.size === 0 && !part.markup;
}

/** It has no children or attributes that give columns. */
export function isBare(part: SchemaNode): boolean {
  return [...part.parts.values()].every((child) => isKeyOf(part, child));
}

export function eachSchemaNode(
  part: SchemaNode,
  visit: (part: SchemaNode, trail: SchemaNode[]) => void,
  trail: SchemaNode[] = [],
): void {
  const inner = [...trail, part];
  for (const child of part.parts.values()) {
    visit(child, inner);
    eachSchemaNode(child, visit, inner);
  }
}

export function copySchemaNode(part: SchemaNode): SchemaNode {
  return { ...part, parts: new Map([...part.parts].map(([id, child]) => [id, copySchemaNode(child)])) };
}

/** Makes `part` hold all that `other` does. It may take over parts of `other`. */
export function mergeSchemaNodes(part: SchemaNode, other: SchemaNode): void {
  part.repeats ||= other.repeats;
  part.count += other.count;
  part.dropped &&= other.dropped;
  part.recurses = Math.max(part.recurses, other.recurses);
  const opaque = isOpaque(part) || isOpaque(other);
  const [mine, theirs] = [new Map(part.parts), other.parts];
  part.markup ??= other.markup;
  const types = [part.type, other.type].filter((type) => type !== null);
  const valued = types.filter(({ is }) => is !== "flag");
  part.type = part.markup
    ? TEXT
    : valued.length > 1
      ? joinTypes(valued[0], valued[1])
      : (valued[0] ?? types[0] ?? null);
  for (const [id, child] of theirs) {
    const known = part.parts.get(id);
    if (known) mergeSchemaNodes(known, child);
    else part.parts.set(id, child);
  }
  // Nothing is known of a child that one side does not list, but has some place for.
  for (const [id, child] of [...part.parts]) {
    const unknown = [mine, theirs].some((side) => !side.has(id) && entryFor(side, child.node) !== undefined);
    if (opaque && !child.node.isAttribute && !isOther(child)) part.parts.delete(id);
    else if (unknown) unlist(part, child);
  }
  if (part.type?.is === "flag" && !isBare(part)) part.type = null;
}

/** Takes a child off the list. A pivoted one goes back to its plain name, and any other among the others. */
export function unlist(parent: SchemaNode, child: SchemaNode): void {
  parent.parts.delete(child.node.id);
  const node = child.node.pivot ? unpivoted(child.node) : OTHER;
  const known = parent.parts.get(node.id);
  const stand =
    node === OTHER ? newSchemaNode(OTHER, { count: child.count, record: child.record }) : { ...child, node };
  stand.repeats = true;
  if (known) mergeSchemaNodes(known, stand);
  else if (!parent.parts.has(OTHER.id)) parent.parts.set(node.id, stand);
}
