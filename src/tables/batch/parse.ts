// Replaces the texts in a column's entries with values of its type. batch.ts says how each type is stored.

import { entryAt } from "../kernel/entries.js";
import type { Kernel } from "../kernel/kernel.js";
import * as K from "../kernel/layout.js";
import { isWide, type LogicalType, typeText } from "../types.js";

const NUMBER = /^([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:e([+-]?\d{1,4}))?$/i;
const MOMENT = /^(.{10})(?:[T ]([\d:]+)(?:\.(\d+))?)?(.+)?$/;
const DAY_MS = 86_400_000;

const PARSED_AS: Record<LogicalType["is"], number | undefined> = {
  text: undefined,
  json: undefined,
  flag: undefined,
  boolean: K.AS_BOOLEAN,
  integer: K.AS_UNITS,
  bigint: K.AS_UNITS,
  decimal: K.AS_UNITS,
  double: K.AS_DOUBLE,
  date: K.AS_DAYS,
  timestamp: K.AS_MICROSECONDS,
  timestamptz: K.AS_MICROSECONDS,
};

/** For texts whose statistics have shown that they all fit the type. */
export function parseFitting(kernel: Kernel, entries: number, count: number, type: LogicalType): void {
  const fail = (): never => misfit(type);
  const target = PARSED_AS[type.is];
  if (target === K.AS_DOUBLE || isWide(type)) parseChecking(kernel, entries, count, type, fail);
  else if (target !== undefined && !kernel.exports.parseValues(entries, count, target, scaleOf(type))) fail();
}

/**
 * The same for any spelling that has one meaning. A text loses its indentation. `originals` is the address of a vector for the
 * texts that say more than the type holds, or 0.
 */
export function parseLeniently(
  kernel: Kernel,
  entries: number,
  count: number,
  type: LogicalType,
  originals: number,
): void {
  const target = isWide(type) ? K.AS_WIDE : PARSED_AS[type.is];
  const { exports } = kernel;
  if (target === undefined) {
    exports.trimIndentation(entries, count);
    return;
  }
  const unparsed = exports.newVector();
  exports.parseLeniently(entries, count, target, scaleOf(type), type.is === "timestamptz", originals, unparsed);
  parseLeft(kernel, entries, unparsed, type, (text) => {
    const isNumber = type.is === "double" && /inf|nan/i.test(text);
    return (isNumber ? Number(text.replace(/inf\w*/i, "Infinity")) : storedValue(text, type)) ?? misfit(type);
  });
}

function misfit(type: LogicalType): never {
  throw new Error(`a value does not fit the type ${typeText(type)}, though the statistics say that all do`);
}

/** Parses the entries that the kernel has left, whose indexes are the owners in the vector `unparsed`. */
function parseLeft(
  kernel: Kernel,
  entries: number,
  unparsed: number,
  type: LogicalType,
  parse: (text: string) => bigint | number,
): void {
  const left = kernel.vectorAt(unparsed);
  const wide = kernel.exports.allocate(isWide(type) ? K.WIDE_WIDTH * left.count : 0);
  const view = kernel.entries;
  for (let i = 0; i < left.count; i++) {
    const entry = entryAt(entries, view.owner(entryAt(left.entries, i)));
    const value = parse(view.text(entry).trim());
    if (typeof value === "number") view.setDouble(entry, value);
    else if (isWide(type)) view.setWide(entry, wide + K.WIDE_WIDTH * i, value);
    else view.setBigint(entry, value);
  }
}

/**
 * For texts that may not fit. The kernel parses the usual spellings, and leaves the others to `storedValue`.
 * Returns the type, which is timestamptz in place of timestamp if any value has a zone.
 */
export function parseChecking(
  kernel: Kernel,
  entries: number,
  count: number,
  type: LogicalType,
  refuse: (text: string) => never,
): LogicalType {
  const target = isWide(type) ? K.AS_WIDE : isNanos(type) ? K.AS_NANOSECONDS : PARSED_AS[type.is];
  if (target === undefined) return type;
  const { exports } = kernel;
  const unparsed = exports.newVector();
  let hasZone =
    (exports.parseCells(entries, count, target, scaleOf(type), unparsed) & (K.UTC_TIMESTAMP | K.ZONED_TIMESTAMP)) > 0;
  parseLeft(kernel, entries, unparsed, type, (text) => {
    hasZone ||= type.is === "timestamp" && MOMENT.exec(text)?.[4] !== undefined;
    return storedValue(text, type) ?? refuse(text);
  });
  return type.is === "timestamp" && hasZone ? { ...type, is: "timestamptz" } : type;
}

/** What a batch stores for a text, or `undefined` if the type cannot hold it. A time without a zone counts as UTC. */
export function storedValue(text: string, type: LogicalType): bigint | number | undefined {
  if (type.is === "boolean") return text === "true" ? 1n : text === "false" ? 0n : undefined;
  if (type.is === "double") return Number.isNaN(Number(text)) && text !== "NaN" ? undefined : Number(text);
  let units: bigint;
  if (type.is === "date" || type.is === "timestamp" || type.is === "timestamptz") {
    const [, day, time, fraction = "", zone = "Z"] = MOMENT.exec(text) ?? [];
    // A date is the day that it names, whatever its zone.
    const offset = type.is === "date" ? "Z" : zone.replace(/(\d\d)(\d\d)/, "$1:$2");
    const milliseconds = Date.parse(`${day}T${time ?? "00:00"}${offset}`);
    if (Number.isNaN(milliseconds)) return undefined;
    if (type.is === "date") return time === undefined ? BigInt(milliseconds / DAY_MS) : undefined;
    const digits = isNanos(type) ? 9 : 6;
    if (/[1-9]/.test(fraction.slice(digits))) return undefined;
    units = BigInt(milliseconds) * 10n ** BigInt(digits - 3) + BigInt(fraction.padEnd(digits, "0").slice(0, digits));
  } else {
    const [, sign, whole, fraction, exponent = 0] = NUMBER.exec(text) ?? [];
    if (sign === undefined) return undefined;
    const shift = scaleOf(type) + Number(exponent) - fraction.length;
    const [digits, factor] = [BigInt(sign + whole + fraction), 10n ** BigInt(Math.abs(shift))];
    if (shift < 0 && digits % factor !== 0n) return undefined;
    units = shift < 0 ? digits / factor : digits * factor;
    if (type.is === "decimal") return (units < 0 ? -units : units) < 10n ** BigInt(type.precision) ? units : undefined;
  }
  return BigInt.asIntN(64, units) === units ? units : undefined;
}

function scaleOf(type: LogicalType): number {
  return type.is === "decimal" ? type.scale : 0;
}

function isNanos(type: LogicalType): boolean {
  return "nanos" in type && type.nanos === true;
}
