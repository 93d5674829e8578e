// Chooses the size of each chunk. Large ones cost the coordinator less, but all that a chunk collects, or brings along
// from a pipe, stays in memory until its turn comes.

import type { Plan } from "../../plan/plan.js";
import type { Partials } from "../../protocol/messages.js";
import { INLINE_BYTES } from "../executors/threads.js";

const MiB = 2 ** 20;
const FROM_A_PIPE = 4 * MiB;

export class ChunkSizer {
  readonly largest: number;
  /** The size that a chunk's results should have. Keys take many times their packed size while they are collected. */
  private readonly target: number;
  /** The size of recent results, as a share of the input that they came from. */
  private density = 1;

  /** `total` is the size of the input, if it is known, and `fixed` is the user's choice. */
  constructor(
    { consumers, settings }: Plan,
    private readonly total: number | null,
    private readonly fixed: number | undefined,
  ) {
    const collects = consumers.some(({ holds }) => holds !== "state");
    // Validation keeps an object for each record of a chunk, and those should die young.
    this.largest = fixed ?? (settings.validates ? 0.5 : collects ? 16 : 32) * MiB;
    this.target = consumers.some(({ holds }) => holds === "keys") ? MiB / 2 : 3 * MiB;
  }

  observe({ rows, segments }: Partials, inputBytes: number): void {
    const size = rows.reduce((sum, { bytes }) => sum + bytes.length, segments.length);
    this.density = Math.max(size / Math.max(inputBytes, 1), this.density / 4);
  }

  sizeAt(offset: number, seekable: boolean, workers: number): number {
    if (this.fixed !== undefined) return this.fixed;
    // The first are small, for an answer near the start. The last are too, so that the workers finish together.
    if (offset === 0) return INLINE_BYTES;
    const share = !seekable ? FROM_A_PIPE : ((this.total ?? Number.POSITIVE_INFINITY) - offset) / (2 * workers);
    return Math.round(Math.min(this.largest, Math.max(Math.min(this.target / this.density, share, offset), MiB)));
  }
}
