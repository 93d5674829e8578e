// Some rows of one table, as typed columns in the kernel's memory. Every encoder reads this.

import type { Kernel, VectorView } from "../kernel/kernel.js";
import * as K from "../kernel/layout.js";
import type { Shredder } from "../shredding/shredder.js";
import type { Field, TableLayout } from "../shredding/table-layout.js";
import { isWide, typeText, type ValueType } from "../types.js";

/**
 * A column has an entry for each value, struct or item, in the order of their owners. The entry of a text has its
 * address and length, that of a wide decimal those of 16 big-endian bytes, and any other a double or an i64.
 */
export type ColumnVector = { name: string; entries: number; count: number } & (
  | { is: "value"; type: ValueType }
  | { is: "struct"; columns: ColumnVector[] }
  | { is: "list"; columns: ColumnVector[]; bare: boolean }
);

export interface Batch {
  kernel: Kernel;
  rows: number;
  columns: ColumnVector[];
  /** The rows of the table before these. */
  before: number;
  /** The first column is `_id`. */
  hasId: boolean;
}

export const KEY_TYPE: ValueType = { is: "bigint" };
export const POSITION_TYPE: ValueType = { is: "integer" };

export function typeOfField(field: Field): ValueType {
  if (field.is === "value") return field.type;
  return "fields" in field ? { is: "json" } : field.is === "position" ? POSITION_TYPE : KEY_TYPE;
}

/** `counts` has, by vector, the rows of each table before the first log of the task. `filled` has those of the tables that it fills. */
export function batchOf(shredder: Shredder, table: TableLayout, counts: readonly number[], filled: Set<number>): Batch {
  const { kernel } = shredder;
  const own = shredder.vector(table.vector);
  const rows = own.count;
  const firstId = (vector: number): number =>
    counts[vector] + 1 + (filled.has(vector) ? shredder.vector(vector).passed : 0);

  /** `numberAt` gets each row with its owner and the vector of the table that it lies in, and may give -1 for null. */
  function keys(field: Field, numberAt: (row: number, owner: number, edge: number) => number): ColumnVector {
    const entries = kernel.exports.allocate(rows * K.ENTRY);
    const { words } = kernel;
    let to = entries >> 2;
    for (let row = 0, from = own.entries >> 2; row < rows; row++, from += 3) {
      const number = numberAt(row, words[from], words[from + 1]);
      if (number < 0) continue;
      words[to++] = row;
      words[to++] = number;
      words[to++] = number / 2 ** 32;
    }
    return { is: "value", name: field.name, type: typeOfField(field), entries, count: (to - (entries >> 2)) / 3 };
  }

  function columnOf(field: Field, owners: number): ColumnVector {
    const { name } = field;
    if (field.is === "parent") {
      const first = firstId(field.table);
      return keys(field, (_, owner, edge) => (edge === field.table ? first + owner : -1));
    }
    if (!("vector" in field)) {
      const first = firstId(table.vector);
      return keys(field, field.is === "id" ? (row) => first + row : positions(table, filled, own));
    }
    const { entries, count } = shredder.vector(field.vector);
    if (field.is === "value") {
      if (table.recursive) sortEntries(kernel, entries, count);
      return { is: "value", name, type: field.type, ...typed(kernel, entries, count, field.type, owners) };
    }
    const columns = field.fields.map((inner) => columnOf(inner, count));
    return field.is === "list"
      ? { is: "list", name, entries, count, columns, bare: field.bare }
      : { is: "struct", name, entries, count, columns };
  }

  const columns = table.fields.map((field) => columnOf(field, rows));
  return { kernel, rows, columns, before: firstId(table.vector) - 1, hasId: table.fields[0].is === "id" };
}

/**
 * The rows of a parent that a later stage fills may lie in many tasks. Outside the records, their positions go on from
 * the rows that were passed over. A record has no position.
 */
function positions(
  { recursive, outer }: TableLayout,
  filled: Set<number>,
  { lastOwner, lastRun }: VectorView,
): (row: number, owner: number, edge: number) => number {
  const counts = new Map<string, number>();
  let [last, position] = [lastOwner, lastRun];
  return (_, owner, edge) => {
    if (!outer && !filled.has(edge)) return -1;
    if (recursive && filled.has(edge)) {
      const count = 1 + (counts.get(`${edge} ${owner}`) ?? 0);
      counts.set(`${edge} ${owner}`, count);
      return count;
    }
    position = owner === last ? position + 1 : 1;
    last = owner;
    return position;
  };
}

function sortEntries({ words }: Kernel, entries: number, count: number): void {
  const start = entries >> 2;
  const copy = words.slice(start, start + 3 * count);
  const order = Int32Array.from({ length: count }, (_, i) => 3 * i).sort((a, b) => copy[a] - copy[b]);
  for (let i = 0; i < 3 * count; i++) words[start + i] = copy[order[Math.floor(i / 3)] + (i % 3)];
}

const PARSED_AS: Partial<Record<ValueType["is"], number>> = {
  boolean: K.AS_BOOLEAN,
  integer: K.AS_UNITS,
  bigint: K.AS_UNITS,
  decimal: K.AS_UNITS,
  date: K.AS_DAYS,
  timestamp: K.AS_MICROSECONDS,
  timestamptz: K.AS_MICROSECONDS,
};

function typed(
  kernel: Kernel,
  entries: number,
  count: number,
  type: ValueType,
  owners: number,
): { entries: number; count: number } {
  if (type.is === "flag") return { entries: flags(kernel, entries, count, owners), count: owners };
  const scale = type.is === "decimal" ? type.scale : 0;
  const target = PARSED_AS[type.is];
  if (type.is === "double" || isWide(type)) {
    const wide = kernel.exports.allocate(type.is === "double" ? 0 : 16 * count);
    const { words, bytes, data } = kernel;
    for (let i = 0, at = entries >> 2; i < count; i++, at += 3) {
      const text = bytes.toString("latin1", words[at + 1], words[at + 1] + words[at + 2]);
      if (type.is === "double") data.setFloat64(4 * at + 4, Number(text), true);
      else {
        const units = unitsOfText(text.trim(), scale);
        data.setBigInt64(wide + 16 * i, units >> 64n);
        data.setBigUint64(wide + 16 * i + 8, units);
        words.set([wide + 16 * i, 16], at + 1);
      }
    }
  } else if (target !== undefined && !kernel.exports.parseValues(entries, count, target, scale)) {
    throw new Error(`a value does not fit the type ${typeText(type)}, though the survey found that all do`);
  }
  return { entries, count };
}

export function wideUnits(data: DataView, address: number): bigint {
  return (data.getBigInt64(address) << 64n) | data.getBigUint64(address + 8);
}

function unitsOfText(text: string, scale: number): bigint {
  const [, sign, whole, fraction, exponent = 0] = /^([+-]?)(\d*)\.?(\d*)(?:e(.+))?$/i.exec(text) as string[];
  const shift = scale + Number(exponent) - fraction.length;
  const digits = BigInt(sign + whole + fraction);
  return shift >= 0 ? digits * 10n ** BigInt(shift) : digits / 10n ** BigInt(-shift);
}

/** True for the owners that have an entry, and false for the others. */
function flags(kernel: Kernel, present: number, count: number, owners: number): number {
  const entries = kernel.exports.allocate(owners * K.ENTRY);
  const { words } = kernel;
  const start = entries >> 2;
  words.fill(0, start, start + 3 * owners);
  for (let owner = 0; owner < owners; owner++) words[start + 3 * owner] = owner;
  for (let i = 0; i < count; i++) words[start + 3 * words[(present >> 2) + 3 * i] + 1] = 1;
  return entries;
}
