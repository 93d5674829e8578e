// Encodes a batch as one row group of Parquet. Its offsets count from its own start.

import { copyInto, Lease } from "../../package/bulk.js";
import type { Batch, ColumnVector } from "../../tables/batch/batch.js";
import type { Kernel } from "../../tables/kernel/kernel.js";
import { BOOLEAN_WIDTH, ENTRY, TEXT_WIDTH } from "../../tables/kernel/layout.js";
import { isWide, type LogicalType, storageOf } from "../../tables/types.js";
import type { Encoded } from "../sink.js";

/** What the footer says of one column in one row group. */
export interface ColumnChunk {
  offset: number;
  /** That of the first data page, which is later if there is a dictionary. */
  dataOffset: number;
  size: number;
  plainSize: number;
  levels: number;
  nulls: number;
  /**
   * The least and the greatest value, or null if there are no true bounds. A long text is cut here, and again by the
   * footer's writer, which then rounds the greatest one up.
   */
  range: [least: Bound, most: Bound] | null;
}

export type Bound = Uint8Array | bigint | number;
type Compression = "snappy" | "none" | ((bytes: Uint8Array) => Uint8Array);

const PAGE_SIZE = 1 << 20;
const DICTIONARY_SIZE = 1 << 20;
const MAX_DISTINCT = 1 << 16;
const LONGEST_BOUND = 256;
// The numbers of parquet.thrift.
const [DATA_PAGE, DICTIONARY_PAGE] = [0, 2];
const [PLAIN, RLE, RLE_DICTIONARY] = [0, 3, 8];

/** The `width` that the kernel's encoders take; see tables/kernel/layout.ts. */
export function widthOf(type: LogicalType): number {
  const storage = storageOf(type);
  return storage === "text" ? TEXT_WIDTH : storage === "bit" ? BOOLEAN_WIDTH : storage;
}

/** Consecutive i32 fields in Thrift's compact protocol. */
function thriftNumbers(numbers: number[]): number[] {
  return numbers.flatMap((number) => {
    const bytes = [0x15];
    let rest = 2 * number;
    for (; rest >= 0x80; rest >>>= 7) bytes.push((rest & 0x7f) | 0x80);
    return [...bytes, rest];
  });
}

function bitsFor(most: number): number {
  return 32 - Math.clz32(most);
}

class RowGroupEncoder {
  readonly chunks: ColumnChunk[] = [];
  size = 0;
  readonly lease: Lease = new Lease();
  bytes: Buffer = this.lease.bytes;
  private plainSize = 0;

  constructor(
    private readonly kernel: Kernel,
    private readonly compression: Compression,
  ) {}

  /** `repetition` and `definition` are the highest levels of the parent. */
  add(column: ColumnVector, parent: number, repetition: number, definition: number): void {
    const { exports } = this.kernel;
    const mark = exports.arenaUsed();
    const depth = repetition + Number(column.is === "list");
    const levels =
      column.is === "list"
        ? exports.repeatedLevels(parent, column.entries, column.count, depth)
        : exports.optionalLevels(parent, column.entries, column.count);
    if (column.is === "value") this.leaf(column, levels, depth, definition + 1);
    else for (const inner of column.columns) this.add(inner, levels, depth, definition + 1);
    exports.freeFrom(mark);
  }

  private leaf(
    { type, entries, count }: ColumnVector & { is: "value" },
    levels: number,
    depth: number,
    height: number,
  ): void {
    const { kernel } = this;
    const { exports } = kernel;
    const { length, repetition, definition, slots } = kernel.levelsAt(levels);
    const width = widthOf(type);
    const offset = this.size;
    this.plainSize = 0;

    const most = width === BOOLEAN_WIDTH ? 0 : Math.min(count >> 1, MAX_DISTINCT);
    const [indexes, distinct] = [exports.allocate(4 * count), exports.allocate(ENTRY * most)];
    const words = most && exports.buildDictionary(entries, count, width, indexes, distinct, most, DICTIONARY_SIZE);
    if (words > 0) {
      const page = exports.allocate(exports.plainSize(distinct, words, width));
      this.page(DICTIONARY_PAGE, [words, PLAIN], page, exports.writePlain(page, distinct, words, width));
    }

    const dataOffset = this.size;
    for (let level = 0, value = 0; level < length; ) {
      const first = entries + ENTRY * value;
      let endValue = value + exports.countUpTo(first, count - value, words > 0 ? 4 : width, PAGE_SIZE);
      // A page ends where a row does.
      let endLevel = endValue < count ? kernel.words[(slots >> 2) + endValue] : length;
      while (endLevel < length && kernel.bytes[repetition + endLevel] !== 0) endLevel++;
      while (endValue < count && kernel.words[(slots >> 2) + endValue] < endLevel) endValue++;
      const [levelCount, valueCount] = [endLevel - level, endValue - value];

      const mark = exports.arenaUsed();
      const room = words > 0 ? 4 * valueCount : exports.plainSize(first, valueCount, width);
      const page = exports.allocate(256 + 3 * levelCount + room);
      let end = depth > 0 ? exports.writeLevels(page, repetition + level, levelCount, bitsFor(depth)) : page;
      end = exports.writeLevels(end, definition + level, levelCount, bitsFor(height));
      end =
        words > 0
          ? exports.writeIndexes(end, indexes + 4 * value, valueCount, Math.max(bitsFor(words - 1), 1))
          : exports.writePlain(end, first, valueCount, width);
      this.page(DATA_PAGE, [levelCount, words > 0 ? RLE_DICTIONARY : PLAIN, RLE, RLE], page, end);
      exports.freeFrom(mark);
      [level, value] = [endLevel, endValue];
    }

    const range = words > 0 ? this.range(distinct, words, type) : this.range(entries, count, type);
    const { size, plainSize } = this;
    this.chunks.push({
      offset,
      dataOffset,
      size: size - offset,
      plainSize,
      levels: length,
      nulls: length - count,
      range,
    });
  }

  private range(entries: number, count: number, type: LogicalType): ColumnChunk["range"] {
    if (count === 0) return null;
    const { kernel } = this;
    const extremes = kernel.exports.extremes(entries, count, widthOf(type), type.is === "double");
    if (extremes === 0) return null;
    const [min, max] = [kernel.exports.minEntry(extremes), kernel.exports.maxEntry(extremes)];
    const view = kernel.entries;
    const prefix = (entry: number, length: number): Buffer =>
      view.bytes.subarray(view.start(entry), view.start(entry) + Math.min(view.length(entry), length));
    // A text that is cut is rounded up in one of its first characters, and none comes after U+10FFFF.
    if (type.is === "text" && view.length(max) > LONGEST_BOUND && prefix(max, 4).toString() === "\u{10FFFF}")
      return null;
    const bound = (entry: number, zero: number): Bound => {
      if (type.is === "text") return new Uint8Array(prefix(entry, LONGEST_BOUND));
      if (isWide(type)) return view.wide(entry);
      if (type.is === "double") return view.double(entry) || zero;
      return widthOf(type) === 8 ? view.bigint(entry) : view.int32(entry);
    };
    return [bound(min, -0), bound(max, 0)];
  }

  private page(kind: number, own: number[], from: number, to: number): void {
    const { kernel, compression } = this;
    let body: Uint8Array;
    if (compression === "snappy") {
      const target = kernel.exports.allocate(32 + Math.ceil((to - from) * 1.2));
      const end = kernel.exports.snappy(target, from, to - from);
      body = kernel.bytes.subarray(target, end);
    } else {
      body = kernel.bytes.subarray(from, to);
      if (compression !== "none") body = compression(body);
    }
    // The header of the page's own kind is field 5 or 7, a struct.
    const header = [
      ...thriftNumbers([kind, to - from, body.length]),
      kind === DATA_PAGE ? 0x2c : 0x4c,
      ...thriftNumbers(own),
      0,
      0,
    ];
    const end = this.size + header.length + body.length;
    if (end > this.bytes.length) this.bytes = Buffer.concat([this.bytes.subarray(0, this.size)], 2 * end);
    this.bytes.set(header, this.size);
    copyInto(this.bytes, this.size + header.length, body);
    this.size = end;
    this.plainSize += header.length + to - from;
  }
}

export function encodeRowGroup(
  { kernel, rows, columns }: Pick<Batch, "kernel" | "rows" | "columns">,
  compression: Compression,
): Encoded {
  const encoder = new RowGroupEncoder(kernel, compression);
  const levels = kernel.exports.rowLevels(rows);
  for (const column of columns) encoder.add(column, levels, 0, 0);
  return { bytes: encoder.lease.transfer(encoder.bytes.subarray(0, encoder.size)), details: encoder.chunks };
}
