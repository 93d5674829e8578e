// Comparison and arithmetic for dates and durations. If the other operand is text, it is parsed as a date or duration.

import { BAD_VALUES_HINT, quoted, SKIP_HINT, SluiceError } from "../../errors/errors.js";
import { isBlank, trimSpace } from "../../xml/model/characters.js";
import { Decimal } from "../eval/decimal.js";
import { type Item, isMissing, isNumeric, placeOf, toDecimal, toText, type Value } from "../eval/values.js";
import type { Arithmetic } from "../syntax/ast.js";
import { plainMoment } from "./spellings.js";
import { compareTemporals, Duration, Moment, Temporal } from "./temporal.js";

export const PARSE_DATE_HINT = "For another spelling, write parse-date(TEXT, FORMAT), as with '%d/%m/%Y'.";
const DAYS_HINT = "A number of days is written xs:dayTimeDuration('P30D'), and days-from-duration() gives one.";

export function temporalIn(item: Item): Temporal | undefined {
  if (item instanceof Temporal) return item;
  const text = trimSpace(toText(item));
  return Duration.parse(text) ?? plainMoment(text);
}

export function notA(what: string, item: Item, advice?: string): SluiceError {
  const hint = [advice, SKIP_HINT, BAD_VALUES_HINT].filter(Boolean).join("\n");
  return new SluiceError("value", `${quoted(toText(item))} is not ${what}`, { ...placeOf(item), hint });
}

function described(item: Item): string {
  return item instanceof Temporal ? `the ${item.kind} ${item}` : quoted(toText(item));
}

/** Orders a date or duration and another item. Gives NaN if the other item is blank or they have no order. */
export function temporalOrder(left: Item, right: Item): number {
  const [a, b] = [left, right].map((item) => (isNumeric(item) ? undefined : temporalIn(item)));
  if (a && b && a instanceof Moment === b instanceof Moment) return compareTemporals(a, b);
  const other = a ? right : left;
  if (!(other instanceof Temporal) && isBlank(toText(other))) return Number.NaN;
  throw new SluiceError("value", `${described(left)} cannot be compared with ${described(right)}`, {
    ...placeOf(other),
    hint: (a ?? b) instanceof Duration ? DAYS_HINT : PARSE_DATE_HINT,
  });
}

/** The nearest whole number to a quotient, with a half going up. */
function roundedQuotient(dividend: bigint, divisor: bigint): bigint {
  const [a, b] = divisor < 0n ? [-dividend, -divisor] : [dividend, divisor];
  const lifted = 2n * a + b;
  return lifted / (2n * b) - (lifted % (2n * b) < 0n ? 1n : 0n);
}

export function scaled({ kind, months, nanos }: Duration, times: bigint, over: bigint): Duration {
  const scaledMonths = Number(roundedQuotient(BigInt(months) * times, over));
  return new Duration(kind, scaledMonths, roundedQuotient(nanos * times, over));
}

function ofTwo(operator: Arithmetic, a: Temporal | undefined, b: Temporal | undefined): Value | undefined {
  if (a instanceof Moment && b instanceof Moment)
    return operator === "-" && (a.kind === "time") === (b.kind === "time") ? a.minus(b) : undefined;
  if (a instanceof Duration && b instanceof Moment && operator === "+") return b.plus(a);
  if (!(b instanceof Duration && (a instanceof Moment || a instanceof Duration))) return undefined;
  if (operator === "+" || operator === "-") {
    const result = a.plus(operator === "+" ? b : b.negated());
    const isSound =
      result instanceof Moment ? !Number.isNaN(result.fields.getTime()) : result.months * Number(result.nanos) >= 0;
    return isSound ? result : undefined;
  }
  if (operator !== "div" || a instanceof Moment) return undefined;
  if (a.months === 0 && b.months === 0) return new Decimal(a.nanos).dividedBy(new Decimal(b.nanos));
  return a.nanos === 0n && b.nanos === 0n ? a.months / b.months : undefined;
}

/** Applies an operator to two items, of which at least one is a date or a duration. */
export function temporalArithmetic(operator: Arithmetic, left: Item | null, right: Item | null): Value {
  if (left === null || right === null || isMissing(left) || isMissing(right)) return null;
  const [duration, other] = left instanceof Duration ? [left, right] : [right, left];
  const factor = toDecimal(other);
  if (duration instanceof Duration && factor) {
    const one = 10n ** BigInt(factor.scale);
    if (operator === "*") return scaled(duration, factor.units, one);
    if (operator === "div" && duration === left && factor.units !== 0n) return scaled(duration, one, factor.units);
  }
  const [a, b] = [left, right].map((item) => (isNumeric(item) ? undefined : temporalIn(item)));
  const result = ofTwo(operator, a, b);
  if (result !== undefined) return result;
  const hint = factor || toDecimal(left) || toDecimal(right) ? DAYS_HINT : a && b ? undefined : PARSE_DATE_HINT;
  throw new SluiceError("value", `"${operator}" cannot take ${described(left)} and ${described(right)}`, { hint });
}
