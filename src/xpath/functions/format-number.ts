// format-number() with the default decimal format, and format-integer().

import { quoted, SluiceError } from "../../errors/errors.js";
import { Decimal } from "../eval/decimal.js";
import { type Item, toDecimal, toNumber } from "../eval/values.js";
import { notA } from "../time/arithmetic.js";
import { define, type Functions } from "./define.js";
import { formatInteger, grouped } from "./format-integer.js";
import { halfToEven } from "./numbers.js";

const PICTURE = /^([^\d#.,]*)([#,]*[\d,]*)(?:\.([\d,]*[#,]*))?(?:e(\d+))?([^\d#.,]*)$/;

interface Picture {
  prefix: string;
  whole: string;
  fraction: string;
  /** The minimum number of digits in the exponent, or 0 for no exponent. */
  exponent: number;
  suffix: string;
}

/** Parses a picture into the sub-pictures for positive and for negative numbers. */
function picturesOf(source: string): Picture[] {
  const pictures = source.split(";").map((part, i): Picture => {
    const [, prefix, whole = "", fraction = "", exponent = "", suffix] = PICTURE.exec(part) ?? [];
    if (i < 2 && /[\d#]/.test(whole + fraction) && !/,,|,$/.test(whole))
      return { prefix, whole, fraction, exponent: exponent.length, suffix };
    throw new SluiceError("value", `${quoted(source)} is no picture of a number`, {
      hint: "Write it as in '#,##0.00'. For other marks, translate() the result.",
    });
  });
  return [pictures[0], pictures[1] ?? { ...pictures[0], prefix: `-${pictures[0].prefix}` }];
}

function timesTenTo({ units, scale }: Decimal, power: number): Decimal {
  return power <= scale ? new Decimal(units, scale - power) : new Decimal(units * 10n ** BigInt(power - scale));
}

const countOf = (text: string, signs: RegExp): number => text.match(signs)?.length ?? 0;
const reversed = (text: string): string => [...text].reverse().join("");

function formatNumber([item = Number.NaN]: Item[], source: string): string {
  const number = toNumber(item);
  const { prefix, whole, fraction, exponent, suffix } = picturesOf(source)[Number(number < 0 || Object.is(number, -0))];
  const exact = toDecimal(item);
  if (!exact) return Number.isNaN(number) ? "NaN" : `${prefix}Infinity${suffix}`;
  const passive = prefix + suffix;
  let value = timesTenTo(
    exact.units < 0n ? exact.negated() : exact,
    passive.includes("%") ? 2 : passive.includes("‰") ? 3 : 0,
  );
  const [leastWhole, min, max] = [countOf(whole, /\d/g), countOf(fraction, /\d/g), countOf(fraction, /[\d#]/g)];
  const power = exponent === 0 || value.units === 0n ? 0 : String(value.units).length - value.scale - leastWhole;
  value = timesTenTo(value, -power)
    .rounded(exponent > 0 && leastWhole + max === 0 ? 1 : max, halfToEven)
    .trimmed();
  const [before, after = ""] = String(value).split(".");
  let left = before.replace(/^0/, "").padStart(leastWhole, "0");
  let right = after.padEnd(min, "0");
  if (left === "" && (max === 0 || (exponent > 0 && whole !== ""))) left = "0";
  if (left + right === "") right = "0";
  if (fraction.includes(",")) right = reversed(grouped(reversed(right), reversed(fraction)));
  const tail = exponent > 0 ? `e${formatInteger(BigInt(power), "1", false, exponent)}` : "";
  return `${prefix}${grouped(left, whole)}${right && "."}${right}${tail}${suffix}`;
}

function formatWhole([item]: Item[], picture: string): string {
  if (item === undefined) return "";
  const value = toDecimal(item)?.trimmed();
  if (value?.scale !== 0) throw notA("an integer", item);
  const [, token, modifier = ""] = /^(.*?)(?:;([^;]*))?$/s.exec(picture) as string[];
  return formatInteger(value.units, token, modifier.startsWith("o"));
}

export const NUMBER_FORMATS: Functions = {
  "format-number": {
    ...define("string", ["values", "string"], formatNumber),
    takesFirst: true,
    check: [1, ([, picture]) => picturesOf(picture as string)],
  },
  "format-integer": { ...define("string", ["values", "string"], formatWhole), takesFirst: true },
};
