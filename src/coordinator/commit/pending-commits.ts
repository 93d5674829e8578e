// Passes accepted chunks from the scheduler to the SegmentMerger, and holds back those that may still be dropped.
//
// With `--on-error skip`, one file among several is dropped as a whole if it cannot be read to its end. The scheduler
// calls `hold` for each chunk of such a file, and then either `release` with its last chunk or `drop`. Every chunk of
// any other input goes straight through `release`.

import { mergeCarry } from "../../consumers/carry.js";
import type { Fault } from "../../errors/errors.js";
import { NO_EXTENT } from "../../errors/position.js";
import { isEnough, type Plan } from "../../plan/plan.js";
import { type ChunkEnd, type ChunkResult, countDown, droppedInput, type Segment } from "../../protocol/messages.js";
import { pack, unpack } from "../../protocol/msgpack.js";
import type { SpillFile } from "../../protocol/spill-file.js";
import type { Stored } from "../../protocol/stored.js";
import { START_CONTEXT } from "../../xml/model/context.js";
import type { Entry } from "./checkpoint.js";
import type { SegmentMerger } from "./segment-merger.js";

export class PendingCommits {
  private waiting: Stored[] = [];
  /** The values that the merger's `wanted` and `carry` will have once the held chunks are committed. */
  private ahead: { wanted: number[]; carry: Uint8Array | null } | undefined;

  /** `onCommitted` is told of each chunk that the merger has taken. */
  constructor(
    private readonly plan: Plan,
    private readonly segmentMerger: SegmentMerger,
    private readonly spill: SpillFile,
    private readonly onCommitted: (entry: Entry) => void,
  ) {}

  get wanted(): readonly number[] {
    return (this.ahead ?? this.segmentMerger).wanted;
  }

  get carry(): Uint8Array | null {
    return (this.ahead ?? this.segmentMerger).carry;
  }

  /** Reading can stop. */
  get satisfied(): boolean {
    return isEnough(this.plan, this.wanted);
  }

  /** Whether a chunk that ran with outdated `wanted` counts could have had another result with the current ones. */
  dependsOnWanted({ error, end, segments }: ChunkResult): boolean {
    if (error !== null || end === null) return true;
    const all = unpack(segments) as Segment[];
    const reaches = (wanted: number, index: number): boolean => {
      const taken = all.reduce((sum, segment) => sum + segment.taken[index], 0);
      return taken > 0 && taken >= wanted;
    };
    return all.some(({ rejects }) => rejects.length > 0) || this.wanted.some(reaches);
  }

  /** Makes a chunk wait for `release` or `drop`. */
  async hold(chunk: Accepted): Promise<void> {
    const { segments, delta } = chunk.partials;
    const wanted = [...this.wanted];
    for (const segment of unpack(segments) as Segment[]) countDown(wanted, segment);
    this.ahead = { wanted, carry: delta ? mergeCarry(this.plan.consumers, this.carry, delta) : this.carry };
    this.waiting.push(this.spill.put(pack(chunk)));
    if (this.satisfied) await this.release();
  }

  /** Commits the chunks that wait, and then `last`. */
  async release(last?: Accepted): Promise<void> {
    for (const stored of this.waiting) await this.commit(unpack(this.spill.get(stored)) as Accepted);
    this.clear();
    if (last) await this.commit(last);
  }

  /** Forgets the chunks that wait, and commits the reject of the whole input in their place. */
  async drop(input: number, file: string, fault: Fault, bytes: Uint8Array | null): Promise<void> {
    this.clear();
    await this.commit({
      input,
      origin: { file, ...NO_EXTENT },
      end: { offset: 0, context: START_CONTEXT, extent: NO_EXTENT, ended: true },
      engine: "scanner",
      partials: { segments: pack([droppedInput(fault, bytes)]), rows: [], delta: null },
    });
  }

  private async commit({ end, ...rest }: Accepted): Promise<void> {
    await this.segmentMerger.commit(rest.partials, rest.origin);
    if (end && !this.segmentMerger.satisfied) this.onCommitted({ ...rest, end });
  }

  private clear(): void {
    for (const stored of this.waiting.splice(0)) this.spill.free(stored);
    this.ahead = undefined;
  }
}

/** A proven chunk. It has no `end` if reading ended in it. */
type Accepted = Omit<Entry, "end"> & { end: ChunkEnd | null };
