// Merges the results of the accepted chunks, in document order.
//
// A chunk's result is a list of segments, and a segment has one part for each consumer. For a plan with a count and a
// sum, two chunks might give the parts [3, 10.5] and [2, 4]. The count's merger then gets 3 and 2, and the sum's merger
// 10.5 and 4.
//
// A pass calls `begin`, `commit` for each chunk, `checkConstraints` and `finish`, in that order, and waits for each
// call. An error from any of them ends the pass.

import { mergeCarry } from "../../consumers/carry.js";
import type { Merger } from "../../consumers/consumer.js";
import type { InputSummary, PassContext } from "../../consumers/pass-context.js";
import type { TableWriter } from "../../consumers/rows/table-writer.js";
import type { Origin } from "../../errors/origin.js";
import { Replan } from "../../errors/replan.js";
import type { Violation } from "../../errors/violation.js";
import { isEnough, type Plan } from "../../plan/plan.js";
import type { Partials, Segment } from "../../protocol/messages.js";
import { unpack } from "../../protocol/msgpack.js";
import type { DiagnosticLog } from "./diagnostic-log.js";
import type { Rejects } from "./rejects.js";
import type { Validity } from "./validity.js";

/**
 * An entry's position in the input is its segment's number times this, plus its index in the segment. No segment has
 * this many entries, and positions stay exact for over thirty million segments.
 */
const ORDERS_IN_SEGMENT = 2 ** 28;

export class SegmentMerger {
  /** By consumer, how many more items it needs. */
  readonly wanted: number[];
  /** What the rows of the next chunk may read of the input before it. See consumers/carry.ts. */
  carry: Uint8Array | null = null;
  /** The number of illegal characters that were dropped or replaced. */
  tolerated = 0;
  private readonly losses = new Set<string>();
  /** By consumer, how many nodes its path has matched. */
  private readonly matched: number[];
  private readonly mergers: Merger<unknown>[];
  private segmentCount = 0;

  /** `validity` is given when an XSD is checked. */
  constructor(
    private readonly plan: Plan,
    context: PassContext,
    readonly writers: readonly TableWriter[],
    readonly rejects: Rejects,
    readonly diagnosticLog: DiagnosticLog,
    private readonly validity: Validity | undefined,
  ) {
    const { consumers } = plan;
    this.wanted = consumers.map(({ enough }) => enough);
    this.matched = consumers.map(() => 0);
    this.mergers = consumers.map((consumer, index) =>
      consumer.merge({
        ...context,
        index,
        reducer: consumer.reducer,
        writerOf: (table) => writers[table.index],
        satisfy: () => {
          this.wanted[index] = 0;
        },
      }),
    );
  }

  /** No consumer needs more, so reading can stop. */
  get satisfied(): boolean {
    return isEnough(this.plan, this.wanted);
  }

  /** The paths that have matched nothing. */
  get unmatched(): string[] {
    const labels = (keep: (index: number) => boolean): string[] =>
      this.plan.watching.flatMap(({ itemSource, enough }, index) =>
        itemSource.label !== "" && enough > 0 && keep(index) ? itemSource.label : [],
      );
    const found = new Set(labels((index) => this.matched[index] > 0));
    return [...new Set(labels(() => true))].filter((label) => !found.has(label));
  }

  async begin(): Promise<void> {
    for (const merger of this.mergers) await merger.begin?.();
  }

  /** Adds the segments of one chunk, which starts at `chunkOrigin`. */
  async commit({ segments, rows, delta }: Partials, chunkOrigin: Origin): Promise<void> {
    if (delta) this.carry = mergeCarry(this.plan.consumers, this.carry, delta);
    for (const segment of unpack(segments) as Segment[]) {
      if (this.satisfied) return;
      const { parts, matched, taken, done, origin = chunkOrigin } = segment;
      await this.rejects.add(segment.rejects, origin);
      this.tolerated += segment.tolerated;
      for (const loss of segment.losses ?? []) this.losses.add(loss);
      if (segment.findings) this.diagnosticLog.add(segment.findings, origin);
      if (segment.outline) this.validity?.add(segment.outline, origin);
      const info = { origin, rows, firstOrder: ORDERS_IN_SEGMENT * this.segmentCount++ };
      // The segment that stands for a dropped file has no parts.
      for (const [index, merger] of this.mergers.slice(0, parts.length).entries()) {
        if (this.wanted[index] <= 0) continue;
        // A consumer of every event counts no items.
        this.matched[index] += matched[index] ?? 0;
        this.wanted[index] = done.includes(index) ? 0 : this.wanted[index] - (taken[index] ?? 0);
        await merger.add(parts[index], info);
      }
    }
  }

  /** Throws if the input is not valid against the XSD. Then reports the violations of each constraint in document order. */
  async checkConstraints(report: (violation: Violation) => void): Promise<void> {
    this.validity?.throwIfInvalid();
    for (const merger of this.mergers) await merger.checkConstraints?.(report);
  }

  /** Lets each consumer complete its work, and ends the outputs. Returns a Replan if a consumer finds a guess wrong. */
  async finish(input: Omit<InputSummary, "losses">): Promise<Replan | undefined> {
    for (const merger of this.mergers) {
      const outcome = await merger.finish?.({ ...input, losses: this.losses });
      if (outcome instanceof Replan) return outcome;
    }
    for (const writer of this.writers) await writer.end();
    await this.rejects.end();
    this.diagnosticLog.add(this.plan.diagnostics.take().diagnostics);
    return undefined;
  }
}
