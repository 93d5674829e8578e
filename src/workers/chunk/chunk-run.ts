// Reads a chunk as a series of segments. A segment is the consumers' output for a range that was read in one attempt,
// and a chunk without errors has only one. After an error, the segment is read again: without the bad record under
// --on-error skip, with added end tags under --allow-truncated, and otherwise only up to the error.

import { deltaOf, mergeCarry } from "../../consumers/carry.js";
import { type Fault, type SluiceError, toFault } from "../../errors/errors.js";
import { type Extent, extend, NO_EXTENT } from "../../errors/position.js";
import type { ChunkSource } from "../../input/source.js";
import type { ChunkEnd, ChunkResult, Reject, Segment } from "../../protocol/messages.js";
import { countDown, lossAt } from "../../protocol/messages.js";
import { pack } from "../../protocol/msgpack.js";
import type { Context } from "../../xml/model/context.js";
import type { Element } from "../../xml/model/nodes.js";
import type { Range } from "../../xml/reader/reader.js";
import { IN_TEXT } from "../../xml/scanner/layout.js";
import { unended } from "../dirty/error-recovery.js";
import { withFlagHint } from "../dirty/repair-hint.js";
import { hasLostEnd, salvage } from "../dirty/salvage.js";
import { type Skip, withSkips } from "../dirty/skips.js";
import { reachOf, type Validated, validateSegment } from "../dirty/validated.js";
import type { Attempt, Attempts } from "./attempts.js";
import { addDiagnostics } from "./diagnostics.js";
import { Locator } from "./locator.js";
import { bytesOf, lessBefore } from "./source-bytes.js";

const RECOVERY_STEP = 512;

/** Under `--repair`, a chunk is first read unchanged. If that fails, this makes `runChunk` read it with repairs. */
export class NeedsRepair extends Error {}

/** An attempt whose result is kept, with the bad records that it was told to skip. */
interface AcceptedAttempt {
  attempt: Attempt;
  skips: Skip[];
  /** Under --xsd, gives the segment's element structure, which the coordinator validates across chunks. */
  placeElements: Validated["placed"];
}

export class ChunkRun {
  private readonly segments: Segment[] = [];
  private readonly wanted: number[];
  private readonly locator: Locator;
  /** Where the next segment starts. */
  private at: ChunkEnd;
  /** The offset of an error that will end the run, once it has been met. */
  private fatal: number | undefined;
  /** After a record that lost its end tag: up to this offset, segments are short and long records are checked early. */
  private recoveringUntil = 0;
  /** How often `salvages` has run, and where the input was cut if it turned out to be truncated. */
  private salvaged = 0;
  private truncation: { extent: Extent; cut: number; firstDropped: number; loss: string } | undefined;

  constructor(
    private readonly attempts: Attempts,
    private readonly result: ChunkResult,
    context: Context,
    /** The original input. Under --repair, `attempts.source` may be a repaired version of it. */
    private readonly stored: ChunkSource,
  ) {
    const { task, reader, source } = attempts;
    this.wanted = [...task.wanted];
    this.at = { offset: task.start.offset, context, extent: NO_EXTENT, ended: false };
    this.locator = new Locator(reader, source, task.start.offset, context.open);
  }

  read(): void {
    for (let more = true; more; ) {
      const accepted = this.readSkippingErrors();
      if (this.rereadsUpToError(accepted)) continue;
      const paused = this.endSegment(accepted);
      const stoppedShort = accepted.skips.length > 0 || this.fatal !== undefined || this.recoveringUntil > 0;
      more = paused && stoppedShort && !this.at.ended && this.at.offset < this.stop;
      if (paused && !more) this.result.end = this.end();
    }
    this.result.segments = pack(this.segments);
  }

  private get stop(): number {
    return this.attempts.source.own(this.attempts.task.stop);
  }

  /** Reads the next segment repeatedly, skipping more bad records each time, until an attempt can be kept. */
  private readSkippingErrors(): AcceptedAttempt {
    const { plan, task, source, damage } = this.attempts;
    const { delta } = this.result;
    const carry = delta ? mergeCarry(plan.consumers, task.carry, delta) : task.carry;
    const from = { ...this.at, wanted: this.wanted, carry, isRecovering: this.at.offset < this.recoveringUntil };
    for (let skips: Skip[] = []; ; ) {
      // The segment ends right after the last skipped record, so that the next error does not repeat this work.
      const attempt = this.attempts.read(from, skips.at(-1)?.end ?? this.nextStop(), skips);
      const error = this.causeOf(attempt);
      if (error && plan.settings.repair && source === this.stored) throw new NeedsRepair();
      const skip = error && this.skipFor(attempt, error, skips);
      if (skip && !skip.isCutOff) {
        skips = withSkips(skips, [skip]);
        if (source.resumeAt(skip.end)) damage?.forget();
      } else if (error && this.salvages(attempt, error, skips, skip?.start)) {
        skips = skips.filter(({ end }) => end <= (this.truncation?.cut as number));
      } else {
        const { placed: placeElements, invalid } = validateSegment(this.attempts, from, attempt, skips);
        if (invalid.length === 0) return { attempt: { ...attempt, error }, skips, placeElements };
        skips = withSkips(skips, invalid);
      }
    }
  }

  /** An input that seems to be truncated may really have a record without its end tag. Reports that cause instead. */
  private causeOf({ error, open, unit }: Attempt): SluiceError | undefined {
    const { plan, task, source, reader, damage } = this.attempts;
    if (error?.code !== "truncated" || damage || !plan.spec.pipeline.read?.allowTruncated) return error;
    const record = unit > 1 ? open[unit] : undefined;
    const isLost = record && task.records && hasLostEnd(source, record, task.records, reader.charset);
    return isLost ? unended(record, undefined) : error;
  }

  private salvages({ open, unit }: Attempt, error: SluiceError, skips: Skip[], badRecord: number | undefined): boolean {
    const { plan, source, reader } = this.attempts;
    // Two cuts are allowed, because the first may only have dropped an incomplete character.
    if (!plan.spec.pipeline.read?.allowTruncated || this.salvaged++ > 1) return false;
    const { sawRoot, charset } = reader;
    // Searching starts after the skipped records, since an unclosed comment in one would look like the truncation.
    const afterSkips = skips.findLast(
      ({ end }) => end <= (error.offset ?? 0) && open.every((at) => at.depth < unit || at.offset >= end),
    )?.end;
    const floor =
      afterSkips === undefined
        ? { offset: this.at.offset, within: this.at.context.within }
        : { offset: afterSkips, within: IN_TEXT };
    const salvaged = salvage(source, { error, open, sawRoot, depth: unit, floor, charset, badRecord });
    if (salvaged === undefined) return false;
    const { cut, ending, kept } = salvaged;
    const extent = this.truncation?.extent ?? this.locator.extentAt(source.end);
    source.endWith(cut, ending);
    this.truncation = { extent, cut, firstDropped: source.beforeCut(cut), loss: lossAt(open.at(-1)?.path, kept) };
    this.attempts.damage?.forget();
    return true;
  }

  private skipFor(
    { open, unit }: Attempt,
    error: SluiceError,
    skips: Skip[],
  ): (Skip & { isCutOff?: boolean }) | undefined {
    const { damage } = this.attempts;
    const floors = {
      reading: this.at.offset,
      junk: skips.findLast(({ end }) => end <= (error.offset ?? 0))?.end ?? this.at.offset,
    };
    const loss = damage?.assess(error, open, floors, unit);
    if (!loss || skips.some(({ start, end }) => loss.start >= start && loss.start < end)) return undefined;
    // The reader went past the record's end before it failed. Reading that far in short segments keeps the total time
    // linear when many records are damaged.
    const overrun = (error.offset ?? 0) - loss.end;
    if (overrun > 0)
      this.recoveringUntil = Math.max(this.recoveringUntil, loss.end + Math.max(overrun, 16 * RECOVERY_STEP));
    return { start: loss.start, end: loss.end, fault: faultOf(loss.error, open), depth: unit, isCutOff: loss.isCutOff };
  }

  /** When a fatal error is first met, returns true to discard the attempt. `nextStop` then leads up to the error. */
  private rereadsUpToError({ attempt: { error }, skips }: AcceptedAttempt): boolean {
    if (this.fatal !== undefined || skips.length > 0 || error?.offset === undefined) return false;
    this.fatal = error.offset;
    return this.fatal > this.at.offset;
  }

  /**
   * Returns where the next segment should end. A cut at a start tag completes the text before the tag, even if the tag
   * is malformed. So that the output before a fatal error does not depend on the cuts, a segment always ends at the
   * last "<" before that error.
   */
  private nextStop(): number {
    const { fatal, at, attempts } = this;
    if (fatal === undefined || fatal <= at.offset)
      return at.offset < this.recoveringUntil ? Math.min(at.offset + RECOVERY_STEP, this.stop) : this.stop;
    return lessBefore(attempts.source, fatal, at.offset + 1) ?? at.offset + 1;
  }

  /** Adds the segment to the result. Returns whether reading could go on after it. */
  private endSegment({ attempt, skips, placeElements }: AcceptedAttempt): boolean {
    const { result, at: from } = this;
    const { reader, source, plan, task } = this.attempts;
    const { listener, enough, open } = attempt;
    const hinted = (error: SluiceError): SluiceError =>
      plan.settings.repair ? error : withFlagHint(error, source, task.start.offset, reader.charset, reader.sawRoot);
    const error = attempt.error && hinted(attempt.error);
    const passed = skips.slice(0, skips.length - attempt.unreached);
    // If reading stopped short of a range to skip, skipping it did not help, so its fault ends the run.
    const fault = error ? faultOf(error, open) : enough ? undefined : skips[passed.length]?.fault;
    const paused = !fault && !enough;
    const reach = reachOf(attempt, this.attempts);
    if (paused) listener.pause(reader.open, reader.takeTotals());
    result.documents += reader.documents;
    if (listener.holdsWhole) result.held ??= reader.held;
    this.locator.pass(from.extent);
    if (paused) {
      const { offset, ended } = reader;
      this.at = { offset, context: reader.context(), extent: extend(from.extent, reader.extent()), ended };
    }
    this.noteRepairs(from.offset, reach, passed);
    this.addSegment(listener, passed, placeElements);
    if (fault) result.error = this.placed(fault, fault.offset ?? from.offset);
    return paused;
  }

  private noteRepairs(start: number, end: number, skips: readonly Range[]): void {
    const { plan, source, reader } = this.attempts;
    const dropped = [...skips, ...reader.junk].sort((a, b) => b.start - a.start);
    for (const [kind, offset] of source.repairs(start, Math.min(end, this.truncation?.cut ?? end))) {
      while (dropped.length > 0 && dropped[dropped.length - 1].end <= offset) dropped.pop();
      if (!(dropped[dropped.length - 1]?.start <= offset)) plan.diagnostics.note("repair", kind, offset);
    }
  }

  /** Converts a fault to the offsets of the original input, and adds its line and column. */
  private placed(fault: Fault, offset: number): { fault: Fault; extent: Extent } {
    const original = this.attempts.source.original(offset);
    return { fault: { ...fault, offset: fault.offset && original }, extent: this.locator.locate([original])[0] };
  }

  private addSegment(listener: Attempt["listener"], skips: Skip[], placeElements: Validated["placed"]): void {
    const { result, stored, truncation } = this;
    const { plan, task, reader, source } = this.attempts;
    const { tolerated } = reader;
    const { locate } = this.locator;
    const offsets = skips.map(({ fault }) => source.original(fault.offset as number));
    const keepsBytes = plan.spec.pipeline.read?.rejects !== undefined;
    const rejects = locate(offsets).map((extent, i): Reject => {
      const [start, end] = [skips[i].start, skips[i].end].map((offset) => source.original(offset));
      return {
        fault: { ...skips[i].fault, offset: offsets[i] },
        extent,
        start,
        bytes: bytesOf(stored, start, keepsBytes ? end : start),
      };
    });
    const segment: Segment = { ...listener.take(locate, result.rows), rejects, tolerated };
    addDiagnostics(segment, plan.diagnostics, source, locate);
    const losses = skips.map(({ fault, depth }) => lossAt(fault.path, depth ?? task.records?.depth ?? 1));
    if (truncation && this.at.ended) losses.push(truncation.loss);
    if (losses.length > 0) segment.losses = losses;
    if (placeElements) segment.outline = placeElements(locate);
    if (truncation && this.at.ended) {
      const { end: offset } = stored.spec;
      const detail = String(offset - truncation.firstDropped);
      segment.findings = [
        ...(segment.findings ?? []),
        { topic: "truncation", subject: "", count: 1, offset, detail, extent: truncation.extent },
      ];
    }
    this.segments.push(segment);
    countDown(this.wanted, segment);
    if (plan.carries !== "nothing")
      result.delta = mergeCarry(plan.consumers, result.delta, deltaOf(plan.consumers, segment));
  }

  /** Describes where the chunk ended, in the offsets of the original input. */
  private end(): ChunkEnd {
    const { source } = this.attempts;
    const { context, extent, ended } = this.at;
    const offset = source.original(this.at.offset);
    const open = context.open.map((frame) => ({ ...frame, offset: source.original(frame.offset) }));
    const opened = this.locator
      .locate(open.map((frame) => frame.offset))
      .map((at, i) => ({ offset: open[i].offset, ...at }));
    return { offset, context: { ...context, open }, extent: source.originalExtent(extent, offset), ended, opened };
  }
}

function faultOf(error: SluiceError, open: readonly Element[]): Fault {
  return { ...toFault(error), path: error.path ?? (open.length > 1 ? open[open.length - 1].path : undefined) };
}
