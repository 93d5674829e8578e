import { Decimal } from "../xpath/eval/decimal.js";
import { atomized, type Item, toText } from "../xpath/eval/values.js";
import { Temporal, temporalFrom, temporalParts } from "../xpath/time/temporal.js";
import type { Feed } from "./feed.js";

/** Encodes an item for `itemOf` to decode. Text is its own key. Other keys start with NUL, which XML forbids. */
export function keyOf(item: Item): string {
  const value = atomized(item);
  if (typeof value === "string") return value;
  if (typeof value === "boolean") return `\0b${value}`;
  if (value instanceof Temporal) return `\0t${value.identity}\0${JSON.stringify(temporalParts(value))}`;
  if (value instanceof Decimal) return `\0n${value.trimmed()}`;
  return `\0${typeof value === "number" ? "n" : "j"}${toText(value)}`;
}

/** The prefix of a key that equal items share: the whole key, except that a date or time drops its zone. */
export function identityOf(key: string): string {
  return key.charCodeAt(0) === 0 && key[1] === "t" ? key.split("\0", 2).join("\0") : key;
}

export function itemOf(key: string): Item {
  if (key.charCodeAt(0) !== 0) return key;
  const text = key.slice(2);
  if (key[1] === "t") return temporalFrom(JSON.parse(text.slice(text.indexOf("\0") + 1)));
  if (key[1] !== "n") return JSON.parse(text);
  return toText(Number(text)) === text ? Number(text) : (Decimal.parse(text) as Decimal);
}

function isWhole(key: string): boolean {
  return !key.startsWith("\0t") || key.includes("\0", 1);
}

/** A Set holds at most 2^24 keys, so the state is a list of Sets of this size. */
const SET_SIZE = 2 ** 23;

function addKey(sets: Set<string>[], key: string): Set<string>[] {
  const identity = identityOf(key);
  if (sets.some((set) => set.has(identity))) return sets;
  if (sets[sets.length - 1].size >= SET_SIZE) sets.push(new Set());
  sets[sets.length - 1].add(key).add(identity);
  return sets;
}

/** `distinct-values` within a record or a group. consumers/keyed/distinct.ts has the one for a whole input. */
export const distinctValues: Feed<Set<string>[], Item> = {
  create: () => [new Set()],
  add: (sets, item) => addKey(sets, keyOf(item)),
  merge(earlier, later) {
    for (const set of later) for (const key of set) if (isWhole(key)) addKey(earlier, key);
    return earlier;
  },
  finish: (sets) => sets.flatMap((set) => [...set].filter(isWhole).map(itemOf)),
};
