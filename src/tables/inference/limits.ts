// Keeps the number of tables and columns within limits, by moving the rarest paths to the entry OTHER.

import type { SchemaNode } from "../schema/schema-node.js";
import { eachSchemaNode, holdsRecords, isKeyOf, isOther, OTHER, unlist } from "../schema/schema-node.js";

/** The most columns that one kind of record may have. */
export const MAX_COLUMNS = 1500;
/** The most kinds of record that get a table of their own. The rarer kinds share the entry OTHER. */
const MAX_RECORD_KINDS = 250;

/** Says which entries must stay, because a database has their columns already. */
type IsFixed = (entry: SchemaNode) => boolean;

export function limitRecordKinds(schema: SchemaNode, isFixed: IsFixed = () => false): void {
  const shared = new Set<SchemaNode>();
  const kinds: [SchemaNode, SchemaNode][] = [];
  eachSchemaNode(schema, (entry, trail) => {
    if (entry.like) shared.add(entry.like);
    else if (entry.record && entry.xmlName.id !== OTHER.id) kinds.push([trail.at(-1) as SchemaNode, entry]);
  });
  for (const [parent, kind] of kinds.sort(([, a], [, b]) => b.count - a.count).slice(MAX_RECORD_KINDS))
    if (!shared.has(kind) && !isFixed(kind)) unlist(parent, kind);
}

/**
 * Moves the rarest paths to the entry OTHER, until each kind of record has at most `max` columns. The content outside
 * the records has the same limit.
 */
export function limitColumns(schema: SchemaNode, max: number, isFixed: IsFixed = () => false): void {
  const tops = [schema];
  eachSchemaNode(schema, (entry) => entry.record && tops.push(entry));
  for (const top of tops) {
    for (let keep = max; columnCount(top) > max; keep = Math.floor(keep * 0.9)) {
      for (const { parent, entry } of removableNodes(top).slice(keep).reverse())
        if (!isFixed(entry)) unlist(parent, entry);
      if (keep === 0) break;
    }
  }
}

/** Counts the columns of `top`, without those of records inside it. OTHER has three: a name, a value and XML. */
function columnCount(top: SchemaNode): number {
  const own = isOther(top)
    ? 3
    : Number(top.type !== null || top.recurses > 0) +
      Number(top.markup !== null) +
      Number(top.ordered === true) +
      Number(top.original !== undefined);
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
