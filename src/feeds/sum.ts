// The feeds `sum` and `avg`. Nothing is rounded before the end, so the result does not depend on the order of
// additions.

import { BAD_VALUES_HINT, quoted, SKIP_HINT, SluiceError } from "../errors/errors.js";
import { isBlank } from "../xml/model/characters.js";
import type { Total } from "../xml/model/projection.js";
import { Decimal, POWERS_OF_TEN } from "../xpath/eval/decimal.js";
import { type Item, placeOf, shortScale, shortUnits, toText } from "../xpath/eval/values.js";
import { scaled } from "../xpath/time/arithmetic.js";
import { Duration } from "../xpath/time/temporal.js";
import type { Feed } from "./feed.js";

export interface Sum {
  count: number;
  /** The sum of the short decimals, as a safe integer of units at `scale`. It overflows into `rest`. */
  units: number;
  scale: number;
  rest: Decimal;
  /** Doubles with fractions, as partial sums that do not overlap and add up exactly. */
  partials: number[];
  /** Whether some item was a computed double that may have been rounded. The result is then a double too. */
  computed: boolean;
  /** The sum of the items that are durations, and their number. */
  durations?: [sum: Duration, count: number];
}

const ZERO = new Decimal(0n);

export function notANumber(item: Item): SluiceError {
  const hint = `Leave it out with a predicate.\n${SKIP_HINT}\n${BAD_VALUES_HINT}`;
  return new SluiceError("value", `${quoted(toText(item))} is not a number`, { ...placeOf(item), hint });
}

function add(sum: Sum, item: Item): Sum {
  if (typeof item === "number") addDouble(sum, item);
  else if (item instanceof Decimal) sum.rest = sum.rest.plus(item);
  else if (item instanceof Duration) addDurations(sum, [item, 1]);
  else {
    const text = toText(item);
    if (!addShort(sum, text)) {
      if (isBlank(text)) return sum;
      const value = Decimal.parse(text);
      if (value === undefined) throw notANumber(item);
      sum.rest = sum.rest.plus(value);
    }
  }
  sum.count++;
  return sum;
}

/** Adds a plain decimal of up to 15 characters. False for any other text. */
function addShort(sum: Sum, text: string): boolean {
  const units = shortUnits(text);
  if (Number.isNaN(units)) return false;
  const scale = shortScale;
  if (scale > sum.scale) {
    spill(sum);
    sum.scale = scale;
  }
  return addUnits(sum, units, scale);
}

function addUnits(sum: Sum, units: number, scale: number): boolean {
  const scaled = units * POWERS_OF_TEN[sum.scale - scale];
  if (Math.abs(scaled) > 2 ** 52) return false;
  if (Math.abs(sum.units) >= 2 ** 52) spill(sum);
  sum.units += scaled;
  return true;
}

function spill(sum: Sum): void {
  if (sum.units !== 0) sum.rest = sum.rest.plus(new Decimal(BigInt(sum.units), sum.scale));
  sum.units = 0;
}

function addDouble(sum: Sum, value: number): void {
  if (!Number.isFinite(value)) throw notANumber(value);
  sum.computed ||= !Number.isSafeInteger(value);
  if (!Number.isInteger(value)) addPartial(sum.partials, value);
  else if (!addUnits(sum, value, 0)) sum.rest = sum.rest.plus(new Decimal(BigInt(value)));
}

function addDurations(sum: Sum, [duration, count]: [Duration, number]): void {
  const [earlier, before = 0] = sum.durations ?? [];
  sum.durations = [earlier?.plus(duration) ?? duration, before + count];
}

function durationOf({ durations, count }: Sum): Duration | undefined {
  if (durations && durations[1] < count) throw new SluiceError("value", "numbers and durations cannot be added up");
  return durations?.[0];
}

/** Shewchuk's exact summation: each rounding error is kept as a partial of its own. */
function addPartial(partials: number[], value: number): void {
  let carry = value;
  let kept = 0;
  for (const partial of partials) {
    const high = carry + partial;
    const low = Math.abs(carry) < Math.abs(partial) ? carry - (high - partial) : partial - (high - carry);
    if (low !== 0) partials[kept++] = low;
    carry = high;
  }
  partials.length = kept;
  partials.push(carry);
}

export function addTotal(sum: Sum, { count, numbers }: Total): Sum {
  sum.count += count;
  for (const { sum: units, scale } of numbers) sum.rest = sum.rest.plus(new Decimal(units, scale));
  return sum;
}

function merge(earlier: Sum, later: Sum): Sum {
  spill(later);
  earlier.count += later.count;
  earlier.rest = earlier.rest.plus(later.rest);
  earlier.computed ||= later.computed;
  if (later.durations) addDurations(earlier, later.durations);
  for (const partial of later.partials) addPartial(earlier.partials, partial);
  return earlier;
}

function total({ units, scale, rest, partials }: Sum): Decimal {
  return partials.reduce(
    (sum, partial) => sum.plus(Decimal.exactly(partial)),
    rest.plus(new Decimal(BigInt(units), scale)),
  );
}

const create = (): Sum => ({ count: 0, units: 0, scale: 0, rest: ZERO, partials: [], computed: false });

export const sum: Feed<Sum, Item> = {
  create,
  add,
  merge,
  finish: (state) => durationOf(state) ?? (state.computed ? total(state).toNumber() : total(state).trimmed()),
};

export const avg: Feed<Sum, Item> = {
  create,
  add,
  merge,
  finish(state) {
    const [duration, count] = [durationOf(state), BigInt(state.count)];
    return count === 0n ? null : duration ? scaled(duration, 1n, count) : total(state).dividedBy(new Decimal(count));
  },
};
