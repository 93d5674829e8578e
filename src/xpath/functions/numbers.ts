// Rounding, `math:`, and reading numbers as people write them.

import { quoted, SluiceError } from "../../errors/errors.js";
import { Decimal } from "../eval/decimal.js";
import type { XPathFunction } from "../eval/environment.js";
import { firstOf, type Item, isNumeric, toDecimal, toNumber, toText } from "../eval/values.js";
import { notA } from "../time/arithmetic.js";
import { define, type Functions, ofValue, reading } from "./define.js";

type Adjust = Parameters<Decimal["rounded"]>[1];

const halfUp: Adjust = (twice, one) => (twice >= one ? 1n : twice < -one ? -1n : 0n);

export const halfToEven: Adjust = (twice, one, kept) => {
  const size = twice < 0n ? -twice : twice;
  return size < one || (size === one && kept % 2n === 0n) ? 0n : twice < 0n ? -1n : 1n;
};

/** Defines a rounding function. Text is rounded as an exact decimal, and a double as the decimal that it prints as. */
function rounding(adjust: Adjust, onDouble: ((value: number) => number) | null, takesPlaces: boolean): XPathFunction {
  const round = (items: Item[], places = 0): Item => {
    const item = firstOf(items);
    const number = toNumber(item);
    const isLong = item instanceof Decimal || (typeof item !== "number" && toText(item).length > 15);
    if (onDouble && places === 0 && !isLong) return onDouble(number);
    if (!Number.isInteger(places) || Math.abs(places) > 1000)
      throw new SluiceError("value", `${places} is no number of places`);
    return toDecimal(item)?.rounded(places, adjust).trimmed() ?? number;
  };
  return {
    ...define("number", takesPlaces ? ["values", "number"] : ["values"], round, Number(takesPlaces)),
    takesFirst: true,
  };
}

function abs([item = Number.NaN]: Item[]): Item {
  const exact =
    typeof item === "number" || (!(item instanceof Decimal) && toText(item).length <= 15) ? undefined : toDecimal(item);
  return exact ? (exact.units < 0n ? exact.negated() : exact).trimmed() : Math.abs(toNumber(item));
}

export const ROUNDING: Functions = {
  floor: rounding((twice) => (twice < 0n ? -1n : 0n), Math.floor, false),
  ceiling: rounding((twice) => (twice > 0n ? 1n : 0n), Math.ceil, false),
  round: rounding(halfUp, Math.round, true),
  abs: { ...define("number", ["values"], abs), takesFirst: true },
};

/** Groups have three digits, or two before the last as in India, so that a decimal mark is never taken for grouping. */
const WRITTEN: Record<string, RegExp> = {
  ".": /^(\d*|[1-9]\d{0,2}([,'’\s])(?:\d{2,3}\2)*\d{3})(?:\.(\d*))?$/,
  ",": /^(\d*|[1-9]\d{0,2}([.'’\s])(?:\d{2,3}\2)*\d{3})(?:,(\d*))?$/,
};

function writtenWith(mark: string): RegExp {
  if (Object.hasOwn(WRITTEN, mark)) return WRITTEN[mark];
  throw new SluiceError("value", `the decimal mark is "." or ",", not ${quoted(mark)}`);
}

function parseWritten(item: Item, mark = "."): Item {
  if (isNumeric(item)) return item;
  const bare = toText(item)
    .replace(/^([-−+(\s]*)\p{Sc}|\p{Sc}(?=[-)\s]*$)/u, "$1")
    .trim();
  const [, ...signed] = /^(?:[-−](.*)|(.*)-|\((.*)\))$/s.exec(bare) ?? [];
  const digits = signed.find((each) => each !== undefined) ?? bare.replace(/^\+/, "");
  const [, whole, , fraction = ""] = writtenWith(mark).exec(digits.trim()) ?? [];
  const value = whole === undefined ? undefined : Decimal.parse(`${whole.replace(/\D/g, "")}.${fraction}`);
  if (value) return signed.length > 0 ? value.negated().trimmed() : value.trimmed();
  throw notA(
    `a number with the decimal mark "${mark}"`,
    item,
    "The second argument of parse-number() is the decimal mark.",
  );
}

function math(compute: (value: number, other: number) => number, arity = 1): XPathFunction {
  const call = (item: Item, other: number): number => compute(toNumber(item), other);
  return { ...ofValue("number", arity === 2 ? ["number"] : [], call), isDouble: true };
}

const UNARY = ["sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan"] as const;

export const NUMBERS: Functions = {
  "round-half-to-even": rounding(halfToEven, null, true),
  "parse-number": {
    ...reading("decimal", ["string"], parseWritten, 1),
    check: [1, ([, mark]) => writtenWith(mark as string)],
  },
  "math:pi": { ...define("number", [], () => Math.PI), isDouble: true },
  "math:pow": math((base, power) => (Math.abs(base) === 1 && !Number.isFinite(power) ? 1 : base ** power), 2),
  "math:exp10": math((power) => (Number.isInteger(power) ? Number(`1e${power}`) : 10 ** power)),
  "math:atan2": math(Math.atan2, 2),
  ...Object.fromEntries(UNARY.map((name) => [`math:${name}`, math(Math[name])])),
};
