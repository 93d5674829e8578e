// A sliding window over the input. Its bytes lie in the scanner's WebAssembly memory.

import type { SluiceError } from "../../errors/errors.js";
import { type Extent, extend, type Landmark, NO_EXTENT } from "../../errors/position.js";
import { type Charset, characterBoundary } from "../model/characters.js";
import type { Limits } from "../model/limits.js";
import type { Source } from "../model/source.js";
import type { Machine } from "../scanner/machine.js";

/** Small enough to stay in the processor's cache between the passes over it. */
export const WINDOW_SIZE = 512 * 1024;
const MARGIN = 128;
/** How far past the expected end the first read goes. */
const OVERREAD = 1024;
/** Enough for any delimiter, however low --max-record-size is. */
const MIN_TOKEN_LIMIT = 32;

export class Window {
  /** The address of the first byte in the WebAssembly memory. */
  base: number;
  /** The next byte to read, counted from `base`. */
  position = 0;
  length = 0;
  /** The input offset of the first byte. */
  origin = 0;
  charset: Charset = null;
  /** Reading goes no further than this offset. */
  barrier = Number.POSITIVE_INFINITY;
  onFill: (() => void) | undefined = undefined;
  /** Offsets whose lines and columns are known, about one for each refill since `open`. */
  landmarks: Landmark[] = [];
  private capacity = WINDOW_SIZE;
  private source!: Source;
  private expectedEnd = 0;
  private counted = 0;
  private covered = NO_EXTENT;
  private view: Buffer = Buffer.alloc(0);

  constructor(
    private readonly machine: Machine,
    private readonly limits: Limits,
  ) {
    this.base = machine.allocate(WINDOW_SIZE + 2 * MARGIN) + MARGIN;
  }

  open(source: Source, offset: number, expectedEnd: number): void {
    this.source = source;
    this.origin = offset;
    this.expectedEnd = expectedEnd;
    this.position = this.length = this.counted = 0;
    this.covered = NO_EXTENT;
    this.landmarks = [];
    this.barrier = Number.POSITIVE_INFINITY;
    this.machine.bytes[this.base - 1] = 0;
  }

  get data(): Buffer {
    // Growing the memory empties the old views.
    if (this.view.length !== this.length || this.view.byteOffset !== this.base) {
      this.view = this.machine.bytes.subarray(this.base, this.base + this.length);
    }
    return this.view;
  }

  get offset(): number {
    return this.origin + this.position;
  }

  /** The window holds the last byte of the input. */
  get final(): boolean {
    return this.source.complete && this.origin + this.length >= this.source.end;
  }

  /** The window ends at the end of the input or at `barrier`, so no token continues past it. */
  get sealed(): boolean {
    return this.final || this.origin + this.length >= this.barrier;
  }

  get grown(): boolean {
    return this.capacity > WINDOW_SIZE;
  }

  /**
   * Shortens `data` to the longest token allowed from the position. An engine that finds no whole token in the result
   * has met one that is too long. That verdict does not depend on where the window happens to start.
   */
  inReach(data: Buffer): Buffer {
    const end = this.position + Math.max(this.limits.recordSize, MIN_TOKEN_LIMIT);
    if (data.length <= end) return data;
    return data.subarray(0, this.charset === null ? characterBoundary(data, this.position, end) : end);
  }

  /** The error for the byte at an index, which does not decode. */
  undecodable(index: number): SluiceError {
    return this.source.undecodable(this.data.subarray(index), this.origin + index, this.charset);
  }

  /** Drops the bytes before the position, and reads more. Returns false if there are no more. */
  fill(): boolean {
    const next = this.origin + this.length;
    const available = Math.min(this.source.end, this.barrier) - next;
    if (available <= 0) return false;
    this.onFill?.();
    const { lines, columns } = this.extent();
    const kept = this.length - this.position;
    const from = this.base + this.position;
    if (kept > this.capacity / 2) this.grow(kept);
    const { bytes } = this.machine;
    // Line counting looks one byte back, for the CR of a CR LF.
    bytes[this.base - 1] = bytes[from - 1] === 13 ? 13 : 0;
    if (bytes[this.base - 1] === 0) this.landmarks.push({ offset: this.offset, lines, columns });
    bytes.copyWithin(this.base, from, from + kept);
    const wanted = Math.max(Math.abs(this.expectedEnd - next) + OVERREAD, kept);
    const size = Math.min(available, wanted, this.capacity - kept, Math.max(WINDOW_SIZE, kept));
    this.source.read(bytes.subarray(this.base + kept, this.base + kept + size), next);
    this.origin += this.position;
    this.position = this.counted = 0;
    this.length = kept + size;
    return true;
  }

  /** Refills until `count` bytes follow the position. Returns false if the bytes run out first. */
  need(count: number): boolean {
    while (this.length - this.position < count) if (!this.fill()) return false;
    return true;
  }

  /** Passes over the bytes up to `offset`, counting only their lines. */
  skipTo(offset: number): void {
    do this.position = Math.min(this.length, offset - this.origin);
    while (this.offset < offset && this.fill());
  }

  /** Passes over bytes that take up no column. */
  skipInvisible(count: number): void {
    this.extent();
    this.counted = this.position += count;
  }

  /** The lines and columns from where the window was opened to its position. */
  extent(): Extent {
    const from = this.base + this.counted;
    const to = this.base + this.position;
    const { exports } = this.machine;
    const lines = exports.countLines(from, to);
    this.covered = extend(this.covered, { lines, columns: exports.countColumns(from, to, this.charset === null) });
    this.counted = this.position;
    return this.covered;
  }

  private grow(kept: number): void {
    this.capacity = Math.max(kept, Math.min(this.capacity * 2, this.limits.recordSize)) + WINDOW_SIZE;
    this.base = this.machine.allocate(this.capacity + 2 * MARGIN) + MARGIN;
  }
}
