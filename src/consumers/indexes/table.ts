// Finds entries in the bytes of an index.

import { readSync } from "node:fs";
import type { IndexData } from "../../protocol/messages.js";
import { HEADER, inRun, KEY_SIZE, RUN_WIDTH, SIZE } from "./layout.js";

const NONE: readonly number[] = [];
/** The bytes to read at once from an index on disk. Searches often ask for neighbouring entries in turn. */
const PAGE = 1024;

/** A buffer and offset for a Float64Array. Bytes that came through a queue may be unaligned, and are then copied. */
function aligned(bytes: Uint8Array): [ArrayBufferLike, number] {
  return bytes.byteOffset % 8 === 0 ? [bytes.buffer, bytes.byteOffset] : [new Uint8Array(bytes).buffer, 0];
}

export class IndexTable {
  /** The bytes that hold the entry of the last call of `load`. */
  bytes: Buffer;
  view: DataView;
  private readonly runs: Float64Array;
  private readonly buckets: Uint32Array;
  private readonly slots: Uint32Array;
  private readonly descriptor: number | undefined;
  private readonly found = new Uint32Array(256);
  /** Keeps the compiler from dropping the reads of `prefetch`. */
  private touched = 0;
  /** For an index on disk, the range of addresses that `bytes` holds. */
  private window = { start: 0, end: 0 };

  constructor({ entries, runs, buckets, slots }: IndexData) {
    this.runs = new Float64Array(...aligned(runs), runs.length / 8);
    this.buckets = new Uint32Array(...aligned(buckets), buckets.length / 4);
    this.slots = new Uint32Array(...aligned(slots), slots.length / 4);
    this.descriptor = "descriptor" in entries ? entries.descriptor : undefined;
    this.bytes =
      "descriptor" in entries
        ? Buffer.allocUnsafeSlow(PAGE)
        : Buffer.from(entries.buffer, entries.byteOffset, entries.length);
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
  }

  get runCount(): number {
    return this.runs.length / RUN_WIDTH - 1;
  }

  /** The run of a scope, or -1 if that has no entries. */
  runOf(ordinal: number, rank: number): number {
    const { runs } = this;
    let low = 0;
    for (let high = runs.length / RUN_WIDTH - 1; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((runs[RUN_WIDTH * middle] - ordinal || runs[RUN_WIDTH * middle + 1] - rank) < 0) low = middle + 1;
      else high = middle;
    }
    return runs[RUN_WIDTH * low] === ordinal && runs[RUN_WIDTH * low + 1] === rank ? low : -1;
  }

  /** For an index without keys: the addresses of all the entries of a run. */
  all(run: number): Addresses {
    const [first, end] = [this.runs[RUN_WIDTH * run + 3], this.runs[RUN_WIDTH * (run + 1) + 3]];
    return { length: end - first, at: (index) => this.slots[2 * (first + index) + 1] };
  }

  /** The addresses of the entries of a run with a hash or a position, and with a key if one is given. */
  matching(run: number, value: number, key?: Uint8Array, start = 0, end = 0): readonly number[] {
    const { buckets, slots, runs } = this;
    const hash = inRun(value, run);
    const bucket = hash & (buckets.length - 2);
    let found: number[] | undefined;
    for (let slot = buckets[bucket], last = buckets[bucket + 1]; slot < last; slot++) {
      if (slots[2 * slot] !== hash) continue;
      const address = slots[2 * slot + 1];
      if (address < runs[RUN_WIDTH * run + 2] || address >= runs[RUN_WIDTH * (run + 1) + 2]) continue;
      if (key && !this.hasKey(this.load(address), key, start, end)) continue;
      if (found) found.push(address);
      else found = [address];
    }
    return found ?? NONE;
  }

  /** Warms the processor's cache for `matching`. The reads in each loop are independent, so their misses overlap. */
  prefetch(run: number, hashes: Uint32Array, count: number): void {
    const { buckets, slots, bytes, found } = this;
    if (slots.length === 0) return;
    for (let i = 0; i < count; i++) found[i] = buckets[inRun(hashes[i], run) & (buckets.length - 2)];
    for (let i = 0; i < count; i++) this.touched ^= slots[2 * Math.min(found[i], slots.length / 2 - 1)];
    for (let i = 0; i < count; i++) {
      const hash = inRun(hashes[i], run);
      let slot = found[i];
      const last = buckets[(hash & (buckets.length - 2)) + 1];
      while (slot < last && slots[2 * slot] !== hash) slot++;
      found[i] = slot < last && this.descriptor === undefined ? slots[2 * slot + 1] : 0;
    }
    for (let i = 0; i < count; i++)
      this.touched ^= bytes[found[i]] ^ bytes[Math.min(found[i] + HEADER + 24, bytes.length - 1)];
  }

  /** Returns where the entry starts in `bytes`. */
  load(address: number): number {
    if (this.descriptor === undefined) return address;
    const holds = (size: number): boolean => address >= this.window.start && address + size <= this.window.end;
    if (!holds(HEADER)) this.read(Math.max(address - PAGE / 4, 0), PAGE);
    const size = this.view.getUint32(address - this.window.start + SIZE, true);
    if (!holds(size)) this.read(address, Math.max(size, PAGE));
    return address - this.window.start;
  }

  private read(start: number, size: number): void {
    if (size > this.bytes.length) {
      this.bytes = Buffer.allocUnsafeSlow(size);
      this.view = new DataView(this.bytes.buffer);
    }
    this.window = { start, end: start + readSync(this.descriptor as number, this.bytes, 0, size, start) };
  }

  private hasKey(at: number, key: Uint8Array, start: number, end: number): boolean {
    const { bytes } = this;
    if (this.view.getUint32(at + KEY_SIZE, true) !== end - start) return false;
    for (let i = start, own = at + HEADER; i < end; i++, own++) if (bytes[own] !== key[i]) return false;
    return true;
  }
}

export interface Addresses {
  readonly length: number;
  at(index: number): number | undefined;
}
