import { SluiceError } from "../errors/errors.js";
import { atomized, type Item, toNumber, toText } from "../xpath/eval/values.js";
import { comparisonBounds } from "./comparison-bounds.js";
import { distinctValues } from "./distinct.js";
import { addExtremes, max, min } from "./extreme.js";
import type { Feed, FeedValue } from "./feed.js";
import { RegisteredFeed, type Traits } from "./registered.js";
import { addTotal, avg, sum } from "./sum.js";

const count: Feed<number, Item> = {
  create: () => 0,
  add: (state) => state + 1,
  merge: (earlier, later) => earlier + later,
  finish: (state) => state,
};

const exists: Feed<number, Item> = { ...count, finish: (state) => state > 0 };
const empty: Feed<number, Item> = { ...count, finish: (state) => state === 0 };

const all: Feed<Item[], Item> = {
  create: () => [],
  add(items, item) {
    items.push(atomized(item));
    return items;
  },
  merge(earlier, later) {
    for (const item of later) earlier.push(item);
    return earlier;
  },
  finish: (items) => items,
};

const stringJoin: Feed<Item[], Item> = {
  ...all,
  finish: (items, separator = "") => items.map(toText).join(toText(separator)),
};

function headSize(size: FeedValue = 1): number {
  const count = toNumber(size);
  if (!Number.isInteger(count) || count < 0) throw new SluiceError("value", "head() takes a whole number of items");
  return count;
}

const head: Feed<{ size: number; items: Item[] }, Item> = {
  create: (size) => ({ size: headSize(size), items: [] }),
  add(state, item) {
    if (state.items.length < state.size) state.items.push(atomized(item));
    return state;
  },
  merge: (earlier, later) => later.items.reduce(head.add, earlier),
  finish: ({ items }, size) => (size === undefined ? items[0] : items),
};

const last: Feed<Item | null, Item> = {
  create: () => null,
  add: (_, item) => atomized(item),
  merge: (earlier, later) => later ?? earlier,
  finish: (state) => state,
};

const tail: Feed<{ size: number; items: Item[] }, Item> = {
  create: head.create,
  add(state, item) {
    if (state.items.push(atomized(item)) > state.size) state.items.shift();
    return state;
  },
  merge: (earlier, later) => later.items.reduce(tail.add, earlier),
  finish: ({ items }) => items,
};

const NUMERIC: Traits = { use: "values", returns: "decimal", unordered: true };
const PRESENCE: Traits = { use: "nodes", returns: "boolean", unordered: true, enough: () => 1 };

function register<State>(name: string, feed: Feed<State, Item>, traits: Traits): [string, RegisteredFeed] {
  return [name, new RegisteredFeed(name, feed as Feed<unknown, Item>, traits)];
}

export const BUILT_IN_FEEDS: ReadonlyMap<string, RegisteredFeed> = new Map([
  register("count", count, {
    use: "nodes",
    returns: "number",
    unordered: true,
    addTotal: (state: number, total) => state + total.count,
  }),
  register("exists", exists, PRESENCE),
  register("empty", empty, PRESENCE),
  register("sum", sum, { ...NUMERIC, addTotal }),
  register("avg", avg, { ...NUMERIC, returns: "number", addTotal }),
  register("min", min, { ...NUMERIC, returns: "any", keepsPlaces: true, addTotal: addExtremes(min) }),
  register("max", max, { ...NUMERIC, returns: "any", keepsPlaces: true, addTotal: addExtremes(max) }),
  register("distinct-values", distinctValues, { use: "values", returns: "items" }),
  register("string-join", stringJoin, { use: "values", returns: "string", settings: [0, 1] }),
  register("head", head, {
    use: "values",
    returns: "any",
    settings: [0, 1],
    enough: headSize,
    pick: (items, size) => items.slice(0, headSize(size)),
  }),
  register("last", last, { use: "values", returns: "any", pick: (items) => items.slice(-1) }),
  register("#tail", tail, { use: "values", returns: "items", settings: [1, 1] }),
  register("#extremes", comparisonBounds, { use: "values", returns: "items" }),
  register("#all", all, { use: "values", returns: "items" }),
]);
