// The cutting of one input: what is proven of it, and where its next chunk starts.

import type { Origin } from "../../errors/origin.js";
import { NO_EXTENT } from "../../errors/position.js";
import type { Input } from "../../input/input.js";
import type { Plan } from "../../plan/plan.js";
import type { ChunkEnd, RecordShape, Start } from "../../protocol/messages.js";
import { START_CONTEXT } from "../../xml/model/context.js";
import { Guesser, SEARCH_SPAN } from "./guesser.js";
import { LARGE_SAMPLE, survey } from "./survey.js";

export const BEGINNING: ChunkEnd = { offset: 0, context: START_CONTEXT, extent: NO_EXTENT, ended: false };

/** After this many refuted guesses in a row, only one chunk in this many is followed by a guess. */
const PATIENCE = 16;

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
    if (next === undefined || next.start.offset < this.proven.offset || !this.surveyHead()) return undefined;
    const { offset } = next.start;
    const nominal = Math.min(offset + sizeAt(offset, input.seekable), this.limit);
    if (!input.reach(nominal + SEARCH_SPAN)) return undefined;
    this.next = undefined;
    if (input.complete && nominal >= input.end) {
      this.cutToEnd = true;
      return { ...next, stop: Number.POSITIVE_INFINITY };
    }
    const guesses =
      !this.plan.sequential && nominal < this.limit && (this.refuted < PATIENCE || ++this.refuted % PATIENCE === 0);
    if (guesses && this.stale) this.learn(false);
    const guess = guesses ? this.guesser?.guess(offset, nominal) : undefined;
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
    return this.learn(true);
  }

  private learn(refuted: boolean): boolean {
    this.stale = false;
    this.guesser ??= new Guesser(this.input, this.records?.depth, this.plan.settings.fragments);
    return this.guesser.learn(this.proven.offset, this.proven.context, refuted);
  }

  /** What a record is, for skipping, comes from the head alone: it must not depend on where a run resumes or cuts. */
  private surveyHead(): boolean {
    if (this.records !== undefined) return true;
    const { onError, recordDepth } = this.plan.spec.pipeline.read ?? {};
    if (onError === "skip" && !this.input.reach(LARGE_SAMPLE)) return false;
    this.records = null;
    if (onError === "skip") {
      const { input } = this;
      const { shape, single } = survey(input, 0, [], { depth: recordDepth, enough: Number.POSITIVE_INFINITY });
      if (input.inBatch && input.complete && input.end < LARGE_SAMPLE)
        this.content = Buffer.from(input.read(0, input.end));
      // A file that is one record of a batch has no smaller ones, so any error costs all of it.
      if (!(this.content && single && !shape.fixed)) this.records = shape;
    }
    this.input.release(this.proven.offset);
    return true;
  }
}
