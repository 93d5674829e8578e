// The guesses that a plan rests on, and what a run does when one of them proves wrong.
//
// There are three guesses. Each is corrected by a Replan of the kind in quotes.
// - Which ancestors of the records an expression reads while they are still open: "open ancestor".
// - That an element near the start, such as a header, does not occur again later: "late header".
// - Which elements are the records of a conversion: "records".

import type { RowTaker } from "../consumers/rows/table.js";
import { ChunkSizer } from "../coordinator/cut/chunk-sizer.js";
import { INLINE_BYTES } from "../coordinator/executors/threads.js";
import type { RunOptions } from "../coordinator/options.js";
import type { PassOptions } from "../coordinator/pass.js";
import type { RunContext } from "../coordinator/run-context.js";
import { fromFault, type ReplanReason, SluiceError, toFault } from "../errors/errors.js";
import type { Replan } from "../errors/replan.js";
import type { Registry } from "../extensions/registry.js";
import type { Printed } from "../output/destinations/printed.js";
import { targetOf } from "../output/destinations/target.js";
import { explain } from "../plan/explain.js";
import type { Plan, PlanSpec } from "../plan/plan.js";
import { compilePlan } from "../plan/planner.js";
import type { Nesting } from "../xpath/eval/environment.js";
import { type EarlierPassOptions, type EarlierResults, HEAD } from "./earlier-passes.js";
import { headOf, tryOnHead } from "./head.js";
import { correctNesting, deduceNesting, guessNesting, withDepthOf } from "./nesting.js";
import { guessRecordsOf } from "./records.js";

/** Headers are looked for in this many bytes of an input that is far larger than HEAD, so that the run starts sooner. */
const SMALL_HEAD = 2 << 20;
/** Indexes go through a queue with every task, so they may be at most this large there. */
const MAX_INDEXES_IN_QUEUE = 32 << 20;

export class Planning {
  /** By name, what has been written to each stream. A run that starts again must come to the same bytes. */
  private readonly printed = new Map<string, Printed>();
  /** Nothing that the main pass does is final before it commits, apart from what `printed` can check. */
  private readonly isRevocable: boolean;
  private guessesHeaders: boolean;
  private hasCorrectedRecords = false;
  /** While the main pass runs: whether the pipes have been kept to their ends. */
  private hasWholePipes: boolean | undefined;

  /** `main` is given if the last pass has the outputs of the run, and does not just find something out. */
  constructor(
    readonly run: RunContext,
    public plan: Plan,
    readonly registry: Registry,
    private readonly main: { take: RowTaker | undefined } | undefined,
  ) {
    const { options, inputs } = run;
    const outputs = [...plan.tables.map(({ output }) => output), plan.spec.pipeline.read?.rejects ?? "-"];
    const isNamedPipe = (name: string): boolean =>
      name !== "-" && !name.includes("://") && targetOf(name).kind === "pipe";
    const mayReplan = this.readsBeyondRecords || plan.spec.pipeline.convert !== undefined;
    this.isRevocable = mayReplan && options.checkpoint === undefined && !main?.take && !outputs.some(isNamedPipe);
    this.guessesHeaders = inputs.length === 1 && options.sample === undefined && (this.canRedoRows || run.hasPipe);
  }

  /** Guesses the records and the nesting from the head of the input, and tries the plan there, where an error costs little. */
  async guess(): Promise<void> {
    const { run } = this;
    const guessedRecords = await guessRecordsOf(run, this.plan);
    if (guessedRecords) this.recompile({ guessedRecords });
    if (!this.readsBeyondRecords) return;
    run.keepPipes();
    if (!run.options.queue && run.storedSize > INLINE_BYTES) run.pool.start();
    const head = this.plan.ancestors.length > 0 ? await headOf(run, this.plan) : undefined;
    if (!head) return;
    this.useNesting(guessNesting(head.bytes, head.isOneOfMany, this.plan));
    while (this.plan.ancestors.some(({ isGuessed }) => isGuessed)) {
      const reason = await tryOnHead(run, head, this.plan, this.registry);
      const nesting =
        reason?.kind === "open ancestor" ? correctNesting(this.plan.environment.nesting, reason) : undefined;
      if (!nesting) return;
      this.useNesting(nesting);
    }
  }

  /** Begins an attempt, and says how its earlier passes read. */
  earlierPassOptions(): EarlierPassOptions {
    const { run } = this;
    run.resetMemory();
    this.hasWholePipes = undefined;
    const sample = run.storedSize > 4 * HEAD ? SMALL_HEAD : HEAD;
    return {
      whole: async (file) => (file === null ? {} : { inputs: await run.document(file), sample: undefined }),
      head: this.guessesHeaders ? { sample, isPreview: true } : undefined,
      deepestHeader: run.hasPipe ? 1 : Number.POSITIVE_INFINITY,
    };
  }

  /** The plan with the results of the earlier passes in it, and the options for its pass. */
  mainPass(earlier: EarlierResults): { plan: Plan; options: PassOptions } {
    const { run, printed, main } = this;
    const { indexes, spec } = earlier;
    if (run.options.queue) checkSizeForQueue(indexes);
    const plan = indexes.length > 0 ? compilePlan({ ...this.plan.spec, ...spec }, this.registry) : this.plan;
    plan.registers.indexes = indexes;
    const hasWholePipes = earlier.hasReadAll && run.keptPipes.every(({ isComplete }) => isComplete);
    this.hasWholePipes = hasWholePipes;
    if (hasWholePipes && run.keptPipes.some(({ spilled }) => spilled > 0))
      run.note("the pipe has been kept in a temporary file, since the expressions need to read it twice");
    const onProgress: RunOptions["onProgress"] = (progress) => {
      if (progress.bytes > HEAD && !hasWholePipes) for (const pipe of run.keptPipes) pipe.forget();
      run.options.onProgress?.(progress);
    };
    if (!main) return { plan, options: { onProgress } };

    if (run.options.onPlan) {
      const { largest } = new ChunkSizer(plan, run.hasPipe ? null : run.storedSize, run.options.chunkSize);
      run.options.onPlan([...earlier.explanation, explain(plan, run.pool.capacity, largest)].join("\n"));
    }
    const canRestart = this.canCorrectRecords;
    const hasGuards = Object.keys({ ...spec.guards?.indexes, ...spec.guards?.depths }).length > 0;
    const mayReplan = plan.ancestors.length > 0 || hasGuards || (canRestart && plan.tables.length > 0);
    const checksPrinted = this.isRevocable && (mayReplan || printed.size > 0);
    return {
      plan,
      options: { onProgress, main: { ...main, canRestart, printed: checksPrinted ? printed : undefined } },
    };
  }

  /** Changes the guess that has proved wrong. Throws if no other guess is left, or if the run cannot start again. */
  correct({ reason, failure: error }: Replan): void {
    if (reason.kind === "records") {
      this.hasCorrectedRecords = true;
      this.startAgain(error);
      this.recompile({ records: reason.paths });
      return;
    }
    const nesting = reason.kind === "open ancestor" ? correctNesting(this.plan.environment.nesting, reason) : undefined;
    if (!this.readsBeyondRecords || (reason.kind === "open ancestor" && !nesting)) throw error;
    const failure = fromFault({ ...toFault(error), replan: undefined, hint: hintFor(reason, this.run.hasPipe) });
    if (!this.canStartAgainAfter(error.offset ?? 0)) throw failure;
    this.startAgain(failure);
    if (nesting) this.useNesting(withDepthOf(nesting, error.path));
    else this.guessesHeaders = false;
  }

  private get readsBeyondRecords(): boolean {
    return this.plan.indexes.length + this.plan.ancestors.length > 0;
  }

  /** The errors of an XSD are shown as they are found, and would be shown twice. */
  private get canRedoRows(): boolean {
    return this.isRevocable && this.plan.spec.xsd === undefined;
  }

  /** With other records the rejects differ, so they must not have gone to a stream. */
  private get canCorrectRecords(): boolean {
    const { convert, read: { rejects } = {} } = this.plan.spec.pipeline;
    if (!convert || !this.isRevocable || this.run.hasPipe || this.hasCorrectedRecords) return false;
    return rejects === undefined || (rejects !== "-" && targetOf(rejects).kind === "file");
  }

  /** How far a pipe has been read ahead must not show in the outcome, so a failure past its head is final. */
  private canStartAgainAfter(offset: number): boolean {
    if (this.hasWholePipes === undefined) return true;
    return (
      this.canRedoRows && (this.hasWholePipes || this.run.keptPipes.every((pipe) => pipe.isWhole && offset < HEAD))
    );
  }

  private startAgain(failure: SluiceError): void {
    for (const stream of this.printed.values()) stream.startAgain(failure);
  }

  private useNesting(nesting: Nesting): void {
    for (let next: Nesting | undefined = nesting; next; next = deduceNesting(this.plan))
      this.recompile({ nesting: next });
  }

  private recompile(change: Partial<PlanSpec>): void {
    this.plan = compilePlan({ ...this.plan.spec, ...change }, this.registry);
  }
}

function checkSizeForQueue(indexes: EarlierResults["indexes"]): void {
  const sizes = indexes.map((data) =>
    !data ? 0 : "descriptor" in data.entries ? Number.POSITIVE_INFINITY : data.entries.length,
  );
  if (sizes.reduce((sum, size) => sum + size, 0) <= MAX_INDEXES_IN_QUEUE) return;
  throw new SluiceError(
    "usage",
    `the indexes of this run are too large to go through a queue, which takes ${MAX_INDEXES_IN_QUEUE >> 20} MiB`,
    { hint: "Run it on one machine." },
  );
}

function hintFor(reason: ReplanReason, isPiped: boolean): string {
  const again = isPiped
    ? "Read it from a file, and write to one"
    : "Write to a plain file, with no checkpoint or schema";
  const rest = "The run can then start again, with a pass of its own for this.";
  return reason.kind === "open ancestor"
    ? `The start of the input did not show that it would be read. ${again}. ${rest}\nOr pass --record-depth ${Math.max(reason.depth, 1)}, which keeps it.`
    : `What has been written may be wrong. ${again}. ${rest}`;
}
