// Guess, then prove. Chunks run in parallel from guessed starts; a result is accepted only when the chunk before it
// stopped exactly there, in that context. Otherwise the range is run again from what is proven.

import { FinalFailure, fromFault, isAboutData, toFault } from "../../errors/errors.js";
import { landmarkAt, type Origin } from "../../errors/origin.js";
import { extend } from "../../errors/position.js";
import type { DtdFile } from "../../input/dtd-files.js";
import type { Executor } from "../../protocol/executor.js";
import type { ChunkEnd, ChunkResult, ChunkTask } from "../../protocol/messages.js";
import { sameContext, sameList } from "../../xml/model/context.js";
import type { PendingCommits } from "../commit/pending-commits.js";
import { CarryForecast } from "./carry-forecast.js";
import { type Chunk, type ChunkState, chunkAt, provenChunk, throwAway, WAITING } from "./chunk.js";
import { errorOf } from "./chunk-error.js";
import type { Cutter } from "./cutter.js";
import { SEARCH_SPAN } from "./guesser.js";
import { InputQueue, type InputQueueOptions } from "./input-queue.js";

export interface Schedule extends InputQueueOptions {
  executor: Executor;
  pending: PendingCommits;
  /** The size of a chunk that starts at `offset`. */
  chunkSize(offset: number, seekable: boolean): number;
  signal: AbortSignal;
  /** Called after each chunk. `left` says that it was the last of its input. */
  onAccepted(cutter: Cutter, result: ChunkResult, bytes: number, left: boolean): void;
  /** Called for any chunk that has read DTD files, accepted or not. */
  onDtdFiles(files: DtdFile[]): void;
}

export class Scheduler {
  accepted = 0;
  reruns = 0;
  private readonly id = Math.random();
  private readonly planText: string;
  private readonly line: InputQueue;
  private readonly forecast: CarryForecast;
  /** The chunks that have been cut and not yet accepted, in document order. */
  private chunks: Chunk[] = [];
  private awake = false;
  private wakeUp = (): void => {};

  constructor(private readonly schedule: Schedule) {
    this.planText = JSON.stringify(schedule.plan.spec);
    this.line = new InputQueue(schedule, this.wake);
    this.forecast = new CarryForecast(schedule.plan);
  }

  /** Something has changed that may let the run go on. */
  readonly wake = (): void => {
    this.awake = true;
    this.wakeUp();
  };

  async run(): Promise<void> {
    const { signal, pending } = this.schedule;
    signal.addEventListener("abort", this.wake);
    try {
      while (!pending.satisfied && this.line.hasMore()) {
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
      this.line.close();
    }
  }

  /** Cuts chunks until enough are in flight. */
  private cutMore(): void {
    const most = 2 * this.schedule.executor.capacity + 1;
    for (const cutter of this.line.cutters) {
      const last = this.chunks.findLastIndex((chunk) => chunk.cutter.index <= cutter.index);
      const idle = this.chunks[last]?.cutter !== cutter;
      for (let at = last + 1; !cutter.cutToEnd && (this.chunks.length < most || (idle && at === 0)); at++) {
        const cut = cutter.cut(this.schedule.chunkSize);
        if (cut === undefined) break;
        this.chunks.splice(at, 0, chunkAt(cutter, cut));
      }
    }
    if (this.chunks.length < most) this.line.advance();
  }

  private launchWaiting(): void {
    const { plan, pending } = this.schedule;
    for (const [chunk, carry, known] of this.forecast.walk(this.chunks, pending.carry)) {
      const due = chunk.state.name === "waiting" && chunk.start.offset >= chunk.cutter.proven.offset;
      if (due && chunk.cutter.input.reach(chunk.supply))
        this.launch(chunk, carry, !known && plan.carries === "running");
    }
  }

  private launch(chunk: Chunk, carry: Uint8Array | null, deltaOnly: boolean): void {
    const { cutter, start, stop, supply } = chunk;
    const task: ChunkTask = {
      kind: "chunk",
      plan: this.planText,
      source: { ...cutter.input.describe(start.offset, supply), ordinal: cutter.index },
      indexes: this.schedule.plan.registers.indexes,
      start,
      stop,
      wanted: [...this.schedule.pending.wanted],
      carry,
      deltaOnly,
      records: cutter.records ?? null,
      run: this.id,
    };
    const running: ChunkState = { name: "running", task };
    chunk.state = running;
    const isWanted = (): boolean => chunk.state === running && this.chunks.includes(chunk);
    const become = (state: ChunkState): void => {
      if (chunk.state === running) chunk.state = state;
      this.wake();
    };
    this.schedule.executor
      .run(task, { urgent: chunk === this.chunks[0], isWanted })
      .then((result) => {
        if (result.dtdFiles.length > 0) this.schedule.onDtdFiles(result.dtdFiles);
        if (!isWanted()) throwAway(result);
        become({ name: "done", task, result });
      })
      .catch((error) => become({ name: "failed", error }));
  }

  /** Accepts the first chunk, or replaces it. False when that has to wait. */
  private async settle(chunk: Chunk): Promise<boolean> {
    const { plan, pending } = this.schedule;
    const { cutter, state } = chunk;
    const { proven } = cutter;
    if (cutter !== this.line.cutters[0]) return false;
    if (chunk.start.offset > proven.offset) {
      // The chunk before it ran out of bytes and stopped early.
      this.chunks.unshift(provenChunk(cutter, chunk.start.offset));
      return true;
    }
    if (chunk.start.offset < proven.offset) return this.refute(chunk, false);
    if (state.name === "failed") {
      // A plugin may crash on what it was shown from a wrong guess.
      if (chunk.exact || state.error instanceof FinalFailure) throw state.error;
      return this.refute(chunk, false);
    }
    if (state.name !== "done") return false;
    const { task, result } = state;
    if (result.unavailable) throw fromFault(result.unavailable);
    if (result.unloadable) return this.takeApart(result.unloadable);
    if (!chunk.exact && !(result.start && sameContext(result.start, proven.context, plan.identity)))
      return this.refute(chunk, true);

    if (result.starved) {
      if (task.source.complete) throw new Error("a chunk asked for bytes past the end of the input");
      chunk.supply = Math.max(chunk.supply, 2 * task.source.end - proven.offset) + SEARCH_SPAN;
    } else if (sameList(task.wanted, pending.wanted) || !pending.dependsOnWanted(result)) {
      await this.accept(chunk, result);
      return true;
    }
    this.reruns++;
    throwAway(result);
    chunk.state = WAITING;
    return true;
  }

  private refute({ cutter, stop, state }: Chunk, wrongContext: boolean): true {
    if (state.name === "done") throwAway(state.result);
    this.reruns++;
    this.chunks.shift();
    if (cutter.refute() || wrongContext) this.discard(cutter);
    else if (stop > cutter.proven.offset) this.chunks.unshift(provenChunk(cutter, stop));
    else if (this.chunks[0]?.cutter !== cutter) cutter.restart();
    return true;
  }

  private takeApart(unloadable: number[]): true {
    for (const cutter of this.line.cutters) this.discard(cutter);
    this.line.takeApart(unloadable);
    return true;
  }

  private discard(cutter: Cutter): void {
    for (const { state } of this.chunks.filter((chunk) => chunk.cutter === cutter)) {
      if (state.name !== "done") continue;
      this.reruns++;
      throwAway(state.result);
    }
    this.chunks = this.chunks.filter((chunk) => chunk.cutter !== cutter);
    cutter.restart();
  }

  private async accept({ cutter, exact }: Chunk, result: ChunkResult): Promise<void> {
    const { plan, pending, onAccepted } = this.schedule;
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
      this.leave(cutter, 0);
      return onAccepted(cutter, result, 0, true);
    }
    if (droppable && !isLast) await pending.hold(accepted);
    else await pending.release(accepted);
    if (pending.satisfied) return;
    if (error) throw error;
    if (end === null) return;
    const outdated = cutter.accept(end, exact, result.held, result.documents);
    if (isLast) this.leave(cutter, end.offset);
    else if (outdated || this.chunks[0]?.cutter !== cutter) this.discard(cutter);
    onAccepted(cutter, result, end.offset - proven.offset, isLast);
  }

  /** Is done with the first input, of which `bytes` count. */
  private leave(cutter: Cutter, bytes: number): void {
    this.chunks = this.chunks.filter((chunk) => chunk.cutter !== cutter);
    this.line.shift(bytes);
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
