// A chunk between being cut and being accepted.

import { release } from "../../package/bulk.js";
import type { ChunkResult, ChunkTask } from "../../protocol/messages.js";
import type { Cut, Cutter } from "./cutter.js";

/** A chunk from a wrong guess may find no place to stop. It gives up this far past its end. */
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
  /** The worker may read up to here. */
  supply: number;
  state: ChunkState;
}

export function chunkAt(cutter: Cutter, cut: Cut): Chunk {
  const overrun = cutter.input.overrun ?? (cut.exact ? Number.POSITIVE_INFINITY : GUESSED_OVERRUN);
  return { ...cut, cutter, supply: cut.stop + overrun, state: WAITING };
}

/** The chunk from the proven point up to `stop`. */
export function provenChunk(cutter: Cutter, stop: number): Chunk {
  return chunkAt(cutter, { start: cutter.provenStart, exact: true, stop });
}

/** Lets the worker use the memory of the rows again. */
export function throwAway({ rows }: ChunkResult): void {
  for (const { bytes } of rows.splice(0)) release(bytes);
}
