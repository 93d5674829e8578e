// Lenient typing, which rules 2 use: a value gets the type that people would query it by, in any spelling that has one meaning.
// Where the type cannot hold all that a text said, `originalOf` asks for a column that keeps the text.
// types.ts has the types themselves, and the strict typing of rules 1.

import type { DeclaredNode } from "../xml/model/declared-node.js";
import * as K from "./kernel/layout.js";
import type { ValueStatistics } from "./statistics/value-statistics.js";
import type { LogicalType } from "./types.js";
import { decimalType, fits, INTEGER_DIGITS, joinTypes, LABEL, MAX_DIGITS, TEXT } from "./types.js";

const DATES = K.DATE | K.SPELLED_DATE;
const LOCAL_TIMES = K.LOCAL_TIMESTAMP | K.SPELLED_LOCAL;
const ZONED_TIMES = K.UTC_TIMESTAMP | K.ZONED_TIMESTAMP | K.SPELLED_ZONED;
const TIMES = DATES | LOCAL_TIMES | ZONED_TIMES;
/** Each value that is not blank has exactly one of these bits. */
const FORMS = TIMES | K.BOOLEAN | K.NUMBER | K.NOT_FINITE | K.PLAIN_TEXT;

// These test a name in snake case.
const TIME_NAME =
  /(date|(^|_)(time|datetime|timestamp|dt|day|dob|birthday|created|modified|updated|issued|published|expires|expiry))(_|$)|(^|_)date/;
/** Digits under such a name are a label. Nobody adds them up, and next month's may start with a zero. */
const CODE_NAME = new RegExp(
  [
    "(^|_)(zip|postal|post_?code|plz|tel|fax|msisdn|ein|tin|ssn|iban|isbn|issn|ean|upc|gtin|barcode|imei|cusip|duns|npi|fips|passport|\\w*phone)",
    "_?(code|cd|number|num|nbr|no|nr|id|\\d+)?$",
    "|(^|_)(account|acct|mobile)_?(code|number|num|nbr|no|nr)?$",
    "|(^|_)(tax|taxpayer|vat|card|routing|licen[cs]e|security)_?(code|number|num|nbr|no|nr|id)$",
  ].join(""),
);
/** The leading zero of `05` says nothing here. */
const CALENDAR_NAME = /(^|_)(month|day|hour|minute|second|week)$/;

export function hasValues({ kinds, texts }: ValueStatistics): boolean {
  return (kinds & FORMS) !== 0 || texts > 0;
}

/** The forms of the values, with numbers such as 20250301 counted as the dates or times that they spell. */
function timeForms(kinds: number): number {
  if (!(kinds & K.NUMBER) || kinds & K.NOT_COMPACT) return kinds & FORMS;
  return (kinds & FORMS & ~K.NUMBER) | (kinds & K.COMPACT_TIME ? K.SPELLED_LOCAL : K.SPELLED_DATE);
}

/** `name` is in snake case. */
export function lenientTypeOf(values: ValueStatistics, name: string): LogicalType {
  const { kinds, wholeDigits, scale } = values;
  const forms = kinds & FORMS;
  if (forms === 0 || forms & K.PLAIN_TEXT || values.mixed > 0) return TEXT;
  const times = timeForms(kinds);
  if (!(times & ~TIMES) && (forms & TIMES || TIME_NAME.test(name)))
    return { is: times & ZONED_TIMES ? "timestamptz" : times & LOCAL_TIMES ? "timestamp" : "date" };
  if (forms & K.BOOLEAN) {
    const isBoolean = !(forms & ~(K.BOOLEAN | K.NUMBER)) && !(kinds & (K.NOT_BIT | K.CODE_LIKE)) && scale === 0;
    return isBoolean ? { is: "boolean" } : TEXT;
  }
  const isCode = (kinds & K.CODE_LIKE && !CALENDAR_NAME.test(name)) || (scale === 0 ? CODE_NAME : LABEL).test(name);
  if (forms & TIMES || kinds & K.OVER_DOUBLE || isCode) return TEXT;
  if (forms & K.NOT_FINITE || (kinds & K.EXPONENT && !(kinds & K.MANY_DIGITS))) return { is: "double" };
  if (scale === 0 && !(kinds & K.OVER_64)) return { is: wholeDigits <= INTEGER_DIGITS ? "integer" : "bigint" };
  return wholeDigits + scale <= MAX_DIGITS ? decimalType(wholeDigits, scale) : { is: "double" };
}

/** Whether each value can be read as the type. */
export function fitsLeniently(values: ValueStatistics, type: LogicalType): boolean {
  const { kinds } = values;
  if (type.is === "double") return !(kinds & ((FORMS & ~(K.NUMBER | K.NOT_FINITE)) | K.OVER_DOUBLE));
  const times = { date: DATES, timestamp: DATES | LOCAL_TIMES, timestamptz: TIMES }[type.is as string];
  return times === undefined ? fits(values, type) : !(timeForms(kinds) & ~times);
}

/** Whether a type that was inferred from other values could have been inferred with these among them. */
export function suitsLeniently(values: ValueStatistics, type: LogicalType, name: string): boolean {
  if (type.is === "text" || !hasValues(values)) return true;
  return fitsLeniently(values, type) && lenientTypeOf(values, name).is !== "text";
}

/** Whether some of the texts must be kept beside their values. See `original` in SchemaNode. */
export function originalOf({ kinds }: ValueStatistics, type: LogicalType): "kept" | "rounded" | undefined {
  if (type.is === "decimal") return kinds & K.MANY_DIGITS ? "rounded" : undefined;
  const surplus = K.ZONED_TIMESTAMP | K.MORE_THAN_INSTANT;
  const kept = {
    double: K.NOT_FINITE | K.MANY_DIGITS,
    date: surplus,
    timestamp: surplus | DATES,
    timestamptz: surplus | DATES | LOCAL_TIMES,
  }[type.is as string];
  // The statistics do not say whether compact times have dates among them.
  const compact = type.is.startsWith("timestamp") && kinds & K.NUMBER;
  return kinds & (kept ?? 0) || compact ? "kept" : undefined;
}

/** The type for a column that has been of one type, and now needs another. It is text unless the old values convert to that. */
export function widenedType(old: LogicalType, needed: LogicalType): LogicalType {
  const isExact = ({ is }: LogicalType): boolean => is === "integer" || is === "bigint" || is === "decimal";
  if (old.is === "decimal" && isExact(needed)) {
    if (needed.is !== "decimal") return joinTypes(old, needed);
    const scale = Math.max(old.scale, needed.scale);
    const precision = Math.max(old.precision, needed.precision);
    return scale === needed.scale ? { is: "decimal", precision, scale } : joinTypes(old, needed);
  }
  const converts =
    (isExact(old) &&
      (isExact(needed) || needed.is === "double" || (needed.is === "boolean" && old.is !== "decimal"))) ||
    (old.is === "date" && needed.is.startsWith("timestamp")) ||
    (old.is === "timestamp" && needed.is === "timestamptz");
  return converts ? needed : TEXT;
}

const INTEGERS = /^(int|short|byte|unsigned(Short|Byte))$/;
const LONG_INTEGERS = /^(long|unsigned(Long|Int)|\w*[iI]nteger)$/;

/** The logical type for a declared one. It is `undefined` if the values do not fit, as with a year after 9999. */
export function declaredTypeOf(
  { type = "", digits, scale }: DeclaredNode,
  values: ValueStatistics,
): LogicalType | undefined {
  const places = scale ?? values.scale;
  const exact = decimalType(Math.max(values.wholeDigits, (digits ?? 0) - places), places);
  const isZoned = !hasValues(values) || values.kinds & ZONED_TIMES;
  const choices: Record<string, LogicalType[]> = {
    boolean: [{ is: "boolean" }],
    decimal: [exact, { is: "double" }],
    double: [{ is: "double" }],
    float: [{ is: "double" }],
    date: [{ is: "date" }],
    dateTime: [{ is: isZoned ? "timestamptz" : "timestamp" }],
  };
  const integers: LogicalType[] | undefined = INTEGERS.test(type)
    ? [{ is: "integer" }]
    : LONG_INTEGERS.test(type)
      ? [{ is: "bigint" }, exact]
      : undefined;
  const own = integers ?? choices[type];
  return own ? own.find((choice) => choice.is !== "text" && fitsLeniently(values, choice)) : TEXT;
}
