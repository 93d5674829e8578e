// min and max. Numbers and other text are kept apart, so that a mix is found wherever the cuts fall.

import { quoted, SluiceError } from "../errors/errors.js";
import { isBlank } from "../xml/model/characters.js";
import { isNode } from "../xml/model/nodes.js";
import type { Total } from "../xml/model/projection.js";
import { Decimal } from "../xpath/eval/decimal.js";
import { compareNumbers } from "../xpath/eval/operators.js";
import { compareText, type Item, parseNumber, toText } from "../xpath/eval/values.js";
import type { Feed } from "./feed.js";
import { NodePlace } from "./node-place.js";
import { notANumber } from "./sum.js";

interface Contender {
  best: string;
  /** `best` as a double, which decides nearly every comparison. */
  rounded: number;
  first: string;
  /** Where `first` stands. Checkpoints store this key, so it keeps its name. */
  mark: NodePlace | null;
}

/** In the order in which the two kinds first appeared. */
type Extreme = Contender[];

function extreme(name: "min" | "max"): Feed<Extreme, Item> {
  const sign = name === "min" ? -1 : 1;

  function offer(state: Extreme, text: string, rounded: number): boolean {
    const numeric = !Number.isNaN(rounded);
    const contender = state.length > 0 && Number.isNaN(state[0].rounded) !== numeric ? state[0] : state[1];
    if (contender === undefined) return false;
    let order = numeric ? rounded - contender.rounded : compareText(text, contender.best);
    if (numeric && rounded === contender.rounded)
      order = text === contender.best ? 0 : compareNumbers(text, contender.best);
    if (order * sign > 0) {
      contender.best = text;
      contender.rounded = rounded;
    }
    return true;
  }

  return {
    create: () => [],
    add(state, item) {
      if (typeof item === "number" && !Number.isFinite(item)) throw notANumber(item);
      const text = toText(item);
      const rounded = parseNumber(text);
      if (!isBlank(text) && !offer(state, text, rounded)) {
        state.push({ best: text, rounded, first: text, mark: isNode(item) ? NodePlace.of(item) : null });
      }
      return state;
    },
    merge(earlier, later) {
      for (const contender of later) if (!offer(earlier, contender.best, contender.rounded)) earlier.push(contender);
      return earlier;
    },
    finish([contender, other]) {
      if (other !== undefined) {
        const reason = `${name}() cannot compare numbers with other text: ${quoted(other.first)} follows ${quoted(contender.first)}`;
        throw new SluiceError("value", reason, {
          ...other.mark?.details,
          hint: "Leave one kind out with a predicate.",
        });
      }
      if (contender === undefined) return null;
      return Number.isNaN(contender.rounded)
        ? contender.best
        : (Decimal.parse(contender.best)?.trimmed() ?? contender.rounded);
    },
  };
}

/** The feed has seen the first number by then, with its place. */
export function addExtremes(feed: Feed<Extreme, Item>): (state: Extreme, total: Total) => Extreme {
  return (state, { numbers }) =>
    numbers
      .flatMap(({ least, most, scale }) => [new Decimal(least, scale), new Decimal(most, scale)])
      .reduce(feed.add, state);
}

export const min: Feed<Extreme, Item> = extreme("min");
export const max: Feed<Extreme, Item> = extreme("max");
