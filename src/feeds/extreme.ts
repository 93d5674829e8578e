// min and max. Numbers and other text are kept apart, so that a mix is found wherever the cuts fall.

import { quoted, SluiceError } from "../errors/errors.js";
import { isBlank } from "../xml/model/characters.js";
import { isExcerpt, isNode } from "../xml/model/nodes.js";
import type { Total } from "../xml/model/projection.js";
import { Decimal } from "../xpath/eval/decimal.js";
import { compareNumbers } from "../xpath/eval/operators.js";
import { compareText, type Item, parseNumber, toText } from "../xpath/eval/values.js";
import { compareTemporals, Temporal } from "../xpath/time/temporal.js";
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
  /** `best`, if the items are dates or durations. */
  time?: Temporal;
}

/** In the order in which the two kinds first appeared. */
type Extreme = Contender[];

function extreme(name: "min" | "max"): Feed<Extreme, Item> {
  const sign = name === "min" ? -1 : 1;

  function offer(state: Extreme, text: string, rounded: number): boolean {
    const numeric = !Number.isNaN(rounded);
    let contender: Contender | undefined;
    for (const each of state) if (Number.isNaN(each.rounded) !== numeric && !each.time) contender = each;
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

  /** Those that have no order with each other are of different kinds. */
  function offerTime(state: Extreme, contender: Contender): Extreme {
    const time = contender.time as Temporal;
    const rival = state.find((each) => each.time && !Number.isNaN(compareTemporals(time, each.time)));
    if (!rival) state.push(contender);
    else if (sign * compareTemporals(time, rival.time as Temporal) > 0) rival.time = time;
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
          mark: isNode(item) && !isExcerpt(item) ? NodePlace.of(item) : null,
        });
      }
      return state;
    },
    merge(earlier, later) {
      for (const contender of later) {
        if (contender.time) offerTime(earlier, contender);
        else if (!offer(earlier, contender.best, contender.rounded)) earlier.push(contender);
      }
      return earlier;
    },
    finish([contender, other]) {
      if (other !== undefined) {
        const reason = `${name}() cannot compare ${contender.time || other.time ? "values of these kinds" : "numbers with other text"}: ${quoted(other.first)} follows ${quoted(contender.first)}`;
        throw new SluiceError("value", reason, {
          ...other.mark?.details,
          hint: "Leave one kind out with a predicate.",
        });
      }
      if (contender === undefined || contender.time) return contender?.time ?? null;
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
