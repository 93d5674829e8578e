// The contract of a feed: an aggregate function, such as `sum`, that runs on many chunks in parallel. For example:
//
//   const longest: Feed<number> = {
//     create: () => 0,
//     add: (state, value) => Math.max(state, String(value).length),
//     merge: (earlier, later) => Math.max(earlier, later),
//     finish: (state) => state,
//   };

import type { Decimal } from "../xpath/eval/decimal.js";

/** What a feed is given: a node's string value, or whatever an expression computed. */
export type FeedValue = string | number | boolean | Decimal;

/**
 * Folds items into a state. For each chunk, a worker calls `create` and then `add` for each item in document order. The
 * coordinator calls `create` too, merges the chunks' states into that state in document order, and calls `finish` at
 * the end. A grouped table does all this for each group. So that the result is the same for every cut:
 *
 * - `merge` must be associative, and merging two states must give what adding all their items to one would;
 * - a feed must have no effect outside its state, since a chunk may be run twice or thrown away.
 *
 * `add` and `merge` may change the states they are given, and must return the new state. A state crosses threads, so it
 * is made of plain objects, arrays, Maps, Sets, typed arrays, Dates, Decimals and primitives.
 *
 * An error from any method fails the run. The exception is a bad value in `add` (a SluiceError with the code "value"):
 * `--on-error skip` drops its record, and `--bad-values null` drops the item.
 */
export interface Feed<State = unknown, Value = FeedValue> {
  /** With "nodes", a node arrives as an `XmlNode` with its whole subtree, instead of as its string value. */
  takes?: "values" | "nodes";
  /** `settings` are the further arguments in the expression, as in `top-k(//author, 10)`. */
  create(...settings: FeedValue[]): State;
  add(state: State, value: Value): State;
  merge(earlier: State, later: State): State;
  /** The result: a value, an array of values or any JSON-like data. */
  finish(state: State, ...settings: FeedValue[]): unknown;
}
