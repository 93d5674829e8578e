// min and max. Numbers and other text are tracked apart, so that a mix is found wherever the cuts fall.

import { quoted, SluiceError } from "../errors/errors.js";
import { isBlank } from "../xml/model/characters.js";
import { isNode } from "../xml/model/nodes.js";
import type { Total } from "../xml/model/projection.js";
import { Decimal } from "../xpath/eval/decimal.js";
import { compareNumbers } from "../xpath/eval/operators.js";
import { compareText, type Item, parseNumber, toText } from "../xpath/eval/values.js";
import type { Feed } from "./feed.js";
import { Mark } from "./node-place.js";
import { notANumber } from "./sum.js";

interface Track {
  best: string;
  /** `best` as a double, which decides nearly every comparison. */
  rounded: number;
  first: string;
  mark: Mark | null;
}

/** In the order in which the two kinds first appeared. */
type Extreme = Track[];

function extreme(name: "min" | "max"): Feed<Extreme, Item> {
  const sign = name === "min" ? -1 : 1;

  function offer(state: Extreme, text: string, rounded: number): boolean {
    const numeric = !Number.isNaN(rounded);
    const track = state.length > 0 && Number.isNaN(state[0].rounded) !== numeric ? state[0] : state[1];
    if (track === undefined) return false;
    let order = numeric ? rounded - track.rounded : compareText(text, track.best);
    if (numeric && rounded === track.rounded) order = text === track.best ? 0 : compareNumbers(text, track.best);
    if (order * sign > 0) {
      track.best = text;
      track.rounded = rounded;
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
        state.push({ best: text, rounded, first: text, mark: isNode(item) ? Mark.of(item) : null });
      }
      return state;
    },
    merge(earlier, later) {
      for (const track of later) if (!offer(earlier, track.best, track.rounded)) earlier.push(track);
      return earlier;
    },
    finish([track, other]) {
      if (other !== undefined) {
        const reason = `${name}() cannot compare numbers with other text: ${quoted(other.first)} follows ${quoted(track.first)}`;
        throw new SluiceError("value", reason, {
          ...other.mark?.details,
          hint: "Leave one kind out with a predicate.",
        });
      }
      if (track === undefined) return null;
      return Number.isNaN(track.rounded) ? track.best : (Decimal.parse(track.best)?.trimmed() ?? track.rounded);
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
