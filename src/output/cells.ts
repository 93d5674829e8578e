// The values in a row.

/** An exact number; the expression layer's Decimal is one. */
export interface Exact {
  readonly units: bigint;
  readonly scale: number;
  toString(): string;
}

/** A date is its ISO text. An `object` is data that a plugin made. */
export type Cell = string | number | boolean | null | Exact | Cell[] | object;

export type { Column, ColumnType } from "../tables/types.js";

export function isExact(value: unknown): value is Exact {
  return typeof (value as Exact | null)?.units === "bigint";
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are what JSON escapes
const NEEDS_ESCAPE = /["\\\x00-\x1f\ud800-\udfff]/;

export function jsonString(text: string): string {
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`;
}

/** JSON in which exact decimals and big integers keep all their digits. A Map is an object, a Set an array. */
export function toJson(value: unknown): string {
  if (typeof value === "string") return jsonString(value);
  if (typeof value === "bigint" || isExact(value)) return value.toString();
  if (typeof value !== "object" || value === null || value instanceof Date) return JSON.stringify(value) ?? "null";
  if (!(value instanceof Map) && Symbol.iterator in value)
    return `[${Array.from(value as Iterable<unknown>, toJson).join()}]`;
  const entries = value instanceof Map ? [...value] : Object.entries(value);
  return `{${entries.map(([key, item]) => `${jsonString(String(key))}:${toJson(item)}`).join()}}`;
}

/** For formats that have only text: a list is a JSON array. */
export function cellText(cell: Cell): string {
  if (typeof cell === "string") return cell;
  return typeof cell === "number" && !Number.isFinite(cell) ? String(cell) : toJson(cell);
}
