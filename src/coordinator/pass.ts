// One pass over the input: sets up the workers, the outputs and the ledger, runs the scheduler, and cleans up.
import { statSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import type { InputSource, RunOptions, RunResult, Stats } from "../api/options.js";
import { publicValue } from "../api/public-values.js";
import { type Violation, violationText } from "../consumers/keyed/violations.js";
import { describe, SluiceError } from "../errors/errors.js";
import { openInputs } from "../input/open.js";
import { Staging } from "../output/destinations/outputs.js";
import { ReaderGone } from "../output/destinations/stream.js";
import { explain } from "../plan/explain.js";
import type { Plan } from "../plan/plan.js";
import type { ChunkEnd } from "../protocol/messages.js";
import { Checkpoint } from "./commit/checkpoint.js";
import { Ledger } from "./commit/ledger.js";
import { Rejects } from "./commit/rejects.js";
import { SpillFile } from "./commit/spill-file.js";
import { type RowTaker, TableWriter } from "./commit/table-writer.js";
import { ChunkSizer } from "./cut/chunk-sizer.js";
import { Scheduler } from "./cut/scheduler.js";
import type { Executor } from "./executors/executor.js";
import { Pool } from "./executors/pool.js";
import { INLINE_BYTES } from "./executors/threads.js";

const DEFAULT_MEMORY = 512 * 2 ** 20;
/** After these, running again may well succeed, so a checkpoint is kept. */
const PASSING = new Set(["aborted", "output", "worker", "input", "plugin", "checkpoint"]);
const VIOLATIONS_SHOWN = 10;

export class Job {
  private readonly began = performance.now();
  private readonly files: string[];
  /** `null` when some input is a pipe. */
  private readonly total: number | null;
  private readonly pool: Pool;
  private readonly signal: AbortSignal;
  private readonly stats: Stats = {
    bytes: 0,
    chunks: 0,
    reruns: 0,
    workers: 0,
    engine: "scanner",
    skipped: 0,
    seconds: 0,
    invalidChars: 0,
    spilled: 0,
    resumed: 0,
  };
  private readonly cleanups: (() => unknown)[] = [];
  private readonly encodings = new Set<string>();
  private readonly sizer: ChunkSizer;
  private checkpoint: Checkpoint | undefined;
  private staging: Staging | undefined;

  constructor(
    private readonly plan: Plan,
    private readonly inputs: InputSource[],
    private readonly options: RunOptions,
    private readonly taker: RowTaker | undefined,
  ) {
    this.files = inputs.filter((input) => typeof input === "string");
    const sizes = inputs.map((input) => (typeof input === "string" && input !== "-" ? statSync(input) : undefined));
    this.total = sizes.every((stats) => stats?.isFile())
      ? sizes.reduce((sum, stats) => sum + (stats?.size ?? 0), 0)
      : null;
    this.sizer = new ChunkSizer(plan, this.total, options.chunkSize);
    this.signal = options.signal ?? new AbortController().signal;
    const isolate = options.chunkTimeout !== undefined || plan.spec.plugins.some(({ digest }) => digest !== "");
    this.pool = new Pool({
      workers: options.workers ?? availableParallelism(),
      isolate,
      timeoutSeconds: options.chunkTimeout,
    });
  }

  async run(): Promise<RunResult> {
    const { signal } = this;
    let onAbort = (): void => {};
    const aborted = new Promise<never>((_, reject) => {
      onAbort = () => reject(signal.reason);
    });
    signal.addEventListener("abort", onAbort);
    let resumable = false;
    try {
      signal.throwIfAborted();
      return await Promise.race([this.work(), aborted]);
    } catch (error) {
      if (error instanceof ReaderGone)
        return {
          results: {},
          tables: {},
          unmatched: [],
          files: [],
          encodings: [],
          stats: this.stats,
          outputClosed: true,
        };
      resumable = signal.aborted || !(error instanceof SluiceError) || PASSING.has(error.code);
      throw signal.aborted ? new SluiceError("aborted", "the run was aborted") : error;
    } finally {
      signal.removeEventListener("abort", onAbort);
      this.staging?.abandon(resumable && this.checkpoint !== undefined);
      this.checkpoint?.close(!resumable);
      await this.pool.close();
      for (const cleanup of this.cleanups) await cleanup();
    }
  }

  private async work(): Promise<RunResult> {
    const { plan, options, pool, signal, stats } = this;
    const { read = {} } = plan.spec.pipeline;
    if (!options.queue && (this.total ?? 0) > INLINE_BYTES) pool.start();
    options.onPlan?.(explain(plan, pool.capacity, this.sizer.largest));
    if (options.checkpoint !== undefined) {
      if (this.total === null)
        throw new SluiceError("usage", "a checkpoint needs input that can be read again, not a pipe");
      this.checkpoint = new Checkpoint(options.checkpoint, plan.spec, this.files);
    }

    const staging = new Staging(this.files, () => options.stdout ?? process.stdout, this.checkpoint?.tag);
    this.staging = staging;
    const writers = plan.tables.map(
      (table) => new TableWriter(table, staging, table.name === plan.spec.iterated ? this.taker : undefined, signal),
    );
    const rejects = new Rejects(
      read.rejects === undefined ? undefined : staging.open(read.rejects),
      read.maxErrors ?? Number.POSITIVE_INFINITY,
    );
    const spill = new SpillFile((options.memory ?? DEFAULT_MEMORY) / 4, options.tempDir ?? tmpdir());
    this.cleanups.push(() => spill.close());
    const ledger = new Ledger(plan, writers, rejects, pool, spill);

    await this.read(ledger, writers);
    await this.judge(ledger);
    await ledger.finish();
    const results = Object.fromEntries(plan.results.map(({ name, value }) => [name, publicValue(value())]));
    signal.throwIfAborted();
    staging.commit();

    Object.assign(stats, {
      skipped: rejects.count,
      invalidChars: ledger.tolerated,
      spilled: spill.spilled,
      seconds: this.seconds,
    });
    this.tell(writers, rejects);
    const tables = Object.fromEntries(
      writers.map(({ table, rows, outputs }) => [table.name, { rows, files: outputs }]),
    );
    return {
      results,
      tables,
      unmatched: ledger.unmatched,
      files: this.total === null ? [] : this.files,
      encodings: [...this.encodings],
      stats,
      outputClosed: false,
    };
  }

  private async read(ledger: Ledger, writers: TableWriter[]): Promise<void> {
    const { plan, options, pool, signal, stats } = this;
    let last: { input: number; from: ChunkEnd } | undefined;
    const count = (input: number, end: ChunkEnd, engine: string): void => {
      stats.bytes += end.offset - (last?.input === input ? last.from.offset : 0);
      if (engine === "saxes") stats.engine = engine;
      last = { input, from: end };
    };
    await this.checkpoint?.replay(writers, async ({ input, origin, end, engine, partials }) => {
      signal.throwIfAborted();
      await ledger.commit(partials, origin);
      count(input, end, engine);
    });
    stats.resumed = stats.bytes;
    if (stats.resumed > 0) options.onNote?.(`resuming from the checkpoint, after ${stats.resumed} bytes`);

    const executor = options.queue === undefined ? pool : await this.connect(options.queue);
    let stored = 0;
    const inputs = openInputs(this.inputs, {
      encoding: plan.spec.pipeline.read?.encoding ?? null,
      strict: plan.settings.strict,
      decodeBlock: (block) => pool.run({ kind: "bzip2", block }),
      blocksAhead: 2 * pool.capacity + 2,
      note: (message) => options.onNote?.(message),
      onProgress: () => scheduler.wake(),
      onPipe: (stop) => this.cleanups.push(stop),
    });
    const scheduler: Scheduler = new Scheduler({
      plan,
      executor,
      ledger,
      inputs,
      chunkSize: (offset, seekable) => this.sizer.sizeAt(offset, seekable, executor.capacity),
      sample: options.sample ?? Number.POSITIVE_INFINITY,
      resume: last,
      signal,
      onSkipped: (input) => {
        stored += input.stored(input.end);
      },
      onAccepted: ({ index, input, proven }, result, origin) => {
        const before = stats.bytes;
        count(index, proven, result.engine);
        this.sizer.observe(result, stats.bytes - before);
        const { prolog } = proven.context;
        if (prolog)
          this.encodings.add(
            (input.encoding.forced ?? input.encoding.evident ?? prolog.encoding ?? "UTF-8").toUpperCase(),
          );
        this.checkpoint?.append(
          { input: index, origin, end: proven, engine: result.engine, partials: result },
          writers,
        );
        options.onProgress?.({ bytes: stored + input.stored(proven.offset), total: this.total, seconds: this.seconds });
        if (proven.ended) stored += input.stored(proven.offset);
      },
    });
    if (plan.spec.engine === "saxes") stats.engine = "saxes";
    await scheduler.run();
    stats.chunks = scheduler.chunks;
    stats.reruns = scheduler.reruns;
    stats.workers = executor === pool ? pool.threads : executor.capacity;
  }

  private async connect(url: string): Promise<Executor> {
    const { QueueExecutor } = await import("./executors/queue/queue-executor.js");
    const executor = await QueueExecutor.connect(url, this.options);
    this.cleanups.push(() => executor.close());
    return executor;
  }

  private async judge(ledger: Ledger): Promise<void> {
    const { onViolation } = this.options;
    const shown: string[] = [];
    let count = 0;
    await ledger.judge((violation: Violation) => {
      count++;
      if (onViolation) onViolation(violation, violationText(violation));
      else if (shown.length < VIOLATIONS_SHOWN) shown.push(violationText(violation));
    }, this.signal);
    if (count > 0)
      throw new SluiceError("constraint", `${counted(count, "violation")} of constraints`, { hint: shown.join("\n") });
  }

  private tell(writers: TableWriter[], { count, first }: Rejects): void {
    const { stats, plan, options } = this;
    const guarded = writers.reduce((sum, writer) => sum + writer.guarded, 0);
    const notes = [
      first &&
        `skipped ${counted(count, "bad record")}; the first: ${describe({ ...first, hint: undefined }).split("\n")[0]}`,
      stats.invalidChars > 0 &&
        `${plan.settings.invalidChars === "drop" ? "dropped" : "replaced"} ${counted(stats.invalidChars, "invalid character")}`,
      guarded > 0 &&
        `${counted(guarded, "cell")} that a spreadsheet would run as a formula got a leading apostrophe; --raw-cells turns that off`,
    ];
    for (const note of notes) if (note) options.onNote?.(note);
  }

  private get seconds(): number {
    return Math.round(performance.now() - this.began) / 1000;
  }
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}
