// Encodes a batch as the leaf pages of a SQLite table, by sqlite.org/fileformat.html. That is many times faster than
// inserting the rows, and runs on the workers.

import type { Batch } from "../../tables/batch/batch.js";
import { Cursor } from "../../tables/batch/cursor.js";
import type { Kernel } from "../../tables/kernel/kernel.js";
import { DOUBLE_DIGITS, type LogicalType } from "../../tables/types.js";
import type { Encoded } from "../sink.js";
import { ByteWriter } from "../text/byte-writer.js";
import { withJsonCells } from "../text/json-lines.js";

/** The bytes are the overflow pages, and then the leaves. */
export interface Leaves {
  /** For each leaf, its last rowid. */
  lastRows: number[];
  /** The offsets of the u32 that point at an overflow page. Each holds the index of that page in the bytes. */
  pointers: number[];
}

/** Larger pages make a file slightly smaller, but an update by `load` then has more to rewrite. */
export const PAGE_SIZE = 8192;
const TABLE_LEAF = 0x0d;
const LEAF_HEADER = 8;
// The serial types of a record.
const [NULL_TYPE, FLOAT_TYPE, ZERO_TYPE, TEXT_TYPE] = [0, 7, 8, 13];
/** The bytes of the integers with the serial types 1 to 5. */
const INTEGER_BYTES = [1, 2, 3, 4, 6];

export function varintLength(value: number): number {
  let length = 1;
  for (let bound = 128; value >= bound; bound *= 128) length++;
  return length;
}

/** For values below 2^53. Returns the end. */
export function writeVarint(bytes: Uint8Array, at: number, value: number): number {
  if (value < 128) {
    bytes[at] = value;
    return at + 1;
  }
  const end = at + varintLength(value);
  for (let i = end - 1, rest = value; i >= at; i--, rest = Math.floor(rest / 128))
    bytes[i] = (rest & 127) | (i === end - 1 ? 0 : 128);
  return end;
}

/** A decimal that a double would not keep is stored as its text. */
export function isReal(type: LogicalType): boolean {
  return type.is === "double" || (type.is === "decimal" && type.precision <= DOUBLE_DIGITS);
}

/** Writes a value, and returns its serial type. */
function writeValue(body: ByteWriter, entry: number, type: LogicalType): number {
  const { view, size } = body;
  const { is } = type;
  if (is === "text") {
    body.put(body.source, view.start(entry), view.end(entry));
  } else if (is === "integer" || is === "bigint" || is === "boolean" || is === "flag") {
    const value = view.number(entry);
    if (value === 0 || value === 1) return ZERO_TYPE + value;
    const magnitude = value < 0 ? -value - 1 : value;
    let kind = 0;
    for (let bound = 128; kind < 4 && magnitude >= bound; bound *= 256) kind++;
    const length = magnitude < 2 ** 47 ? INTEGER_BYTES[kind] : 8;
    const bytes = body.reserve(length);
    for (let i = 0; i < length; i++) bytes[size + i] = view.byte(entry, length - 1 - i);
    body.size += length;
    return length === 8 ? 6 : kind + 1;
  } else if (isReal(type)) {
    const value = is === "decimal" ? view.number(entry) / 10 ** type.scale : view.double(entry);
    if (Number.isNaN(value)) return NULL_TYPE;
    body.size = body.reserve(8).writeDoubleBE(value, size);
    return FLOAT_TYPE;
  } else {
    body.scalar(entry, type);
  }
  return TEXT_TYPE + 2 * (body.size - size);
}

class LeafWriter {
  readonly lastRows: number[] = [];
  private readonly leafPointers: number[] = [];
  private readonly overflowPointers: number[] = [];
  private readonly leaves: ByteWriter;
  private readonly overflow: ByteWriter;
  private cells = 0;
  /** Where the cells of the last leaf begin. They fill it from its end. */
  private content = 0;

  constructor(
    kernel: Kernel,
    private readonly pageSize: number,
  ) {
    this.leaves = new ByteWriter(kernel);
    this.overflow = new ByteWriter(kernel);
  }

  add(rowid: number, record: Buffer, from: number, to: number): void {
    const { pageSize, leaves } = this;
    const size = to - from;
    const local = size <= pageSize - 35 ? size : this.localSize(size);
    const cell = Math.max(varintLength(size) + varintLength(rowid) + local + (local < size ? 4 : 0), 4);
    if (this.content - cell < LEAF_HEADER + 2 * this.cells + 2) {
      const start = this.newPage(leaves);
      leaves.bytes[start] = TABLE_LEAF;
      this.lastRows.push(0);
      this.cells = 0;
      this.content = pageSize;
    }
    const { bytes } = leaves;
    const page = leaves.size - pageSize;
    const content = this.content - cell;
    let at = writeVarint(bytes, writeVarint(bytes, page + content, size), rowid);
    if (local > 64) at += record.copy(bytes, at, from, from + local);
    else for (let i = from; i < from + local; ) bytes[at++] = record[i++];
    if (local < size) {
      this.leafPointers.push(at);
      bytes.writeUInt32BE(this.spill(record, from + local, to), at);
    }
    bytes.writeUInt16BE(content, page + LEAF_HEADER + 2 * this.cells++);
    bytes.writeUInt16BE(this.cells, page + 3);
    bytes.writeUInt16BE(content, page + 5);
    this.content = content;
    this.lastRows[this.lastRows.length - 1] = rowid;
  }

  take(): Encoded {
    const { overflow, leaves, lastRows } = this;
    const pointers = [...this.overflowPointers, ...this.leafPointers.map((at) => overflow.size + at)];
    const bytes = overflow.size === 0 ? leaves.take() : Buffer.concat([overflow.take(), leaves.take()]);
    return { bytes, details: { lastRows, pointers } satisfies Leaves };
  }

  private localSize(size: number): number {
    const least = Math.floor(((this.pageSize - 12) * 32) / 255) - 23;
    const fitting = least + ((size - least) % (this.pageSize - 4));
    return fitting <= this.pageSize - 35 ? fitting : least;
  }

  /** Returns the index of the first page of the chain. */
  private spill(record: Buffer, from: number, to: number): number {
    const { overflow, pageSize } = this;
    const first = overflow.size / pageSize;
    for (let at = from; at < to; ) {
      const page = this.newPage(overflow);
      at += record.copy(overflow.bytes, page + 4, at, Math.min(at + pageSize - 4, to));
      if (at === to) break;
      overflow.bytes.writeUInt32BE(page / pageSize + 1, page);
      this.overflowPointers.push(page);
    }
    return first;
  }

  private newPage(pages: ByteWriter): number {
    const start = pages.size;
    pages.reserve(this.pageSize).fill(0, start, start + this.pageSize);
    pages.size += this.pageSize;
    return start;
  }
}

export function encodeLeaves(batch: Batch, pageSize: number): Encoded {
  const { kernel, rows, columns, before, hasId } = withJsonCells(batch);
  const cursors = columns.map((column) => new Cursor(column));
  const writer = new LeafWriter(kernel, pageSize);
  const record = new ByteWriter(kernel);
  const types = new Uint8Array(5 * cursors.length);
  // The header comes first, but its length is known only after the values. So they start after room for any header.
  const room = types.length + 5;
  record.reserve(room);
  for (let row = 0; row < rows; row++) {
    record.size = room;
    let length = 0;
    for (let i = 0; i < cursors.length; i++) {
      // An INTEGER PRIMARY KEY is the rowid, and null in the record.
      const entry = i === 0 && hasId ? 0 : cursors[i].take(record.view, row);
      length = writeVarint(types, length, entry === 0 ? NULL_TYPE : writeValue(record, entry, cursors[i].type));
    }
    const header = length + varintLength(length + varintLength(length));
    const { bytes } = record;
    for (let at = writeVarint(bytes, room - header, header), i = 0; i < length; ) bytes[at++] = types[i++];
    writer.add(before + row + 1, bytes, room - header, record.size);
  }
  return writer.take();
}
