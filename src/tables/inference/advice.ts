// What users should be told about an inferred schema: which elements are name and value pairs, and where rules 1 mislead.

import { writtenName } from "../node-name.js";
import type { PathNode } from "../statistics/path-statistics.js";
import { isMixed, writtenPath } from "./records.js";
import { snakeCase } from "./sql-names.js";

const KEY_NAME = /^(k|key|name|id|code|tag|property|.+_(key|name))$/;
const VALUE_NAME = /^(v|val|value|content|.+_value)$/;
/** A pair may have this many further attributes, such as a unit. */
const MAX_FURTHER_ATTRIBUTES = 1;
const MAX_FLAGS = 4;

/** The attribute or child that holds the key, if an element is a pair. */
function keyOf(node: PathNode): string | undefined {
  const fields = [...node.children.values()];
  const isSingle = ({ repeats, children }: PathNode): boolean => !repeats && children.size === 0;
  if (!node.repeats || node.name.pivot || !fields.every(isSingle)) return undefined;
  const named = (pattern: RegExp): PathNode[] => fields.filter(({ name }) => pattern.test(snakeCase(name.local)));
  const [key] = named(KEY_NAME).filter(({ count }) => count === node.count);
  const [value] = named(VALUE_NAME);
  // An element's own text is a value only under a key that is no identifier, as `<author id="7">Ann</author>` shows.
  const hasOwnValue =
    node.values.texts > 0 &&
    key?.name.isAttribute &&
    (key.name.local !== "id" || /field|prop|param/i.test(node.name.local));
  const further = fields.filter((field) => field !== key && field !== value);
  const isPair =
    key &&
    (value || hasOwnValue) &&
    further.length <= MAX_FURTHER_ATTRIBUTES &&
    further.every(({ name }) => name.isAttribute);
  return isPair ? writtenName(key.name) : undefined;
}

/** In a property list, each child of another name follows a `key`. */
function siblingKeyOf({ elements }: PathNode): string | undefined {
  const key = elements.find(
    ({ name, children, repeats }) => /^(key|name)$/i.test(name.local) && repeats && children.size === 0,
  );
  const others = elements.reduce((sum, child) => sum + (child === key ? 0 : child.count), 0);
  return key && key.count === others && key.parent?.interleaves ? `preceding-sibling::${key.name.local}` : undefined;
}

/** The flags that would pivot the pairs in the records, as a shell takes them. */
export function pivotFlags(document: PathNode, records: ReadonlySet<PathNode>): string[] {
  const keys = new Map<PathNode, string | undefined>();
  const flags = new Set<string>();
  const visit = (node: PathNode, isInRecord: boolean): void => {
    keys.set(node, isInRecord ? keyOf(node) : undefined);
    const sibling = siblingKeyOf(node);
    if (sibling) flags.add(`${node.name.local}/*=${sibling}`);
    if (!isMixed(node.values)) for (const child of node.elements) visit(child, isInRecord || records.has(node));
  };
  for (const root of document.elements) visit(root, false);
  for (const [{ name, parent }, key] of keys) {
    if (key === undefined || flags.size >= MAX_FLAGS) continue;
    const isAmbiguous = [...keys.keys()].some(
      (other) =>
        other.name.local === name.local &&
        (records.has(other) || ![...other.children.values()].some((field) => writtenName(field.name) === key)),
    );
    flags.add(`${isAmbiguous ? `${parent?.name.local}/` : ""}${name.local}=${key}`);
  }
  return [...flags].map((flag) => (/^[\w/@=:.-]+$/.test(flag) ? `--pivot ${flag}` : `--pivot '${flag}'`));
}

/** The first element in a record whose children interleave and have columns, so that rules 1 lose their order. */
export function interleavedPath(records: ReadonlySet<PathNode>): string | undefined {
  const find = (node: PathNode): PathNode[] =>
    isMixed(node.values) ? [] : node.interleaves ? [node] : node.elements.flatMap(find);
  const [first] = [...records].flatMap(find);
  return first && writtenPath(first);
}
