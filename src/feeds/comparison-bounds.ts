// The internal feed `#extremes`. To decide `$x < //a`, or the same with `>` or `!=`, it is enough to know the least and
// the greatest `a`. Items can be compared as numbers, as text or as dates, so the feed keeps both ends of each order.

import { isBlank } from "../xml/model/characters.js";
import { compareNumbers, ISO_DATE } from "../xpath/eval/operators.js";
import { atomized, compareText, type Item, isNumeric, toNumber, toText } from "../xpath/eval/values.js";
import { temporalIn } from "../xpath/time/arithmetic.js";
import { compareTemporals, Moment, Temporal } from "../xpath/time/temporal.js";
import type { Feed } from "./feed.js";

type Order = (a: Item, b: Item) => number;

const byText: Order = (a, b) => compareText(toText(a), toText(b));
const byTime: Order = (a, b) => compareTemporals(temporalIn(a) as Temporal, temporalIn(b) as Temporal);

/** The classes of mutually comparable items that an item belongs to, each with its order. */
function classesOf(item: Item): [name: string, Order][] {
  if (isNumeric(item)) return [[Number.isNaN(item) ? "NaN" : "number", compareNumbers]];
  const text = toText(item);
  const time = item instanceof Temporal || /^\s*(-?P|\d{4}\D|\d\d:|\w{3},)/.test(text) ? temporalIn(item) : undefined;
  const timed: [string, Order][] = time
    ? [[time instanceof Moment && time.kind !== "time" ? "date" : time.kind, byTime]]
    : [];
  if (item instanceof Temporal) return timed;
  if (!Number.isNaN(toNumber(text)))
    return [
      ["digits", compareNumbers],
      ["digits as text", byText],
    ];
  return [[isBlank(text) ? "blank" : ISO_DATE.test(text) ? "ISO" : "words", byText], ...timed];
}

type Bounds = Map<string, [least: Item, greatest: Item]>;

function add(state: Bounds, given: Item): Bounds {
  const item = atomized(given);
  for (const [name, order] of classesOf(item)) {
    const known = state.get(name);
    if (!known) state.set(name, [item, item]);
    else if (order(item, known[0]) < 0) known[0] = item;
    else if (order(item, known[1]) > 0) known[1] = item;
  }
  return state;
}

export const comparisonBounds: Feed<Bounds, Item> = {
  create: () => new Map(),
  add,
  merge: (earlier, later) => [...later.values()].flat().reduce(add, earlier),
  finish: (state) => [...new Set([...state].sort(([a], [b]) => compareText(a, b)).flatMap(([, ends]) => ends))],
};
