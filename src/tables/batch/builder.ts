// The batch builder: from the rows of a table (fields, groups, sorted rows, a plugin's rows) to a column batch.
//
// Rows are made chunk by chunk, but a batch must not depend on the cuts. So rows travel to the builder as bytes that can be
// joined and divided at any line end, in the text format of PostgreSQL's COPY. A row with an integer, a missing value
// and a list is `7<tab>\N<tab>["a","b"]<line feed>`.
//
// In a column of the type `any`, each value starts with a letter for its JavaScript type: `b` boolean, `n` number,
// `d` decimal or `s` anything else. An array is `l` and then a JSON array of its own text and its items, each with a letter.

import { Kernel, type VectorView } from "../kernel/kernel.js";
import * as K from "../kernel/layout.js";
import type { Field, TableLayout } from "../shredding/table-layout.js";
import {
  addValueStatistics,
  emptyValueStatistics,
  readValueStatistics,
  type ValueStatistics,
  VarintReader,
} from "../statistics/value-statistics.js";
import type { Column, ColumnType, LogicalType } from "../types.js";
import type { Batch, ColumnVector } from "./batch.js";
import { parseChecking, parseFitting } from "./parse.js";

export interface EncodedRows {
  columns: readonly Column[];
  bytes: Uint8Array;
  rows: number;
}

export interface ColumnStatistics extends ValueStatistics {
  /** The union of the bits below. */
  traits: number;
}

// What a column of the type `any` has held.
export const BOOLEANS = 1;
export const NUMBERS = 2;
export const DECIMALS = 4;
export const STRINGS = 8;
export const ARRAYS = 16;
// What some value of a typed column is.
export const HAS_TIME = 32;
export const FINER_THAN_MICROSECONDS = 64;
export const NOT_A_NUMBER = 128;

/** Throws the error for a value that its column cannot hold. */
export type RefuseValue = (text: string, column: string, type: LogicalType) => never;

type Entries = Pick<VectorView, "entries" | "count">;

/** The texts of a column. A list also has the rows that are not null, and their items. */
interface Unpacked {
  values: Entries;
  list?: { present: Entries; items: Entries };
  traits: number;
}

const TAGS = "bndsl";

export function emptyColumnStatistics(): ColumnStatistics {
  return { ...emptyValueStatistics(), traits: 0 };
}

/** A list of the rows is a bare struct around the list, so that it can be null. */
export function fieldOf(name: string, type: LogicalType, isList: boolean): Field {
  const value: Field = { is: "value", name, type, vector: -1 };
  const list: Field = { is: "list", name, vector: -1, fields: [value], bare: true };
  return isList ? { is: "struct", name, vector: -1, fields: [list], bare: true } : value;
}

function unpack(kernel: Kernel, { columns, bytes, rows }: EncodedRows): Unpacked[] {
  const { exports } = kernel;
  const start = kernel.put(bytes);
  const pairs = columns.map(({ list, type }) => [
    list && type !== "any" ? exports.newVector() : 0,
    exports.newVector(),
  ]);
  if (columns.length > 0)
    exports.unpackRows(start, start + bytes.length, kernel.putWords(pairs.flat()), columns.length);
  return pairs.map(([items, values]) => ({
    values: kernel.vectorAt(values),
    list: items
      ? { present: { entries: exports.everyRow(rows), count: rows }, items: kernel.vectorAt(items) }
      : undefined,
    traits: 0,
  }));
}

/** Takes the letters off a column of the type `any`. `accept` may leave a value out, which makes it null. */
function untag(kernel: Kernel, cells: Entries, asList: boolean, accept?: (tagged: string) => boolean): Unpacked {
  const [present, items, values]: number[][] = [[], [], []];
  let traits = 0;
  for (let i = 0; i < cells.count; i++) {
    const entry = cells.entries + K.ENTRY * i;
    const view = kernel.entries;
    const [row, cell] = [view.owner(entry), view.text(entry)];
    const [whole, ...inner]: (string | null)[] = cell[0] === "l" ? JSON.parse(cell.slice(1)) : [];
    if (whole) traits |= ARRAYS;
    if (asList) present.push(row, 0, 0);
    for (const tagged of !whole ? [cell] : asList ? inner : [`s${whole}`]) {
      const owner = asList ? items.push(i, 0, 0) / 3 - 1 : row;
      if (tagged === null || accept?.(tagged) === false) continue;
      traits |= 1 << TAGS.indexOf(tagged[0]);
      // Most values can stay where they are.
      if (!whole) values.push(owner, view.start(entry) + 1, view.length(entry) - 1);
      else values.push(owner, kernel.put(Buffer.from(tagged)) + 1, Buffer.byteLength(tagged) - 1);
    }
  }
  const vector = (words: number[]): Entries => ({ entries: kernel.putWords(words), count: words.length / 3 });
  return {
    values: vector(values),
    list: asList ? { present: vector(present), items: vector(items) } : undefined,
    traits,
  };
}

/** The statistics of the columns that have one of the `measured` types. With `keepsLists`, those of an array's items. */
export function measureRows(
  rows: EncodedRows,
  measured: readonly ColumnType[],
  keepsLists: boolean,
): ColumnStatistics[] {
  const kernel = Kernel.fresh();
  const { exports } = kernel;
  exports.beginStatistics(0, 0, false);
  return unpack(kernel, rows).map((unpacked, i) => {
    const { type } = rows.columns[i];
    if (!measured.includes(type)) return emptyColumnStatistics();
    let { values, traits } = type === "any" ? untag(kernel, unpacked.values, keepsLists) : unpacked;
    const end = values.entries + K.ENTRY * values.count;
    const statistics = { ...emptyValueStatistics(), kinds: exports.kindsOf(values.entries, values.count) };
    // Counting digits takes a call for each value, and matters only for a column that may become a decimal.
    const needsDigits = type !== "double" && statistics.kinds & K.NUMBER;
    for (let entry = values.entries, mark = exports.arenaUsed(); needsDigits && entry < end; entry += K.ENTRY) {
      const view = kernel.entries;
      const address = exports.writeOneValue(view.start(entry), view.length(entry));
      addValueStatistics(statistics, readValueStatistics(new VarintReader(kernel.bytes, address)));
      exports.freeFrom(mark);
    }
    if (statistics.kinds & (K.LOCAL_TIMESTAMP | K.UTC_TIMESTAMP | K.ZONED_TIMESTAMP)) traits |= HAS_TIME;
    // The kernel takes NaN, nanoseconds and a date with a zone for words.
    for (
      let entry = values.entries;
      statistics.kinds & K.OTHER_TEXT && type !== "any" && entry < end;
      entry += K.ENTRY
    ) {
      const text = kernel.entries.text(entry);
      if (/^.{10}[T ]/.test(text)) traits |= HAS_TIME;
      if (/\.\d{6}\d*[1-9]/.test(text)) traits |= FINER_THAN_MICROSECONDS;
      if (Number.isNaN(Number(text)) && text !== "NaN") traits |= NOT_A_NUMBER;
    }
    return { ...statistics, traits };
  });
}

/**
 * `before` counts the table's earlier rows. Without `refuse`, the fields must have been chosen from the statistics of these
 * rows. With it, each value is tested, and a timestamp among `fields` becomes a timestamptz if any value has a zone.
 */
export function buildBatch(
  rows: EncodedRows,
  { name: table, fields }: Pick<TableLayout, "name" | "fields">,
  before: number,
  refuse?: RefuseValue,
): Batch {
  const kernel = Kernel.fresh();
  const columns = unpack(kernel, rows).map((unpacked, i): ColumnVector => {
    const field = valueFieldOf(fields[i]);
    const { name, type } = field;
    const accept = (tagged: string): boolean => {
      const allowed = type.is === "boolean" ? "b" : type.is === "double" ? "nd" : TAGS;
      if (!allowed.includes(tagged[0])) refuse?.(tagged.slice(1), name, type);
      return refuse !== undefined || tagged.slice(1).trim() !== "";
    };
    const { values, list } =
      rows.columns[i].type === "any"
        ? untag(kernel, unpacked.values, field !== fields[i], type.is === "text" ? undefined : accept)
        : unpacked;
    if (!refuse) parseFitting(kernel, values.entries, values.count, type);
    else field.type = parseChecking(kernel, values.entries, values.count, type, (text) => refuse(text, name, type));
    const leaf: ColumnVector = { ...values, is: "value", name, type: field.type };
    if (!list) return leaf;
    const items: ColumnVector = { ...list.items, is: "list", name, columns: [leaf], bare: true };
    return { ...list.present, is: "struct", name, columns: [items], bare: true };
  });
  // A table without columns has only the numbers of its rows.
  const hasId = fields[0]?.is === "id";
  if (hasId) {
    const entries = kernel.putWords(Array.from({ length: rows.rows }, (_, row) => [row, before + row + 1, 0]).flat());
    columns.push({ is: "value", name: fields[0].name, type: { is: "bigint" }, entries, count: rows.rows });
  }
  return { kernel, table, rows: rows.rows, columns, before, hasId };
}

/** The field that holds the values of one that `fieldOf` made. */
export function valueFieldOf(field: Field): Field & { is: "value" } {
  return "fields" in field ? valueFieldOf(field.fields[0]) : (field as Field & { is: "value" });
}
