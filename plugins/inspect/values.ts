// What the values at one path have in common.

const INTEGER = 1;
const DECIMAL = 2;
const BOOLEAN = 4;
const DATE = 8;
const TIMESTAMP = 16;
const STRING = 32;
const SAMPLE_LENGTH = 80;

export interface Values {
  count: number;
  /** The kinds seen, as bits. */
  kinds: number;
  /** The extremes among numbers and dates, as written. */
  least: string;
  most: string;
  shortest: number;
  longest: number;
  sample: string;
}

export interface ValueSummary {
  type: "integer" | "decimal" | "boolean" | "date" | "timestamp" | "string";
  /** Of the values; for strings, of their lengths. */
  range: [string, string] | [number, number] | null;
  sample: string;
}

export function noValues(): Values {
  return { count: 0, kinds: 0, least: "", most: "", shortest: Number.POSITIVE_INFINITY, longest: 0, sample: "" };
}

/** A number with a leading zero is a code, and stays a string. */
function kindOf(text: string): number {
  if (/^(0|-?[1-9]\d*)$/.test(text)) return INTEGER;
  if (/^-?(0|[1-9]\d*)\.\d+$/.test(text)) return DECIMAL;
  if (text === "true" || text === "false") return BOOLEAN;
  const [, day, time] =
    /^(\d{4}-\d\d-\d\d)(T([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?$/.exec(text) ?? [];
  const real =
    day !== undefined &&
    day.slice(5, 7) <= "12" &&
    (/-(0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])$/.test(day) || isRealDay(day));
  return real ? (time ? TIMESTAMP : DATE) : STRING;
}

function isRealDay(day: string): boolean {
  return new Date(day).toJSON()?.startsWith(day) === true;
}

function typeOf(kinds: number): ValueSummary["type"] {
  if (kinds === INTEGER) return "integer";
  if ((kinds & ~INTEGER) === DECIMAL) return "decimal";
  if (kinds === BOOLEAN) return "boolean";
  if (kinds === DATE) return "date";
  return (kinds & ~DATE) === TIMESTAMP ? "timestamp" : "string";
}

/** A total order, so that the extremes do not depend on the order of comparisons. */
function isBefore(a: string, b: string, numeric: boolean): boolean {
  const difference = numeric ? Number(a) - Number(b) : 0;
  return difference === 0 ? a < b !== (numeric && a[0] === "-") && a !== b : difference < 0;
}

function widen(values: Values, least: string, most: string): void {
  const numeric = (values.kinds & (INTEGER | DECIMAL)) !== 0;
  if (values.least === "" || isBefore(least, values.least, numeric)) values.least = least;
  if (values.most === "" || isBefore(values.most, most, numeric)) values.most = most;
}

export function addValue(values: Values, raw: string): void {
  const text = raw.trim();
  if (text === "") return;
  if (values.count++ === 0) values.sample = text.slice(0, SAMPLE_LENGTH).toWellFormed();
  values.shortest = Math.min(values.shortest, text.length);
  values.longest = Math.max(values.longest, text.length);
  if (values.kinds & STRING) return;
  values.kinds |= kindOf(text);
  if (!(values.kinds & STRING)) widen(values, text, text);
}

export function mergeValues(earlier: Values, later: Values): void {
  if (later.count === 0) return;
  if (earlier.count === 0) earlier.sample = later.sample;
  earlier.count += later.count;
  earlier.kinds |= later.kinds;
  earlier.shortest = Math.min(earlier.shortest, later.shortest);
  earlier.longest = Math.max(earlier.longest, later.longest);
  widen(earlier, later.least, later.most);
}

export function summarize({ count, kinds, least, most, shortest, longest, sample }: Values): ValueSummary | null {
  if (count === 0) return null;
  const type = typeOf(kinds);
  return { type, range: type === "string" ? [shortest, longest] : type === "boolean" ? null : [least, most], sample };
}
