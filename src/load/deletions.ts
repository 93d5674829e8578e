// The nodes of `--delete`, each of which holds the key of a record to delete. They are no data, so the schema has them as dropped
// records. The shredder takes them into a staged table of their own, in order with the records.

import { quoted, SluiceError } from "../errors/errors.js";
import { OWN_PREFIX } from "../sinks/databases/sql.js";
import { matchesNode, writtenPath } from "../tables/inference/records.js";
import { BLANK, NULL, OPAQUE } from "../tables/kernel/layout.js";
import { localId, NamePath } from "../tables/node-name.js";
import { type Layout, newStep, stepFor, type TableLayout } from "../tables/shredding/table-layout.js";
import type { PathNode } from "../tables/statistics/path-statistics.js";
import { keysTable } from "./keys-table.js";
import type { Settings } from "./settings.js";

/** Where one part of the key is read: in an attribute, or with `null` in the element's text. */
interface KeyPart {
  attribute: string | null;
  /** The value if the attribute is missing. */
  fallback?: string;
}

export interface Deletion {
  /** The path of the element. */
  path: NamePath;
  parts: KeyPart[];
}

/** The further parts of a compound key must be attributes of the element that is its first part, so that a deletion has them too. */
export function deletionsOf({ key = [], delete: paths = [] }: Settings): Deletion[] {
  return paths.map((text) => {
    const [, element, attribute = null] = /^(.*?)(?:\/@([^\s/@[\]()|=*]+))?$/s.exec(text.trim()) as (
      | string
      | undefined
    )[];
    if (/[[\]()|=@\s]/.test(element as string))
      throw new SluiceError("usage", `--delete takes a path of names, and ${quoted(text)} is none`, {
        hint: "Write it as in DeleteCitation/PMID or deleted/@id. For a condition, use --delete-when.",
      });
    const further = key.slice(1).map((source): KeyPart => {
      const [, path = source.trim(), fallback] = /^\((.*),\s*['"]([^'"]*)['"]\)\[1\]$/s.exec(source.trim()) ?? [];
      const name = path.startsWith(`${key[0].trim()}/@`) ? path.slice(key[0].trim().length + 2) : "";
      if (/^[^\s/@[\]()|=*]+$/.test(name)) return { attribute: name, fallback };
      throw new SluiceError(
        "usage",
        `a node of --delete holds one value, and cannot hold the part ${source} of the key too`,
        {
          hint: "Further parts must be attributes of the first, as in --key PMID --key PMID/@Version. Otherwise use --delete-when.",
        },
      );
    });
    return { path: new NamePath(element as string), parts: [{ attribute }, ...further] };
  });
}

function attributeNamed({ children }: PathNode, written: string): PathNode | undefined {
  return [...children.values()].find(({ name }) => name.isAttribute && name.local === written.replace(/.*:/, ""));
}

/** Finds the deletions among the paths of the input. Throws if some lack their key, or lie in a record. */
export function findDeletions(
  deletions: readonly Deletion[],
  document: PathNode,
  records: ReadonlySet<PathNode>,
): Map<PathNode, Deletion> {
  const found = new Map<PathNode, Deletion>();
  const visit = (node: PathNode, record: PathNode | undefined): void => {
    const deletion = deletions.find(({ path }) => matchesNode(path, node));
    if (!deletion) {
      for (const child of node.elements) visit(child, record ?? (records.has(child) ? child : undefined));
      return;
    }
    const refuse = (reason: string): never => {
      throw new SluiceError("value", `the deletions ${writtenPath(node)} ${reason}`, {
        hint: "If some records are deletions and others are not, use --delete-when.",
      });
    };
    if (record) refuse(`are ${record === node ? "" : "parts of "}the records ${writtenPath(record)}`);
    for (const { attribute, fallback } of deletion.parts) {
      const holder = attribute === null ? node : attributeNamed(node, attribute);
      const isComplete = holder?.count === node.count && !(holder.values.kinds & (BLANK | NULL));
      if (!isComplete && fallback === undefined)
        refuse(`do not all have ${attribute === null ? "a key" : `a value for @${attribute}`}`);
    }
    found.set(node, deletion);
  };
  for (const root of deletions.length > 0 ? document.elements : []) visit(root, records.has(root) ? root : undefined);
  return found;
}

/** Adds the steps that shred the deletions, and returns their table. It has the columns of a table of keys. */
export function stageDeletions(layout: Layout, found: ReadonlyMap<PathNode, Deletion>, keyLength: number): TableLayout {
  const vector = layout.vectors++;
  const keys = Array.from({ length: keyLength }, () => layout.vectors++);
  const [document, offset] = [layout.vectors++, layout.vectors++];
  const stepOf = ({ parent, name }: PathNode): number => (parent ? stepFor(layout, stepOf(parent), name) : 0);
  for (const [node, { parts }] of found) {
    const step = layout.steps[stepOf(node)];
    Object.assign(step, { flags: OPAQUE, round: 0, owner: vector, annotations: { document, offset } });
    parts.forEach(({ attribute }, i) => {
      const holder = attribute !== null && attributeNamed(node, attribute);
      if (attribute === null) step.text = keys[i];
      else if (holder) step.children.set(localId(holder.name), layout.steps.push({ ...newStep(), text: keys[i] }) - 1);
    });
  }
  return keysTable(`${OWN_PREFIX}deletions`, layout, { vector, recursive: false }, { keys, document, offset });
}
