// The Arrow sink. Each batch becomes a record batch of an IPC file. Flechette writes the messages.

import type * as Flechette from "@uwdata/flechette";
import { type ColumnVector, typeOfField } from "../../tables/batch/batch.js";
import { entryAt } from "../../tables/kernel/entries.js";
import { Kernel } from "../../tables/kernel/kernel.js";
import { ENTRY } from "../../tables/kernel/layout.js";
import type { Field, TableLayout } from "../../tables/shredding/table-layout.js";
import { isWide, type LogicalType, storageOf } from "../../tables/types.js";
import type { Encode, FileFrame, FileSink } from "../sink.js";
import { ByteWriter } from "../text/byte-writer.js";
import { block, footerWith, MAGIC } from "./footer.js";

type Library = typeof Flechette;
type ArrowBatch = Flechette.Batch<unknown>;

const END_OF_STREAM = 8;

/** Arrow's type for each logical type. */
function valueType(arrow: Library, type: LogicalType): Flechette.DataType {
  switch (type.is) {
    case "boolean":
    case "flag":
      return arrow.bool();
    case "integer":
      return arrow.int32();
    case "bigint":
      return arrow.int64();
    case "decimal":
      return arrow.decimal128(type.precision, type.scale);
    case "double":
      return arrow.float64();
    case "date":
      return arrow.dateDay();
    case "timestamp":
    case "timestamptz":
      return arrow.timestamp(arrow.TimeUnit.MICROSECOND, type.is === "timestamp" ? null : "UTC");
    case "text":
    case "json":
      return arrow.utf8();
  }
}

class ArrowBuilder {
  constructor(
    private readonly arrow: Library,
    private readonly kernel: Kernel,
  ) {}

  ipc(columns: ColumnVector[], rows: number, format: "stream" | "file"): Buffer {
    const { arrow } = this;
    const named = columns.map((column): [string, Flechette.Column<unknown>] => [
      column.name,
      new arrow.Column([this.batch(column, rows)]),
    ]);
    const bytes = arrow.tableToIPC(arrow.tableFromColumns(named), { format }) as Uint8Array;
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  private batch(column: ColumnVector, length: number): ArrowBatch {
    const { arrow } = this;
    const view = this.kernel.entries;
    const ownerOf = (index: number): number => view.owner(entryAt(column.entries, index));
    if (column.is === "list") {
      const offsets = new Int32Array(length + 1);
      for (let i = 0; i < column.count; i++) offsets[ownerOf(i) + 1]++;
      for (let i = 0; i < length; i++) offsets[i + 1] += offsets[i];
      const item = column.bare
        ? this.batch(column.columns[0], column.count)
        : this.struct(column.columns, column.count);
      return this.made(arrow.list(item.type), length, length, new Uint8Array(), { offsets, children: [item] });
    }
    const validity = new Uint8Array((length + 7) >> 3);
    for (let i = 0; i < column.count; i++) validity[ownerOf(i) >> 3] |= 1 << (ownerOf(i) & 7);
    if (column.is === "value")
      return this.made(valueType(arrow, column.type), length, column.count, validity, this.values(column, length));
    // Arrow gives a struct's members a slot for each of its owners, whether it is there or not.
    for (const { entries, count } of column.columns)
      for (let at = entries; at < entryAt(entries, count); at += ENTRY) view.setOwner(at, ownerOf(view.owner(at)));
    return this.struct(column.columns, length, column.count, validity);
  }

  private struct(columns: ColumnVector[], length: number, valid = length, validity = new Uint8Array()): ArrowBatch {
    const children = columns.map((column) => this.batch(column, length));
    const type = this.arrow.struct(columns.map(({ name }, i) => this.arrow.field(name, children[i].type)));
    return this.made(type, length, valid, validity, { children });
  }

  private made(
    type: Flechette.DataType,
    length: number,
    valid: number,
    validity: Uint8Array,
    more: object,
  ): ArrowBatch {
    return new this.arrow.Batch({ type, length, nullCount: length - valid, validity, ...more });
  }

  private values({ type, entries, count }: ColumnVector & { is: "value" }, length: number): object {
    const view = this.kernel.entries;
    const [start, end] = [entries, entryAt(entries, count)];
    const storage = storageOf(type);
    if (storage === "text") {
      const offsets = new Int32Array(length + 1);
      for (let at = start; at < end; at += ENTRY) offsets[view.owner(at) + 1] = view.length(at);
      for (let i = 0; i < length; i++) offsets[i + 1] += offsets[i];
      const text = new ByteWriter(this.kernel);
      text.reserve(offsets[length]);
      for (let at = start; at < end; at += ENTRY) text.put(view.bytes, view.start(at), view.end(at));
      return { offsets, values: text.take() };
    }
    if (storage === "bit") {
      const bits = new Uint8Array((length + 7) >> 3);
      for (let at = start; at < end; at += ENTRY) bits[view.owner(at) >> 3] |= view.int32(at) << (view.owner(at) & 7);
      return { values: bits };
    }
    const width = type.is === "decimal" ? 4 : storage / 4;
    const values = new Int32Array(width * length);
    const wide = isWide(type);
    for (let at = start; at < end; at += ENTRY) {
      for (let i = 0; i < width; i++) {
        const narrow = i === 0 ? view.int32(at) : view.high32(at) >> (i === 1 ? 0 : 31);
        values[width * view.owner(at) + i] = wide ? view.wideWord(at, i) : narrow;
      }
    }
    return { values };
  }
}

/** The length of the message at an offset, without its body. */
function messageLength(bytes: Buffer, at: number): number {
  return 8 + bytes.readInt32LE(at + 4);
}

async function encoder(): Promise<Encode> {
  const arrow = await import("@uwdata/flechette");
  return ({ kernel, columns, rows }) => {
    const stream = new ArrowBuilder(arrow, kernel).ipc(columns, rows, "stream");
    const start = messageLength(stream, 0);
    return { bytes: stream.subarray(start, -END_OF_STREAM), details: messageLength(stream, start) };
  };
}

function emptyColumn(field: Field): ColumnVector {
  const empty = { name: field.name, entries: 0, count: 0 };
  if (!("fields" in field)) return { ...empty, is: "value", type: typeOfField(field) };
  const columns = field.fields.map(emptyColumn);
  return field.is === "list"
    ? { ...empty, is: "list", columns, bare: field.bare }
    : { ...empty, is: "struct", columns };
}

/** The schema and the footer are taken from a file with one row of nulls. */
async function frame({ fields }: TableLayout): Promise<FileFrame> {
  const builder = new ArrowBuilder(await import("@uwdata/flechette"), Kernel.fresh());
  const [stream, file] = (["stream", "file"] as const).map((format) => builder.ipc(fields.map(emptyColumn), 1, format));
  const blocks: Buffer[] = [];
  return {
    head: Buffer.concat([MAGIC, stream.subarray(0, messageLength(stream, 0))]),
    place({ bytes, details }, offset) {
      blocks.push(block(offset, details as number, bytes.length - (details as number)));
    },
    tail: () => Buffer.concat([stream.subarray(-END_OF_STREAM), footerWith(file, blocks)]),
  };
}

export const arrowSink: FileSink = {
  kind: "file",
  extensions: [".arrow", ".feather", ".ipc"],
  layout: "nested",
  needsSeeking: true,
  encoder,
  frame,
};
