// Encodes packed rows as one row group.

import type { SchemaElement } from "hyparquet-writer";
import type { Cell, Column } from "../../output/cells.js";
import type { ParquetType, ParquetTypes, TableInfo } from "../../output/format.js";
import type { ColumnVector } from "../../tables/batch/batch.js";
import { Kernel, type VectorView } from "../../tables/kernel/kernel.js";
import * as K from "../../tables/kernel/layout.js";
import { MAX_DIGITS, TEXT, type ValueType } from "../../tables/types.js";
import type { Encoded } from "../sink.js";
import { encodeRowGroup } from "./row-group.js";

/** A column's type in the file. */
export type ColumnElement = Omit<SchemaElement, "name">;

export interface PackedGroup extends Encoded {
  /** For a timestamp, this says whether a value of this group has a zone. */
  elements: ColumnElement[];
}

const TIMES = K.LOCAL_TIME | K.UTC_TIME | K.ZONED_TIME;

/** @internal `earlier` has the types that the file's first row group decided, if this is a later one. */
export function encodePacked(
  { columns, options, parquetCodec: codec }: TableInfo,
  types: ParquetTypes,
  bytes: Uint8Array,
  rows: number,
  earlier: ColumnElement[] | null,
): PackedGroup {
  const kernel = Kernel.fresh();
  const { exports } = kernel;
  const start = kernel.put(bytes);
  const pairs = columns.map(({ list }) => [list ? exports.newVector() : 0, exports.newVector()]);
  exports.unpackRows(start, start + bytes.length, kernel.putWords(pairs.flat()), columns.length);

  const elements: ColumnElement[] = [];
  const vectors = columns.map((column, i): ColumnVector => {
    const { name } = column;
    const values = kernel.vectorAt(pairs[i][1]);
    const physical = earlier
      ? sameType(types, column, options, earlier[i])
      : types.physicalType(column, /date|timestamp/.test(column.type) ? timesAmong(kernel, values) : [], options);
    const type = parse(kernel, values, physical, (cell) => types.converted(physical, name, cell));
    elements.push(physical.element);
    const leaf: ColumnVector = { is: "value", name, type, ...values };
    if (!column.list) return leaf;
    // The list and its items may be null, by the schema.
    const list: ColumnVector = { is: "list", name, ...kernel.vectorAt(pairs[i][0]), columns: [leaf], bare: true };
    return { is: "struct", name, entries: exports.everyRow(rows), count: rows, columns: [list] };
  });
  const encoded = encodeRowGroup(
    { kernel, rows, columns: vectors },
    codec?.zstd ?? (codec?.name === "none" ? "none" : "snappy"),
  );
  return { ...encoded, elements };
}

function sameType(
  types: ParquetTypes,
  column: Column,
  options: TableInfo["options"],
  { logical_type }: ColumnElement,
): ParquetType {
  if (logical_type?.type !== "TIMESTAMP") return types.physicalType(column, [], options);
  return types.physicalType({ ...column, type: "timestamp" }, [], { timeUnit: logical_type.unit.toLowerCase() });
}

function textAt({ words, bytes }: Kernel, entry: number): string {
  const start = words[(entry >> 2) + 1];
  return bytes.toString("utf8", start, start + words[(entry >> 2) + 2]);
}

/** Enough of some dates to tell whether they have times, and how fine those are. */
function timesAmong(kernel: Kernel, { entries, count }: VectorView): string[] {
  const kinds = kernel.exports.kindsOf(entries, count);
  if (kinds & K.WORDS) return Array.from({ length: count }, (_, i) => textAt(kernel, entries + K.ENTRY * i));
  return kinds & TIMES ? ["2000-01-01T00:00"] : [];
}

function readingOf({ type, logical_type, scale = 0 }: ColumnElement): [ValueType, target: number] | undefined {
  if (logical_type?.type === "TIMESTAMP")
    return [{ is: "timestamp" }, logical_type.unit === "NANOS" ? K.AS_NANOSECONDS : K.AS_MICROSECONDS];
  if (type === "FIXED_LEN_BYTE_ARRAY") return [{ is: "decimal", precision: MAX_DIGITS, scale }, K.AS_WIDE];
  if (type === "INT64") return [{ is: "bigint" }, K.AS_UNITS];
  if (type === "INT32") return [{ is: "date" }, K.AS_DAYS];
  if (type === "DOUBLE") return [{ is: "double" }, K.AS_DOUBLE];
  return type === "BOOLEAN" ? [{ is: "boolean" }, K.AS_BOOLEAN] : undefined;
}

/** Replaces the texts with their values. `convert` is the reference, for those that the kernel leaves. */
function parse(
  kernel: Kernel,
  { entries, count }: VectorView,
  { element }: ParquetType,
  convert: (cell: Cell) => unknown,
): ValueType {
  const [type, target] = readingOf(element) ?? [TEXT, -1];
  if (target < 0) return type;
  const { exports } = kernel;
  const unparsed = exports.newVector();
  const kinds = exports.parseCells(entries, count, target, element.scale ?? 0, unparsed);
  if (element.logical_type?.type === "TIMESTAMP" && kinds & (K.UTC_TIME | K.ZONED_TIME))
    element.logical_type.isAdjustedToUTC = true;
  const left = kernel.vectorAt(unparsed);
  const wide = exports.allocate(target === K.AS_WIDE ? 16 * left.count : 0);
  const { data, words } = kernel;
  for (let i = 0; i < left.count; i++) {
    const entry = entries + K.ENTRY * words[(left.entries >> 2) + 3 * i];
    const text = textAt(kernel, entry);
    if (target === K.AS_DOUBLE) {
      data.setFloat64(entry + 4, Number(text), true);
    } else if (target === K.AS_WIDE) {
      const units = convert(text) as bigint;
      data.setBigInt64(wide + 16 * i, units >> 64n);
      data.setBigUint64(wide + 16 * i + 8, units);
      words.set([wide + 16 * i, 16], (entry >> 2) + 1);
    } else {
      data.setBigInt64(entry + 4, BigInt(convert(text) as bigint), true);
    }
  }
  return type;
}
