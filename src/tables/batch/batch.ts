// A column batch: some rows of one table, as typed columns in the kernel's memory. Every sink reads this.
// The shredder makes batches from records (`batchOf`), and builder.ts makes them from rows.

import { entryAt } from "../kernel/entries.js";
import type { Kernel, VectorView } from "../kernel/kernel.js";
import * as K from "../kernel/layout.js";
import type { Shredder } from "../shredding/shredder.js";
import type { Field, Reading, TableLayout } from "../shredding/table-layout.js";
import type { LogicalType } from "../types.js";
import { parseFitting, parseLeniently } from "./parse.js";

/**
 * A column has `count` entries at the address `entries`: one for each value, struct or list item that is present. An entry is
 * three 32-bit words. The first is its owner, which is the index of a row, or of an entry in the enclosing list or struct.
 * Entries are sorted by owner, and an owner without one is null, or an empty list. For example, the integers 5, null and 7
 * are the entries (0, 5, 0) and (2, 7, 0).
 *
 * The other two words hold the value. For a text they are its address and its length, and for a decimal of more than 18 digits
 * those of 16 big-endian bytes. A double is an f64. Any other type is an i64: the digits of a decimal, the days of a date, or
 * the microseconds of a timestamp, both counted from 1970.
 */
export type ColumnVector = { name: string; entries: number; count: number } & (
  | { is: "value"; type: LogicalType }
  /** A bare struct stands for its only member, and lets that be null. */
  | { is: "struct"; columns: ColumnVector[]; bare?: boolean }
  | { is: "list"; columns: ColumnVector[]; bare: boolean }
);

export interface Batch {
  kernel: Kernel;
  /** The name of the table. */
  table: string;
  rows: number;
  columns: ColumnVector[];
  /** How many rows of the table come before these. */
  before: number;
  /** The first column is `_id`. */
  hasId: boolean;
}

export const KEY_TYPE: LogicalType = { is: "bigint" };
export const POSITION_TYPE: LogicalType = { is: "integer" };

export function typeOfField(field: Field): LogicalType {
  if (field.is === "value") return field.type;
  return "fields" in field ? { is: "json" } : field.is === "position" ? POSITION_TYPE : KEY_TYPE;
}

/** What a task knows beyond its own logs. */
export interface TaskContext {
  /** By vector, the number of rows that each table has before the first log of the task. */
  counts: readonly number[];
  /** The vectors of the tables that this task fills. */
  filled: Set<number>;
  /** The files that the task's documents come from. */
  files: readonly SourceFile[];
  /** The weight of all the logs before the first. */
  weightBefore: number;
  /** Spells a date that has a `format` as ISO 8601 does. Throws if it does not match. */
  toIso(text: string, format: string): string;
}

/** An input file. `end` is the number of its last document, counted from 1 over the whole input. */
export interface SourceFile {
  name: string;
  end: number;
  /** Its number in the catalog of a database. */
  id?: number;
}

/** Makes the batch of one table from what the shredder has filled. */
export function batchOf(shredder: Shredder, table: TableLayout, context: TaskContext): Batch {
  const { counts, filled } = context;
  const { kernel } = shredder;
  const own = shredder.vector(table.vector);
  const rows = own.count;
  const firstId = (vector: number): number =>
    counts[vector] + 1 + (filled.has(vector) ? shredder.vector(vector).passed : 0);

  /** `numberAt` gets each row with its owner and the vector of the table that it lies in, and may give -1 for null. */
  function keys(field: Field, numberAt: (row: number, owner: number, edge: number) => number): ColumnVector {
    const entries = kernel.exports.allocate(rows * K.ENTRY);
    const view = kernel.entries;
    let count = 0;
    for (let row = 0, from = own.entries; row < rows; row++, from += K.ENTRY) {
      const number = numberAt(row, view.owner(from), view.int32(from));
      if (number < 0) continue;
      const entry = entryAt(entries, count++);
      view.setOwner(entry, row);
      view.setNumber(entry, number);
    }
    return { is: "value", name: field.name, type: typeOfField(field), entries, count };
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
      const { type } = field;
      if (type.is === "flag")
        return { is: "value", name, type, entries: flags(kernel, entries, count, owners), count: owners };
      if (field.holds)
        return { is: "value", name, type, entries: marks(kernel, entries, count, field.holds, context), count };
      if (field.format !== undefined)
        respell(kernel, entries, count, (text) => context.toIso(text, field.format as string));
      if (field.isLenient || field.format !== undefined)
        parseLeniently(kernel, entries, count, type, shredder.addressOf(field.originals));
      else parseFitting(kernel, entries, count, type);
      return { is: "value", name, type, entries, count };
    }
    const columns = field.fields.map((inner) => columnOf(inner, count));
    return field.is === "list"
      ? { is: "list", name, entries, count, columns, bare: field.bare }
      : { is: "struct", name, entries, count, columns };
  }

  const columns = table.fields.map((field) => columnOf(field, rows));
  return {
    kernel,
    table: table.name,
    rows,
    columns,
    before: firstId(table.vector) - 1,
    hasId: table.fields[0].is === "id",
  };
}

/**
 * The rows of a parent that a later round fills may lie in many tasks. Outside the records, their positions go on from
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

/** The values of a column that says where its nodes stand. Two columns may read one vector, so that is not changed. */
function marks(
  kernel: Kernel,
  source: number,
  count: number,
  holds: Reading["holds"],
  { files, weightBefore }: TaskContext,
): number {
  if (holds === "numbers") return source;
  const names = holds === "files" ? files.map(({ name }) => Buffer.from(name)) : [];
  let nameStart = kernel.put(Buffer.concat(names));
  const entries = kernel.exports.allocate(count * K.ENTRY);
  const view = kernel.entries;
  for (let i = 0, file = 0; i < count; i++) {
    const [entry, number] = [entryAt(entries, i), view.number(entryAt(source, i))];
    view.setOwner(entry, view.owner(entryAt(source, i)));
    for (; holds !== "offsets" && files[file].end < number; file++) nameStart += names[file]?.length ?? 0;
    if (holds === "files") view.setBytes(entry, nameStart, names[file].length);
    else view.setNumber(entry, holds === "offsets" ? weightBefore + number : (files[file].id as number));
  }
  return entries;
}

function respell(kernel: Kernel, entries: number, count: number, change: (text: string) => string): void {
  for (let entry = entries; entry < entryAt(entries, count); entry += K.ENTRY) {
    const bytes = Buffer.from(change(kernel.entries.text(entry)));
    const address = kernel.put(bytes);
    kernel.entries.setBytes(entry, address, bytes.length);
  }
}

function sortEntries(kernel: Kernel, entries: number, count: number): void {
  const view = kernel.entries;
  const copy = view.copy(entries, count);
  const order = Int32Array.from({ length: count }, (_, i) => entryAt(0, i)).sort(
    (a, b) => copy.owner(a) - copy.owner(b),
  );
  for (let i = 0; i < count; i++) {
    view.setOwner(entryAt(entries, i), copy.owner(order[i]));
    view.setBytes(entryAt(entries, i), copy.start(order[i]), copy.length(order[i]));
  }
}

/** True for the owners that have an entry, and false for the others. */
function flags(kernel: Kernel, present: number, count: number, owners: number): number {
  const entries = kernel.exports.allocate(owners * K.ENTRY);
  const view = kernel.entries;
  view.bytes.fill(0, entries, entryAt(entries, owners));
  for (let owner = 0; owner < owners; owner++) view.setOwner(entryAt(entries, owner), owner);
  for (let i = 0; i < count; i++) view.setNumber(entryAt(entries, view.owner(entryAt(present, i))), 1);
  return entries;
}

/** Divides a batch wherever the rows of its table reach a multiple of `rowsPerFile`. Each part is valid until the next is taken. */
export function* splitBatch(batch: Batch, rowsPerFile = Number.POSITIVE_INFINITY): Generator<Batch> {
  const { kernel, rows, before } = batch;
  const mark = kernel.exports.arenaUsed();
  for (let from = 0, to = 0; from < rows; from = to) {
    to = Math.min(rows, from + rowsPerFile - ((before + from) % rowsPerFile));
    kernel.exports.freeFrom(mark);
    const columns = to - from === rows ? batch.columns : batch.columns.map((column) => slice(kernel, column, from, to));
    yield { ...batch, rows: to - from, before: before + from, columns };
  }
}

/** A copy of the entries whose owners lie in a range, with the owners counted from its start. */
function slice(kernel: Kernel, column: ColumnVector, from: number, to: number): ColumnVector {
  const [first, end] = [from, to].map((owner) => {
    let [low, high] = [0, column.count];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (kernel.entries.owner(entryAt(column.entries, middle)) < owner) low = middle + 1;
      else high = middle;
    }
    return low;
  });
  const count = end - first;
  const entries = kernel.exports.allocate(count * K.ENTRY);
  kernel.bytes.copyWithin(entries, column.entries + first * K.ENTRY, column.entries + end * K.ENTRY);
  const view = kernel.entries;
  for (let at = entries; at < entryAt(entries, count); at += K.ENTRY) view.setOwner(at, view.owner(at) - from);
  if (column.is === "value") return { ...column, entries, count };
  return { ...column, entries, count, columns: column.columns.map((inner) => slice(kernel, inner, first, end)) };
}
