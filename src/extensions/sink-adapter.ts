// Makes a Sink of a plugin's SinkDefinition: the plugin gets JavaScript values in place of the kernel's memory.

import { FITTED_TYPES } from "../sinks/field-types.js";
import type { FileSink } from "../sinks/sink.js";
import { ByteWriter } from "../sinks/text/byte-writer.js";
import { type ColumnVector, typeOfField } from "../tables/batch/batch.js";
import { entryAt } from "../tables/kernel/entries.js";
import type { Kernel } from "../tables/kernel/kernel.js";
import type { Field } from "../tables/shredding/table-layout.js";
import { type LogicalType, typeText } from "../tables/types.js";
import { Decimal } from "../xpath/eval/decimal.js";
import type { ColumnValue, SinkColumn, SinkDefinition } from "./plugin-sink.js";

/** From the printed form of a value. That of any other type stays text. */
const FROM_TEXT: Partial<Record<LogicalType["is"], (text: string) => ColumnValue>> = {
  boolean: (text) => text === "true",
  flag: (text) => text === "true",
  integer: Number,
  bigint: BigInt,
  double: Number,
  decimal: Decimal.parse,
};

function describe(column: Field | ColumnVector): SinkColumn {
  const { name } = column;
  if (column.is !== "list" && column.is !== "struct") {
    const type = "type" in column ? column.type : typeOfField(column);
    return { name, type: type.is === "flag" ? "boolean" : typeText(type) };
  }
  const children = ("fields" in column ? column.fields : column.columns).map(describe);
  if (column.is === "struct") return column.bare ? { ...children[0], name } : { name, type: "struct", children };
  return {
    name,
    type: "list",
    children: [{ ...(column.bare ? children[0] : { type: "struct", children }), name: "item" }],
  };
}

/** The value of each of the column's owners. */
function valuesOf(kernel: Kernel, column: ColumnVector, owners: number): ColumnValue[] {
  const values: ColumnValue[] = Array.from({ length: owners }, () => (column.is === "list" ? [] : null));
  const writer = new ByteWriter(kernel);
  const members = column.is === "value" ? [] : column.columns.map((inner) => valuesOf(kernel, inner, column.count));
  for (let i = 0; i < column.count; i++) {
    const entry = entryAt(column.entries, i);
    let value: ColumnValue;
    if (column.is !== "value")
      value = column.bare
        ? members[0][i]
        : Object.fromEntries(column.columns.map(({ name }, j) => [name, members[j][i]]));
    else if (column.type.is === "text") value = writer.view.text(entry);
    else {
      writer.size = 0;
      writer.scalar(entry, column.type);
      value = (FROM_TEXT[column.type.is] ?? String)(writer.bytes.toString("latin1", 0, writer.size));
    }
    if (column.is === "list") (values[writer.view.owner(entry)] as ColumnValue[]).push(value);
    else values[writer.view.owner(entry)] = value;
  }
  return values;
}

/** `guard` makes what a function throws an error of the plugin. */
export function adaptSink(definition: SinkDefinition, guard: <T>(action: () => T) => T): FileSink {
  const bytesOf = (call: () => string | Uint8Array): Uint8Array =>
    guard(() => {
      const result = call();
      if (typeof result !== "string" && !(result instanceof Uint8Array))
        throw new Error("it must return a string or bytes");
      // The plugin may use its buffer again.
      return typeof result === "string" ? new TextEncoder().encode(result) : new Uint8Array(result);
    });
  return {
    kind: "file",
    extensions: definition.extensions ?? [],
    layout: definition.layout ?? "nested",
    fieldTypes: { ...FITTED_TYPES, keepsLists: true },
    encoder:
      () =>
      ({ kernel, table, rows, columns, before }) => {
        const values = columns.map((column) => valuesOf(kernel, column, rows));
        const batch = { name: table, columns: columns.map(describe), rows, offset: before, values };
        return { bytes: bytesOf(() => definition.encode(batch)) };
      },
    frame({ name, fields }) {
      const table = { name, columns: fields.map(describe) };
      return {
        head: bytesOf(() => definition.header?.(table) ?? ""),
        tail: () => bytesOf(() => definition.footer?.(table) ?? ""),
      };
    },
  };
}
