// Merges the sorted runs that the workers have made of a keyed store.
//
// A large store has thousands of runs, and a block of a run may take megabytes. So no block is decoded whole: each run
// has only its next few values in memory.

import { revive } from "../../protocol/codec.js";
import { arrayHeaderSize, unpackLeading } from "../../protocol/msgpack.js";
import { type Stored, storedBytes } from "../../protocol/stored.js";

/** The range for how many bytes of a run are decoded at a time. */
const MIN_STEP = 1 << 10;
const MAX_STEP = 32 << 10;

export function sliceOf(stored: Stored, start: number, length: number): Stored {
  return stored instanceof Uint8Array
    ? stored.subarray(start, start + length)
    : { ...stored, position: stored.position + start, length };
}

/**
 * Each run is a list of blocks, and a block is the msgpack of `[orders, values]`. Values are sorted by `compare`, and
 * then by their order in the input. About `budget` bytes of all the runs together are decoded at a time.
 */
export function* mergeRuns<T>(
  runs: readonly Stored[][],
  compare: ((a: T, b: T) => number) | undefined,
  budget: number,
): Generator<T> {
  const step = Math.min(Math.max(Math.floor(budget / runs.length), MIN_STEP), MAX_STEP);
  const before = (a: Cursor<T>, b: Cursor<T>): boolean =>
    ((compare ? compare(a.value, b.value) : 0) || a.order - b.order) < 0;
  const heap = runs.map((run) => new Cursor<T>(run, step)).sort((a, b) => (before(a, b) ? -1 : 1));
  while (heap.length > 0) {
    let cursor = heap[0];
    yield cursor.value;
    if (!cursor.advance()) cursor = heap.pop() as Cursor<T>;
    let at = 0;
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && before(heap[child + 1], heap[child])) child++;
      if (!before(heap[child], cursor)) break;
      heap[at] = heap[child];
      at = child;
    }
    if (heap.length > 0) heap[at] = cursor;
  }
}

/** The current entry of one run. */
class Cursor<T> {
  order = 0;
  value!: T;
  private block = -1;
  /** The offset in the block of the first byte that has not been decoded. */
  private offset = 0;
  /** The orders of the whole block, and the values that have been decoded ahead. */
  private orders: number[] = [];
  private nextOrder = 0;
  private values: unknown[] = [];
  private nextValue = 0;

  constructor(
    private readonly run: Stored[],
    private readonly step: number,
  ) {
    this.advance();
  }

  advance(): boolean {
    if (this.nextOrder === this.orders.length) {
      if (++this.block === this.run.length) return false;
      this.offset = arrayHeaderSize(2);
      this.orders = this.decode(1)[0] as number[];
      this.offset += arrayHeaderSize(this.orders.length);
      this.nextOrder = 0;
    }
    if (this.nextValue === this.values.length) {
      this.values = this.decode(this.step);
      this.nextValue = 0;
    }
    this.order = this.orders[this.nextOrder++];
    this.value = revive(this.values[this.nextValue++]) as T;
    return true;
  }

  /** Decodes the values that start in the next `bytes` bytes. It reads further if the last of them needs that. */
  private decode(bytes: number): unknown[] {
    const block = this.run[this.block];
    const left = block.length - this.offset;
    for (let length = this.step + (8 << 10); ; length *= 4) {
      const { values, size } = unpackLeading(storedBytes(sliceOf(block, this.offset, Math.min(length, left))), bytes);
      this.offset += size;
      if (size > 0) return values;
      if (length >= left) throw new Error("a block of a sorted run ends inside a value");
    }
  }
}
