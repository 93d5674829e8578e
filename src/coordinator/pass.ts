// One pass over the input: sets up the workers, the outputs and the merger, has the input read, and cleans up.

import { tmpdir } from "node:os";
import { setImmediate } from "node:timers/promises";
import type { Table } from "../consumers/rows/table.js";
import { type RowTaker, TableWriter } from "../consumers/rows/table-writer.js";
import { counted, SluiceError, withoutHints } from "../errors/errors.js";
import { violationText } from "../errors/violation.js";
import { fullName, type Storage } from "../input/storage/storage.js";
import { toJson } from "../output/cells.js";
import { ReaderGone } from "../output/destinations/destination.js";
import { Outputs } from "../output/destinations/outputs.js";
import type { Printed } from "../output/destinations/printed.js";
import { targetOf } from "../output/destinations/target.js";
import { usableCores } from "../package/cores.js";
import { explain } from "../plan/explain.js";
import type { Plan } from "../plan/plan.js";
import { SpillFile } from "../protocol/spill-file.js";
import type { Losses } from "../tables/inference/whole-records.js";
import { LARGE_SAMPLE } from "../xml/probe/probe.js";
import { Checkpoint } from "./commit/checkpoint.js";
import { DiagnosticLog } from "./commit/diagnostic-log.js";
import type { IndexMemory } from "./commit/index-memory.js";
import { Rejects } from "./commit/rejects.js";
import { type MergeContext, SegmentMerger } from "./commit/segment-merger.js";
import { Pool, type PoolOptions } from "./executors/pool.js";
import { INLINE_BYTES } from "./executors/threads.js";
import type { Exports } from "./exports.js";
import { DEFAULT_MEMORY, type Delivery, type Resources } from "./options.js";
import { publicValue } from "./public-values.js";
import { Reading } from "./reading.js";
import { closingNotes, hintsTaken, type RunResult } from "./report.js";

/** After these, running again may well succeed, so a checkpoint is kept. */
const PASSING = new Set(["aborted", "output", "worker", "input", "plugin", "checkpoint"]);
const VIOLATIONS_SHOWN = 10;

/** What all the passes of a run have in common. */
export interface Setting {
  storages: readonly Storage[];
  /** The other files that the run reads, and what each is. */
  alsoRead: [path: string, what: string][];
  resources: Resources;
  /** Runs a task in this thread. */
  inline: PoolOptions["inline"];
  /** For a run of several passes, what outlasts each. */
  shared?: {
    pool: Pool;
    room: IndexMemory;
    printed: Map<string, Printed> | undefined;
    /** For `--explain`. */
    earlier: string[];
    diagnosticLog: DiagnosticLog;
    /** What `doc()` has read. */
    others: Storage[];
  };
}

export function poolFor(plan: Plan, { resources, inline }: Setting): Pool {
  const { workers = usableCores(), chunkTimeout } = resources;
  const isolate = chunkTimeout !== undefined || plan.spec.plugins.some(({ digest }) => digest !== "");
  return new Pool({ workers, inline, isolate, timeoutSeconds: chunkTimeout });
}

export class Pass {
  readonly diagnosticLog = new DiagnosticLog();
  private readonly pool: Pool;
  private readonly signal: AbortSignal;
  private readonly reading: Reading;
  private readonly spill: SpillFile;
  private checkpoint: Checkpoint | undefined;
  private outputs: Outputs | undefined;
  private rejects: Rejects | undefined;
  private exports: Exports | undefined;

  /** A pass with no `delivery` only finds something out for a later one. It writes nothing, and says nothing. */
  constructor(
    private readonly plan: Plan,
    private readonly setting: Setting,
    private readonly delivery: Delivery | null,
    private readonly taker?: RowTaker,
  ) {
    const { storages, resources, shared } = setting;
    const { memory = DEFAULT_MEMORY, tempDir = tmpdir() } = resources;
    this.signal = resources.signal ?? new AbortController().signal;
    this.pool = shared?.pool ?? poolFor(plan, setting);
    this.spill = new SpillFile(memory / 4, tempDir);
    this.reading = new Reading(plan, storages, this.pool, { ...resources, signal: this.signal }, this.note);
  }

  async run(): Promise<RunResult> {
    const { signal, reading } = this;
    let onAbort = (): void => {};
    const aborted = new Promise<never>((_, reject) => {
      onAbort = () => reject(signal.reason);
    });
    signal.addEventListener("abort", onAbort);
    let resumable = false;
    try {
      signal.throwIfAborted();
      const result = await Promise.race([this.work(), aborted]);
      await this.outputs?.commit();
      return result;
    } catch (error) {
      if (!(error instanceof SluiceError && error.lesson)) await this.saveRejects();
      if (error instanceof ReaderGone)
        return {
          results: {},
          tables: {},
          unmatched: [],
          files: [],
          archives: [],
          encodings: [],
          stats: reading.stats,
          outputClosed: true,
        };
      resumable = signal.aborted || !(error instanceof SluiceError) || PASSING.has(error.code);
      if (signal.aborted) throw new SluiceError("aborted", "the run was aborted");
      throw error instanceof SluiceError ? withoutHints(error, hintsTaken(this.plan.spec.pipeline.read ?? {})) : error;
    } finally {
      signal.removeEventListener("abort", onAbort);
      await this.outputs?.abandon(resumable && this.checkpoint !== undefined);
      this.checkpoint?.close(!resumable);
      if (!this.setting.shared) await this.pool.close();
      this.spill.close();
      for (const exporter of this.exports?.exporters ?? []) exporter.close();
      await reading.close();
    }
  }

  private readonly note = (message: string): void => this.delivery?.onNote?.(message);

  private async work(): Promise<RunResult> {
    const { plan, pool, reading, signal } = this;
    const { storages, resources, shared } = this.setting;
    if (!resources.queue && (reading.total ?? 0) > INLINE_BYTES) pool.start();
    this.delivery?.onPlan?.(
      [...(shared?.earlier ?? []), explain(plan, pool.capacity, reading.sizer.largest)].join("\n"),
    );
    const mergeContext = await this.openBooks();
    const { resultsOutput } = plan.spec.pipeline;
    const resultsFile =
      resultsOutput === undefined || !this.delivery ? undefined : await this.outputs?.open(resultsOutput);
    if (this.delivery && shared) this.diagnosticLog.adopt(shared.diagnosticLog);
    const segmentMerger = new SegmentMerger(plan, mergeContext);

    await reading.run(segmentMerger, mergeContext, this.checkpoint, (files) => {
      for (const { path } of files) this.outputs?.protect(path, "the DTD");
      this.checkpoint?.noteDtdFiles(files);
    });
    if (!this.delivery && mergeContext.rejects.forValues) this.diagnosticLog.leftOut(mergeContext.rejects.forValues);
    mergeContext.validity?.judge();
    await this.judge(segmentMerger);
    await segmentMerger.finish();
    const exported = await this.exports?.finish(this.lossesOf(segmentMerger));
    const exporters = this.exports?.exporters ?? [];
    const results = Object.fromEntries(plan.results.map(({ name, value }) => [name, publicValue(value())]));
    await resultsFile?.add([Buffer.from(`${toJson(results)}\n`)]);
    await resultsFile?.end();
    // A signal that came during the last stretch of work is seen only after a turn of the event loop.
    await setImmediate();
    signal.throwIfAborted();

    for (const note of closingNotes(
      plan.settings,
      mergeContext,
      [...mergeContext.writers, ...exporters],
      segmentMerger.tolerated,
    ))
      this.note(note);
    return {
      results,
      tables: {
        ...Object.fromEntries(
          mergeContext.writers.map(({ table, rows, names }) => [table.name, { rows, files: names }]),
        ),
        ...exported,
      },
      unmatched: segmentMerger.unmatched,
      files: reading.total === null ? [] : storages.map(fullName),
      archives: reading.archives,
      encodings: [...reading.encodings],
      stats: {
        ...reading.stats,
        skipped: mergeContext.rejects.count,
        invalidChars: segmentMerger.tolerated,
        repaired: mergeContext.diagnosticLog.total("repair"),
        badValues: mergeContext.diagnosticLog.total("bad value"),
        truncated: mergeContext.diagnosticLog.truncations,
        spilled: exporters.reduce((sum, { spilled }) => sum + spilled, this.spill.spilled),
        seconds: reading.seconds,
      },
      outputClosed: false,
    };
  }

  private async openBooks(): Promise<MergeContext> {
    const { plan, delivery, signal } = this;
    const { storages } = this.setting;
    const { read = {}, constraints = {} } = plan.spec.pipeline;
    if (delivery?.checkpoint !== undefined) {
      if (this.reading.total === null)
        throw new SluiceError("usage", "a checkpoint needs input that can be read again, not a pipe");
      this.checkpoint = new Checkpoint(delivery.checkpoint, plan.spec, [
        ...storages,
        ...(this.setting.shared?.others ?? []),
      ]);
    }
    const outputs = new Outputs({
      isInput: (file) => storages.some((storage) => storage.liesIn(file)),
      hasOtherWork: Object.keys(constraints).length > 0,
      stdout: () => delivery?.stdout ?? process.stdout,
      tag: this.checkpoint?.tag,
      printed: this.setting.shared?.printed,
    });
    this.outputs = outputs;
    for (const [path, what] of this.setting.alsoRead) outputs.protect(path, what);
    const exports = await this.openExports(outputs);
    const takerFor = (table: Table): RowTaker | undefined =>
      table.name === plan.spec.iterated ? this.taker : exports?.takerFor(table);
    const encoding = { executor: this.pool, plan: JSON.stringify(plan.spec) };
    const writers = plan.tables.map((table) => new TableWriter(table, outputs, takerFor(table), signal, encoding));
    for (const writer of writers) await writer.begin();
    const kept = delivery && read.rejects !== undefined ? await outputs.open(read.rejects, "aside") : undefined;
    const rejects = new Rejects(kept, read.maxErrors ?? Number.POSITIVE_INFINITY);
    this.rejects = rejects;
    const spool: MergeContext["spool"] = (probeRecordLevel, log) => exports?.conversion?.add(probeRecordLevel, log);
    const validity =
      plan.spec.xsd && delivery ? new (await import("./commit/validity.js")).Validity(plan, delivery) : undefined;
    return {
      writers,
      rejects,
      diagnosticLog: this.diagnosticLog,
      room: this.setting.shared?.room as IndexMemory,
      validity,
      executor: this.pool,
      spill: this.spill,
      spool,
      signal,
    };
  }

  private async openExports(outputs: Outputs): Promise<Exports | undefined> {
    const { plan, signal, reading } = this;
    if (!plan.spec.pipeline.convert && !plan.tables.some(({ format }) => format && "exported" in format))
      return undefined;
    const { Exports } = await import("./exports.js");
    const { tempDir, onProgress } = this.setting.resources;
    // Writing the tables shows as a second pass.
    let began: number | undefined;
    const report = (share: number): void => {
      const total = reading.total ?? reading.stats.bytes;
      began ??= reading.seconds;
      onProgress?.({
        bytes: Math.round(share * total),
        total,
        seconds: Math.round(1000 * (reading.seconds - began)) / 1000,
      });
    };
    const deepest = plan.settings.limits.depth;
    this.exports = new Exports(
      plan,
      { outputs, executor: this.pool, signal, tempDir, deepest, onProgress: report },
      this.note,
    );
    await this.exports.begin();
    return this.exports;
  }

  private lossesOf({ losses }: SegmentMerger): Losses {
    const { plan, reading, checkpoint } = this;
    const { rejects, recordDepth } = plan.spec.pipeline.read ?? {};
    // A depth that the user gave says what is dropped, whatever the records of the tables are.
    if (recordDepth !== undefined) return { paths: new Set(), mayReread: false };
    const hasShownRejects = rejects !== undefined && (rejects === "-" || targetOf(rejects).kind !== "file");
    const isOneSample = reading.inputs === 1 && reading.stats.bytes < LARGE_SAMPLE;
    const canStartAgain = reading.total !== null && !checkpoint && !hasShownRejects && !plan.spec.records;
    return { paths: losses, mayReread: canStartAgain && !isOneSample };
  }

  /** What was dropped is told and kept even when the run does not get to its end. */
  private async saveRejects(): Promise<void> {
    const { rejects } = this;
    for (const note of this.diagnosticLog.truncationNotes) this.note(note);
    if (!rejects?.count) return;
    for (const note of rejects.notes) this.note(note);
    try {
      await rejects.end();
      await rejects.destination?.commit();
    } catch (error) {
      if (error instanceof SluiceError) this.note(error.message);
    }
  }

  private async judge(segmentMerger: SegmentMerger): Promise<void> {
    const onViolation = this.delivery?.onViolation;
    const shown: string[] = [];
    let count = 0;
    await segmentMerger.judge((violation) => {
      count++;
      if (onViolation) onViolation(violation, violationText(violation));
      else if (shown.length < VIOLATIONS_SHOWN) shown.push(violationText(violation));
    });
    if (count > 0)
      throw new SluiceError("constraint", `${counted(count, "violation")} of constraints`, { hint: shown.join("\n") });
  }
}
