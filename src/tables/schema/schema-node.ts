// The record schema: a tree with one node for each path of the input. It says nothing of layouts or formats.

import { idIn, localId, type NodeName, nodeName, unpivoted, writtenName } from "../node-name.js";
import type { ValueStatistics } from "../statistics/value-statistics.js";
import { addValueStatistics } from "../statistics/value-statistics.js";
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
  /** What is known of its values. Rules 2 keep this, so that a schema can grow with further input. */
  values?: ValueStatistics;
  /** If present, it also takes its name in these namespaces, and in any other for which its parent has no entry. */
  namespaces?: string[];
  /** For a record that shares the table and the content of another. It has no children or type of its own. */
  like?: SchemaNode;
  /** For OTHER: the elements share this entry's columns, and `_kind` has their names. Those listed here have their prefixes. */
  kinds?: string[];
  /** It repeats, but holds nothing other than records, and gets no table. */
  transparent?: boolean;
  /** Its number among all the child elements of its parent is kept. */
  ordered?: boolean;
  /** A text that says more than its type holds is kept beside the value. With "rounded", only where a sink has fewer digits. */
  original?: "kept" | "rounded";
  /** It has been empty wherever it occurred, and its empty text is null. */
  isEmpty?: boolean;
  /** Some of its times have fractions of a second. */
  hasFractions?: boolean;
  /** How its dates are spelled, in the codes of `parse-date`. */
  format?: string;
  /** From an XSD. */
  documentation?: string;
  /** For the document: what holds for the whole schema. */
  conventions?: Conventions;
}

/** All of these are on in a schema of rules 2, and off in one of rules 1. */
export interface Conventions {
  /** Each record has `_file`, and `_parent` even if there is only one document. */
  hasProvenance: boolean;
  /** A value gets its type in any spelling that has one meaning, and text loses its indentation. */
  isLenient: boolean;
  /** A database that finds rows by indexes gets one for each `_parent`. */
  indexesParents: boolean;
}

export const CONVENTIONS_2: Conventions = { hasProvenance: true, isLenient: true, indexesParents: true };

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

export function newDocumentNode(more: Partial<SchemaNode> = {}): SchemaNode {
  return newSchemaNode({ ...OTHER, id: "", local: "" }, more);
}

/** Whether the entry keeps each of its nodes as a name, a value and XML. */
export function isOther({ xmlName, kinds }: SchemaNode): boolean {
  return xmlName.id === OTHER.id && !kinds;
}

/**
 * Finds the entry for a child: that of its own name, or else that of its name without the pivot's key, or else that of OTHER.
 * An entry that takes any namespace may be listed under its `localId`.
 */
export function entryFor<T>(entries: ReadonlyMap<string, T>, name: NodeName): T | undefined {
  const own = entries.get(name.id) ?? entries.get(localId(name));
  return own ?? (name.pivot ? entryFor(entries, unpivoted(name)) : entries.get(OTHER.id));
}

export function hasOther(children: SchemaNode["children"]): boolean {
  return children.has(OTHER.id) && isOther(children.get(OTHER.id) as SchemaNode);
}

/** The children of an entry as `entryFor` takes them: by their own ids, and by those of the other names that they take. */
export function entriesByName({ children }: SchemaNode): ReadonlyMap<string, SchemaNode> {
  const open = [...children.values()].filter(({ namespaces }) => namespaces);
  if (open.length === 0) return children;
  // A name that has been moved to OTHER must go there, and not to its namesake.
  const unseen = hasOther(children) ? [] : ["*"];
  const others = open
    .toReversed()
    .flatMap((entry) =>
      [...unseen, ...(entry.namespaces as string[])].map((uri): [string, SchemaNode] => [
        idIn(entry.xmlName, uri),
        entry,
      ]),
    );
  return new Map([...others, ...children]);
}

/** Whether a node gets its own table in the tables layout. A recursive element does, since its rows contain rows. */
export function hasTable(entry: SchemaNode, isRoot: boolean): boolean {
  return entry.record || (entry.repeats && !isRoot && !entry.transparent) || nestsInItself(entry);
}

export function nestsInItself(entry: SchemaNode): boolean {
  const nests = ({ children }: SchemaNode): boolean =>
    [...children.values()].some((inner) => (inner.xmlName.id === entry.xmlName.id ? inner.recurses > 0 : nests(inner)));
  return nests(entry);
}

/** Whether an element has nothing in it but records, perhaps in further such elements. */
export function holdsOnlyRecords({ type, values, markup, ordered, children }: SchemaNode): boolean {
  const isPassedThrough = (child: SchemaNode): boolean => child.record || child.dropped || holdsOnlyRecords(child);
  return (
    !type && !values?.texts && !markup && !ordered && children.size > 0 && [...children.values()].every(isPassedThrough)
  );
}

/** Whether any entry below this one passes the test. */
export function contains({ children }: SchemaNode, test: (entry: SchemaNode) => boolean): boolean {
  return [...children.values()].some((entry) => test(entry) || contains(entry, test));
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
  entry.ordered ||= other.ordered;
  entry.hasFractions ||= other.hasFractions;
  entry.isEmpty &&= other.isEmpty;
  if (other.original) entry.original = entry.original === "kept" ? "kept" : other.original;
  if (other.namespaces)
    entry.namespaces = [...new Set([...(entry.namespaces ?? []), ...other.namespaces, other.xmlName.uri])].filter(
      (uri) => uri !== entry.xmlName.uri,
    );
  if (entry.values && other.values) {
    entry.values = { ...entry.values };
    addValueStatistics(entry.values, other.values);
  }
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
  if (entry.format !== other.format && valued.length > 1) entry.type = TEXT;
  entry.format = entry.type?.is === "text" ? undefined : (entry.format ?? other.format);
  const takers = new Map(entriesByName(entry));
  for (const [id, child] of theirs) {
    const uris = [child.xmlName.uri, ...(child.namespaces ?? [])];
    const known = entry.children.get(id) ?? uris.map((uri) => takers.get(idIn(child.xmlName, uri))).find(Boolean);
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
    xmlName === OTHER && !known?.kinds
      ? newSchemaNode(OTHER, { count: child.count, record: child.record })
      : { ...child, xmlName };
  replacement.repeats = true;
  if (known) mergeSchemaNodes(known, replacement);
  else if (!parent.children.has(OTHER.id)) parent.children.set(xmlName.id, replacement);
}
