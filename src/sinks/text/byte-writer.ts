// Writes the values of a batch as text, without making strings of them.

import type { EntryView } from "../../tables/kernel/entries.js";
import type { Kernel } from "../../tables/kernel/kernel.js";
import { isWide, type LogicalType } from "../../tables/types.js";

/** For each byte that is escaped, its replacement. `marks` has a 1 for each such byte, which is faster to test. */
export type Escapes = readonly (Uint8Array | undefined)[] & { readonly marks: Uint8Array };

export function escapes(replacements: Record<string, string>): Escapes {
  const list = Array.from({ length: 256 }, (_, byte) => {
    const text = replacements[String.fromCharCode(byte)];
    return text === undefined ? undefined : Buffer.from(text);
  });
  return Object.assign(list, { marks: Uint8Array.from(list, (bytes) => Number(bytes !== undefined)) });
}

const DAY_MS = 86_400_000;
const ZERO = 0x30;

export class ByteWriter {
  bytes: Buffer = Buffer.allocUnsafeSlow(1 << 16);
  size = 0;
  readonly view: EntryView;
  readonly source: Buffer;
  private readonly days = new Map<number, Uint8Array>();

  /** The kernel must allocate nothing while this is in use. */
  constructor(kernel: Kernel) {
    this.view = kernel.entries;
    this.source = kernel.bytes;
  }

  take(): Uint8Array {
    return this.bytes.subarray(0, this.size);
  }

  reserve(more: number): Buffer {
    if (this.size + more > this.bytes.length) {
      const larger = Buffer.allocUnsafeSlow(2 * this.size + more);
      this.bytes.copy(larger, 0, 0, this.size);
      this.bytes = larger;
    }
    return this.bytes;
  }

  byte(value: number): void {
    this.reserve(1)[this.size++] = value;
  }

  put(source: Uint8Array, from = 0, to: number = source.length): void {
    const bytes = this.reserve(to - from);
    let { size } = this;
    if (to - from > 48) bytes.set(source.subarray(from, to), size);
    else for (let at = from; at < to; ) bytes[size++] = source[at++];
    this.size += to - from;
  }

  ascii(text: string): void {
    const bytes = this.reserve(text.length);
    for (let i = 0; i < text.length; i++) bytes[this.size++] = text.charCodeAt(i);
  }

  escaped(source: Uint8Array, from: number, to: number, table: Escapes): void {
    const { marks } = table;
    for (let at = from; at < to; at++) {
      const bytes = this.reserve(to - at);
      let { size } = this;
      for (; at < to && marks[source[at]] === 0; at++) bytes[size++] = source[at];
      this.size = size;
      if (at < to) this.put(table[source[at]] as Uint8Array);
    }
  }

  /** Prints a value of any logical type but text. */
  scalar(entry: number, type: LogicalType): void {
    const { is } = type;
    if (is === "integer" || is === "bigint" || is === "decimal") this.number(entry, type);
    else if (is === "date") this.day(this.view.int32(entry));
    else if (is === "double") this.ascii(String(this.view.double(entry)));
    else if (is === "boolean" || is === "flag") this.ascii(this.view.int32(entry) ? "true" : "false");
    else
      this.moment(
        entry,
        (is satisfies "timestamp" | "timestamptz" | "text" | "json") === "timestamptz",
        "isPadded" in type,
      );
  }

  private number(entry: number, type: LogicalType): void {
    const { view } = this;
    const scale = type.is === "decimal" ? type.scale : 0;
    const small = this.view.number(entry);
    if (scale === 0 && small >= 0 && small < 1e9 && !isWide(type)) {
      let width = 1;
      for (let bound = 10; small >= bound; bound *= 10) width++;
      this.digits(small, width);
      return;
    }
    const units = isWide(type) ? view.wide(entry) : Number.isSafeInteger(small) ? small : view.bigint(entry);
    const digits = String(units < 0 ? -units : units).padStart(scale + 1, "0");
    if (units < 0) this.byte(0x2d);
    this.ascii(scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`);
  }

  private digits(value: number, width: number): void {
    const bytes = this.reserve(width);
    for (let at = this.size + width - 1, rest = value | 0; at >= this.size; at--, rest = (rest / 10) | 0)
      bytes[at] = ZERO + (rest % 10);
    this.size += width;
  }

  private day(days: number): void {
    let text = this.days.get(days);
    if (text === undefined) {
      text = Buffer.from(new Date(days * DAY_MS).toISOString().slice(0, -14));
      this.days.set(days, text);
    }
    this.put(text);
  }

  private moment(entry: number, isUtc: boolean, isPadded: boolean): void {
    let whole = this.view.number(entry);
    let fraction = ((whole % 1e6) + 1e6) % 1e6;
    if (Number.isSafeInteger(whole - 1e6)) whole = (whole - fraction) / 1e6;
    else {
      const exact = this.view.bigint(entry);
      fraction = Number(((exact % 1_000_000n) + 1_000_000n) % 1_000_000n);
      whole = Number((exact - BigInt(fraction)) / 1_000_000n);
    }
    const days = Math.floor(whole / 86_400);
    const seconds = whole - days * 86_400;
    this.day(days);
    this.byte(0x54);
    this.digits(seconds / 3600, 2);
    this.byte(0x3a);
    this.digits((seconds / 60) % 60, 2);
    this.byte(0x3a);
    this.digits(seconds % 60, 2);
    if (fraction > 0 || isPadded) this.byte(0x2e);
    if (fraction % 1000 > 0 || isPadded) this.digits(fraction, 6);
    else if (fraction > 0) this.digits(fraction / 1000, 3);
    if (isUtc) this.byte(0x5a);
  }
}
