// The logical types of columns: their names, which one some values have, and whether values fit one that is given.
//
// To add a type, name it in PLAIN_TYPES. The compiler then reports each table and each `switch` that lacks it: here, in
// batch/parse.ts, where it is parsed, in sinks/text/, where it is printed, and in the type table of each sink. To have it
// inferred as well, give its spelling a bit in kernel/layout.ts, set that bit in `classify` (kernel/assembly/values.ts),
// and choose the type in `typeOf`, or for rules 2 in lenient-types.ts.

import * as K from "./kernel/layout.js";
import type { ValueStatistics } from "./statistics/value-statistics.js";

/** The logical types that take no parameters. A `flag` is a boolean that says whether an element, which is always empty, is there. */
export const PLAIN_TYPES = [
  "text",
  "flag",
  "boolean",
  "integer",
  "bigint",
  "double",
  "date",
  "timestamp",
  "timestamptz",
] as const;

/**
 * A timestamp counts microseconds, or with `nanos` nanoseconds. Only the fields of a Parquet table get the latter. With
 * `isPadded` it is printed with all six decimals, so that the texts sort as the times do.
 */
export type LogicalType =
  | { is: Exclude<(typeof PLAIN_TYPES)[number], "timestamp" | "timestamptz"> | "json" }
  | { is: "timestamp" | "timestamptz"; nanos?: boolean; isPadded?: boolean }
  | { is: "decimal"; precision: number; scale: number };

/**
 * The types that users declare for the fields of a pipeline's table, as in `price:decimal`. Each is a family of logical
 * types, from which a sink chooses one; see FieldTypes in sinks/sink.ts. A new logical type needs no entry here.
 */
export const COLUMN_TYPES = ["string", "integer", "decimal", "double", "boolean", "date", "timestamp"] as const;

/** "any" is the type of a feed whose result is known only once it has run. */
export type ColumnType = (typeof COLUMN_TYPES)[number] | "any";

/** The logical types whose family has another name. A field may be declared with either name. */
export const FAMILY_OF = { text: "string", bigint: "integer", timestamptz: "timestamp" } as const;

export interface Column {
  name: string;
  type: ColumnType;
  list: boolean;
}

export const TEXT: LogicalType = { is: "text" };
/** A decimal with more digits than this does not fit an i64. */
export const NARROW_DIGITS = 18;
export const MAX_DIGITS = 38;
/** A double keeps this many decimal digits exactly. */
export const DOUBLE_DIGITS = 15;
/** Types leave room for the next dump's values: an `integer` is inferred only up to this many digits. */
export const INTEGER_DIGITS = 8;
/** The names of columns that hold labels. There 1.10 differs from 1.1, so such values stay text. */
export const LABEL = /(^|_)(version|release|revision|code|id|no|num|number|section|chapter|class)$/;

export function typeText(type: LogicalType): string {
  return type.is === "decimal" ? `decimal(${type.precision}, ${type.scale})` : type.is;
}

export function parseType(text: string): LogicalType | undefined {
  if (text === FAMILY_OF.text) return TEXT;
  const plain = PLAIN_TYPES.find((is) => is === text);
  if (plain) return { is: plain };
  const [precision, scale] = /^decimal\((\d+), ?(\d+)\)$/.exec(text)?.slice(1).map(Number) ?? [];
  return precision >= Math.max(scale, 1) && precision <= MAX_DIGITS ? { is: "decimal", precision, scale } : undefined;
}

export function isWide(type: LogicalType): boolean {
  return type.is === "decimal" && type.precision > NARROW_DIGITS;
}

/** How many bytes a value has in a binary format. A `bit` takes less than one, and a `text` any number. */
const STORAGE: Record<LogicalType["is"], "text" | "bit" | 4 | 8> = {
  text: "text",
  json: "text",
  flag: "bit",
  boolean: "bit",
  integer: 4,
  bigint: 8,
  decimal: 8,
  double: 8,
  date: 4,
  timestamp: 8,
  timestamptz: 8,
};

export function storageOf(type: LogicalType): "text" | "bit" | 4 | 8 | 16 {
  return isWide(type) ? 16 : STORAGE[type.is];
}

export function decimalType(wholeDigits: number, scale: number): LogicalType {
  const precision = [DOUBLE_DIGITS, NARROW_DIGITS, MAX_DIGITS].find((digits) => digits >= wholeDigits + scale);
  return precision === undefined ? TEXT : { is: "decimal", precision, scale };
}

/** The narrowest type that loses nothing. `name` is in snake case. */
export function typeOf(values: ValueStatistics, name: string): LogicalType {
  const { kinds, wholeDigits, scale } = values;
  const forms = kinds & K.TYPE_BITS;
  if (kinds & (K.UNUSUAL_SPELLING | K.SPACES) || values.mixed > 0) return TEXT;
  if (forms === K.BOOLEAN) return { is: "boolean" };
  if (forms === K.DATE) return { is: "date" };
  if (forms === K.LOCAL_TIMESTAMP) return { is: "timestamp" };
  if (forms === K.UTC_TIMESTAMP) return { is: "timestamptz" };
  if (forms !== K.NUMBER) return TEXT;
  if (kinds & K.EXPONENT && !(kinds & (K.MANY_DIGITS | K.OVER_DOUBLE))) return { is: "double" };
  if (scale === 0 && !(kinds & K.OVER_64)) return { is: wholeDigits <= INTEGER_DIGITS ? "integer" : "bigint" };
  if (kinds & K.TRAILING_ZERO && LABEL.test(name)) return TEXT;
  return decimalType(wholeDigits, scale);
}

/**
 * Whether `typeOf` could have given this type to a column with these values among others. The values must also fit
 * the type. `name` is the one that `typeOf` gets.
 */
export function keepsSpelling({ kinds, scale }: ValueStatistics, type: LogicalType, name: string): boolean {
  const only = (form: number, never = 0): boolean =>
    !(kinds & ((K.TYPE_BITS & ~form) | K.UNUSUAL_SPELLING | K.SPACES | never));
  switch (type.is) {
    case "flag":
      return only(0);
    case "boolean":
      return only(K.BOOLEAN);
    case "integer":
      return only(K.NUMBER, K.EXPONENT) && scale === 0;
    // Numbers with an exponent get an exact type only beside one that is too long for a double.
    case "bigint":
      return only(K.NUMBER) && scale === 0;
    case "decimal": {
      const never = (type.precision > DOUBLE_DIGITS ? 0 : K.EXPONENT) | (LABEL.test(name) ? K.TRAILING_ZERO : 0);
      return only(K.NUMBER, never) && scale <= type.scale;
    }
    case "double":
      return only(K.NUMBER, K.MANY_DIGITS);
    case "date":
      return only(K.DATE);
    case "timestamp":
      return only(K.LOCAL_TIMESTAMP);
    case "timestamptz":
      return only(K.UTC_TIMESTAMP);
    case "text":
    case "json":
      return true;
  }
}

/** Whether the type keeps the meaning of the values. It may lose a spelling, as `integer` does with 007. */
export function fits({ kinds, wholeDigits, neededScale }: ValueStatistics, type: LogicalType): boolean {
  const only = (forms: number, never = 0): boolean => !(kinds & ((K.TYPE_BITS & ~forms) | never));
  switch (type.is) {
    case "flag":
      return only(0);
    case "boolean":
      return only(K.BOOLEAN | K.NUMBER, K.NOT_BIT);
    case "integer":
    case "bigint":
      return only(K.NUMBER, type.is === "integer" ? K.OVER_32 : K.OVER_64) && neededScale === 0;
    case "decimal":
      return only(K.NUMBER) && neededScale <= type.scale && wholeDigits <= type.precision - type.scale;
    case "double":
      return only(K.NUMBER, K.OVER_DOUBLE);
    case "date":
      return only(K.DATE);
    case "timestamp":
      return only(K.DATE | K.LOCAL_TIMESTAMP);
    case "timestamptz":
      return only(K.DATE | K.LOCAL_TIMESTAMP | K.UTC_TIMESTAMP | K.ZONED_TIMESTAMP);
    case "text":
    case "json":
      return true;
  }
}

/** A type for the values of both. */
export function joinTypes(a: LogicalType, b: LogicalType): LogicalType {
  if (typeText(a) === typeText(b)) return a;
  const [first, second] = [a, b].map((type) =>
    type.is === "decimal"
      ? [type.precision - type.scale, type.scale]
      : { integer: [10, 0], bigint: [19, 0] }[type.is as string],
  );
  if (!first || !second) return TEXT;
  if (a.is !== "decimal" && b.is !== "decimal") return { is: "bigint" };
  return decimalType(Math.max(first[0], second[0]), Math.max(first[1], second[1]));
}
