// The cutting of one input: what is proven of it, and where its next chunk starts.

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

/** After this many refuted guesses in a row, only one chunk in this many is followed by a guess. */
const PATIENCE = 16;

/** Of a remote input, this much is fetched for a guess at first. */
const FIRST_SPAN = 32 << 10;
/** A worker holds all of a remote chunk at once. */
const LARGEST_FETCH = 24 << 20;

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
  /** All the bytes of a small input that may be dropped whole, for the rejects. */
  content: Buffer | undefined;
  /** The last chunk has been cut. */
  cutToEnd = false;
  /** `undefined` while the next start has to be proven first. */
  private next: Omit<Cut, "stop"> | undefined;
  private guesser: Guesser | undefined;
  private refuted = 0;
  private stale = true;
  /** The guess that waits for bytes of a remote input, and how many it is to look at. */
  private sought: { nominal: number; span: number } | undefined;
  /** The last guess was wrong, and the guesser has not learnt from that yet. */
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
    this.stale = true;
    this.sought = undefined;
  }

  /** The place of the proven point, which is where the next chunk to be accepted starts. */
  get origin(): Origin {
    return { file: this.input.name, ...this.proven.extent, opened: this.proven.opened };
  }

  get provenStart(): Start {
    return { offset: this.proven.offset, context: this.proven.context, lead: null };
  }

  /** `undefined` when more bytes or a proof must come first. */
  cut(sizeAt: (offset: number, seekable: boolean) => number): Cut | undefined {
    const { input, next } = this;
    // A chunk that ran past the next start has refuted it, and the bytes there may be gone.
    if (next === undefined || next.start.offset < this.proven.offset || !this.probeHead()) return undefined;
    const { offset } = next.start;
    const size = input.bundle
      ? input.end
      : Math.min(sizeAt(offset, input.seekable), input.has ? LARGEST_FETCH : Number.POSITIVE_INFINITY);
    const nominal = this.sought?.nominal ?? Math.min(offset + size, this.limit);
    if (!input.reach(nominal + SEARCH_SPAN)) return undefined;
    if (input.complete && nominal >= input.end) {
      this.next = undefined;
      this.cutToEnd = true;
      return { ...next, stop: Number.POSITIVE_INFINITY };
    }
    const isDue = this.sought || this.refuted < PATIENCE || ++this.refuted % PATIENCE === 0;
    const guess = !this.plan.sequential && nominal < this.limit && isDue ? this.guess(offset, nominal) : undefined;
    if (guess === "later") return undefined;
    this.next = this.sought = undefined;
    if (guess === undefined || guess.offset >= this.limit) return { ...next, stop: nominal };
    this.next = { start: guess, exact: false };
    return { ...next, stop: guess.offset };
  }

  /** A chunk was accepted. Returns whether the guesses in flight should be given up. */
  accept(end: ChunkEnd, exact: boolean, held: string | undefined, documents: number): boolean {
    const laterDocuments = documents - (this.proven.offset === 0 ? 1 : 0);
    this.proven = end;
    this.input.release(end.offset);
    if (!exact) this.refuted = 0;
    return this.guesser?.observe(held, laterDocuments) ?? false;
  }

  /** A guess was wrong. Returns whether the ones after it are likely to be too. */
  refute(): boolean {
    this.refuted++;
    this.wasRefuted = true;
    return this.hasSample() ? this.learn() : true;
  }

  private hasSample(): boolean {
    return this.input.has?.(this.proven.offset, this.proven.offset + LARGE_SAMPLE) ?? true;
  }

  private guess(previous: number, nominal: number): Start | "later" | undefined {
    const { input } = this;
    this.sought ??= { nominal, span: FIRST_SPAN };
    if (this.stale && !this.hasSample()) return "later";
    if (this.stale) this.learn();
    for (const { sought } = this; ; sought.span *= 8) {
      const from = Math.max(nominal - (this.guesser?.looksBack ?? 0), previous);
      if (input.has?.(from, nominal + sought.span) === false) return "later";
      const guess = this.guesser?.guess(previous, nominal);
      if (guess || !input.has || sought.span >= SEARCH_SPAN) return guess;
    }
  }

  private learn(): boolean {
    const refuted = this.wasRefuted;
    this.stale = this.wasRefuted = false;
    this.guesser ??= new Guesser(this.input, this.records?.depth, this.plan.settings.fragments);
    return this.guesser.learn(this.proven.offset, this.proven.context, refuted);
  }

  private probeHead(): boolean {
    if (this.records !== undefined) return true;
    const { input } = this;
    const surveys = needsRecords(this.plan) && !input.bundle;
    if (surveys && (!input.reach(LARGE_SAMPLE) || input.has?.(0, LARGE_SAMPLE) === false)) return false;
    if (surveys && input.inBatch && input.complete && input.end < LARGE_SAMPLE)
      this.content = Buffer.from(input.read(0, input.end));
    this.records = surveys ? recordShapeOf(this.plan, input, input.inBatch) : null;
    input.release(this.proven.offset);
    return true;
  }
}
