// A listener whose consumers are divided: the kernel collects for some from the event log, and the WatchManager for the rest.

import type { Collector, ComputedCells, Delegate } from "../../consumers/consumer.js";
import { SluiceError } from "../../errors/errors.js";
import type { Locate } from "../../errors/origin.js";
import type { KernelShare, Plan } from "../../plan/plan.js";
import { RecordRun } from "../../programs/record-run.js";
import type { Partials } from "../../protocol/messages.js";
import type { LogWriter } from "../../xml/log/log-writer.js";
import type { Element, NodeInput } from "../../xml/model/nodes.js";
import type { Total } from "../../xml/model/projection.js";
import type { Reader } from "../../xml/reader/reader.js";
import { NeedsEvents } from "../../xml/scanner/scanner-log.js";
import { type SegmentParts, WatchListener } from "./watch-listener.js";

/** The most that one byte of input can add to the size of a record, with a margin for the length of one scan. */
const SIZE_OF_A_BYTE = 128;

export class ProgramListener extends WatchListener {
  readonly log: LogWriter;
  private readonly run: RecordRun;
  /** By index, the results of the consumers that the kernel collects for. */
  private readonly results = new Map<number, { matched: number; taken: number; take: Collector<unknown>["take"] }>();

  constructor(
    private readonly plan: Plan,
    private readonly kernelShare: KernelShare,
    { offset, wanted }: { offset: number; wanted: readonly number[] },
    reader: Pick<Reader, "open">,
    input: NodeInput,
    /** The log of a consumer of every event, to which the kernel passes on what it has read. */
    next: LogWriter | undefined,
  ) {
    super(plan, wanted, false, (consumer, worker) => {
      if (!kernelShare.consumers.includes(worker.index)) return consumer.collect(worker);
      return (consumer.delegate as Delegate | undefined)?.computed?.collect(worker) ?? null;
    });
    const afterScan = kernelShare.isShared ? (reached: number) => this.checkSize(offset, reached) : undefined;
    this.run = new RecordRun(kernelShare.set, `${input.original(offset)} ${input.name}`, afterScan, next);
    this.log = this.run.log;
    this.handler.alsoHeld = () => this.run.heldDepth(reader.open);
  }

  override begin(open: readonly Element[]): void {
    super.begin(open);
    this.run.begin(open);
  }

  /** Whoever gets the log next must have all of this input before the next one starts. */
  endInput(): void {
    this.run.finish();
  }

  accepts(failed: boolean): boolean {
    if (failed) return false;
    this.plan.diagnostics.near = undefined;
    try {
      this.run.finish();
      for (const [program, consumer] of this.kernelShare.consumers.entries()) this.accept(program, consumer);
    } catch (error) {
      if (error instanceof SluiceError) return false;
      throw error;
    }
    return true;
  }

  override pause(open: readonly Element[], totals: readonly Total[]): void {
    super.pause(open, totals);
    this.run.pause(open);
  }

  override take(locate: Locate, rows: Partials["rows"]): SegmentParts {
    const parts = super.take(locate, rows, (index) => this.results.get(index)?.take);
    for (const [index, { matched, taken }] of this.results) {
      parts.matched[index] = matched;
      parts.taken[index] = taken;
    }
    return parts;
  }

  private accept(program: number, index: number): void {
    const { computed, accept } = this.plan.watching[index].delegate as Delegate;
    const cells = computed && (this.watchers[index].collector.take(() => [], []) as ComputedCells);
    const outcome = this.run.outcome(program, cells?.bytes ?? null);
    this.results.set(index, {
      matched: outcome.matched,
      taken: outcome.taken,
      take: accept(outcome, this.sides[index], cells),
    });
  }

  /** The kernel and JavaScript each see only some of a record. If it might pass the size limit, it is read again with events. */
  private checkSize(start: number, reached: number): void {
    const since = Math.min(this.run.idleAt ?? start, this.handler.keptSince ?? reached);
    if ((reached - since) * SIZE_OF_A_BYTE > this.plan.settings.limits.recordSize) throw new NeedsEvents();
  }
}
