// Sorting, slicing and searching sequences that are in memory.

import { SluiceError } from "../../errors/errors.js";
import { isNode } from "../../xml/model/nodes.js";
import type { Use, XPathFunction } from "../eval/environment.js";
import { compareNumbers, equalityOrder } from "../eval/operators.js";
import { atomized, compareText, type Item, isMissing, isNumeric, toNumber, toText } from "../eval/values.js";
import type { Expr } from "../syntax/ast.js";
import { call, compared, filtered, numberAt } from "../syntax/ast.js";
import { notA } from "../time/arithmetic.js";
import { compareTemporals, Temporal } from "../time/temporal.js";
import { define, type Functions } from "./define.js";

const LONGEST_RANGE = 10_000_000;

function range(first: Item[], last: Item[]): number[] {
  if (isMissing(first) || isMissing(last)) return [];
  const [from, to] = [first, last].map(([item]) => {
    if (!Number.isSafeInteger(toNumber(item))) throw notA("an integer", item);
    return toNumber(item);
  });
  if (to - from >= LONGEST_RANGE)
    throw new SluiceError("limit", `the range ${from} to ${to} has more than ${LONGEST_RANGE} items`);
  return Array.from({ length: Math.max(to - from + 1, 0) }, (_, i) => from + i);
}

/** Numbers come before dates, and those before text. */
function sortOrder(a: Item, b: Item): number {
  const rank = (item: Item): number =>
    Number.isNaN(item) ? 0 : isNumeric(item) ? 1 : item instanceof Temporal ? 2 : 3;
  if (rank(a) !== rank(b) || rank(a) === 0) return rank(a) - rank(b);
  if (a instanceof Temporal) return compareTemporals(a, b as Temporal) || 0;
  return isNumeric(a) ? compareNumbers(a, b) : compareText(toText(a), toText(b));
}

function passing(
  passes: XPathFunction["passes"],
  parameters: Use[],
  pick: XPathFunction["call"],
  optional = 0,
): XPathFunction {
  return { ...define("items", parameters, pick, optional), passes };
}

function subsequence(items: Item[], start: number, length = Number.POSITIVE_INFINITY): Item[] {
  const [from, to] = [Math.round(start), Math.round(start) + Math.round(length)];
  return to > from ? items.slice(Math.max(from, 1) - 1, Math.max(to, 1) - 1) : [];
}

/** With constant bounds it is a predicate, which also works on a stream. */
function asPositions(at: number, ...args: Expr[]): Expr {
  const [start, length] = args
    .slice(1)
    .map((bound) =>
      Math.round(toNumber(bound.kind === "number" ? bound.text : bound.kind === "string" ? bound.value : "")),
    );
  if (Number.isNaN(start) || Number.isNaN(length)) return call(at, "#subsequence", ...args);
  const from = compared(call(at, "position"), ">=", numberAt(at, start));
  if (length === undefined) return filtered(args[0], from);
  return filtered(args[0], {
    kind: "and",
    at,
    operands: [from, compared(call(at, "position"), "<", numberAt(at, start + length))],
  });
}

function isEqual(a: Item, b: Item): boolean {
  const areOfKinds = a instanceof Temporal ? isNumeric(b) : b instanceof Temporal && isNumeric(a);
  return !areOfKinds && equalityOrder(a, b) === 0;
}

export const SEQUENCES: Functions = {
  "#to": { ...define("items", ["values", "values"], range), takesFirst: true },
  "#subsequence": passing("in order", ["nodes", "number", "number"], subsequence, 1),
  subsequence: { ...define("items", ["nodes", "number", "number"], subsequence, 1), expand: asPositions },
  tail: { ...define("items", ["nodes"], subsequence), expand: (at, items) => asPositions(at, items, numberAt(at, 2)) },
  remove: passing("in order", ["nodes", "number"], (items: Item[], position: number) =>
    items.filter((_, i) => i + 1 !== position),
  ),
  reverse: passing("in any order", ["nodes"], (items: Item[]) => items.toReversed()),
  unordered: { ...define("items", ["nodes"], (items: Item[]) => items), expand: (_, items) => items },
  sort: passing("in any order", ["values"], (items: Item[]) => {
    const keyed = items.map((item) => [atomized(item), item]);
    return keyed.sort(([a], [b]) => sortOrder(a, b)).map(([, item]) => item);
  }),
  "insert-before": define(
    "items",
    ["values", "number", "values"],
    (items: Item[], position: number, inserted: Item[]) => {
      const index = Math.max(position, 1) - 1;
      return [...items.slice(0, index), ...inserted, ...items.slice(index)].map(atomized);
    },
  ),
  "index-of": define("items", ["values", "values"], (items: Item[], [sought]: Item[]) =>
    sought === undefined ? [] : items.flatMap((item, i) => (isEqual(item, sought) ? i + 1 : [])),
  ),
  data: {
    ...define("items", ["values"], (items: Item[]) => items.map(atomized), 1),
    onContext: true,
    expand: (at, items) => ({ kind: "map", at, left: items, right: call(at, "#data", { kind: "context", at }) }),
  },
  "#data": define("items", ["values"], (items: Item[]) => items.map((item) => (isNode(item) ? item.value : item))),
  "#all-true": define("boolean", ["values", "string"], (truths: Item[], occurrence: string) => {
    const fits = truths.length === 1 || (truths.length === 0 ? /[?*]/ : /[*+]/).test(occurrence);
    return fits && truths.every(Boolean);
  }),
};
