// The functions that only rewritten expressions call.

import { SluiceError } from "../../errors/errors.js";
import { type Item, toText } from "../eval/values.js";
import { define, type Functions } from "../functions/define.js";

export const BEYOND: Functions = {
  /** One key for each way to take an item from every argument. */
  "#keys": {
    ...define("items", ["values"], (...parts: Item[][]) =>
      parts.reduce<string[]>(
        (keys, items) => keys.flatMap((key) => items.map((item) => `${key}${toText(item)}\uffff`)),
        [""],
      ),
    ),
    arity: [2, Number.POSITIVE_INFINITY],
  },
  /** How many of the last few offsets come after one. */
  "#from-end": define("number", ["number", "values"], (offset: number, last: number[]) => {
    const index = last.indexOf(offset);
    if (index !== last.lastIndexOf(offset)) throw fromOneEntity();
    return last.length - 1 - index;
  }),
};

export function fromOneEntity(): SluiceError {
  return new SluiceError("usage", "the order of elements that come from one entity is known only within a record", {
    hint: "Pass --record-depth 1 to keep the whole document in memory.",
  });
}
