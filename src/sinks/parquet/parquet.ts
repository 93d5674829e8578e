// The Parquet sink. Each batch becomes a row group (row-group.ts), and the footer (footer.ts) lists them.

import { SluiceError } from "../../errors/errors.js";
import { type Cell, cellText, isExact } from "../../output/cells.js";
import { zstdCompressor } from "../../output/zstd.js";
import * as B from "../../tables/batch/builder.js";
import { storedValue } from "../../tables/batch/parse.js";
import { type Column, type LogicalType, MAX_DIGITS, TEXT } from "../../tables/types.js";
import type { FieldTypes, FileSink, TableOptions } from "../sink.js";
import { type Compression, parquetFrame } from "./footer.js";
import { encodeRowGroup } from "./row-group.js";

const DEFAULT_SCALE = 18;

function decimal(_: unknown, { scale = DEFAULT_SCALE }: TableOptions): LogicalType {
  return { is: "decimal", precision: MAX_DIGITS, scale: Number(scale) };
}

function timestamp({ traits }: B.ColumnStatistics, { timeUnit }: TableOptions): LogicalType {
  return { is: "timestamp", nanos: timeUnit ? timeUnit === "nanos" : (traits & B.FINER_THAN_MICROSECONDS) !== 0 };
}

/** A file is written before all its rows are known, so these types are wide. */
const FIELD_TYPES: FieldTypes["types"] = {
  string: () => TEXT,
  integer: () => ({ is: "bigint" }),
  decimal,
  double: () => ({ is: "double" }),
  boolean: () => ({ is: "boolean" }),
  date: (values, options) => (values.traits & B.HAS_TIME ? timestamp(values, options) : { is: "date" }),
  timestamp,
  any(values, options) {
    const held = values.traits & (B.BOOLEANS | B.NUMBERS | B.DECIMALS | B.STRINGS);
    if (held === B.DECIMALS) return decimal(values, options);
    return held === B.BOOLEANS ? { is: "boolean" } : held === B.NUMBERS ? { is: "double" } : TEXT;
  },
};

function refuse(text: string, column: string, type: LogicalType): never {
  const scale = type.is === "decimal" ? type.scale : 0;
  const hints: Partial<Record<LogicalType["is"], string>> = {
    bigint: "An integer has 64 bits. Declare the field a decimal or a string.",
    double: "Declare the field a string.",
    decimal: `A decimal has ${MAX_DIGITS} digits, ${scale} of them after the point. Set the table's options.scale, or another type.`,
    date: "Declare the field a timestamp.",
    timestamp:
      "Nanoseconds cover the years 1678 to 2261, and microseconds all. Set the table's options.timeUnit to nanos or micros, or declare the field a string.",
  };
  const shown = /^-?\d+(\.\d+)?(e[+-]\d+)?$/.test(text) ? text : JSON.stringify(text);
  throw new SluiceError("value", `${shown} does not fit the Parquet column ${column}`, {
    hint: hints[type.is] ?? "Declare the field's type.",
  });
}

function check(columns: readonly Column[], options: TableOptions): (cells: Cell[]) => void {
  const { scale = DEFAULT_SCALE, rowGroupSize = 1, timeUnit = "micros" } = options;
  const reject = (reason: string): never => {
    throw new SluiceError("pipeline", reason);
  };
  if (!/^\d+$/.test(String(scale)) || Number(scale) > 38) reject(`options.scale must be from 0 to 38, not ${scale}`);
  if (!/^[1-9]\d*$/.test(String(rowGroupSize))) reject(`options.rowGroupSize must be at least 1, not ${rowGroupSize}`);
  if (timeUnit !== "micros" && timeUnit !== "nanos")
    reject(`options.timeUnit must be micros or nanos, not ${timeUnit}`);
  // These are the columns whose types do not depend on their values, and may be too small for one.
  const bounded = columns.flatMap(({ name, type }, index) =>
    type === "integer" || type === "decimal" || type === "double" || (type === "timestamp" && options.timeUnit)
      ? { index, name, type: FIELD_TYPES[type](B.emptyColumnStatistics(), options) as LogicalType }
      : [],
  );
  const safeUnits = 10n ** BigInt(MAX_DIGITS - Number(scale));
  function test(cell: Cell, name: string, type: LogicalType): void {
    if (
      cell === null ||
      (typeof cell === "number" && (type.is === "double" || (type.is === "bigint" && Number.isSafeInteger(cell))))
    )
      return;
    if (
      type.is === "decimal" &&
      isExact(cell) &&
      cell.scale <= type.scale &&
      cell.units < safeUnits &&
      cell.units > -safeUnits
    )
      return;
    if (Array.isArray(cell)) for (const item of cell) test(item, name, type);
    else if (storedValue(cellText(cell), type) === undefined) refuse(cellText(cell), name, type);
  }
  return (cells) => {
    for (const { index, name, type } of bounded) test(cells[index], name, type);
  };
}

export const parquetSink: FileSink = {
  kind: "file",
  extensions: [".parquet", ".pq"],
  layout: "nested",
  compressions: ["snappy", "zstd", "none"] satisfies Compression[],
  optionNames: ["compression", "rowGroupSize", "scale", "timeUnit"],
  batchSize: 30e6,
  needsSeeking: true,
  fieldTypes: {
    keepsLists: true,
    measured: ["date", "timestamp", "any"],
    types: FIELD_TYPES,
    streaming: { check, refuse },
  },
  async encoder({ compression }) {
    const compress = compression === "zstd" ? await zstdCompressor() : compression === "none" ? "none" : "snappy";
    return (batch) => encodeRowGroup(batch, compress);
  },
  frame: (table, { compression = "snappy" }) => parquetFrame(table, compression as Compression),
};
