// Guess, then prove. Chunks run in parallel from guessed starts; a result is accepted only when the chunk before it
// stopped exactly there, in that context. Otherwise the range is run again from what is proven.

import { mergeCarry } from "../../consumers/carry.js";
import { fromFault, type SluiceError, toFault } from "../../errors/errors.js";
import { extend } from "../../errors/position.js";
import type { Input } from "../../input/input.js";
import type { Plan } from "../../plan/plan.js";
import { landmarkAt, type Origin, placeAt } from "../../protocol/codec.js";
import type { ChunkEnd, ChunkResult, ChunkTask } from "../../protocol/messages.js";
import { sameContext, sameList } from "../../xml/model/context.js";
import type { Ledger } from "../commit/ledger.js";
import type { Executor } from "../executors/executor.js";
import { BEGINNING, type Cut, Track } from "./cutter.js";
import { SEARCH_SPAN } from "./guesser.js";

/** A chunk from a wrong guess may find no place to stop. It gives up this far past its end. */
const GUESSED_OVERRUN = 64 << 20;

interface Slot extends Cut {
  track: Track;
  /** The worker may read up to here. */
  supply: number;
  /** The latest run of it; `undefined` while it waits to be launched. */
  task: ChunkTask | undefined;
  result: ChunkResult | undefined;
  failure: unknown;
  /** The carry after it, and the one before it that this was computed from. */
  predicted?: { before: Uint8Array | null; delta: Uint8Array; after: Uint8Array };
}

export interface Schedule {
  plan: Plan;
  executor: Executor;
  ledger: Ledger;
  inputs: AsyncGenerator<Input>;
  /** The size of a chunk that starts at `offset`. */
  chunkSize(offset: number, seekable: boolean): number;
  /** Read only about this many bytes in all. */
  sample: number;
  /** Where an earlier run got to. */
  resume: { input: number; from: ChunkEnd } | undefined;
  signal: AbortSignal;
  /** For an input that the earlier run had finished. */
  onSkipped(input: Input): void;
  onAccepted(track: Track, result: ChunkResult, origin: Origin): void;
}

export class Scheduler {
  chunks = 0;
  reruns = 0;
  private readonly planText: string;
  private slots: Slot[] = [];
  private tracks: Track[] = [];
  private opened = 0;
  private opening = false;
  /** Set when there is no further input, with the reason if that is an error. */
  private exhausted: { error?: unknown } | undefined;
  private sampleLeft: number;
  private awake = false;
  private wakeUp = (): void => {};

  constructor(private readonly schedule: Schedule) {
    this.planText = JSON.stringify(schedule.plan.spec);
    this.sampleLeft = schedule.sample;
  }

  /** Something has changed that may let the run go on. */
  readonly wake = (): void => {
    this.awake = true;
    this.wakeUp();
  };

  async run(): Promise<void> {
    const { signal, ledger } = this.schedule;
    signal.addEventListener("abort", this.wake);
    try {
      while (!ledger.satisfied && this.sampleLeft > 0 && (this.tracks.length > 0 || !this.exhausted)) {
        signal.throwIfAborted();
        this.awake = false;
        this.fill();
        const [head] = this.slots;
        if (head && (await this.settle(head))) continue;
        if (!this.awake) await new Promise<void>((resolve) => (this.wakeUp = resolve));
      }
      if (this.tracks.length === 0 && !ledger.satisfied && this.sampleLeft > 0 && this.exhausted?.error)
        throw this.exhausted.error;
    } finally {
      signal.removeEventListener("abort", this.wake);
      this.exhausted ??= {};
      this.slots = [];
      for (const { input } of this.tracks) input.close();
      this.schedule.inputs.return(undefined).catch(() => {});
    }
  }

  /** Cuts and launches chunks until enough are in flight. */
  private fill(): void {
    const most = 2 * this.schedule.executor.capacity + 1;
    for (const track of this.tracks) {
      const last = this.slots.findLastIndex((slot) => slot.track.index <= track.index);
      const idle = this.slots[last]?.track !== track;
      for (let at = last + 1; !track.cutToEnd && (this.slots.length < most || (idle && at === 0)); at++) {
        const cut = track.cut(this.schedule.chunkSize);
        if (cut === undefined) break;
        this.slots.splice(at, 0, this.slotFor(track, cut));
      }
    }
    const wantsNext = this.tracks.every((track) => track.cutToEnd && track.limit === Number.POSITIVE_INFINITY);
    if (wantsNext && this.slots.length < most && !this.opening && !this.exhausted) void this.openNext();
    this.launchWaiting();
  }

  private async openNext(): Promise<void> {
    const { inputs, resume, plan } = this.schedule;
    this.opening = true;
    try {
      const { value: input, done } = await inputs.next();
      const index = this.opened++;
      const from = index === resume?.input ? resume.from : BEGINNING;
      if (done) this.exhausted ??= {};
      else if (this.exhausted || index < (resume?.input ?? 0) || from.ended) {
        this.schedule.onSkipped(input);
        input.close();
      } else this.tracks.push(new Track(input, index, plan, from, this.sampleLeft));
    } catch (error) {
      // It is raised when its turn comes, so that the first error is the same however far ahead the run is.
      this.exhausted ??= { error };
    }
    this.opening = false;
    this.wake();
  }

  private slotFor(track: Track, cut: Cut): Slot {
    const fromFile = track.input.seekable;
    const overrun = !fromFile ? SEARCH_SPAN : cut.exact ? Number.POSITIVE_INFINITY : GUESSED_OVERRUN;
    return { ...cut, track, supply: cut.stop + overrun, task: undefined, result: undefined, failure: undefined };
  }

  /**
   * Launches what waits. Where rows read a carry, each finished chunk tells the carry of the next, which is run again
   * if it had another. So the second runs too are in parallel.
   */
  private launchWaiting(): void {
    const { plan, ledger } = this.schedule;
    let carry = ledger.carry;
    let known = true;
    for (const slot of this.slots) {
      const delta = slot.result?.delta;
      if (
        known &&
        slot.result &&
        plan.carries !== "nothing" &&
        (slot.task?.survey || !sameBytes(slot.task?.carry ?? null, carry))
      ) {
        slot.task = slot.result = undefined;
      }
      const due = slot.task === undefined && slot.start.offset >= slot.track.proven.offset;
      if (due && slot.track.input.reach(slot.supply)) this.launch(slot, carry, !known && plan.carries === "running");
      if (plan.carries === "nothing" || !known) continue;
      const latest = delta ?? slot.predicted?.delta;
      known = latest != null;
      if (latest == null) continue;
      if (slot.predicted?.before !== carry || slot.predicted.delta !== latest) {
        slot.predicted = { before: carry, delta: latest, after: mergeCarry(plan, carry, latest) };
      }
      carry = slot.predicted.after;
    }
  }

  private launch(slot: Slot, carry: Uint8Array | null, survey: boolean): void {
    const { track, start, stop, supply } = slot;
    const task: ChunkTask = {
      kind: "chunk",
      plan: this.planText,
      source: track.input.describe(start.offset, supply),
      start,
      stop,
      wanted: [...this.schedule.ledger.wanted],
      carry,
      survey,
      records: track.records ?? null,
    };
    slot.task = task;
    const isWanted = (): boolean => slot.task === task && this.slots.includes(slot);
    const finish = (outcome: Partial<Slot>): void => {
      if (slot.task === task) Object.assign(slot, outcome);
      this.wake();
    };
    this.schedule.executor.run(task, { urgent: slot === this.slots[0], isWanted }).then(
      (result) => finish({ result }),
      (failure) => finish({ failure }),
    );
  }

  /** Accepts the first slot, or replaces it. False when that has to wait. */
  private async settle(slot: Slot): Promise<boolean> {
    const { plan, ledger } = this.schedule;
    const { track, task, result } = slot;
    const { proven } = track;
    if (track !== this.tracks[0]) return false;
    if (slot.start.offset > proven.offset) {
      // The chunk before it ran out of bytes and stopped early.
      this.slots.unshift(this.slotFor(track, { start: track.provenStart, exact: true, stop: slot.start.offset }));
      return true;
    }
    if (slot.start.offset < proven.offset) return this.refute(slot, false);
    if (slot.failure) {
      if (slot.exact || (slot.failure as SluiceError).hint) throw slot.failure;
      return this.refute(slot, false);
    }
    if (!task || !result) return false;
    if (!slot.exact && !(result.start && sameContext(result.start, proven.context, plan.identity)))
      return this.refute(slot, true);

    if (result.starved) {
      if (task.source.complete) throw new Error("a chunk asked for bytes past the end of the input");
      slot.supply = Math.max(slot.supply, 2 * task.source.end - proven.offset) + SEARCH_SPAN;
    } else if (sameList(task.wanted, ledger.wanted) || !ledger.dependsOnWanted(result)) {
      await this.accept(slot, result);
      return true;
    }
    this.reruns++;
    slot.task = slot.result = undefined;
    return true;
  }

  private refute(slot: Slot, wrongContext: boolean): true {
    const { track } = slot;
    this.reruns++;
    this.slots.shift();
    if (track.refute() || wrongContext) this.discard(track);
    else if (slot.stop > track.proven.offset)
      this.slots.unshift(this.slotFor(track, { start: track.provenStart, exact: true, stop: slot.stop }));
    else if (this.slots[0]?.track !== track) track.restart();
    return true;
  }

  private discard(track: Track): void {
    this.reruns += this.slots.filter((slot) => slot.track === track && slot.result).length;
    this.slots = this.slots.filter((slot) => slot.track !== track);
    track.restart();
  }

  private async accept({ track, exact }: Slot, result: ChunkResult): Promise<void> {
    const { ledger, onAccepted } = this.schedule;
    const { input, origin } = track;
    this.chunks++;
    this.slots.shift();
    await ledger.commit(result, origin);
    if (ledger.satisfied) return;
    const error = errorOf(input, result, origin);
    if (error) throw error;
    const { end } = result;
    if (end === null) return;
    const outdated = track.accept(
      {
        ...end,
        extent: extend(origin, end.extent),
        opened: end.opened?.map((at) => landmarkAt(origin, at.offset, at)),
      },
      exact,
      result.held,
      result.documents,
    );
    onAccepted(track, result, origin);
    if (end.ended || end.offset >= track.limit) {
      this.sampleLeft -= end.offset;
      this.slots = this.slots.filter((slot) => slot.track !== track);
      this.tracks.shift();
      input.close();
    } else if (outdated || this.slots[0]?.track !== track) {
      this.discard(track);
    }
  }
}

/** Where the bytes end early, that is the error, and not what the reader made of it. */
function errorOf(
  { fault: cutShort, end: lastByte }: Input,
  { end, error }: ChunkResult,
  origin: Origin,
): SluiceError | undefined {
  if (cutShort && (end?.ended || error?.fault.offset === lastByte)) {
    if (cutShort.code !== "encoding") return cutShort;
    const place = placeAt(origin, lastByte, error?.extent ?? (end as ChunkEnd).extent);
    return fromFault({ ...toFault(cutShort), path: error?.fault.path, place });
  }
  if (error === null) return undefined;
  // Damage in an archive may show as bad XML before its checksum is reached.
  if (cutShort?.code === "input") return cutShort;
  const { fault, extent } = error;
  return fromFault({
    ...fault,
    place: fault.offset === undefined ? fault.place : placeAt(origin, fault.offset, extent),
  });
}

function sameBytes(a: Uint8Array | null, b: Uint8Array | null): boolean {
  return a === b || (a !== null && b !== null && Buffer.compare(a, b) === 0);
}
