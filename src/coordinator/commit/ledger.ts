// Everything that the accepted chunks add up to.
import { setImmediate } from "node:timers/promises";
import { mergeCarry } from "../../consumers/carry.js";
import { absence, type Violation } from "../../consumers/keyed/violations.js";
import { isEnough, type Plan } from "../../plan/plan.js";
import { type Origin, unpack } from "../../protocol/codec.js";
import type { ChunkResult, KeyedBatch, Partials, Segment } from "../../protocol/messages.js";
import type { Executor } from "../executors/executor.js";
import { createMerger, type Merger, rowsMerger } from "../mergers.js";
import { KeyedStore } from "./keyed-store.js";
import type { Rejects } from "./rejects.js";
import type { SpillFile } from "./spill-file.js";
import type { TableWriter } from "./table-writer.js";

export class Ledger {
  /** By consumer, how many more items it needs. */
  readonly wanted: number[];
  /** See carry.ts. */
  carry: Uint8Array | null = null;
  tolerated = 0;
  private readonly matched: number[];
  private readonly mergers: (Merger | undefined)[];
  private readonly keyStores: KeyedStore[];
  private keyEntries = 0;

  constructor(
    private readonly plan: Plan,
    private readonly writers: TableWriter[],
    private readonly rejects: Rejects,
    executor: Executor,
    spill: SpillFile,
  ) {
    const { consumers } = plan;
    const text = JSON.stringify(plan.spec);
    const storeFor = (consumer: number): KeyedStore =>
      new KeyedStore({ plan: text, consumer, compacts: consumers[consumer].kind !== "keys", executor, spill });
    this.wanted = consumers.map(({ enough }) => enough);
    this.matched = consumers.map(() => 0);
    this.keyStores = plan.keySets.map((_, set) =>
      storeFor(consumers.findIndex((each) => each.kind === "keys" && each.set === set)),
    );
    this.mergers = consumers.map((consumer, index) => {
      const satisfy = (): void => {
        this.wanted[index] = 0;
      };
      return createMerger(consumer, { plan, index, writers, newStore: () => storeFor(index), satisfy });
    });
    if (plan.reformat) this.mergers.push(rowsMerger(writers[0]));
  }

  /** Reading can stop. */
  get satisfied(): boolean {
    return isEnough(this.plan, this.wanted);
  }

  /** The paths that have matched nothing. */
  get unmatched(): string[] {
    const labels = (keep: (index: number) => boolean): string[] =>
      this.plan.consumers.flatMap(({ intake, enough }, index) =>
        intake.label !== "" && enough > 0 && keep(index) ? intake.label : [],
      );
    const found = new Set(labels((index) => this.matched[index] > 0));
    return [...new Set(labels(() => true))].filter((label) => !found.has(label));
  }

  /** Whether a chunk would have gone otherwise had it known how little is still wanted. */
  dependsOnWanted({ error, end, segments }: ChunkResult): boolean {
    if (error !== null || end === null) return true;
    const all = unpack(segments) as Segment[];
    const reaches = (wanted: number, index: number): boolean => {
      const taken = all.reduce((sum, segment) => sum + segment.taken[index], 0);
      return taken > 0 && taken >= wanted;
    };
    return all.some(({ rejects }) => rejects.length > 0) || this.wanted.some(reaches);
  }

  async commit({ segments, rows, delta }: Partials, origin: Origin): Promise<void> {
    if (delta) this.carry = mergeCarry(this.plan, this.carry, delta);
    for (const segment of unpack(segments) as Segment[]) {
      if (this.satisfied) return;
      await this.rejects.add(segment.rejects, origin);
      this.tolerated += segment.tolerated;
      const base = this.keyEntries;
      for (let index = 0; index < this.mergers.length; index++) {
        if (this.wanted[index] <= 0) continue;
        const consumer = this.plan.consumers[index];
        const part = segment.parts[index];
        if (consumer) {
          this.matched[index] += segment.matched[index];
          this.wanted[index] = segment.done.includes(index) ? 0 : this.wanted[index] - segment.taken[index];
        }
        if (consumer?.kind === "keys") {
          this.keyEntries += (part as KeyedBatch).entries;
          await this.keyStores[consumer.set].add(part as KeyedBatch, base, origin);
        } else {
          await this.mergers[index]?.add(part, origin, rows);
        }
      }
    }
  }

  /** Reports the violations of each constraint in document order. */
  async judge(report: (violation: Violation) => void, signal: AbortSignal): Promise<void> {
    for (const [set, store] of this.keyStores.entries()) {
      const missing = store.isEmpty && absence(this.plan.keySets[set]);
      if (missing) report(missing);
      await store.reduce();
      let count = 0;
      for (const violation of store.values<Violation>()) {
        report(violation);
        if (++count % 4096 > 0) continue;
        await setImmediate();
        signal.throwIfAborted();
      }
    }
  }

  async finish(): Promise<void> {
    for (const merger of this.mergers) await merger?.finish?.();
    for (const writer of this.writers) await writer.end();
    await this.rejects.end();
  }
}
