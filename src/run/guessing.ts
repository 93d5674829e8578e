// A run whose expressions read beyond the record. It guesses which ancestors are open and what is a header, has the earlier passes
// make the indexes, and starts again if the main pass refutes a guess.

import { tmpdir } from "node:os";
import type { RowTaker } from "../consumers/rows/table-writer.js";
import { DiagnosticLog } from "../coordinator/commit/diagnostic-log.js";
import { IndexMemory } from "../coordinator/commit/index-memory.js";
import type { Pool } from "../coordinator/executors/pool.js";
import { INLINE_BYTES } from "../coordinator/executors/threads.js";
import { DEFAULT_MEMORY } from "../coordinator/options.js";
import { Pass, poolFor, type Setting } from "../coordinator/pass.js";
import type { RunResult } from "../coordinator/report.js";
import { fromFault, SluiceError, toFault } from "../errors/errors.js";
import type { Registry } from "../extensions/registry.js";
import type { Storage } from "../input/storage/storage.js";
import type { Printed } from "../output/destinations/printed.js";
import { targetOf } from "../output/destinations/target.js";
import type { Plan } from "../plan/plan.js";
import { compilePlan } from "../plan/planner.js";
import type { Nesting } from "../xpath/eval/environment.js";
import { type Groundwork, HEAD, runEarlierPasses } from "./earlier-passes.js";
import { deduced, nestingOf, taught, withPath } from "./nesting.js";
import type { RunOptions } from "./options.js";
import { ReplayablePipe } from "./replayable-pipe.js";
import { headOf, tryOn } from "./trial.js";

/** For an input that is far larger than HEAD, the time that it takes to start counts for more. */
const SMALL_HEAD = 2 << 20;
/** An index goes through a queue with every task. */
const LARGEST_FOR_QUEUE = 32 << 20;

export interface Job {
  registry: Registry;
  setting: Setting;
  options: RunOptions;
  /** See Pass. */
  delivery: RunOptions | null;
  take: RowTaker | undefined;
  /** Finds a file that `doc()` names. */
  storagesOf(file: string): Promise<Storage[]>;
}

export class GuessingRun {
  private readonly pool: Pool;
  /** For passes over a head, which run in this thread while the workers start. */
  private readonly ownThread: Pool;
  private readonly replays: ReplayablePipe[] = [];
  private readonly setting: Setting;
  private readonly printed: Map<string, Printed> | undefined;
  private readonly files = new Map<string, Storage[]>();
  private room: IndexMemory | undefined;

  constructor(
    private plan: Plan,
    private readonly job: Job,
  ) {
    const { setting, options } = job;
    const storages = setting.storages.map((storage) =>
      storage.size === null
        ? this.replays[this.replays.push(new ReplayablePipe(storage, options.tempDir ?? tmpdir())) - 1]
        : storage,
    );
    this.setting = { ...setting, storages };
    this.pool = poolFor(plan, setting);
    this.ownThread = this.pool.isolates ? this.pool : poolFor(plan, { ...setting, resources: { workers: 0 } });
    const isFinal = options.checkpoint !== undefined || job.take !== undefined || plan.spec.xsd !== undefined;
    const outputs = [...plan.tables.map(({ output }) => output), plan.spec.pipeline.read?.rejects ?? "-"];
    const hasNamedPipe = outputs.some(
      (name) => name !== "-" && !name.includes("://") && targetOf(name).kind === "pipe",
    );
    this.printed = isFinal || hasNamedPipe ? undefined : new Map();
  }

  async run(): Promise<RunResult> {
    const { queue } = this.job.options;
    const began = performance.now();
    try {
      if (!queue && this.size > INLINE_BYTES) this.pool.start();
      if (this.plan.ancestors.length > 0) await this.lookAtHead();
      const result = await this.tryUntilRight();
      return { ...result, stats: { ...result.stats, seconds: Math.round(performance.now() - began) / 1000 } };
    } finally {
      await this.pool.close();
      for (const each of [...this.replays, this.room]) each?.close();
    }
  }

  private async tryUntilRight(): Promise<RunResult> {
    const { job, printed, replays, setting } = this;
    const isPiped = replays.length > 0;
    let guessesHeaders =
      setting.storages.length === 1 && job.options.sample === undefined && (printed !== undefined || isPiped);
    for (;;) {
      this.room?.close();
      this.room = undefined;
      let mayStartAgain = (_offset: number): boolean => true;
      try {
        const found = await runEarlierPasses(this.plan, {
          registry: job.registry,
          whole: (file) => this.settingFor(file, this.pool, job.options),
          head: guessesHeaders
            ? await this.settingFor(null, this.ownThread, {
                ...this.quietly,
                sample: this.size > 4 * HEAD ? SMALL_HEAD : HEAD,
              })
            : undefined,
          deepest: isPiped ? 1 : Number.POSITIVE_INFINITY,
        });
        const isKept = replays.every((replay) => replay.isComplete) && found.hasReadAll;
        // How far a pipe has been read ahead must not show, so past its head a failure is final.
        mayStartAgain = (offset) =>
          printed !== undefined && replays.every((replay) => isKept || (replay.isWhole && offset < HEAD));
        return await this.mainPass(found, isKept);
      } catch (error) {
        if (!(error instanceof SluiceError && error.lesson)) throw error;
        const { depth } = error.lesson;
        const nesting = taught(this.plan.environment.nesting, error.lesson);
        if (depth !== undefined && !nesting) throw error;
        const failure = fromFault({ ...toFault(error), lesson: undefined, hint: hintFor(depth, isPiped) });
        if (!mayStartAgain(error.offset ?? 0)) throw failure;
        for (const each of printed?.values() ?? []) each.startAgain(failure);
        if (nesting) this.settle(withPath(nesting, error.path));
        else guessesHeaders = false;
      }
    }
  }

  private async mainPass(
    { indexes, spec, lines, unmatched, diagnosticLog }: Groundwork,
    isKept: boolean,
  ): Promise<RunResult> {
    const { job, replays, printed } = this;
    const { options } = job;
    const size = indexes.reduce(
      (sum, data) => sum + (data ? ("descriptor" in data.entries ? Number.POSITIVE_INFINITY : data.entries.length) : 0),
      0,
    );
    if (options.queue && size > LARGEST_FOR_QUEUE)
      throw new SluiceError(
        "usage",
        `the indexes of this run are too large to go through a queue, which takes ${LARGEST_FOR_QUEUE >> 20} MiB`,
        { hint: "Run it on one machine." },
      );
    const plan = indexes.length > 0 ? compilePlan({ ...this.plan.spec, ...spec }, job.registry) : this.plan;
    plan.registers.indexes = indexes;
    const spooled = replays.reduce((sum, { spilled }) => sum + spilled, 0);
    if (spooled > 0 && isKept)
      options.onNote?.("the pipe has been kept in a temporary file, since the expressions need to read it twice");
    const onProgress: RunOptions["onProgress"] = (progress) => {
      if (progress.bytes > HEAD && !isKept) for (const replay of replays) replay.forget();
      options.onProgress?.(progress);
    };
    const setting = await this.settingFor(null, this.pool, { ...options, onProgress });
    const isSure =
      plan.ancestors.length === 0 && Object.keys({ ...spec.guards?.indexes, ...spec.guards?.depths }).length === 0;
    const watches = !isSure || (printed?.size ?? 0) > 0;
    const shared = {
      ...(setting.shared as NonNullable<Setting["shared"]>),
      printed: watches ? printed : undefined,
      earlier: lines,
      diagnosticLog,
    };
    const result = await new Pass(plan, { ...setting, shared }, job.delivery, job.take).run();
    result.stats.spilled += spooled + (this.room?.spilled ?? 0);
    return { ...result, unmatched: [...new Set([...result.unmatched, ...unmatched])] };
  }

  /** As it is stored, without pipes. */
  private get size(): number {
    return this.setting.storages.reduce((sum, { size }) => sum + (size ?? 0), 0);
  }

  /** The resources of a pass that the caller is to see nothing of. */
  private get quietly(): RunOptions {
    return { ...this.job.options, queue: undefined, onProgress: undefined };
  }

  private async settingFor(file: string | null, pool: Pool, resources: RunOptions): Promise<Setting> {
    const { memory = DEFAULT_MEMORY, tempDir = tmpdir() } = resources;
    if (file !== null && !this.files.has(file)) {
      this.files.set(file, await this.job.storagesOf(file));
      for (const { name } of this.files.get(file) as Storage[]) this.setting.alsoRead.push([name, "read by doc()"]);
    }
    this.room ??= new IndexMemory(memory, tempDir);
    const shared = {
      pool,
      room: this.room,
      printed: undefined,
      earlier: [],
      diagnosticLog: new DiagnosticLog(),
      others: [...this.files.values()].flat(),
    };
    const storages = file === null ? this.setting.storages : (this.files.get(file) as Storage[]);
    return {
      ...this.setting,
      storages,
      resources: file === null ? resources : { ...resources, sample: undefined },
      shared,
    };
  }

  private settle(nesting: Nesting): void {
    for (let next: Nesting | undefined = nesting; next; next = deduced(this.plan))
      this.plan = compilePlan({ ...this.plan.spec, nesting: next }, this.job.registry);
  }

  /** Guesses the nesting from the head of the input, and tries the plan on that, to learn there what it can. */
  private async lookAtHead(): Promise<void> {
    const setting = await this.settingFor(null, this.ownThread, this.quietly);
    const head = await headOf(this.plan, setting, this.ownThread);
    if (!head) return;
    this.settle(nestingOf(head.bytes, head.isOneOfMany, this.plan));
    while (this.plan.ancestors.some(({ isGuessed }) => isGuessed)) {
      const lesson = await tryOn(head, this.plan, this.job.registry, setting);
      const nesting = lesson && taught(this.plan.environment.nesting, lesson);
      if (!nesting) return;
      this.settle(nesting);
    }
  }
}

function hintFor(depth: number | undefined, isPiped: boolean): string {
  const again = isPiped
    ? "Read it from a file, and write to one"
    : "Write to a plain file, with no checkpoint or schema";
  const rest = "The run can then start again, with a pass of its own for this.";
  return depth === undefined
    ? `What has been written may be wrong. ${again}. ${rest}`
    : `The start of the input did not show that it would be read. ${again}. ${rest}\nOr pass --record-depth ${Math.max(depth, 1)}, which keeps it.`;
}
