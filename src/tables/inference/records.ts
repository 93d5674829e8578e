// Guesses which elements are the records, from the path statistics of the whole input.
//
// The search starts at each root element (`recordsOfRoot`) and descends while an element looks like a list
// (`recordsInside`). Shape alone cannot tell a feed with a header from an invoice with its lines, so names and counts
// decide the close cases. A wrong guess loses nothing, since the content outside the records gets a table too.
//
// The weight of an element is roughly its size in bytes, with its descendants.

import { SluiceError } from "../../errors/errors.js";
import { type NamePath, writtenName } from "../node-name.js";
import type { PathNode } from "../statistics/path-statistics.js";
import type { ValueStatistics } from "../statistics/value-statistics.js";

/** An element with a higher average weight is not a record, if it holds elements that could be records. */
const MAX_RECORD_WEIGHT = 1 << 20;
/** An element that occurs several times is a list, whatever its name, if it holds this many records on average. */
const MANY_RECORDS = 100;
/** Text is ignored as stray if the repeating elements beside it weigh this many times as much. */
const STRAY_TEXT_RATIO = 20;
/** An element is not mixed content if fewer than one in this many of its occurrences with children have text. */
const RARE_TEXT_RATIO = 20;
/** A child that does not repeat is another record if its repeating siblings have more than this share of its fields. */
const MIN_FIELD_OVERLAP = 0.5;
/** Beside repeating children, another child is searched for records only above this share of its parent's weight. */
const MIN_NESTED_LIST_SHARE = 0.25;
/** An element with fields of its own, whose records all lie in nested lists, is a list if they have this share of it. */
const MIN_INDIRECT_RECORD_SHARE = 0.8;
/** An element with fields of its own is a list if its records have over this share of its weight, */
const MIN_RECORD_SHARE = 0.5;
/** and if it has at least this many records for each of those fields. */
const MIN_RECORDS_PER_FIELD = 3;
const MAX_PATHS_IN_HINT = 5;
/** Names that suggest a list, which include plurals, and names that suggest a record. */
const LIST_NAME = /(channel|feed|collection|catalog|catalogue|root|export|dump|list|set|[^su]s)$/i;
const RECORD_NAME = /^(record|row|entry|page|article)$/i;

export type RecordGuesser = (document: PathNode) => Set<PathNode>;

export function guessRecords(document: PathNode): Set<PathNode> {
  const weights = new Map<PathNode, number>();
  const weigh = (node: PathNode): number => {
    if (!weights.has(node)) weights.set(node, node.weight + total(node.elements, weigh));
    return weights.get(node) as number;
  };
  const isHeavy = (node: PathNode): boolean => weigh(node) > MAX_RECORD_WEIGHT * node.count;
  /** A few characters between the items of a list, such as a stray ";", do not make the list prose. */
  const hasStrayText = ({ repeats, depth, values, elements }: PathNode): boolean =>
    (!repeats || depth === 1) &&
    (values.textBytes ?? 0) * STRAY_TEXT_RATIO <=
      total(
        elements.filter((child) => child.repeats && !isMixed(child.values)),
        weigh,
      );
  const isProse = (node: PathNode): boolean => isMixed(node.values) && !hasStrayText(node);
  const isStructured = (node: PathNode): boolean =>
    node.children.size > 0 && !isProse(node) && node.name.pivot === null;

  /** Returns the records inside an element, or none if the element looks like a record itself. */
  function recordsInside(node: PathNode): PathNode[] {
    const children = node.elements;
    if (isProse(node) || isRecursive(node)) return [];
    const structured = children.filter(isStructured);
    const repeating = children.filter(({ repeats }) => repeats);
    const plainList = total(repeating, weigh) > total(structured, weigh) && repeating.length * 2 >= children.length;
    // The members are the repeating children that may be records. Plain values count only if they dominate the element.
    const members = structured.some(({ repeats }) => repeats)
      ? repeating.filter(isStructured)
      : plainList
        ? repeating
        : [];
    const singles = structured.filter(({ repeats }) => !repeats);
    const alike = singles.filter((single) => members.some((member) => overlap(single, member) > MIN_FIELD_OVERLAP));
    const lists = singles.filter(
      (single) =>
        !alike.includes(single) && (members.length === 0 || weigh(single) > MIN_NESTED_LIST_SHARE * weigh(node)),
    );
    const records = [
      ...[...members, ...alike].flatMap((member) => (isHeavy(member) ? recordsOrSelf(member) : member)),
      ...lists.flatMap((list) =>
        members.length === 0 || isHeavy(list) || list.elements.length === 1 ? recordsInside(list) : [],
      ),
    ];
    if (records.length === 0) return [];
    if (isHeavy(node)) return records;
    if (RECORD_NAME.test(node.name.local) && node.depth > 1) return [];
    // There are candidates. The rest decides whether this element is their list, or a record that they belong to.
    const otherChildren = children.filter((child) => !records.some((record) => liesIn(record, child))).length;
    const recordsPerNode = total(records, ({ count }) => count) / node.count;
    const minRecords = MIN_RECORDS_PER_FIELD * otherChildren;
    const share = total(records, weigh) / weigh(node);
    const named = LIST_NAME.test(node.name.local) || members.some(({ name }) => RECORD_NAME.test(name.local));
    if (members.length === 0 && otherChildren > 0 && share < MIN_INDIRECT_RECORD_SHARE && !named) return [];
    if (otherChildren === 0 && (node.count === 1 || children.length === node.children.size)) return records;
    if (node.count > 1) return named || recordsPerNode >= Math.max(MANY_RECORDS, minRecords) ? records : [];
    return named || (recordsPerNode >= minRecords && share > MIN_RECORD_SHARE) ? records : [];
  }

  function recordsOrSelf(node: PathNode): PathNode[] {
    const records = recordsInside(node);
    return records.length > 0 ? records : [node];
  }

  /** Also recognizes a root that is a list with a single record, perhaps after a header. */
  function recordsOfRoot(root: PathNode): PathNode[] {
    const children = root.elements;
    const records = recordsInside(root);
    if (records.length > 0) return records;
    if (children.length > MANY_RECORDS && isHeavy(root) && !isProse(root)) return children;
    const structured = children.filter(isStructured);
    const named = structured.filter(({ name }) => RECORD_NAME.test(name.local));
    if (root.values.texts > 0 || structured.length === 0) return [root];
    if (children.length === 1 || (structured.length === children.length && LIST_NAME.test(root.name.local)))
      return named.length > 0 ? named : children;
    return named.length > 0 && children.length === 2 ? named : [root];
  }

  return new Set(document.elements.flatMap(recordsOfRoot));
}

/** Returns the outermost elements that match the paths of `--record`. Throws if a path matches none. */
export function chosenRecords(document: PathNode, paths: readonly NamePath[], guess: RecordGuesser): Set<PathNode> {
  const records = new Set<PathNode>();
  const unmatched = new Set(paths);
  const visit = (node: PathNode): void => {
    const matching = paths.filter((path) => matchesNode(path, node));
    for (const path of matching) unmatched.delete(path);
    if (matching.length > 0) records.add(node);
    else node.elements.forEach(visit);
  };
  document.elements.forEach(visit);
  for (const { text } of unmatched) {
    const guessed = [...guess(document)].slice(0, MAX_PATHS_IN_HINT).map(writtenPath).join(", ");
    throw new SluiceError("usage", `the record path ${text} matches no element outside other records`, {
      hint: `Without --record, the records are ${guessed}.`,
    });
  }
  for (const record of records) {
    for (let at: PathNode | null = record; at; at = at.parent) {
      if (at === record ? !at.sameAs : !isRecursive(at)) continue;
      throw new SluiceError(
        "usage",
        `the records ${writtenPath(record)} lie in <${at.name.local}>, which nests in itself`,
        {
          hint: `Name that element as the record: --record ${at.name.local}. With --layout tables, they get a table too.`,
        },
      );
    }
  }
  return records;
}

/** Whether a path matches any element below a node. */
export function matchesAny(path: NamePath, node: PathNode): boolean {
  return node.elements.some((child) => matchesNode(path, child) || matchesAny(path, child));
}

export function matchesNode(path: NamePath, node: PathNode): boolean {
  const parentElement = ({ parent }: PathNode): PathNode | null => (parent?.parent ? parent : null);
  return path.matches(node, ({ name }) => name, parentElement);
}

/** Whether an element has mixed content, which is text beside child elements, more than rarely. */
export function isMixed({ mixed, texts, parents }: ValueStatistics): boolean {
  return mixed > 0 && texts * RARE_TEXT_RATIO >= parents;
}

/** The absolute path of local names. */
export function localPath({ parent, name }: PathNode): string {
  return parent ? `${localPath(parent)}/${name.local}` : "";
}

export function writtenPath({ parent, name }: PathNode): string {
  return parent ? `${writtenPath(parent)}/${writtenName(name)}` : "";
}

function total(nodes: readonly PathNode[], measure: (node: PathNode) => number): number {
  return nodes.reduce((sum, node) => sum + measure(node), 0);
}

export function isRecursive(node: PathNode, below: PathNode = node): boolean {
  return below.elements.some((child) => child.sameAs === node || isRecursive(node, child));
}

function liesIn(node: PathNode | null, ancestor: PathNode): boolean {
  return node !== null && (node === ancestor || liesIn(node.parent, ancestor));
}

/** The share of the fields of `a` that `b` has too. */
function overlap(a: PathNode, b: PathNode): number {
  return [...a.children.keys()].filter((id) => b.children.has(id)).length / a.children.size;
}
