// Guesses which elements are the records, from the tallies of the whole input.
//
// Nothing is lost by a wrong guess, since what lies outside the records has a table too. Shape alone cannot tell a feed
// with a header from an invoice with its lines, so names and numbers decide the close cases.

import { SluiceError } from "../../errors/errors.js";
import { type NamePath, writtenName } from "../node-name.js";
import type { PathNode } from "../statistics/path-statistics.js";
import type { ValueStatistics } from "../statistics/value-statistics.js";

/** An element that is heavier than this on average is no record, if it holds anything that could be. */
const HEAVY = 1 << 20;
/** Among several documents, each is a list of records if it has this many. */
const MANY = 100;
/** Text is stray if the repeating elements beside it weigh this many times as much. */
const STRAY_SHARE = 20;
const LIST_NAME = /(channel|feed|collection|catalog|catalogue|root|export|dump|list|set|[^su]s)$/i;
const RECORD_NAME = /^(record|row|entry|page|article)$/i;

export function guessRecords(document: PathNode): Set<PathNode> {
  const weights = new Map<PathNode, number>();
  const weigh = (node: PathNode): number => {
    if (!weights.has(node)) weights.set(node, node.weight + total(node.elements, weigh));
    return weights.get(node) as number;
  };
  const isHeavy = (node: PathNode): boolean => weigh(node) > HEAVY * node.count;
  /** A few characters between the items of a list, such as a stray ";", do not make the list prose. */
  const hasStrayText = ({ repeats, depth, values, elements }: PathNode): boolean =>
    (!repeats || depth === 1) &&
    (values.textBytes ?? 0) * STRAY_SHARE <=
      total(
        elements.filter((child) => child.repeats && !isMixed(child.values)),
        weigh,
      );
  const isProse = (node: PathNode): boolean => isMixed(node.values) && !hasStrayText(node);
  const isStructured = (node: PathNode): boolean =>
    node.children.size > 0 && !isProse(node) && node.name.pivot === null;

  /** The records inside an element, or none if it is rather a record itself. */
  function inside(node: PathNode): PathNode[] {
    const children = node.elements;
    if (isProse(node) || isRecursive(node)) return [];
    const structured = children.filter(isStructured);
    const repeating = children.filter(({ repeats }) => repeats);
    const plainList = total(repeating, weigh) > total(structured, weigh) && repeating.length * 2 >= children.length;
    const members = structured.some(({ repeats }) => repeats)
      ? repeating.filter(isStructured)
      : plainList
        ? repeating
        : [];
    const singles = structured.filter(({ repeats }) => !repeats);
    const alike = singles.filter((single) => members.some((member) => overlap(single, member) > 0.5));
    const lists = singles.filter(
      (single) => !alike.includes(single) && (members.length === 0 || weigh(single) * 4 > weigh(node)),
    );
    const records = [
      ...[...members, ...alike].flatMap((member) => (isHeavy(member) ? orItself(member) : member)),
      ...lists.flatMap((list) =>
        members.length === 0 || isHeavy(list) || list.elements.length === 1 ? inside(list) : [],
      ),
    ];
    if (records.length === 0) return [];
    if (isHeavy(node)) return records;
    if (RECORD_NAME.test(node.name.local) && node.depth > 1) return [];
    const others = children.filter((child) => !records.some((record) => liesIn(record, child))).length;
    const each = total(records, ({ count }) => count) / node.count;
    const share = total(records, weigh) / weigh(node);
    const named = LIST_NAME.test(node.name.local) || members.some(({ name }) => RECORD_NAME.test(name.local));
    if (members.length === 0 && others > 0 && share < 0.8 && !named) return [];
    if (others === 0 && (node.count === 1 || children.length === node.children.size)) return records;
    if (node.count > 1) return named || each >= Math.max(MANY, 3 * others) ? records : [];
    return named || (each >= 3 * others && share > 0.5) ? records : [];
  }

  function orItself(node: PathNode): PathNode[] {
    const records = inside(node);
    return records.length > 0 ? records : [node];
  }

  /** A list may have only one record, perhaps after a header. */
  function ofRoot(root: PathNode): PathNode[] {
    const children = root.elements;
    const records = inside(root);
    if (records.length > 0) return records;
    if (children.length > MANY && isHeavy(root) && !isProse(root)) return children;
    const structured = children.filter(isStructured);
    const named = structured.filter(({ name }) => RECORD_NAME.test(name.local));
    if (root.values.texts > 0 || structured.length === 0) return [root];
    if (children.length === 1 || (structured.length === children.length && LIST_NAME.test(root.name.local)))
      return named.length > 0 ? named : children;
    return named.length > 0 && children.length === 2 ? named : [root];
  }

  return new Set(document.elements.flatMap(ofRoot));
}

export function chosenRecords(document: PathNode, paths: readonly NamePath[]): Set<PathNode> {
  const records = new Set<PathNode>();
  const unmatched = new Set(paths);
  const visit = (node: PathNode): void => {
    const matching = paths.filter((path) =>
      path.matches(
        node,
        ({ name }) => name,
        ({ parent }) => (parent === document ? null : parent),
      ),
    );
    for (const path of matching) unmatched.delete(path);
    if (matching.length > 0) records.add(node);
    else node.elements.forEach(visit);
  };
  document.elements.forEach(visit);
  for (const { text } of unmatched) {
    const guessed = [...guessRecords(document)].slice(0, 5).map(writtenPath).join(", ");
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

/** Text with markup in it, unless that is only a rare stray among many elements with children. */
export function isMixed({ mixed, texts, parents }: ValueStatistics): boolean {
  return mixed > 0 && texts * 20 >= parents;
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

function isRecursive(node: PathNode, below: PathNode = node): boolean {
  return below.elements.some((child) => child.sameAs === node || isRecursive(node, child));
}

function liesIn(node: PathNode | null, ancestor: PathNode): boolean {
  return node !== null && (node === ancestor || liesIn(node.parent, ancestor));
}

/** The share of the fields of `a` that `b` has too. */
function overlap(a: PathNode, b: PathNode): number {
  return [...a.children.keys()].filter((id) => b.children.has(id)).length / a.children.size;
}
