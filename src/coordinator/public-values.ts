// Converts the values of expressions into the JavaScript values that the library returns.

import type { Cell, Column } from "../output/cells.js";
import { LongSequence } from "../xpath/eval/calls.js";
import { Decimal } from "../xpath/eval/decimal.js";
import { Temporal } from "../xpath/time/temporal.js";

/** An exact number becomes a `number` if that keeps every digit, and otherwise a `bigint` or stays a Decimal. */
export function publicValue(value: unknown): unknown {
  if (Array.isArray(value) || value instanceof LongSequence) return Array.from(value as Iterable<unknown>, publicValue);
  if (!(value instanceof Decimal)) return value instanceof Temporal ? String(value) : value;
  const number = value.toNumber();
  if (value.scale === 0) return Number.isSafeInteger(number) ? number : value.units;
  return String(number) === value.trimmed().toString() ? number : value;
}

/** A table without columns holds whole records, each as one cell of JSON. */
export function publicRow(cells: Cell[], columns: Column[]): unknown {
  if (columns.length === 0) return JSON.parse(cells[0] as string);
  return Object.fromEntries(columns.map(({ name }, i) => [name, publicValue(cells[i])]));
}
