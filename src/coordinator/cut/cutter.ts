// Cuts one input into chunks. It tracks how far the input is proven, and where the next chunk starts.
//
// A chunk's nominal end is its start plus the chunk size. The guesser moves that to the next likely start of a record,
// where the next chunk begins. Without a guess, the next chunk waits until this one is accepted.

import type { Origin } from "../../errors/origin.js";
import { NO_EXTENT } from "../../errors/position.js";
import type { Input } from "../../input/input.js";
import { needsRecords, type Plan } from "../../plan/plan.js";
import { recordShapeOf } from "../../plan/record-shape.js";
import type { ChunkEnd, Start } from "../../protocol/messages.js";
import { START_CONTEXT } from "../../xml/model/context.js";
import { LARGE_SAMPLE, type RecordShape } from "../../xml/probe/probe.js";
import { Guesser, SEARCH_SPAN } from "./guesser.js";

export const BEGINNING: ChunkEnd = { offset: 0, context: START_CONTEXT, extent: NO_EXTENT, ended: false };

/** After this many wrong guesses in a row, a guess is tried for only one chunk in this many. */
const MAX_WRONG_GUESSES = 16;

/** For a guess in a remote input, this many bytes are fetched at first. */
const FIRST_SPAN = 32 << 10;
/** A worker holds all of a remote chunk at once. */
const MAX_REMOTE_CHUNK = 24 << 20;

export interface Cut {
  start: Start;
  /** The start is proven, not guessed. */
  exact: boolean;
  stop: number;
}

export class Cutter {
  /** How far the accepted chunks reach. Its extent is from the start of the input. */
  proven: ChunkEnd;
  /** `undefined` until the head of the input has been seen. */
  records: RecordShape | null | undefined;
  /** A copy of a small input that may be skipped as a whole, for the file of `--rejects`. */
  content: Buffer | undefined;
  /** The last chunk has been cut. */
  cutToEnd = false;
  /** `undefined` while the next start has to be proven first. */
  private next: Omit<Cut, "stop"> | undefined;
  private guesser: Guesser | undefined;
  private wrongGuesses = 0;
  /** The guesser must probe the input at the proven point before its next guess. */
  private needsProbe = true;
  /** The guess that waits for bytes of a remote input, and how many it is to look at. */
  private pendingGuess: { nominal: number; span: number } | undefined;
  /** The last guess was wrong, and the guesser has not probed the input since. */
  private wasRefuted = false;

  /** Nothing is read past the first safe point at or after `limit`. */
  constructor(
    readonly input: Input,
    readonly index: number,
    private readonly plan: Plan,
    from: ChunkEnd,
    readonly limit: number,
  ) {
    this.proven = from;
    this.restart();
  }

  /** The next chunk starts at the proven point. */
  restart(): void {
    this.next = { start: this.provenStart, exact: true };
    this.cutToEnd = false;
    this.needsProbe = true;
    this.pendingGuess = undefined;
  }

  /** The place of the proven point, which is where the next chunk to be accepted starts. */
  get origin(): Origin {
    return { file: this.input.name, ...this.proven.extent, opened: this.proven.opened };
  }

  get provenStart(): Start {
    return { offset: this.proven.offset, context: this.proven.context, lead: null };
  }

  /** Cuts the next chunk. Returns `undefined` if more bytes must arrive, or the previous chunk be accepted, first. */
  cut(sizeAt: (offset: number, seekable: boolean) => number): Cut | undefined {
    const { input, next } = this;
    // If an accepted chunk ran past the next start, that guess was wrong, and the bytes there may have been released.
    if (next === undefined || next.start.offset < this.proven.offset || !this.probeHead()) return undefined;
    const { offset } = next.start;
    const size = input.bundle
      ? input.end
      : Math.min(sizeAt(offset, input.seekable), input.has ? MAX_REMOTE_CHUNK : Number.POSITIVE_INFINITY);
    const nominal = this.pendingGuess?.nominal ?? Math.min(offset + size, this.limit);
    if (!input.reach(nominal + SEARCH_SPAN)) return undefined;
    if (input.complete && nominal >= input.end) {
      this.next = undefined;
      this.cutToEnd = true;
      return { ...next, stop: Number.POSITIVE_INFINITY };
    }
    const mayGuess =
      this.pendingGuess || this.wrongGuesses < MAX_WRONG_GUESSES || ++this.wrongGuesses % MAX_WRONG_GUESSES === 0;
    const guess = !this.plan.sequential && nominal < this.limit && mayGuess ? this.guess(offset, nominal) : undefined;
    if (guess === "later") return undefined;
    this.next = this.pendingGuess = undefined;
    if (guess === undefined || guess.offset >= this.limit) return { ...next, stop: nominal };
    this.next = { start: guess, exact: false };
    return { ...next, stop: guess.offset };
  }

  /**
   * Moves the proven point to the end of an accepted chunk. Returns whether to discard the guessed chunks in flight.
   */
  accept(end: ChunkEnd, exact: boolean, held: string | undefined, documents: number): boolean {
    const laterDocuments = documents - (this.proven.offset === 0 ? 1 : 0);
    this.proven = end;
    this.input.release(end.offset);
    if (!exact) this.wrongGuesses = 0;
    return this.guesser?.observe(held, laterDocuments) ?? false;
  }

  /** Records that a guess was wrong. Returns whether the later guesses are likely to be wrong too. */
  refute(): boolean {
    this.wrongGuesses++;
    this.wasRefuted = true;
    return this.hasSample() ? this.reprobe() : true;
  }

  private hasSample(): boolean {
    return this.input.has?.(this.proven.offset, this.proven.offset + LARGE_SAMPLE) ?? true;
  }

  /** Returns "later" while bytes of a remote input are being fetched, and `undefined` if no record was found. */
  private guess(previous: number, nominal: number): Start | "later" | undefined {
    const { input } = this;
    this.pendingGuess ??= { nominal, span: FIRST_SPAN };
    if (this.needsProbe && !this.hasSample()) return "later";
    if (this.needsProbe) this.reprobe();
    for (const { pendingGuess } = this; ; pendingGuess.span *= 8) {
      const from = Math.max(nominal - (this.guesser?.looksBack ?? 0), previous);
      if (input.has?.(from, nominal + pendingGuess.span) === false) return "later";
      const guess = this.guesser?.guess(previous, nominal);
      if (guess || !input.has || pendingGuess.span >= SEARCH_SPAN) return guess;
    }
  }

  private reprobe(): boolean {
    const refuted = this.wasRefuted;
    this.needsProbe = this.wasRefuted = false;
    this.guesser ??= new Guesser(this.input, this.records?.depth, this.plan.settings.fragments);
    return this.guesser.reprobe(this.proven.offset, this.proven.context, refuted);
  }

  /** Finds the shape of the records, if the plan needs it. Returns false while the first bytes have not arrived. */
  private probeHead(): boolean {
    if (this.records !== undefined) return true;
    const { input } = this;
    const probes = needsRecords(this.plan) && !input.bundle;
    if (probes && (!input.reach(LARGE_SAMPLE) || input.has?.(0, LARGE_SAMPLE) === false)) return false;
    if (probes && input.inBatch && input.complete && input.end < LARGE_SAMPLE)
      this.content = Buffer.from(input.read(0, input.end));
    this.records = probes ? recordShapeOf(this.plan, input, input.inBatch) : null;
    input.release(this.proven.offset);
    return true;
  }
}
