// Says which elements are the records, for a conversion that must know this before it reads: one that filters its records,
// adds to them or leaves parts of them out.

import { NamePath } from "../../tables/node-name.js";
import { eachSchemaNode, OTHER, type SchemaNode } from "../../tables/schema/schema-node.js";

/** What the head of the input shows. All paths are absolute, and have local names. */
export interface RecordGuess {
  records: string[];
  /** The elements that are neither records nor inside one. */
  outside: string[];
}

/** An element is a record if it matches `path`, has none of the local names in `except`, and lies in no other record. */
export interface RecordRule {
  path: NamePath;
  except: string[];
}

/** An element with its ancestors. The root element has no parent. */
export interface Lineage {
  local: string;
  prefix: string;
  parent: Lineage | null;
}

export function matchesRule(rules: readonly RecordRule[], element: Lineage): boolean {
  const parentOf = ({ parent }: Lineage): Lineage | null => parent;
  return rules.some(
    ({ path, except }) => !except.includes(element.local) && path.matches(element, (node) => node, parentOf),
  );
}

export function pathOf({ local, parent }: Lineage): string {
  return `${parent ? pathOf(parent) : ""}/${local}`;
}

export function parentPath(path: string): string {
  return path.slice(0, path.lastIndexOf("/"));
}

export function rulesOfPaths(paths: readonly string[]): RecordRule[] {
  return paths.map((path) => ({ path: new NamePath(path), except: [] }));
}

/** A later sibling of the records with a name that the head does not show is a record too, as OpenStreetMap's ways are. */
export function rulesOfGuess({ records, outside }: RecordGuess): RecordRule[] {
  return [...new Set(records.map(parentPath))].flatMap((parent) => {
    const isChild = (path: string): boolean => parentPath(path) === parent;
    const others = outside.filter(isChild);
    // The row kernel holds all that `*` matches in memory, which another list of records would not fit.
    const hasOtherList = others.some((other) => records.some((record) => record.startsWith(`${other}/`)));
    if (parent === "" || hasOtherList) return rulesOfPaths(records.filter(isChild));
    return { path: new NamePath(`${parent}/*`), except: others.map((other) => other.slice(parent.length + 1)) };
  });
}

export function rulesOfSchema(schema: SchemaNode): RecordRule[] {
  const rules: RecordRule[] = [];
  eachSchemaNode(schema, (entry, trail) => {
    const lineage = [...trail.slice(1), entry];
    if (!entry.record || lineage.some(({ dropped }) => dropped)) return;
    const siblings = entry.xmlName.id === OTHER.id ? [...(trail.at(-1) as SchemaNode).children.values()] : [];
    const listed = siblings.filter((other) => other !== entry && !other.xmlName.isAttribute);
    const path = new NamePath(lineage.map(({ xmlName }) => `/${xmlName.local}`).join(""));
    rules.push({ path, except: listed.map(({ xmlName }) => xmlName.local) });
  });
  return rules;
}
