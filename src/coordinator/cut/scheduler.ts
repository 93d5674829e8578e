// Runs the chunks of the inputs in parallel, and accepts their results in document order.
//
// Only the first chunk has a known start. The others start at guessed offsets, in guessed contexts. A result is
// accepted only if the accepted chunk before it stopped exactly at its start, in that context. For example:
//
//   chunk A  starts at 0 (proven)     stops at 1000  accepted
//   chunk B  starts at 1000 (guess)   stops at 2040  accepted, since A stopped at 1000
//   chunk C  starts at 2000 (guess)                  refuted: the `<item>` at 2000 was inside a comment
//
// C's result and errors are dropped, and its range is run again from 2040. cutter.ts makes the chunks, guesser.ts
// guesses their starts, and accepted results go to ../commit.

import { FinalFailure, fromFault, isAboutData, toFault } from "../../errors/errors.js";
import { landmarkAt, type Origin } from "../../errors/origin.js";
import { extend } from "../../errors/position.js";
import type { DtdFile } from "../../input/dtd-files.js";
import type { Executor } from "../../protocol/executor.js";
import type { ChunkEnd, ChunkResult, ChunkTask } from "../../protocol/messages.js";
import { sameContext, sameList } from "../../xml/model/context.js";
import type { PendingCommits } from "../commit/pending-commits.js";
import { CarryForecast } from "./carry-forecast.js";
import { type Chunk, type ChunkState, chunkAt, provenChunk, releaseRows, WAITING } from "./chunk.js";
import { errorOf } from "./chunk-error.js";
import type { Cutter } from "./cutter.js";
import { SEARCH_SPAN } from "./guesser.js";
import { InputQueue, type InputQueueOptions } from "./input-queue.js";

interface SchedulerOptions extends InputQueueOptions {
  executor: Executor;
  pending: PendingCommits;
  /** The size of a chunk that starts at `offset`. */
  chunkSize(offset: number, seekable: boolean): number;
  signal: AbortSignal;
  /** Called after each accepted chunk. `isLast` says that it was the last of its input. */
  onAccepted(cutter: Cutter, result: ChunkResult, bytes: number, isLast: boolean): void;
  /** Called for any chunk that has read DTD files, accepted or not. */
  onDtdFiles(files: DtdFile[]): void;
}

export class Scheduler {
  accepted = 0;
  reruns = 0;
  private readonly id = Math.random();
  private readonly planText: string;
  private readonly inputs: InputQueue;
  private readonly forecast: CarryForecast;
  /** The chunks that have been cut and not yet accepted, in document order. */
  private chunks: Chunk[] = [];
  private awake = false;
  private wakeUp = (): void => {};

  constructor(private readonly options: SchedulerOptions) {
    this.planText = JSON.stringify(options.plan.spec);
    this.inputs = new InputQueue(options, this.wake);
    this.forecast = new CarryForecast(options.plan);
  }

  /** Makes the loop in `run` look again, after a task has ended or bytes have arrived. */
  readonly wake = (): void => {
    this.awake = true;
    this.wakeUp();
  };

  /** Resolves once the inputs have ended or no consumer needs more. Rejects with the first error in document order. */
  async run(): Promise<void> {
    const { signal, pending } = this.options;
    signal.addEventListener("abort", this.wake);
    try {
      while (!pending.satisfied && this.inputs.hasMore()) {
        signal.throwIfAborted();
        this.awake = false;
        this.cutMore();
        this.launchWaiting();
        const [first] = this.chunks;
        if (first && (await this.settle(first))) continue;
        if (!this.awake) await new Promise<void>((resolve) => (this.wakeUp = resolve));
      }
    } finally {
      signal.removeEventListener("abort", this.wake);
      this.chunks = [];
      this.inputs.close();
    }
  }

  /** Cuts chunks until enough are in flight. */
  private cutMore(): void {
    const maxInFlight = 2 * this.options.executor.capacity + 1;
    for (const cutter of this.inputs.cutters) {
      const last = this.chunks.findLastIndex((chunk) => chunk.cutter.index <= cutter.index);
      const idle = this.chunks[last]?.cutter !== cutter;
      for (let at = last + 1; !cutter.cutToEnd && (this.chunks.length < maxInFlight || (idle && at === 0)); at++) {
        const cut = cutter.cut(this.options.chunkSize);
        if (cut === undefined) break;
        this.chunks.splice(at, 0, chunkAt(cutter, cut));
      }
    }
    if (this.chunks.length < maxInFlight) this.inputs.advance();
  }

  private launchWaiting(): void {
    const { plan, pending } = this.options;
    for (const [chunk, carry, known] of this.forecast.predict(this.chunks, pending.carry)) {
      const due = chunk.state.name === "waiting" && chunk.start.offset >= chunk.cutter.proven.offset;
      if (due && chunk.cutter.input.reach(chunk.readLimit))
        this.launch(chunk, carry, !known && plan.carries === "running");
    }
  }

  private launch(chunk: Chunk, carry: Uint8Array | null, deltaOnly: boolean): void {
    const { cutter, start, stop, readLimit } = chunk;
    const task: ChunkTask = {
      kind: "chunk",
      plan: this.planText,
      source: { ...cutter.input.describe(start.offset, readLimit), ordinal: cutter.index },
      indexes: this.options.plan.registers.indexes,
      start,
      stop,
      wanted: [...this.options.pending.wanted],
      carry,
      deltaOnly,
      records: cutter.records ?? null,
      run: this.id,
    };
    const running: ChunkState = { name: "running", task };
    chunk.state = running;
    const isWanted = (): boolean => chunk.state === running && this.chunks.includes(chunk);
    const setState = (state: ChunkState): void => {
      if (chunk.state === running) chunk.state = state;
      this.wake();
    };
    this.options.executor
      .run(task, { urgent: chunk === this.chunks[0], isWanted })
      .then((result) => {
        if (result.dtdFiles.length > 0) this.options.onDtdFiles(result.dtdFiles);
        if (!isWanted()) releaseRows(result);
        setState({ name: "done", task, result });
      })
      .catch((error) => setState({ name: "failed", error }));
  }

  /** Accepts the first chunk in flight, or arranges for its range to run again. Returns false if it is not ready. */
  private async settle(chunk: Chunk): Promise<boolean> {
    const { plan, pending } = this.options;
    const { cutter, state } = chunk;
    const { proven } = cutter;
    if (cutter !== this.inputs.cutters[0]) return false;
    if (chunk.start.offset > proven.offset) {
      // The chunk before it ran out of bytes and stopped early.
      this.chunks.unshift(provenChunk(cutter, chunk.start.offset));
      return true;
    }
    if (chunk.start.offset < proven.offset) return this.refute(chunk, false);
    if (state.name === "failed") {
      // A wrong guess can make a plugin crash, so a failure counts only if the chunk's start was proven.
      if (chunk.exact || state.error instanceof FinalFailure) throw state.error;
      return this.refute(chunk, false);
    }
    if (state.name !== "done") return false;
    const { task, result } = state;
    if (result.unavailable) throw fromFault(result.unavailable);
    if (result.unloadable) return this.splitBundle(result.unloadable);
    if (!chunk.exact && !(result.start && sameContext(result.start, proven.context, plan.identity)))
      return this.refute(chunk, true);

    if (result.starved) {
      if (task.source.complete) throw new Error("a chunk asked for bytes past the end of the input");
      chunk.readLimit = Math.max(chunk.readLimit, 2 * task.source.end - proven.offset) + SEARCH_SPAN;
    } else if (sameList(task.wanted, pending.wanted) || !pending.dependsOnWanted(result)) {
      await this.accept(chunk, result);
      return true;
    }
    this.reruns++;
    releaseRows(result);
    chunk.state = WAITING;
    return true;
  }

  /** Drops the first chunk, whose guessed start was wrong, and schedules its range again from the proven point. */
  private refute({ cutter, stop, state }: Chunk, wrongContext: boolean): true {
    if (state.name === "done") releaseRows(state.result);
    this.reruns++;
    this.chunks.shift();
    if (cutter.refute() || wrongContext) this.discard(cutter);
    else if (stop > cutter.proven.offset) this.chunks.unshift(provenChunk(cutter, stop));
    else if (this.chunks[0]?.cutter !== cutter) cutter.restart();
    return true;
  }

  private splitBundle(unloadable: number[]): true {
    for (const cutter of this.inputs.cutters) this.discard(cutter);
    this.inputs.splitBundle(unloadable);
    return true;
  }

  /** Drops all the chunks in flight of one input, which is then cut again from its proven point. */
  private discard(cutter: Cutter): void {
    for (const { state } of this.chunks.filter((chunk) => chunk.cutter === cutter)) {
      if (state.name !== "done") continue;
      this.reruns++;
      releaseRows(state.result);
    }
    this.chunks = this.chunks.filter((chunk) => chunk.cutter !== cutter);
    cutter.restart();
  }

  private async accept({ cutter, exact }: Chunk, result: ChunkResult): Promise<void> {
    const { plan, pending, onAccepted } = this.options;
    const { input, origin, proven } = cutter;
    const { segments, rows, delta, engine } = result;
    this.accepted++;
    this.chunks.shift();
    const error = errorOf(input, result, origin, plan.spec.pipeline.read?.allowTruncated === true);
    const end = error ? null : result.end && endFrom(origin, result.end);
    const last = input.bundle
      ? { input: cutter.index + input.bundle.count - 1, bundled: true }
      : { input: cutter.index };
    const accepted = { ...last, origin, end, engine, partials: { segments, rows, delta } };
    const isLast = end === null || end.ended || end.offset >= cutter.limit;

    const droppable = input.inBatch && plan.spec.pipeline.read?.onError === "skip";
    if (droppable && error && (isAboutData(error) || (error === input.fault && !(error instanceof FinalFailure)))) {
      await pending.drop(cutter.index, input.name, toFault(error), cutter.content ?? null);
      this.finishInput(cutter, 0);
      return onAccepted(cutter, result, 0, true);
    }
    if (droppable && !isLast) await pending.hold(accepted);
    else await pending.release(accepted);
    if (pending.satisfied) return;
    if (error) throw error;
    if (end === null) return;
    const outdated = cutter.accept(end, exact, result.held, result.documents);
    if (isLast) this.finishInput(cutter, end.offset);
    else if (outdated || this.chunks[0]?.cutter !== cutter) this.discard(cutter);
    onAccepted(cutter, result, end.offset - proven.offset, isLast);
  }

  /** Closes the first input. `bytes` of it count towards the size of a sample. */
  private finishInput(cutter: Cutter, bytes: number): void {
    this.chunks = this.chunks.filter((chunk) => chunk.cutter !== cutter);
    this.inputs.shift(bytes);
  }
}

/** The end of a chunk, counted from the start of its input. */
function endFrom(origin: Origin, end: ChunkEnd): ChunkEnd {
  return {
    ...end,
    extent: extend(origin, end.extent),
    opened: end.opened?.map((at) => landmarkAt(origin, at.offset, at)),
  };
}
