// The record schema: a tree with one node for each path of the input. It says nothing of layouts or formats.

import { type NodeName, nodeName, unpivoted, writtenName } from "../node-name.js";
import { joinTypes, type LogicalType, TEXT } from "../types.js";

export interface SchemaNode {
  xmlName: NodeName;
  /** Its attributes and child elements, by the ids of their names, in order of first appearance. */
  children: Map<string, SchemaNode>;
  /** The type of its text, if it has any. */
  type: LogicalType | null;
  /** Only a type that the user has chosen may lose a value's spelling. A schema file of version 1 does not say. */
  typeOrigin: "inferred" | "chosen" | "unknown";
  /** Set if the element has a column of XML, which takes the children that are not listed. */
  markup: "kept" | "dropped" | null;
  repeats: boolean;
  record: boolean;
  /**
   * If above 0, the element has the schema of its nearest ancestor of the same name, and the nested layout shows this many
   * levels.
   */
  recurses: number;
  dropped: boolean;
  /** The node's name as a member of a struct, as a table, and as a column of the table above it. */
  name: string;
  table: string;
  column: string;
  /** How often it occurs, where that is known. */
  count: number;
}

/** Stands for all the elements and attributes that their parent does not list. Each becomes a name, a value and XML. */
export const OTHER: NodeName = nodeName({ isAttribute: false, uri: "", local: "*", prefix: "", pivot: null });

export function newSchemaNode(xmlName: NodeName, more: Partial<SchemaNode> = {}): SchemaNode {
  return {
    xmlName,
    children: new Map(),
    type: null,
    typeOrigin: "inferred",
    markup: null,
    repeats: xmlName === OTHER,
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

export function isOther({ xmlName }: SchemaNode): boolean {
  return xmlName.id === OTHER.id;
}

/** Finds the entry for a child: that of its own name, or else that of its name without the pivot's key, or else that of OTHER. */
export function entryFor<T>(entries: ReadonlyMap<string, T>, name: NodeName): T | undefined {
  return entries.get(name.id) ?? entries.get(unpivoted(name).id) ?? entries.get(OTHER.id);
}

export function holdsRecords({ children }: SchemaNode): boolean {
  return [...children.values()].some((entry) => entry.record || holdsRecords(entry));
}

/** Whether the element's child elements appear only in its column of XML. */
export function isOpaque({ markup, children }: SchemaNode): boolean {
  return markup !== null && [...children.values()].every(({ xmlName }) => xmlName.isAttribute);
}

/**
 * Whether `entry` is the child that holds the key of a pivoted element. The key is in the element's name, so it needs no
 * column.
 */
export function isKeyOf({ xmlName }: SchemaNode, entry: SchemaNode): boolean {
  return (
    xmlName.pivot?.[0] === writtenName(entry.xmlName) && !entry.repeats && entry.children.size === 0 && !entry.markup
  );
}

/** Whether the element has no children or attributes that give columns. */
export function isBare(entry: SchemaNode): boolean {
  return [...entry.children.values()].every((child) => isKeyOf(entry, child));
}

export function eachSchemaNode(
  entry: SchemaNode,
  visit: (entry: SchemaNode, trail: SchemaNode[]) => void,
  trail: SchemaNode[] = [],
): void {
  const inner = [...trail, entry];
  for (const child of entry.children.values()) {
    visit(child, inner);
    eachSchemaNode(child, visit, inner);
  }
}

export function copySchemaNode(entry: SchemaNode): SchemaNode {
  return { ...entry, children: new Map([...entry.children].map(([id, child]) => [id, copySchemaNode(child)])) };
}

/** Widens `entry` to accept all that `other` does. Children of `other` may become children of `entry` without being copied. */
export function mergeSchemaNodes(entry: SchemaNode, other: SchemaNode): void {
  entry.repeats ||= other.repeats;
  entry.count += other.count;
  entry.dropped &&= other.dropped;
  entry.recurses = Math.max(entry.recurses, other.recurses);
  const opaque = isOpaque(entry) || isOpaque(other);
  const [mine, theirs] = [new Map(entry.children), other.children];
  entry.markup ??= other.markup;
  const types = [entry.type, other.type].filter((type) => type !== null);
  const valued = types.filter(({ is }) => is !== "flag");
  entry.type = entry.markup
    ? TEXT
    : valued.length > 1
      ? joinTypes(valued[0], valued[1])
      : (valued[0] ?? types[0] ?? null);
  for (const [id, child] of theirs) {
    const known = entry.children.get(id);
    if (known) mergeSchemaNodes(known, child);
    else entry.children.set(id, child);
  }
  // If one schema has a child only under OTHER or its unpivoted name, its content there is unknown, so it cannot stay listed.
  for (const [id, child] of [...entry.children]) {
    const unknown = [mine, theirs].some((side) => !side.has(id) && entryFor(side, child.xmlName) !== undefined);
    if (opaque && !child.xmlName.isAttribute && !isOther(child)) entry.children.delete(id);
    else if (unknown) unlist(entry, child);
  }
  if (entry.type?.is === "flag" && !isBare(entry)) entry.type = null;
}

/** Removes a child's own entry. A pivoted child is merged into the entry of its plain name, and any other child into OTHER. */
export function unlist(parent: SchemaNode, child: SchemaNode): void {
  parent.children.delete(child.xmlName.id);
  const xmlName = child.xmlName.pivot ? unpivoted(child.xmlName) : OTHER;
  const known = parent.children.get(xmlName.id);
  const replacement =
    xmlName === OTHER ? newSchemaNode(OTHER, { count: child.count, record: child.record }) : { ...child, xmlName };
  replacement.repeats = true;
  if (known) mergeSchemaNodes(known, replacement);
  else if (!parent.children.has(OTHER.id)) parent.children.set(xmlName.id, replacement);
}
