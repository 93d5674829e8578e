// Gathers the event log of one segment, from blocks that the scanner wrote or from single events.

import { SluiceError } from "../../errors/errors.js";
import { copyInto } from "../../package/bulk.js";
import { DefaultAttribute, type Element } from "../model/nodes.js";
import * as L from "./layout.js";

/** A name as it is written. That of an element includes the prefixes which its tag declares. */
export interface LogName {
  text: string;
  declarations: readonly [prefix: string, uri: string][];
  /** For an element that is pivoted: the step that holds its key, and the key. */
  pivot: [by: string, key: string] | null;
}

export const NO_DECLARATIONS: LogName["declarations"] = [];

export interface LogOptions {
  /** The scanner marks the edges of CDATA sections. */
  marksSections?: boolean;
  /** Attributes that the DTD supplied are left out. */
  skipsDefaults?: boolean;
  /** Called after each scan of a block of input, with the offset that the scanner has reached. */
  afterScan?(offset: number): void;
  /** Another log, with which this one shares its names and their ids. */
  namesOf?: LogWriter;
  /** For a log in borrowed memory. Returns a buffer of at least this size that has the bytes written so far. */
  buffer?(size: number): Buffer;
}

/** For so few bytes, a loop is faster than a call into Node. */
const MAX_BYTEWISE_COPY = 256;

export class LogWriter {
  readonly names: LogName[];
  size = 0;
  private readonly ids: Map<string, number>;
  /** Where the last event starts, if it is a text. */
  private openText = -1;

  /** The writer moves to a buffer of its own if `bytes` gets too small. */
  constructor(
    public bytes: Buffer = Buffer.alloc(0),
    readonly options: LogOptions = {},
  ) {
    this.names = options.namesOf?.names ?? [];
    this.ids = options.namesOf?.ids ?? new Map();
  }

  /** The length in bytes of the text that the log ends with, or 0. */
  get textLength(): number {
    return this.openText < 0 ? 0 : this.size - this.openText - 4;
  }

  /** The size of the log without a final text, which may still grow. */
  get closedSize(): number {
    return this.openText < 0 ? this.size : this.openText;
  }

  /** Forgets the first bytes, which end with a whole event. */
  drop(count: number): void {
    if (count === 0) return;
    this.reserve(0);
    this.bytes.copyWithin(0, count, this.size);
    this.size -= count;
    this.openText = Math.max(this.openText - count, -1);
  }

  /** Takes back the text that the log ends with, if that is only white space. */
  dropBlankText(): void {
    if (this.openText < 0 || this.bytes.subarray(this.openText + 4, this.size).some((byte) => byte > 0x20)) return;
    this.size = this.openText;
    this.openText = -1;
  }

  idOf(text: string, declarations?: ReadonlyMap<string, string>, pivot: LogName["pivot"] = null): number {
    const key = declarations?.size || pivot ? JSON.stringify([text, [...(declarations ?? [])], pivot]) : text;
    let id = this.ids.get(key);
    if (id === undefined) {
      id = this.names.push({ text, declarations: declarations?.size ? [...declarations] : NO_DECLARATIONS, pivot }) - 1;
      this.ids.set(key, id);
    }
    return id;
  }

  start(name: number): void {
    this.reserve(4);
    this.size = this.header(this.size, L.LOG_START, name);
    this.openText = -1;
  }

  tag({ name, declarations, attributes }: Element): void {
    this.start(this.idOf(name, declarations));
    for (const attribute of attributes) {
      if (!(this.options.skipsDefaults && attribute instanceof DefaultAttribute))
        this.attribute(this.idOf(attribute.name), attribute.value);
    }
  }

  /** Gives another name to the element whose start was written at `at`. */
  rename(at: number, name: number): void {
    this.header(at, L.LOG_START, name);
  }

  attribute(name: number, value: string): void {
    this.reserve(8 + 3 * value.length);
    const length = this.bytes.write(value, this.size + 8);
    this.size = this.bytes.writeUInt32LE(length, this.header(this.size, L.LOG_ATTRIBUTE, name)) + length;
  }

  text(value: string): void {
    this.reserve(4 + (value.length < 1 << 16 ? 3 * value.length : Buffer.byteLength(value)));
    if (this.openText < 0) {
      this.openText = this.size;
      this.size += 4;
    }
    this.size += this.bytes.write(value, this.size);
    if (this.textLength > L.LONGEST_TEXT) throw new SluiceError("limit", "a text of over 512 MiB cannot be converted");
    this.header(this.openText, L.LOG_TEXT, this.textLength);
  }

  end(): void {
    this.reserve(1);
    this.bytes[this.size++] = L.LOG_END;
    this.openText = -1;
  }

  /** Appends whole events. `lastText` is the offset of the block's last event if that is a text, and otherwise negative. */
  append(block: Buffer, lastText: number): void {
    this.reserve(block.length);
    let skipped = 0;
    if (this.openText >= 0 && (block[0] & L.OPERATION_MASK) === L.LOG_TEXT) {
      this.header(this.openText, L.LOG_TEXT, this.textLength + (block.readUInt32LE(0) >>> L.OPERATION_BITS));
      skipped = 4;
    }
    if (lastText < 0 || lastText >= skipped) this.openText = lastText < 0 ? -1 : this.size + lastText - skipped;
    copyInto(this.bytes, this.size, block.subarray(skipped));
    this.size += block.length - skipped;
  }

  /** Copies whole events from another log. They are not joined to a text that this log ends with. */
  copyEvents(source: Buffer, from: number, to: number): void {
    this.reserve(to - from);
    const { bytes, size } = this;
    if (to - from > MAX_BYTEWISE_COPY) copyInto(bytes, size, source.subarray(from, to));
    else for (let at = from; at < to; at++) bytes[size + at - from] = source[at];
    this.size += to - from;
    this.openText = -1;
  }

  get written(): Buffer {
    return this.bytes.subarray(0, this.size);
  }

  private header(at: number, operation: number, argument: number): number {
    return this.bytes.writeInt32LE(operation | (argument << L.OPERATION_BITS), at);
  }

  private reserve(more: number): void {
    if (this.size + more <= this.bytes.length) return;
    if (this.options.buffer) {
      this.bytes = this.options.buffer(this.size + more);
      return;
    }
    const larger = Buffer.allocUnsafeSlow(2 * this.size + more);
    this.bytes.copy(larger, 0, 0, this.size);
    this.bytes = larger;
  }
}
