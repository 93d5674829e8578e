// Everything that the accepted chunks add up to.

import { mergeCarry } from "../../consumers/carry.js";
import type { CoordinatorSide, IndexBudget, Merger, Reducer } from "../../consumers/consumer.js";
import type { TableWriter } from "../../consumers/rows/table-writer.js";
import type { Origin } from "../../errors/origin.js";
import type { Violation } from "../../errors/violation.js";
import { isEnough, type Plan } from "../../plan/plan.js";
import type { Executor } from "../../protocol/executor.js";
import type { Partials, Segment } from "../../protocol/messages.js";
import { unpack } from "../../protocol/msgpack.js";
import type { SpillFile } from "../../protocol/spill-file.js";
import type { DiagnosticLog } from "./diagnostic-log.js";
import { KeyedStore } from "./keyed-store.js";
import type { Rejects } from "./rejects.js";
import type { Validity } from "./validity.js";

/** No segment has as many entries as this, and orders stay exact for over thirty million segments. */
const ORDERS_IN_SEGMENT = 2 ** 28;

export interface MergeContext {
  writers: TableWriter[];
  rejects: Rejects;
  diagnosticLog: DiagnosticLog;
  /** Takes the outlines of the segments, if an XSD is checked. */
  validity: Validity | undefined;
  /** Runs the tasks that follow the reading, on this machine. */
  executor: Executor;
  spill: SpillFile;
  spool: CoordinatorSide["spool"];
  room: IndexBudget;
  signal: AbortSignal;
}

export class SegmentMerger {
  /** By consumer, how many more items it needs. */
  readonly wanted: number[];
  /** See carry.ts. */
  carry: Uint8Array | null = null;
  tolerated = 0;
  /** See Segment. */
  readonly losses = new Set<string>();
  private readonly matched: number[];
  private readonly mergers: Merger<unknown>[];
  private readonly stores = new Map<Reducer, KeyedStore>();
  private segments = 0;

  constructor(
    private readonly plan: Plan,
    private readonly mergeContext: MergeContext,
  ) {
    const { consumers } = plan;
    this.wanted = consumers.map(({ enough }) => enough);
    this.matched = consumers.map(() => 0);
    this.mergers = consumers.map((consumer, index) =>
      consumer.merge({
        index,
        signal: mergeContext.signal,
        writerOf: (table) => mergeContext.writers[table.index],
        spool: mergeContext.spool,
        room: mergeContext.room,
        store: () => this.storeOf(index),
        satisfy: () => {
          this.wanted[index] = 0;
        },
      }),
    );
  }

  /** Reading can stop. */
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

  async commit({ segments, rows, delta }: Partials, ofChunk: Origin): Promise<void> {
    if (delta) this.carry = mergeCarry(this.plan.consumers, this.carry, delta);
    for (const {
      parts,
      matched,
      taken,
      done,
      rejects,
      losses = [],
      tolerated,
      findings: diagnostics,
      outline,
      origin = ofChunk,
    } of unpack(segments) as Segment[]) {
      if (this.satisfied) return;
      await this.mergeContext.rejects.add(rejects, origin);
      this.tolerated += tolerated;
      for (const loss of losses) this.losses.add(loss);
      if (diagnostics) this.mergeContext.diagnosticLog.add(diagnostics, origin);
      if (outline) this.mergeContext.validity?.add(outline, origin);
      const arrival = { origin, rows, firstOrder: ORDERS_IN_SEGMENT * this.segments++ };
      // The segment that stands for a dropped file has no parts.
      for (const [index, merger] of this.mergers.slice(0, parts.length).entries()) {
        if (this.wanted[index] <= 0) continue;
        // A consumer of every event counts no items.
        this.matched[index] += matched[index] ?? 0;
        this.wanted[index] = done.includes(index) ? 0 : this.wanted[index] - (taken[index] ?? 0);
        await merger.add(parts[index], arrival);
      }
    }
  }

  /** Reports the violations of each constraint in document order. */
  async judge(report: (violation: Violation) => void): Promise<void> {
    for (const merger of this.mergers) await merger.judge?.(report);
  }

  async finish(): Promise<void> {
    for (const merger of this.mergers) await merger.finish?.();
    for (const writer of this.mergeContext.writers) await writer.end();
    await this.mergeContext.rejects.end();
    this.mergeContext.diagnosticLog.add(this.plan.diagnostics.take().diagnostics);
  }

  private storeOf(consumer: number): KeyedStore {
    const { executor, spill, diagnosticLog } = this.mergeContext;
    const reducer = this.plan.consumers[consumer].reducer as Reducer;
    const store =
      this.stores.get(reducer) ??
      new KeyedStore({
        plan: JSON.stringify(this.plan.spec),
        indexes: this.plan.registers.indexes,
        consumer,
        reducer,
        executor,
        spill,
        diagnosticLog,
      });
    this.stores.set(reducer, store);
    return store;
  }
}
