// The arithmetic operators. Arithmetic on decimals is exact, so `0.1 + 0.2` is 0.3. A result that is a safe integer may
// be a JavaScript number, and other results are Decimals. `div` always gives a double.

import type { Arithmetic } from "../syntax/ast.js";
import { temporalArithmetic } from "../time/arithmetic.js";
import { plainMoment } from "../time/spellings.js";
import { Duration, Temporal } from "../time/temporal.js";
import { Decimal, POWERS_OF_TEN } from "./decimal.js";
import { ISO_DATE } from "./operators.js";
import { firstOf, type Item, shortScale, shortUnits, toDecimal, toNumber, toText, type Value } from "./values.js";

const ON_DOUBLES: Record<Arithmetic, (a: number, b: number) => number> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  div: (a, b) => a / b,
  idiv: (a, b) => Math.trunc(a / b),
  mod: (a, b) => a % b,
};

const ON_DECIMALS: Record<Arithmetic, (a: Decimal, b: Decimal) => Decimal | number> = {
  "+": (a, b) => a.plus(b).trimmed(),
  "-": (a, b) => a.plus(b.negated()).trimmed(),
  "*": (a, b) => a.times(b).trimmed(),
  div: (a, b) => a.dividedBy(b),
  idiv: (a, b) =>
    b.units === 0n ? a.dividedBy(b) : new Decimal(a.unitsAt(a.scale + b.scale) / b.unitsAt(a.scale + b.scale)),
  mod: (a, b) => {
    const scale = Math.max(a.scale, b.scale);
    return b.units === 0n ? Number.NaN : new Decimal(a.unitsAt(scale) % b.unitsAt(scale), scale).trimmed();
  },
};

/** `ofDoubles` says that an operand is a double. The result is then a double, unless an operand needs exact digits. */
export function arithmetic(operator: Arithmetic, ofDoubles: boolean): (left: Value, right: Value) => Value {
  const onDoubles = ON_DOUBLES[operator];
  const divides = operator === "div";
  return (leftValue, rightValue) => {
    const left = firstOf(leftValue);
    const right = firstOf(rightValue);
    if (left instanceof Temporal || right instanceof Temporal) return temporalArithmetic(operator, left, right);
    const a = toNumber(left);
    const b = toNumber(right);
    const rounded = onDoubles(a, b);
    if (Number.isNaN(a) || Number.isNaN(b))
      return (operator === "-" && betweenDates(toText(left), toText(right))) || rounded;
    if (!needsExactness(left, a) && !needsExactness(right, b)) {
      const areWhole = Number.isInteger(a) && Number.isInteger(b) && isShort(left) && isShort(right);
      if (ofDoubles || (areWhole && (divides || Number.isSafeInteger(rounded)))) return rounded;
      const [leftText, rightText] = [toText(left), toText(right)];
      const short = onShort(operator, leftText, rightText);
      if (short !== undefined || divides || /e/i.test(leftText + rightText)) return short ?? rounded;
    }
    const exactLeft = toDecimal(left);
    const exactRight = toDecimal(right);
    return exactLeft && exactRight ? ON_DECIMALS[operator](exactLeft, exactRight) : rounded;
  };
}

export function negated(value: Value, isDouble: boolean): Value {
  const item = firstOf(value);
  if (item instanceof Decimal || item instanceof Duration) return item.negated();
  const number = toNumber(item);
  const isPlain = isDouble || !Number.isFinite(number) || (Number.isInteger(number) && isShort(item));
  return isPlain || /e/i.test(toText(item)) ? -number : (toDecimal(item)?.negated().trimmed() ?? -number);
}

function needsExactness(item: Item | null, rounded: number): boolean {
  return item instanceof Decimal || (typeof item !== "number" && Math.abs(rounded) > Number.MAX_SAFE_INTEGER);
}

/** Whether converting the item to a double loses no digit. */
function isShort(item: Item | null): boolean {
  return typeof item === "number" || typeof item === "boolean" || toText(item).length <= 15;
}

/** Computes without BigInt arithmetic. Returns `undefined` if the digits do not fit in a safe integer. */
function onShort(operator: Arithmetic, left: string, right: string): Decimal | number | undefined {
  let a = shortUnits(left);
  const leftScale = shortScale;
  let b = shortUnits(right);
  let scale = operator === "*" ? leftScale + shortScale : Math.max(leftScale, shortScale);
  if (operator !== "*") [a, b] = [a * POWERS_OF_TEN[scale - leftScale], b * POWERS_OF_TEN[scale - shortScale]];
  let units = ON_DOUBLES[operator](a, b);
  if (!Number.isSafeInteger(a) || !Number.isSafeInteger(b)) return undefined;
  // In a quotient the scales cancel.
  if (operator === "div" || operator === "idiv") return units;
  if (!Number.isSafeInteger(units)) return undefined;
  for (; scale > 0 && units % 10 === 0; scale--) units /= 10;
  return new Decimal(BigInt(units), scale);
}

function betweenDates(left: string, right: string): Duration | undefined {
  const [later, earlier] = [left, right].map((text) => (ISO_DATE.test(text) ? plainMoment(text) : undefined));
  return later && earlier && later.minus(earlier);
}
