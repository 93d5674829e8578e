// Sorting, slicing and searching sequences that are in memory.

import { SluiceError } from "../../errors/errors.js";
import type { Use, XPathFunction } from "../eval/environment.js";
import { compareNumbers, equalityOrder } from "../eval/operators.js";
import { atomized, compareText, type Item, isMissing, isNumeric, toNumber, toText } from "../eval/values.js";
import { call, compared, type Expr, filtered, letting, mapped, numberAt } from "../syntax/ast.js";
import { notA } from "../time/arithmetic.js";
import { compareTemporals, Temporal } from "../time/temporal.js";
import { define, type Functions, shortFor } from "./define.js";

const MAX_RANGE_LENGTH = 10_000_000;

function range(first: Item[], last: Item[]): number[] {
  if (isMissing(first) || isMissing(last)) return [];
  const [from, to] = [first, last].map(([item]) => {
    if (!Number.isSafeInteger(toNumber(item))) throw notA("an integer", item);
    return toNumber(item);
  });
  if (to - from >= MAX_RANGE_LENGTH)
    throw new SluiceError("limit", `the range ${from} to ${to} has more than ${MAX_RANGE_LENGTH} items`);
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

/** Expands to a positional predicate, which works on a stream and can stop early if the bounds are constant. */
function subsequence(at: number, items: Expr, start: Expr, length?: Expr): Expr {
  const rounded = (bound: Expr, use: (value: Expr) => Expr): Expr => {
    const known = Math.round(
      toNumber(bound.kind === "number" ? bound.text : bound.kind === "string" ? bound.value : ""),
    );
    return Number.isNaN(known) ? letting(call(at, "round", bound), use) : use(numberAt(at, known));
  };
  return rounded(start, (first) => {
    const from = compared(call(at, "position"), ">=", first);
    if (!length) return filtered(items, from);
    return rounded(length, (size) => {
      const end: Expr =
        first.kind === "number" && size.kind === "number"
          ? numberAt(at, Number(first.text) + Number(size.text))
          : { kind: "arithmetic", at, operator: "+", left: first, right: size };
      return filtered(items, { kind: "and", at, operands: [from, compared(call(at, "position"), "<", end)] });
    });
  });
}

function isEqual(a: Item, b: Item): boolean {
  const areOfKinds = a instanceof Temporal ? isNumeric(b) : b instanceof Temporal && isNumeric(a);
  return !areOfKinds && equalityOrder(a, b) === 0;
}

export const SEQUENCES: Functions = {
  "#to": { ...define("items", ["values", "values"], range), takesFirst: true },
  subsequence: shortFor("items", [2, 3], subsequence),
  tail: shortFor("items", [1, 1], (at, items) => subsequence(at, items, numberAt(at, 2))),
  remove: passing("in order", ["nodes", "number"], (items: Item[], position: number) =>
    items.filter((_, i) => i + 1 !== position),
  ),
  reverse: passing("in any order", ["nodes"], (items: Item[]) => items.toReversed()),
  unordered: shortFor("items", [1, 1], (_, items) => items),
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
  data: shortFor("items", [0, 1], (at, items) => mapped(items, call(at, "#data", { kind: "context", at }))),
  "#data": define("items", ["values"], (items: Item[]) => items.map(atomized)),
  "#all-true": define("boolean", ["values", "string"], (truths: Item[], occurrence: string) => {
    const fits = truths.length === 1 || (truths.length === 0 ? /[?*]/ : /[*+]/).test(occurrence);
    return fits && truths.every(Boolean);
  }),
};
