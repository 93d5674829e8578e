// Reads a chunk as a series of segments. A sound chunk is one segment; an error makes it read a stretch again.

import { deltaOf, mergeCarry } from "../../consumers/carry.js";
import type { Fault, SluiceError } from "../../errors/errors.js";
import { toFault } from "../../errors/errors.js";
import type { Landmark } from "../../errors/position.js";
import { extend, NO_EXTENT } from "../../errors/position.js";
import type { ChunkEnd, ChunkResult, Reject, Segment } from "../../protocol/messages.js";
import { countDown } from "../../protocol/messages.js";
import { pack } from "../../protocol/msgpack.js";
import type { Context } from "../../xml/model/context.js";
import type { Element } from "../../xml/model/nodes.js";
import type { Range } from "../../xml/reader/reader.js";
import type { Attempt, Attempts } from "./attempts.js";
import { Locator } from "./locator.js";
import { bytesOf, lessBefore } from "./source-bytes.js";

const WARY_STEP = 512;

/** A bad record, with its fault. */
type Skip = Range & { fault: Fault };

/** A try that stands, and the bad records that it was to pass over. */
interface Stretch {
  attempt: Attempt;
  skips: Skip[];
}

export class ChunkRun {
  private readonly segments: Segment[] = [];
  private readonly wanted: number[];
  private readonly locator: Locator;
  /** Where the next segment starts. */
  private at: ChunkEnd;
  /** The offset of an error that will end the run, once it has been met. */
  private fatal: number | undefined;
  /** Up to this offset, segments are short, and their records are watched closely for a lost end. */
  private waryUntil = 0;

  constructor(
    private readonly attempts: Attempts,
    private readonly result: ChunkResult,
    context: Context,
  ) {
    const { task, reader } = attempts;
    this.wanted = [...task.wanted];
    this.at = { offset: task.start.offset, context, extent: NO_EXTENT, ended: false };
    this.locator = new Locator(reader, task.start.offset, context.open);
  }

  read(): void {
    for (let more = true; more; ) {
      const stretch = this.readPastDamage();
      if (this.turnsBack(stretch)) continue;
      const paused = this.endSegment(stretch);
      const stoppedShort = stretch.skips.length > 0 || this.fatal !== undefined || this.waryUntil > 0;
      more = paused && stoppedShort && !this.at.ended && this.at.offset < this.attempts.task.stop;
      if (paused && !more) this.result.end = { ...this.at, opened: this.opened() };
    }
    this.result.segments = pack(this.segments);
  }

  /** Reads the next segment again and again, each time passing over one more bad record. */
  private readPastDamage(): Stretch {
    const { plan, task } = this.attempts;
    const { delta } = this.result;
    const carry = delta ? mergeCarry(plan.consumers, task.carry, delta) : task.carry;
    const from = { ...this.at, wanted: this.wanted, carry, wary: this.at.offset < this.waryUntil };
    for (let skips: Skip[] = []; ; ) {
      // After damage, a segment goes only just past it, so that the next damage does not cost reading it all again.
      const attempt = this.attempts.read(from, skips.at(-1)?.end ?? this.nextStop(), skips);
      const skip = attempt.error && this.skipFor(attempt, attempt.error, skips);
      if (!skip) return { attempt, skips };
      const others = skips.filter(({ start }) => start < skip.start || start >= skip.end);
      skips = [...others, skip].sort((a, b) => a.start - b.start);
    }
  }

  private skipFor({ open, unit }: Attempt, error: SluiceError, skips: Skip[]): Skip | undefined {
    const { damage } = this.attempts;
    const floors = {
      reading: this.at.offset,
      junk: skips.findLast(({ end }) => end <= (error.offset ?? 0))?.end ?? this.at.offset,
    };
    const loss = damage?.assess(error, open, floors, unit);
    if (!loss || skips.some(({ start, end }) => loss.start >= start && loss.start < end)) return undefined;
    // Being wary for as long as the reader ran on in vain keeps the time in proportion to the input.
    const overrun = (error.offset ?? 0) - loss.end;
    if (overrun > 0) this.waryUntil = Math.max(this.waryUntil, loss.end + Math.max(overrun, 16 * WARY_STEP));
    return { start: loss.start, end: loss.end, fault: faultOf(loss.error, open) };
  }

  /** At the first sight of a fatal error, the segment is thrown away, and the error is approached by `nextStop`. */
  private turnsBack({ attempt: { error }, skips }: Stretch): boolean {
    if (this.fatal !== undefined || skips.length > 0 || error?.offset === undefined) return false;
    this.fatal = error.offset;
    return this.fatal > this.at.offset;
  }

  /**
   * A cut at a start tag completes the text before it, even if the tag is bad. So before an error that ends the run, a
   * segment ends at any start tag that it may be in, and the output up to the error is the same wherever the cuts are.
   */
  private nextStop(): number {
    const { fatal, at, attempts } = this;
    if (fatal === undefined || fatal <= at.offset)
      return at.offset < this.waryUntil ? Math.min(at.offset + WARY_STEP, attempts.task.stop) : attempts.task.stop;
    return lessBefore(attempts.source, fatal, at.offset + 1) ?? at.offset + 1;
  }

  /** Adds the segment to the result. Returns whether reading could go on after it. */
  private endSegment({ attempt, skips }: Stretch): boolean {
    const { result, at: from } = this;
    const { reader } = this.attempts;
    const { listener, error, enough } = attempt;
    const passed = skips.slice(0, skips.length - attempt.unreached);
    // A range that reading never came to was not what was wrong, so its fault stands.
    const fault = error ? faultOf(error, attempt.open) : enough ? undefined : skips[passed.length]?.fault;
    const paused = !fault && !enough;
    if (paused) listener.pause(reader.open, reader.takeTotals());
    result.documents += reader.documents;
    if (listener.holdsWhole) result.held ??= reader.held;
    this.locator.pass(from.extent);
    if (paused) {
      const { offset, ended } = reader;
      this.at = { offset, context: reader.context(), extent: extend(from.extent, reader.extent()), ended };
    }
    this.addSegment(listener, passed);
    if (fault) result.error = { fault, extent: this.locator.locate([fault.offset ?? from.offset])[0] };
    return paused;
  }

  private addSegment(listener: Attempt["listener"], skips: Skip[]): void {
    const { result } = this;
    const { plan, reader, source } = this.attempts;
    const { tolerated } = reader;
    const { locate } = this.locator;
    const extents = locate(skips.map(({ fault }) => fault.offset as number));
    const keepsBytes = plan.spec.pipeline.read?.rejects !== undefined;
    const rejects = skips.map(({ start, end, fault }, i): Reject => {
      return { fault, extent: extents[i], start, bytes: bytesOf(source, start, keepsBytes ? end : start) };
    });
    const segment = { ...listener.take(locate, result.rows), rejects, tolerated };
    this.segments.push(segment);
    countDown(this.wanted, segment);
    if (plan.carries !== "nothing")
      result.delta = mergeCarry(plan.consumers, result.delta, deltaOf(plan.consumers, segment));
  }

  private opened(): Landmark[] {
    const offsets = this.at.context.open.map(({ offset }) => offset);
    return this.locator.locate(offsets).map((extent, i) => ({ offset: offsets[i], ...extent }));
  }
}

function faultOf(error: SluiceError, open: readonly Element[]): Fault {
  return { ...toFault(error), path: error.path ?? (open.length > 1 ? open[open.length - 1].path : undefined) };
}
