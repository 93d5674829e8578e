// Copies chosen rows of a batch out of the kernel's memory, and joins such fragments into a new batch.
//
// A fragment is made of 32-bit words: its number of rows, and the number of entries of each column, with the inner columns after
// their outer one. Then come the entries of those columns, and last the texts. Owners and addresses count from the fragment's start.

import { EntryView, entryAt } from "../kernel/entries.js";
import type { Kernel } from "../kernel/kernel.js";
import * as K from "../kernel/layout.js";
import { isWide, type LogicalType } from "../types.js";
import type { Batch, ColumnVector } from "./batch.js";

/** A column without its entries. */
export interface ColumnShape {
  name: string;
  is: ColumnVector["is"];
  type?: LogicalType;
  bare?: boolean;
  columns?: ColumnShape[];
  /** The joined batch is not to have this column. */
  isLeftOut?: boolean;
}

const WORD = 4;

export function shapeOf(column: ColumnVector): ColumnShape {
  const { name, is } = column;
  return column.is === "value"
    ? { name, is, type: column.type }
    : { name, is, bare: column.bare, columns: column.columns.map(shapeOf) };
}

function pointsAtBytes({ type }: { is: string; type?: LogicalType }): boolean {
  return type !== undefined && (type.is === "text" || type.is === "json" || isWide(type));
}

/** The entries of a column that belong to some owners, and for each the place of its owner among those. */
interface Selection {
  column: ColumnVector;
  indexes: number[];
  owners: number[];
}

export class FragmentPacker {
  /** For each column, the index of the first entry of each owner. */
  private readonly firsts = new Map<ColumnVector, Int32Array>();
  private readonly view: EntryView;

  /** The kernel must allocate nothing while this is in use. */
  constructor(private readonly batch: Batch) {
    this.view = batch.kernel.entries;
    for (const column of batch.columns) this.index(column, batch.rows);
  }

  pack(rows: readonly number[]): Uint8Array {
    const { view } = this;
    const selections: Selection[] = [];
    for (const column of this.batch.columns) this.select(column, rows, selections);
    let at = WORD * (1 + selections.length);
    let heap = selections.reduce((sum, { indexes }) => sum + K.ENTRY * indexes.length, at);
    let size = heap;
    for (const { column, indexes } of selections)
      if (pointsAtBytes(column)) for (const index of indexes) size += view.length(entryAt(column.entries, index));
    const buffer = new ArrayBuffer(WORD * Math.ceil(size / WORD));
    const words = new Int32Array(buffer);
    const target = new EntryView(Buffer.from(buffer), words, new DataView(buffer));
    words.set([rows.length, ...selections.map(({ indexes }) => indexes.length)]);
    for (const { column, indexes, owners } of selections) {
      const hasBytes = pointsAtBytes(column);
      for (let i = 0; i < indexes.length; i++, at += K.ENTRY) {
        const entry = entryAt(column.entries, indexes[i]);
        target.setOwner(at, owners[i]);
        target.setBytes(at, hasBytes ? heap : view.start(entry), view.length(entry));
        if (hasBytes) heap += copyBytes(view.bytes, view.start(entry), view.end(entry), target.bytes, heap);
      }
    }
    return target.bytes;
  }

  private index(column: ColumnVector, owners: number): void {
    const firsts = new Int32Array(owners + 1);
    for (let i = 0; i < column.count; i++) firsts[this.view.owner(entryAt(column.entries, i)) + 1]++;
    for (let owner = 0; owner < owners; owner++) firsts[owner + 1] += firsts[owner];
    this.firsts.set(column, firsts);
    if (column.is !== "value") for (const inner of column.columns) this.index(inner, column.count);
  }

  private select(column: ColumnVector, chosen: readonly number[], selections: Selection[]): void {
    const firsts = this.firsts.get(column) as Int32Array;
    const selection: Selection = { column, indexes: [], owners: [] };
    for (let i = 0; i < chosen.length; i++) {
      for (let index = firsts[chosen[i]]; index < firsts[chosen[i] + 1]; index++) {
        selection.indexes.push(index);
        selection.owners.push(i);
      }
    }
    selections.push(selection);
    if (column.is !== "value") for (const inner of column.columns) this.select(inner, selection.indexes, selections);
  }
}

/** A loop is faster than a native call for the short texts that most columns have. */
function copyBytes(source: Buffer, from: number, to: number, target: Buffer, start: number): number {
  if (to - from > 64) return source.copy(target, start, from, to);
  for (let at = from, next = start; at < to; ) target[next++] = source[at++];
  return to - from;
}

/** `addresses` are those of the fragments in the kernel's memory. Their texts stay there. */
export function joinFragments(
  kernel: Kernel,
  shapes: readonly ColumnShape[],
  addresses: readonly number[],
): Pick<Batch, "rows" | "columns"> {
  const countOf = (all: readonly ColumnShape[]): number =>
    all.reduce((sum, { columns = [] }) => sum + 1 + countOf(columns), 0);
  const wordsAt = (word: number): number[] => addresses.map((address) => kernel.words[(address >> 2) + word]);
  const sum = (numbers: readonly number[]): number => numbers.reduce((total, number) => total + number, 0);
  const header = WORD * (1 + countOf(shapes));
  const sources = addresses.map((address) => address + header);
  let word = 0;

  function join(shape: ColumnShape, owners: readonly number[]): ColumnVector {
    const counts = wordsAt(++word);
    const count = sum(counts);
    const entries = kernel.exports.allocate(count * K.ENTRY);
    const view = kernel.entries;
    const hasBytes = pointsAtBytes(shape);
    for (let i = 0, at = entries, firstOwner = 0; i < addresses.length; firstOwner += owners[i++]) {
      for (const end = entryAt(at, counts[i]); at < end; at += K.ENTRY, sources[i] += K.ENTRY) {
        view.setOwner(at, firstOwner + view.owner(sources[i]));
        view.setBytes(at, view.start(sources[i]) + (hasBytes ? addresses[i] : 0), view.length(sources[i]));
      }
    }
    return { ...shape, entries, count, columns: shape.columns?.map((inner) => join(inner, counts)) } as ColumnVector;
  }

  const rows = wordsAt(0);
  const columns = shapes.map((shape) => join(shape, rows));
  return { rows: sum(rows), columns: columns.filter((_, i) => !shapes[i].isLeftOut) };
}
