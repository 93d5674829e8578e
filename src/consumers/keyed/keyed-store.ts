// Holds the keyed entries of a run: distinct values, groups, or the keys of constraints. The coordinator never looks
// at a key. It stores the workers' batches, has the workers reduce them a partition at a time, and merges sorted runs.

import { fromFault } from "../../errors/errors.js";
import type { Origin } from "../../errors/origin.js";
import {
  type KeyedBatch,
  PARTITIONS,
  type Piece,
  type ReduceResult,
  type ReduceTask,
} from "../../protocol/messages.js";
import type { Stored } from "../../protocol/stored.js";
import type { MergeContext, Reducer, SegmentInfo } from "../consumer.js";
import { isUnkeyed } from "./partition.js";
import { mergeRuns, sliceOf } from "./sorted-runs.js";

interface Batch {
  stored: Stored;
  offsets: Uint32Array;
  base: number;
  origin: Origin | null;
}

/** The store that a consumer's reducer reduces. Consumers with the same reducer share it. */
export function keyedStoreOf(context: MergeContext): KeyedStore {
  const reducer = context.reducer as Reducer;
  return context.shared(reducer, () => new KeyedStore({ ...context, consumer: context.index, reducer }));
}

type StoreOptions = MergeContext & { consumer: number; reducer: Reducer };

/** Small partitions are reduced together, up to this size. */
const TASK_BYTES = 2 << 20;
/** Entries take about this many times their stored size once a worker has decoded them. */
const INFLATION = 12;

/**
 * A merger calls `add` for each segment in document order, then `reduce` once, and then reads `results`. If several
 * reduce tasks fail, the error with the earliest offset is thrown, so that it does not depend on the number of workers.
 */
export class KeyedStore {
  /** The number of distinct keys, once `reduce` has ended. */
  size = 0;
  private batches: Batch[] = [];
  private bytes = 0;
  private compactAt: number;
  private runs: Stored[][] = [];

  constructor(private readonly options: StoreOptions) {
    this.compactAt = options.reducer.combine ? options.spill.budget / 4 : Number.POSITIVE_INFINITY;
  }

  get isEmpty(): boolean {
    return this.batches.length === 0 && this.runs.length === 0 && this.bytes === 0;
  }

  add(batch: KeyedBatch, { firstOrder, origin }: SegmentInfo): Promise<void> {
    return this.keep(batch, firstOrder, origin);
  }

  /** Stores a batch. Its entries are numbered from 0, and `base` makes those numbers positions in the whole input. */
  private async keep({ bytes, offsets }: KeyedBatch, base: number, origin: Origin | null): Promise<void> {
    if (bytes.length === 0) return;
    this.batches.push({ stored: this.options.spill.put(bytes), offsets: Uint32Array.from(offsets), base, origin });
    this.bytes += bytes.length;
    if (this.bytes > this.compactAt) await this.compact();
  }

  async reduce(): Promise<void> {
    await this.runTasks(true, ({ blocks, entries }) => {
      this.size += entries;
      if (blocks.length > 0) this.runs.push(blocks.map((block) => this.options.spill.put(block)));
    });
  }

  results<T>(): Generator<T> {
    const { reducer, spill } = this.options;
    return mergeRuns<T>(this.runs, reducer.compare, spill.budget / 8);
  }

  /** Combines the entries of each key early. If a few keys recur in every chunk, this keeps the store small. */
  private async compact(): Promise<void> {
    const before = this.bytes;
    const blocks: Uint8Array[] = [];
    await this.runTasks(false, (result, first) => {
      result.blocks.forEach((block, i) => {
        blocks[first + i] = block;
      });
    });
    const offsets = [0];
    for (const block of blocks) offsets.push(offsets[offsets.length - 1] + block.length);
    const bytes = Buffer.concat(blocks);
    this.bytes = 0;
    if (bytes.length * 2 > before) this.compactAt = Number.POSITIVE_INFINITY;
    await this.keep({ bytes, offsets, entries: 0 }, 0, null);
  }

  private async runTasks(final: boolean, take: (result: ReduceResult, firstPartition: number) => void): Promise<void> {
    const { executor, spill } = this.options;
    const tasks = this.tasks(final);
    const errors: NonNullable<ReduceResult["error"]>[] = [];
    const lane = async (): Promise<void> => {
      for (let next = tasks.next(); !next.done; next = tasks.next()) {
        const result = await executor.run(next.value.task);
        this.options.diagnose(result.diagnostics);
        if (result.error) errors.push(result.error);
        else take(result, next.value.first);
      }
    };
    await Promise.all(Array.from({ length: executor.capacity + 1 }, lane));
    for (const { stored } of this.batches.splice(0)) spill.free(stored);
    if (errors.length > 0)
      throw fromFault(errors.sort((a, b) => (a.offset ?? 0) - (b.offset ?? 0) || (a.reason < b.reason ? -1 : 1))[0]);
  }

  private *tasks(final: boolean): Generator<{ task: ReduceTask; first: number }> {
    const { plan, indexes, consumer, reducer, executor, spill } = this.options;
    const maxTaskBytes = Math.max((2 * spill.budget) / executor.capacity / INFLATION, 1 << 16);
    for (let first = 0, end = 0; first < PARTITIONS && this.batches.length > 0; first = end) {
      let size = this.sizeOf(end++);
      while (end < PARTITIONS && size + this.sizeOf(end) <= Math.min(TASK_BYTES, maxTaskBytes))
        size += this.sizeOf(end++);
      const partitions = Array.from({ length: end - first }, (_, i) => this.piecesOf(first + i));
      const passes = final ? Math.max(Math.ceil(size / maxTaskBytes), 1) : 1;
      const task = { kind: "reduce", plan, indexes, consumer, partitions, final } as const;
      if (passes > 1 && isUnkeyed(reducer)) {
        // Further passes would decode the whole partition again just to keep equal keys together, which is not needed
        // here.
        for (const pieces of groupsOf(partitions.flat(), size / passes))
          yield { task: { ...task, partitions: [pieces], pass: 0, passes: 1 }, first };
      } else for (let pass = 0; pass < passes; pass++) yield { task: { ...task, pass, passes }, first };
    }
  }

  private sizeOf(partition: number): number {
    return this.batches.reduce((sum, { offsets }) => sum + offsets[partition + 1] - offsets[partition], 0);
  }

  private piecesOf(partition: number): Piece[] {
    return this.batches.flatMap(({ stored, offsets, base, origin }) => {
      const start = offsets[partition];
      const length = offsets[partition + 1] - start;
      if (length === 0) return [];
      const slice = sliceOf(stored, start, length);
      // Copy the slice, since sending a view would send its whole buffer to the worker.
      return { at: slice instanceof Uint8Array ? new Uint8Array(slice) : slice, base, origin };
    });
  }
}

/** Divides pieces into groups of about `size` bytes. */
function* groupsOf(pieces: Piece[], size: number): Generator<Piece[]> {
  for (let start = 0, end = 0; start < pieces.length; start = end) {
    for (let bytes = 0; bytes < size && end < pieces.length; ) bytes += pieces[end++].at.length;
    yield pieces.slice(start, end);
  }
}
