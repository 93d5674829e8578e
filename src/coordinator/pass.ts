// One pass over an input. Its stages are `read`, `finish` and `commit`, and `close` must follow however they end.
//
// A stage resolves to `undefined` when the next one should follow. Otherwise it resolves to the outcome of the pass: a
// result, or a Replan if a guess has proved wrong. Any other failure is thrown.

import { setImmediate } from "node:timers/promises";
import type { PassContext, PassTotals } from "../consumers/pass-context.js";
import type { RowTaker } from "../consumers/rows/table.js";
import { openTableWriters } from "../consumers/rows/table-writer.js";
import { counted, SluiceError, withoutHints } from "../errors/errors.js";
import { Replan } from "../errors/replan.js";
import { violationText } from "../errors/violation.js";
import { fullName } from "../input/storage/storage.js";
import { toJson } from "../output/cells.js";
import { type ByteDestination, ReaderGone } from "../output/destinations/destination.js";
import { Outputs } from "../output/destinations/outputs.js";
import type { Printed } from "../output/destinations/printed.js";
import type { Plan } from "../plan/plan.js";
import { SpillFile } from "../protocol/spill-file.js";
import { LARGE_SAMPLE } from "../xml/probe/probe.js";
import { Checkpoint } from "./commit/checkpoint.js";
import { DiagnosticLog } from "./commit/diagnostic-log.js";
import { Rejects } from "./commit/rejects.js";
import { SegmentMerger } from "./commit/segment-merger.js";
import { INLINE_BYTES } from "./executors/threads.js";
import { retryPolicyOf } from "./options.js";
import { publicValue } from "./public-values.js";
import { Reading, type ReadingOptions } from "./reading.js";
import { closingNotes, emptyResult, hintsTaken, type RunResult } from "./report.js";
import type { RunContext } from "./run-context.js";

/** After an error with one of these codes, running again may well succeed, so a checkpoint is kept. */
const TRANSIENT = new Set(["aborted", "output", "worker", "input", "plugin", "checkpoint"]);
const VIOLATIONS_SHOWN = 10;

export interface PassOptions extends ReadingOptions {
  /** Given for the main pass of a run. Any other pass only finds something out: it writes nothing and says nothing. */
  main?: {
    /** Takes the rows of the table that the caller iterates over. */
    take: RowTaker | undefined;
    /** By name, what has been written to each stream so far. It is given if the run may have to start again. */
    printed: Map<string, Printed> | undefined;
    /** See InputSummary. */
    canRestart: boolean;
  };
}

export type PassOutcome = RunResult | Replan;

export class Pass {
  readonly diagnosticLog = new DiagnosticLog();
  readonly reading: Reading;
  private readonly spill: SpillFile;
  private readonly totals: PassTotals = { tables: {}, results: {}, spilled: 0, guarded: 0 };
  private readonly cleanUps: (() => void)[] = [];
  private checkpoint: Checkpoint | undefined;
  private outputs: Outputs | undefined;
  private rejects: Rejects | undefined;
  private merger: SegmentMerger | undefined;
  private resultsFile: ByteDestination | undefined;
  private result: RunResult | undefined;
  private isResumable = false;
  private isReplanned = false;

  constructor(
    private readonly run: RunContext,
    private readonly plan: Plan,
    private readonly options: PassOptions,
  ) {
    this.spill = new SpillFile(run.memoryLimit / 4, run.tempDir);
    this.reading = new Reading(run, plan, options, this.note);
  }

  /** Goes through all the stages, for a pass that only finds something out. */
  async perform(): Promise<PassOutcome> {
    try {
      return (await this.read()) ?? (await this.finish()) ?? (await this.commit());
    } finally {
      await this.close();
    }
  }

  /** Opens the outputs, and reads the input into the consumers. Rows are written, under hidden names, as they come. */
  read(): Promise<PassOutcome | undefined> {
    return this.stage(async () => {
      const { plan, reading } = this;
      if (!reading.options.queue && (reading.total ?? 0) > INLINE_BYTES) reading.pool.start();
      const merger = await this.open();
      await reading.run(merger, this.spill, this.checkpoint, (files) => {
        for (const { path } of files) this.outputs?.protect(path, "the DTD");
        this.checkpoint?.noteDtdFiles(files);
      });
      const { forValues } = merger.rejects;
      if (plan.spec.pass && forValues) this.diagnosticLog.warnOfSkipped(forValues);
      return undefined;
    });
  }

  /** Checks the constraints, lets the consumers complete their work, and ends the outputs. */
  finish(): Promise<PassOutcome | undefined> {
    return this.stage(async () => {
      const { plan, reading, totals } = this;
      const merger = this.merger as SegmentMerger;
      await this.checkConstraints(merger);
      const isShort = reading.inputCount === 1 && reading.stats.bytes < LARGE_SAMPLE;
      const isIncomplete = merger.rejects.count > 0 || this.diagnosticLog.truncations.length > 0;
      const replan = await merger.finish({ isShort, isIncomplete, canRestart: this.options.main?.canRestart ?? false });
      if (replan) return replan;
      const own = Object.fromEntries(plan.results.map(({ name, value }) => [name, publicValue(value())]));
      totals.results = { ...own, ...totals.results };
      await this.resultsFile?.add([Buffer.from(`${toJson(totals.results)}\n`)]);
      await this.resultsFile?.end();
      // A signal that came during the last piece of work is seen only after a turn of the event loop.
      await setImmediate();
      this.run.signal.throwIfAborted();
      for (const note of closingNotes(plan.settings, merger, totals.guarded)) this.note(note);
      this.result = this.resultOf(merger);
      return undefined;
    });
  }

  /** Makes the outputs appear under their names. An abort does not interrupt this. */
  async commit(): Promise<PassOutcome> {
    try {
      await this.outputs?.commit();
      return this.result as RunResult;
    } catch (error) {
      return this.outcomeOf(error);
    }
  }

  /** Removes whatever has not been committed, unless a checkpoint can take it up again. */
  async close(): Promise<void> {
    const { run, checkpoint, isResumable } = this;
    await this.outputs?.abandon(isResumable && checkpoint !== undefined);
    checkpoint?.close(!isResumable);
    // A worker may still be reading a temporary file, and after the main pass there is nothing more for it to do.
    if (this.options.main && !this.isReplanned) await run.pool.close();
    this.spill.close();
    for (const cleanUp of this.cleanUps) cleanUp();
    await this.reading.close();
  }

  private readonly note = (message: string): void => {
    if (this.options.main) this.run.note(message);
  };

  /** Runs one stage, and ends it at once when the run is aborted. */
  private async stage(work: () => Promise<Replan | undefined>): Promise<PassOutcome | undefined> {
    const { signal } = this.run;
    let onAbort = (): void => {};
    const aborted = new Promise<never>((_, reject) => {
      onAbort = () => reject(signal.reason);
    });
    signal.addEventListener("abort", onAbort);
    try {
      signal.throwIfAborted();
      const replan = await Promise.race([work(), aborted]);
      this.isReplanned = replan !== undefined;
      return replan;
    } catch (error) {
      return await this.outcomeOf(error);
    } finally {
      signal.removeEventListener("abort", onAbort);
    }
  }

  /** Throws the error in its final form, unless it is no failure. */
  private async outcomeOf(error: unknown): Promise<PassOutcome> {
    const { signal } = this.run;
    // An expression that reads what was not kept can only stop with an error, which carries the reason.
    if (error instanceof SluiceError && error.replan && !signal.aborted) {
      this.isReplanned = true;
      return new Replan(error.replan, error);
    }
    await this.saveRejects();
    if (error instanceof ReaderGone) return { ...emptyResult(), stats: this.reading.stats, outputClosed: true };
    this.isResumable = signal.aborted || !(error instanceof SluiceError) || TRANSIENT.has(error.code);
    if (signal.aborted) throw new SluiceError("aborted", "the run was aborted");
    throw error instanceof SluiceError ? withoutHints(error, hintsTaken(this.plan.spec.pipeline.read ?? {})) : error;
  }

  private async open(): Promise<SegmentMerger> {
    const { run, plan } = this;
    const { main } = this.options;
    const { read = {}, constraints = {}, resultsOutput } = plan.spec.pipeline;
    if (main && run.options.checkpoint !== undefined) {
      if (run.hasPipe) throw new SluiceError("usage", "a checkpoint needs input that can be read again, not a pipe");
      this.checkpoint = new Checkpoint(run.options.checkpoint, plan.spec, [...run.inputs, ...run.otherInputs]);
    }
    const outputs = new Outputs({
      isInput: (file) => run.inputs.some((input) => input.liesIn(file)),
      isRemoteInput: (url) => run.inputs.some(({ name }) => name === url),
      retryPolicy: retryPolicyOf(run.options),
      hasOtherWork: Object.keys(constraints).length > 0,
      stdout: () => run.options.stdout ?? process.stdout,
      tag: this.checkpoint?.tag,
      printed: main?.printed,
    });
    this.outputs = outputs;
    for (const [path, what] of run.alsoRead) outputs.protect(path, what);
    const context = this.contextWith(outputs);
    const iterated = plan.tables.find(({ name }) => name === plan.spec.iterated);
    const writers = await openTableWriters(plan.tables, context, iterated && main?.take && [iterated, main.take]);
    const rejectsFile = main && read.rejects !== undefined ? await outputs.open(read.rejects, "aside") : undefined;
    this.rejects = new Rejects(rejectsFile, read.maxErrors ?? Number.POSITIVE_INFINITY);
    const validity =
      main && plan.spec.xsd ? new (await import("./commit/validity.js")).Validity(plan, run.options) : undefined;
    if (main && resultsOutput !== undefined) this.resultsFile = await outputs.open(resultsOutput);
    this.merger = new SegmentMerger(plan, context, writers, this.rejects, this.diagnosticLog, validity);
    await this.merger.begin();
    return this.merger;
  }

  private contextWith(outputs: Outputs): PassContext {
    const { run, plan, reading } = this;
    const shared = new Map<object, unknown>();
    return {
      pipeline: plan.spec.pipeline,
      registry: run.registry,
      loading: run.loading,
      xsd: plan.spec.xsd,
      plan: JSON.stringify(plan.spec),
      indexes: plan.registers.indexes,
      signal: run.signal,
      executor: reading.pool,
      outputs,
      spill: this.spill,
      memory: run.memory,
      tempDir: run.options.tempDir,
      totals: this.totals,
      note: this.note,
      diagnose: (diagnostics) => this.diagnosticLog.add(diagnostics),
      onProgress: (share) => reading.reportLaterWork(share),
      shared<T>(key: object, create: () => T): T {
        if (!shared.has(key)) shared.set(key, create());
        return shared.get(key) as T;
      },
      defer: (cleanUp) => void this.cleanUps.push(cleanUp),
    };
  }

  private async checkConstraints(merger: SegmentMerger): Promise<void> {
    const onViolation = this.options.main && this.run.options.onViolation;
    const shown: string[] = [];
    let count = 0;
    await merger.checkConstraints((violation) => {
      count++;
      if (onViolation) onViolation(violation, violationText(violation));
      else if (shown.length < VIOLATIONS_SHOWN) shown.push(violationText(violation));
    });
    if (count > 0)
      throw new SluiceError("constraint", `${counted(count, "violation")} of constraints`, { hint: shown.join("\n") });
  }

  private resultOf({ unmatched, rejects, tolerated }: SegmentMerger): RunResult {
    const { run, reading, totals, diagnosticLog } = this;
    const keptPipes = run.keptPipes.reduce((sum, { spilled }) => sum + spilled, 0);
    return {
      results: totals.results,
      tables: totals.tables,
      unmatched,
      files: run.hasPipe ? [] : run.inputs.map(fullName),
      archives: reading.archives,
      encodings: [...reading.encodings],
      stats: {
        ...reading.stats,
        skipped: rejects.count,
        invalidChars: tolerated,
        repaired: diagnosticLog.total("repair"),
        badValues: diagnosticLog.total("bad value"),
        truncated: diagnosticLog.truncations,
        spilled: totals.spilled + this.spill.spilled + run.memory.spilled + keptPipes,
        seconds: run.seconds,
      },
      outputClosed: false,
    };
  }

  /** The user learns what was dropped, and gets the rejects, even when the run fails later. */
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
}
