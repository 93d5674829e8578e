// The feeds `min` and `max`. Numbers, other text and each kind of date have separate candidates, so that a mix of kinds
// gives the same error wherever the cuts fall.

import { quoted, SluiceError } from "../errors/errors.js";
import { isBlank } from "../xml/model/characters.js";
import { isIndexCopy, isNode } from "../xml/model/nodes.js";
import type { Total } from "../xml/model/projection.js";
import { Decimal } from "../xpath/eval/decimal.js";
import { compareNumbers } from "../xpath/eval/operators.js";
import { compareText, type Item, parseNumber, toText } from "../xpath/eval/values.js";
import { compareTemporals, Temporal } from "../xpath/time/temporal.js";
import type { Feed } from "./feed.js";
import { NodePlace } from "./node-place.js";
import { notANumber } from "./sum.js";

interface Candidate {
  best: string;
  /** `best` as a double, which decides nearly every comparison. */
  rounded: number;
  first: string;
  /** The place of `first`, the first item of this kind. Checkpoints store this key, so it keeps its name. */
  mark: NodePlace | null;
  /** Takes the place of `best` if the items are dates or durations. */
  time?: Temporal;
}

/** One candidate for each kind of item, in the order in which the kinds first appeared. */
type Extreme = Candidate[];

function extreme(name: "min" | "max"): Feed<Extreme, Item> {
  const sign = name === "min" ? -1 : 1;

  function offer(state: Extreme, text: string, rounded: number): boolean {
    const numeric = !Number.isNaN(rounded);
    let candidate: Candidate | undefined;
    for (const each of state) if (Number.isNaN(each.rounded) !== numeric && !each.time) candidate = each;
    if (candidate === undefined) return false;
    let order = numeric ? rounded - candidate.rounded : compareText(text, candidate.best);
    if (numeric && rounded === candidate.rounded)
      order = text === candidate.best ? 0 : compareNumbers(text, candidate.best);
    if (order * sign > 0) {
      candidate.best = text;
      candidate.rounded = rounded;
    }
    return true;
  }

  /** Two dates or durations that cannot be ordered count as different kinds. */
  function offerTime(state: Extreme, candidate: Candidate): Extreme {
    const time = candidate.time as Temporal;
    const comparable = state.find((each) => each.time && !Number.isNaN(compareTemporals(time, each.time)));
    if (!comparable) state.push(candidate);
    else if (sign * compareTemporals(time, comparable.time as Temporal) > 0) comparable.time = time;
    return state;
  }

  return {
    create: () => [],
    add(state, item) {
      if (item instanceof Temporal)
        return offerTime(state, { best: "", rounded: Number.NaN, first: String(item), mark: null, time: item });
      if (typeof item === "number" && !Number.isFinite(item)) throw notANumber(item);
      const text = toText(item);
      const rounded = parseNumber(text);
      if (!isBlank(text) && !offer(state, text, rounded)) {
        state.push({
          best: text,
          rounded,
          first: text,
          mark: isNode(item) && !isIndexCopy(item) ? NodePlace.of(item) : null,
        });
      }
      return state;
    },
    merge(earlier, later) {
      for (const candidate of later) {
        if (candidate.time) offerTime(earlier, candidate);
        else if (!offer(earlier, candidate.best, candidate.rounded)) earlier.push(candidate);
      }
      return earlier;
    },
    finish([candidate, other]) {
      if (other !== undefined) {
        const reason = `${name}() cannot compare ${candidate.time || other.time ? "values of these kinds" : "numbers with other text"}: ${quoted(other.first)} follows ${quoted(candidate.first)}`;
        throw new SluiceError("value", reason, {
          ...other.mark?.details,
          hint: "Leave one kind out with a predicate.",
        });
      }
      if (candidate === undefined || candidate.time) return candidate?.time ?? null;
      return Number.isNaN(candidate.rounded)
        ? candidate.best
        : (Decimal.parse(candidate.best)?.trimmed() ?? candidate.rounded);
    },
  };
}

/** Adds the extremes that the scanner has tallied. `add` has already recorded the first number and its place. */
export function addExtremes(feed: Feed<Extreme, Item>): (state: Extreme, total: Total) => Extreme {
  return (state, { numbers }) =>
    numbers
      .flatMap(({ least, most, scale }) => [new Decimal(least, scale), new Decimal(most, scale)])
      .reduce(feed.add, state);
}

export const min: Feed<Extreme, Item> = extreme("min");
export const max: Feed<Extreme, Item> = extreme("max");
