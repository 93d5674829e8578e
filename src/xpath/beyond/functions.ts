// The functions that only rewritten expressions call.

import { type Item, toText } from "../eval/values.js";
import { define, type Functions } from "../functions/define.js";

export const BEYOND: Functions = {
  /** Builds composite keys: one for each combination of an item from every argument. */
  "#keys": {
    ...define("items", ["values"], (...parts: Item[][]) =>
      parts.reduce<string[]>(
        (keys, items) => keys.flatMap((key) => items.map((item) => `${key}${toText(item)}\uffff`)),
        [""],
      ),
    ),
    arity: [2, Number.POSITIVE_INFINITY],
  },
  /** Given a node's rank and the ranks of the last few siblings, counts the siblings that come after the node. */
  "#from-end": define(
    "number",
    ["number", "values"],
    (rank: number, last: number[]) => last.length - 1 - last.indexOf(rank),
  ),
};
