// Reads the inputs of one pass into its SegmentMerger. It first replays the checkpoint, if there is one, and then runs
// the scheduler over the rest. It also keeps the statistics of the reading and reports progress.

import { once, setMaxListeners } from "node:events";
import type { Contents } from "../input/archives/archive.js";
import type { DtdFile } from "../input/dtd-files.js";
import { encodingName } from "../input/encodings/encodings.js";
import type { Input } from "../input/input.js";
import { TruncatedInput } from "../input/input-errors.js";
import { openInputs } from "../input/open.js";
import { readingAhead } from "../input/read-ahead.js";
import type { Storage } from "../input/storage/storage.js";
import type { Plan } from "../plan/plan.js";
import type { Executor } from "../protocol/executor.js";
import type { ChunkEnd, ChunkResult } from "../protocol/messages.js";
import type { SpillFile } from "../protocol/spill-file.js";
import type { Checkpoint, Entry } from "./commit/checkpoint.js";
import { PendingCommits } from "./commit/pending-commits.js";
import type { SegmentMerger } from "./commit/segment-merger.js";
import { ChunkSizer } from "./cut/chunk-sizer.js";
import type { Cutter } from "./cut/cutter.js";
import { Scheduler } from "./cut/scheduler.js";
import type { Pool } from "./executors/pool.js";
import type { RunOptions } from "./options.js";
import { newStats, type Stats } from "./report.js";
import type { RunContext } from "./run-context.js";

const BUNDLE_SIZE = 4 << 20;
const MAX_ARCHIVES_LISTED = 100;

/** How a pass differs from the options of its run. A key that is given replaces the run's, even with `undefined`. */
export interface ReadingOptions extends Pick<RunOptions, "sample" | "chunkSize" | "onProgress"> {
  inputs?: readonly Storage[];
  /** The pass only looks at the first bytes. It runs in this thread, uses no queue and shows no progress. */
  isPreview?: boolean;
}

export class Reading {
  readonly options: RunOptions;
  readonly pool: Pool;
  private readonly storages: readonly Storage[];
  /** When the work that follows the reading began, in seconds. */
  private laterWorkBegan: number | undefined;
  readonly stats: Stats = newStats();
  readonly encodings = new Set<string>();
  readonly archives: Contents[] = [];
  /** The size of the input as it is stored; `null` when some of it is a pipe. */
  readonly total: number | null;
  readonly sizer: ChunkSizer;
  private readonly began = performance.now();
  private queue: Executor | undefined;
  /** Where the last committed chunk ended. */
  private last: { input: number; name: string; bundled: boolean; from: ChunkEnd } | undefined;
  /** The streams and archives that have ended early. */
  private readonly cutShort: string[] = [];
  private readonly ended = new AbortController();
  /** The stored size of the inputs that have been read to their end. */
  private storedBytesRead = 0;

  constructor(
    private readonly context: RunContext,
    private readonly plan: Plan,
    { inputs: storages = context.inputs, isPreview, ...changes }: ReadingOptions,
    private readonly note: (message: string) => void,
  ) {
    this.options = { ...context.options, ...changes, ...(isPreview && { queue: undefined, onProgress: undefined }) };
    this.pool = isPreview ? context.ownThread : context.pool;
    this.storages = storages;
    this.total = storages.reduce<number | null>(
      (sum, { size }) => (sum === null || size === null ? null : sum + size),
      0,
    );
    this.sizer = new ChunkSizer(plan, this.total, this.options.chunkSize);
    if (plan.spec.engine === "saxes") this.stats.engine = "saxes";
  }

  /** How many inputs have been read, with each member of an archive counted as one. */
  get inputCount(): number {
    return (this.last?.input ?? -1) + 1;
  }

  get seconds(): number {
    return Math.round(performance.now() - this.began) / 1000;
  }

  /** `onDtdFiles` is told of the DTDs that the input names. */
  async run(
    merger: SegmentMerger,
    spill: SpillFile,
    checkpoint: Checkpoint | undefined,
    onDtdFiles: (files: DtdFile[]) => void,
  ): Promise<void> {
    const { plan, pool, options, stats, note } = this;
    const { signal } = this.context;
    const { writers, diagnosticLog } = merger;
    await checkpoint?.replay(writers, async (entry) => {
      signal.throwIfAborted();
      await merger.commit(entry.partials, entry.origin);
      this.count(entry);
    });
    stats.resumed = stats.bytes;
    if (stats.resumed > 0) note(`resuming from the checkpoint, after ${stats.resumed} bytes`);

    if (options.queue !== undefined) {
      const { QueueExecutor } = await import("./executors/queue/queue-executor.js");
      this.queue = await QueueExecutor.connect(options.queue, { ...options, signal, onNote: note });
    }
    const executor = this.queue ?? pool;
    const { inputs, firstIndex } = this.open(() => scheduler.wake());
    const scheduler: Scheduler = new Scheduler({
      plan,
      executor,
      pending: new PendingCommits(plan, merger, spill, (entry) => {
        checkpoint?.append(entry, writers);
        this.count(entry);
      }),
      firstIndex,
      inputs: readingAhead(inputs, pool.capacity - 1, this.context.memoryLimit / 2),
      chunkSize: (offset, seekable) => this.sizer.sizeAt(offset, seekable, executor.capacity),
      sample: options.sample ?? Number.POSITIVE_INFINITY,
      resume: this.last,
      signal,
      onSkipped: (input) => {
        this.storedBytesRead += input.stored(input.end);
      },
      onAccepted: (...accepted) => this.observe(...accepted),
      onDtdFiles,
    });
    await scheduler.run().finally(() => this.ended.abort());
    for (const name of this.cutShort) diagnosticLog.cutShort(name);
    if (plan.spec.pipeline.read?.member && this.archives.length === 0 && stats.resumed === 0 && !merger.satisfied)
      note("warning: --member has no effect, since no input is an archive");
    stats.chunks = scheduler.accepted;
    stats.reruns = scheduler.reruns;
    stats.workers = this.queue?.capacity ?? pool.threads;
  }

  /** Work that follows the reading, such as writing converted tables, shows as a second run of the progress bar. */
  reportLaterWork(share: number): void {
    const total = this.total ?? this.stats.bytes;
    this.laterWorkBegan ??= this.seconds;
    const seconds = Math.round(1000 * (this.seconds - this.laterWorkBegan)) / 1000;
    this.options.onProgress?.({ bytes: Math.round(share * total), total, seconds });
  }

  /** Reads the first `size` bytes of XML of the first input. It is called instead of `run`. */
  async head(size: number): Promise<{ input: Input; bytes: Buffer } | undefined> {
    const { signal } = this.context;
    let wake = (): void => {};
    const { inputs } = this.open(() => wake());
    const read = async (): Promise<{ input: Input; bytes: Buffer } | undefined> => {
      const { value: input } = await inputs.next();
      if (!input) return undefined;
      while (!input.reach(size) || input.has?.(0, size) === false)
        await new Promise<void>((resolve) => (wake = resolve));
      const bytes = Buffer.from(input.read(0, size));
      input.close();
      return { input, bytes };
    };
    try {
      signal.throwIfAborted();
      return await Promise.race([read(), once(signal, "abort", { signal: this.ended.signal }).then(() => undefined)]);
    } finally {
      inputs.return(undefined).catch(() => {});
    }
  }

  /** Stops the inputs, since a pipe may be blocked in a read when the run ends. */
  async close(): Promise<void> {
    this.ended.abort();
    for (const storage of this.storages) storage.stop();
    await this.queue?.close();
  }

  /** The inputs that are left to read, and the index of the first. */
  private open(onProgress: () => void): { inputs: AsyncGenerator<Input>; firstIndex: number } {
    const { plan, pool, options, storages, last, note } = this;
    const { encoding = null, member = [], dtd, allowTruncated } = plan.spec.pipeline.read ?? {};
    // If the checkpoint ends with a bundled input, that input is a plain file and not an archive. The run can then
    // resume directly after it, without opening the earlier inputs to count their members.
    const sameNamed = last?.bundled ? storages.filter(({ name }) => name === last.name) : [];
    const done = sameNamed.length === 1 ? storages.indexOf(sameNamed[0]) + 1 : 0;
    const inputsRead = (last?.input ?? -1) + 1;
    for (const { size } of storages.slice(0, done)) this.storedBytesRead += size as number;
    setMaxListeners(0, this.ended.signal);
    const inputs = openInputs(done > 0 ? storages.slice(done) : storages, storages.length > 1, {
      encoding,
      strict: plan.settings.strict,
      members: [member].flat(),
      findsDtds: dtd === undefined,
      bundleSize: options.sample === undefined ? (options.chunkSize ?? BUNDLE_SIZE) : 0,
      unbundled: done > 0 ? 0 : inputsRead,
      tempDir: this.context.tempDir,
      signal: this.ended.signal,
      helpers: {
        ahead: 2 * pool.capacity + 2,
        run: (format, unit, cost) => pool.run({ kind: "decode", format, unit, cost }, { urgent: format === "gzip" }),
      },
      note,
      admits: ({ name }) => !this.context.skippedMembers.has(name),
      onProgress,
      onCutShort: allowTruncated ? (name) => this.cutShort.push(name) : undefined,
      onArchive: (contents) => {
        if (this.archives.length < MAX_ARCHIVES_LISTED) this.archives.push(contents);
      },
    });
    return { inputs, firstIndex: done > 0 ? inputsRead : 0 };
  }

  private count({ input, origin, bundled = false, end, engine }: Entry): void {
    this.stats.bytes += end.offset - (this.last?.input === input ? this.last.from.offset : 0);
    if (engine === "saxes") this.stats.engine = engine;
    this.last = { input, name: origin.file, bundled, from: end };
  }

  private observe({ input, proven }: Cutter, result: ChunkResult, size: number, isLast: boolean): void {
    this.sizer.observe(result, size);
    if (
      result.end?.ended &&
      !result.error &&
      input.fault instanceof TruncatedInput &&
      this.plan.spec.pipeline.read?.allowTruncated
    )
      this.cutShort.push(input.name);
    if (result.declined) this.stats.declined++;
    const { prolog } = proven.context;
    if (prolog) this.encodings.add(encodingName(input.encoding, prolog.encoding));
    for (const name of result.encodings ?? []) this.encodings.add(name);
    const bytes = this.storedBytesRead + input.stored(size === 0 && isLast ? input.end : proven.offset);
    if (isLast) this.storedBytesRead = bytes;
    this.options.onProgress?.({
      bytes: Math.min(bytes, this.total ?? bytes),
      total: this.total,
      seconds: this.seconds,
    });
  }
}
