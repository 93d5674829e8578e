// Chooses the size of each chunk. Large chunks cost the coordinator less, but a chunk's results, and its bytes if they
// come from a pipe, stay in memory until all earlier chunks have been accepted.

import type { Plan } from "../../plan/plan.js";
import type { Partials } from "../../protocol/messages.js";
import { INLINE_BYTES } from "../executors/threads.js";

const MiB = 2 ** 20;
const MAX_PIPE_CHUNK = 4 * MiB;

export class ChunkSizer {
  readonly largest: number;
  /** The size that a chunk's results should have. Keys take many times their packed size while they are collected. */
  private readonly targetResultSize: number;
  /** The size of recent results, as a share of the input that they came from. */
  private resultRatio = 1;

  /** `total` is the size of the input, if it is known, and `fixed` is the user's choice. */
  constructor(
    { consumers, settings }: Plan,
    private readonly total: number | null,
    private readonly fixed: number | undefined,
  ) {
    const collects = consumers.some(({ holds }) => holds !== "state");
    // Validation keeps an object for each record of a chunk, and in a small chunk those are cheap to collect.
    this.largest = fixed ?? (settings.validates ? 0.5 : collects ? 16 : 32) * MiB;
    this.targetResultSize = consumers.some(({ holds }) => holds === "keys") ? MiB / 2 : 3 * MiB;
  }

  observe({ rows, segments }: Partials, inputBytes: number): void {
    const size = rows.reduce((sum, { bytes }) => sum + bytes.length, segments.length);
    this.resultRatio = Math.max(size / Math.max(inputBytes, 1), this.resultRatio / 4);
  }

  sizeAt(offset: number, seekable: boolean, workers: number): number {
    if (this.fixed !== undefined) return this.fixed;
    // The first chunks are small, so that an answer near the start comes quickly. The last chunks are small too, so
    // that the workers finish together.
    if (offset === 0) return INLINE_BYTES;
    const share = !seekable ? MAX_PIPE_CHUNK : ((this.total ?? Number.POSITIVE_INFINITY) - offset) / (2 * workers);
    return Math.round(
      Math.min(this.largest, Math.max(Math.min(this.targetResultSize / this.resultRatio, share, offset), MiB)),
    );
  }
}
