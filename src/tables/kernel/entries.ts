// Reads and writes the entries of vectors from JavaScript. layout.ts shows what an entry holds.
//
//   const view = kernel.entries;
//   for (let i = 0; i < column.count; i++) {
//     const entry = entryAt(column.entries, i);
//     console.log(view.owner(entry), view.text(entry));
//   }

import * as K from "./layout.js";

/** The address of an entry, given that of the first. */
export function entryAt(entries: number, index: number): number {
  return entries + K.ENTRY * index;
}

/** Each method takes the address of an entry. Any allocation in the kernel may make a view stale, so get a new one after it. */
export class EntryView {
  constructor(
    readonly bytes: Buffer,
    private readonly words: Int32Array,
    private readonly data: DataView,
  ) {}

  /** A view of a copy of some entries, the first of which has the address 0. What they point at is not copied. */
  copy(entries: number, count: number): EntryView {
    const buffer = this.bytes.buffer.slice(entries, entryAt(entries, count));
    return new EntryView(Buffer.from(buffer), new Int32Array(buffer), new DataView(buffer));
  }

  owner(entry: number): number {
    return this.words[(entry + K.ENTRY_OWNER) >> 2];
  }

  /** Where a text or a wide decimal starts in `bytes`. */
  start(entry: number): number {
    return this.words[(entry + K.ENTRY_VALUE) >> 2];
  }

  length(entry: number): number {
    return this.words[(entry + K.ENTRY_LENGTH) >> 2];
  }

  end(entry: number): number {
    return this.start(entry) + this.length(entry);
  }

  text(entry: number): string {
    return this.bytes.toString("utf8", this.start(entry), this.end(entry));
  }

  /** A boolean, an integer, a date, or the low half of an i64. For an occurrence, it is the parent's table. */
  int32(entry: number): number {
    return this.words[(entry + K.ENTRY_VALUE) >> 2];
  }

  /** The high half of an i64. */
  high32(entry: number): number {
    return this.words[(entry + K.ENTRY_VALUE + 4) >> 2];
  }

  /** An i64, which is rounded if it is beyond 2 ** 53. */
  number(entry: number): number {
    return this.high32(entry) * 2 ** 32 + (this.int32(entry) >>> 0);
  }

  /** One byte of an i64, counted from the least significant. */
  byte(entry: number, index: number): number {
    return this.bytes[entry + K.ENTRY_VALUE + index];
  }

  bigint(entry: number): bigint {
    return this.data.getBigInt64(entry + K.ENTRY_VALUE, true);
  }

  double(entry: number): number {
    return this.data.getFloat64(entry + K.ENTRY_VALUE, true);
  }

  /** The digits of a wide decimal. */
  wide(entry: number): bigint {
    const start = this.start(entry);
    return (this.data.getBigInt64(start) << 64n) | this.data.getBigUint64(start + 8);
  }

  /** One of the four 32-bit words of a wide decimal, counted from the least significant. */
  wideWord(entry: number, index: number): number {
    return this.data.getInt32(this.start(entry) + 12 - 4 * index);
  }

  setOwner(entry: number, owner: number): void {
    this.words[(entry + K.ENTRY_OWNER) >> 2] = owner;
  }

  /** Makes the entry point at a text or a wide decimal. */
  setBytes(entry: number, start: number, length: number): void {
    this.words[(entry + K.ENTRY_VALUE) >> 2] = start;
    this.words[(entry + K.ENTRY_LENGTH) >> 2] = length;
  }

  /** Stores a safe integer as an i64. */
  setNumber(entry: number, value: number): void {
    this.words[(entry + K.ENTRY_VALUE) >> 2] = value;
    this.words[(entry + K.ENTRY_VALUE + 4) >> 2] = Math.floor(value / 2 ** 32);
  }

  setBigint(entry: number, value: bigint): void {
    this.data.setBigInt64(entry + K.ENTRY_VALUE, value, true);
  }

  /** Writes a wide decimal to the 16 bytes at `address`, and makes the entry point at them. */
  setWide(entry: number, address: number, value: bigint): void {
    this.data.setBigInt64(address, value >> 64n);
    this.data.setBigUint64(address + 8, value);
    this.setBytes(entry, address, K.WIDE_WIDTH);
  }

  setDouble(entry: number, value: number): void {
    this.data.setFloat64(entry + K.ENTRY_VALUE, value, true);
  }
}
