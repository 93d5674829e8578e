// Finds where each entry of a schema lies in the input, for the data dictionary, the comments on columns and the catalog of `load`.

import { freshKey } from "../node-name.js";
import type { SchemaNode } from "../schema/schema-node.js";
import { eachSchemaNode } from "../schema/schema-node.js";
import type { Derivation } from "./table-layout.js";

/** An element that nests in itself has any number of paths, and records that share a table may have many. */
const MAX_PATHS = 20;

export function sourcesOf(schema: SchemaNode): Map<SchemaNode, Derivation> {
  const sources = new Map<SchemaNode, Derivation>([[schema, { paths: [], id: [] }]]);
  const furtherPaths = new Map<SchemaNode, string[]>();
  eachSchemaNode(schema, (entry, trail) => {
    const shared = entry.recurses > 0 ? trail.findLast(({ xmlName }) => xmlName.id === entry.xmlName.id) : entry.like;
    if (!shared) return;
    const path = [...trail.slice(1), entry].map(stepOf).join("");
    furtherPaths.set(shared, [...(furtherPaths.get(shared) ?? []), path]);
  });
  function visit(parent: SchemaNode, outer: Derivation): void {
    const keys = new Set<string>();
    for (const entry of parent.children.values()) {
      const own = (parent === schema ? [""] : outer.paths).map((path) => path + stepOf(entry));
      const paths = [...new Set([...own, ...(furtherPaths.get(entry) ?? [])])].slice(0, MAX_PATHS);
      const source = { paths, id: [...outer.id, freshKey(entry.xmlName, keys)], documentation: entry.documentation };
      sources.set(entry, source);
      visit(entry, source);
    }
  }
  visit(schema, { paths: [], id: [] });
  return sources;
}

function stepOf({ xmlName: { isAttribute, local, pivot } }: SchemaNode): string {
  return `/${isAttribute ? "@" : ""}${local}${pivot ? `[${pivot[0]}='${pivot[1].replaceAll("'", "''")}']` : ""}`;
}
