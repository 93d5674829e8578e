// The state of a chunk from when it is cut until it is accepted.

import { release } from "../../package/bulk.js";
import type { ChunkResult, ChunkTask } from "../../protocol/messages.js";
import type { Cut, Cutter } from "./cutter.js";

/** A chunk with a wrongly guessed start may find no place to stop. It gives up this many bytes past its end. */
const GUESSED_OVERRUN = 64 << 20;

/** A chunk goes from "waiting" to "running" to "done" or "failed", and back to "waiting" when it must be run again. */
export type ChunkState =
  | { name: "waiting" }
  | { name: "running"; task: ChunkTask }
  | { name: "done"; task: ChunkTask; result: ChunkResult }
  | { name: "failed"; error: unknown };

export const WAITING: ChunkState = { name: "waiting" };

export interface Chunk extends Cut {
  readonly cutter: Cutter;
  /** The worker may read up to this offset, since the last record usually ends after `stop`. */
  readLimit: number;
  state: ChunkState;
}

export function chunkAt(cutter: Cutter, cut: Cut): Chunk {
  const overrun = cutter.input.overrun ?? (cut.exact ? Number.POSITIVE_INFINITY : GUESSED_OVERRUN);
  return { ...cut, cutter, readLimit: cut.stop + overrun, state: WAITING };
}

/** The chunk from the proven point up to `stop`. */
export function provenChunk(cutter: Cutter, stop: number): Chunk {
  return chunkAt(cutter, { start: cutter.provenStart, exact: true, stop });
}

/** Discards the rows of a result, so that the worker can use their shared memory again. */
export function releaseRows({ rows }: ChunkResult): void {
  for (const { bytes } of rows.splice(0)) release(bytes);
}
