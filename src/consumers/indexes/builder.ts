// Puts an index together on the coordinator, from the entries that the workers have written.

import { SluiceError } from "../../errors/errors.js";
import type { IndexData } from "../../protocol/messages.js";
import type { Stored } from "../../protocol/stored.js";
import type { EntriesSpec } from "../../xpath/beyond/index-spec.js";
import type { MemoryBudget } from "../pass-context.js";
import { HASH, HEADER, inRun, ORDINAL, PARENT, RUN_WIDTH, SIZE } from "./layout.js";

/** The memory for each entry: a temporary slot, a final slot and a bucket. */
const BYTES_FOR_ENTRY = 24;
const BYTES_FOR_SCOPE = 400;

function shared(bytes: number): Uint8Array {
  return new Uint8Array(new SharedArrayBuffer(bytes));
}

export class IndexBuilder {
  count = 0;
  private size = 0;
  private blocks: Uint8Array[] = [];
  private file: ReturnType<MemoryBudget["newFile"]> | undefined;
  private stored: Stored | undefined;
  private readonly runs: number[] = [];
  /** For each block of entries, the hash and the address of each entry. */
  private readonly slots: Uint32Array[] = [];
  /** For each parent's rank, the number of its children so far. */
  private readonly positions = new Map<number, number>();
  /** The ordinal of the input that the parents in `positions` belong to. */
  private ordinal = 0;

  constructor(
    private readonly by: EntriesSpec["by"],
    private readonly memory: MemoryBudget,
    private readonly label: string,
  ) {}

  /** Appends entries for one instance of the scope. Calls must come in document order. */
  add(ordinal: number, scope: number, entries: Uint8Array): void {
    const { runs, by, positions } = this;
    if (runs.at(-RUN_WIDTH) !== ordinal || runs.at(1 - RUN_WIDTH) !== scope) {
      this.memory.claim(BYTES_FOR_SCOPE, this.label);
      runs.push(ordinal, scope, this.size, this.count);
      positions.clear();
    }
    if (this.size + entries.length >= 2 ** 32)
      throw new SluiceError("limit", `the index of ${this.label} would be larger than 4 GiB`);
    const run = runs.length / RUN_WIDTH - 1;
    const view = new DataView(entries.buffer, entries.byteOffset, entries.length);
    const slots = new Uint32Array(2 * Math.floor(entries.length / HEADER));
    let count = 0;
    for (let at = 0; at < entries.length; at += view.getUint32(at + SIZE, true)) {
      let value = view.getUint32(at + HASH, true);
      if (by === "siblings" && this.ordinal !== view.getUint32(at + ORDINAL, true)) {
        this.ordinal = view.getUint32(at + ORDINAL, true);
        positions.clear();
      }
      if (by === "siblings" || by === "sequence") {
        const parent = by === "siblings" ? view.getFloat64(at + PARENT, true) : 0;
        value = (positions.get(parent) ?? 0) + 1;
        if (value === 1) this.memory.claim(64, this.label);
        positions.set(parent, value);
      }
      slots[2 * count] = inRun(value, run);
      slots[2 * count++ + 1] = this.size + at;
    }
    this.slots.push(slots.slice(0, 2 * count));
    this.count += count;
    this.memory.claim(BYTES_FOR_ENTRY * count, this.label);
    this.size += entries.length;
    this.blocks.push(entries);
    // Entries in memory count twice, because `finish` copies them into shared memory.
    if (!this.file && !this.memory.tryClaim(2 * entries.length)) this.file = this.memory.newFile();
    for (const block of this.file ? this.blocks.splice(0) : []) this.stored = this.file?.put(block);
  }

  finish(): IndexData {
    const { count, runs, size } = this;
    let entries = this.stored && { ...this.stored, position: 0, length: size };
    if (!entries) {
      const bytes = Buffer.from(shared(size).buffer);
      let at = 0;
      // fill() copies with memcpy, where set() would copy into shared memory a word at a time.
      for (const block of this.blocks.splice(0)) {
        if (block.length > 0) bytes.fill(block, at, at + block.length);
        at += block.length;
      }
      entries = new Uint8Array(bytes.buffer) as never;
    }
    const data = { entries: entries as Stored, runs: shared(8 * (runs.length + RUN_WIDTH)), slots: shared(8 * count) };
    new Float64Array(data.runs.buffer).set([...runs, Number.POSITIVE_INFINITY, 0, size, count]);
    const [slots, unsorted] = [new Uint32Array(data.slots.buffer), new Uint32Array(2 * count)];
    let filled = 0;
    for (const block of this.slots.splice(0)) {
      unsorted.set(block, filled);
      filled += block.length;
    }
    if (this.by === "order") {
      slots.set(unsorted);
      return { ...data, buckets: shared(0) };
    }
    const mask = 2 ** Math.ceil(Math.log2(Math.max(count / 2, 1))) - 1;
    const buckets = new Uint32Array(shared(4 * (mask + 2)).buffer);
    for (let i = 0; i < count; i++) buckets[unsorted[2 * i] & mask]++;
    for (let i = 1; i < buckets.length; i++) buckets[i] += buckets[i - 1];
    for (let i = count - 1; i >= 0; i--) {
      const slot = 2 * --buckets[unsorted[2 * i] & mask];
      slots[slot] = unsorted[2 * i];
      slots[slot + 1] = unsorted[2 * i + 1];
    }
    return { ...data, buckets: new Uint8Array(buckets.buffer) };
  }
}
