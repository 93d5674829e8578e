// Reads one chunk.

import { decodeCarry, mergeCarry } from "../../consumers/carry.js";
import { FormatJob } from "../../consumers/reformat.js";
import { type Fault, SluiceError, toFault } from "../../errors/errors.js";
import { extend, type Landmark, NO_EXTENT } from "../../errors/position.js";
import { Enough } from "../../extensions/registry.js";
import { ChunkSource } from "../../input/source.js";
import type { Plan } from "../../plan/plan.js";
import { pack } from "../../protocol/codec.js";
import type { ChunkEnd, ChunkResult, ChunkTask, Reject, Segment, Start } from "../../protocol/messages.js";
import type { Context } from "../../xml/model/context.js";
import { type Element, lineageOf } from "../../xml/model/nodes.js";
import { Starved } from "../../xml/model/source.js";
import { Handover } from "../../xml/reader/content-reader.js";
import { NO_HANDLER } from "../../xml/reader/events.js";
import { type Engine, type Range, Reader } from "../../xml/reader/reader.js";
import { WatchJob } from "../watch/watch-listener.js";
import { bytesOf, Damage, LONG_RECORD, lessBefore, lostEndTag } from "./damage.js";
import type { Job } from "./listener.js";
import { Locator } from "./locator.js";

const readers = new WeakMap<Plan, Reader>();

export function runChunk(plan: Plan, task: ChunkTask): ChunkResult {
  const reader = readers.get(plan) ?? new Reader(plan.projection, plan.settings);
  const source = sourceOf(plan, task.source);
  const result: ChunkResult = {
    start: null,
    end: null,
    starved: false,
    error: null,
    segments: pack([]),
    rows: [],
    delta: null,
    engine: plan.spec.engine === "saxes" ? "saxes" : "scanner",
    documents: 0,
    held: undefined,
  };
  const run = new ChunkRun(plan, task, reader, source, result);
  try {
    result.start = run.startContext();
    if (result.start !== null) run.read(result.start);
  } catch (error) {
    if (error instanceof Starved) result.starved = true;
    else if (error instanceof SluiceError) result.error = { fault: toFault(error), extent: NO_EXTENT };
    else throw error;
  }
  try {
    source.close();
  } catch (error) {
    Object.assign(result, {
      end: null,
      segments: pack([]),
      error: { fault: toFault(error as SluiceError), extent: NO_EXTENT },
    });
  }
  if (reader.bloated) readers.delete(plan);
  else readers.set(plan, reader);
  return result;
}

function sourceOf(plan: Plan, spec: ChunkTask["source"]): ChunkSource {
  return new ChunkSource(spec, plan.spec.pipeline.read?.dtd || null);
}

type Skip = Range & { fault: Fault };

interface Attempt {
  job: Job;
  enough: boolean;
  error: SluiceError | undefined;
  /** The document and the elements around the error. */
  open: Element[];
  /** How many of the ranges to skip lie ahead of where reading ended. */
  unreached: number;
}

class ChunkRun {
  private readonly segments: Segment[] = [];
  private readonly wanted: number[];
  private readonly damage: Damage | undefined;
  /** Where the next segment starts. */
  private at!: ChunkEnd;
  private locator!: Locator;

  constructor(
    private readonly plan: Plan,
    private readonly task: ChunkTask,
    private readonly reader: Reader,
    private readonly source: ChunkSource,
    private readonly result: ChunkResult,
  ) {
    this.wanted = [...task.wanted];
    if (task.records)
      this.damage = new Damage(source, task.records, plan.settings.limits.recordSize, () => reader.charset);
  }

  /** `null` when the lead is not what the guesser took it for. */
  startContext(): Context | null {
    const { context, lead }: Start = this.task.start;
    if (lead === null) return context;
    // A start tag after the lead is a place where the reader can stop.
    const block = Buffer.concat([lead.bytes, Buffer.from("<a/>")]);
    const spec = { ...this.task.source, end: block.length, complete: true, bytes: { start: 0, blocks: [block] } };
    try {
      this.withEngine((engine) => {
        this.reader.seek(sourceOf(this.plan, spec), 0, context, engine, block.length);
        this.reader.read({ stop: lead.bytes.length, handler: NO_HANDLER });
      });
    } catch (error) {
      if (error instanceof SluiceError) return null;
      throw error;
    }
    const reached = this.reader.context();
    if (this.reader.ended || reached.open.length < lead.frames.length) return null;
    const first = reached.open.length - lead.frames.length;
    return { ...reached, open: reached.open.map((frame, i) => ({ ...frame, ...lead.frames[i - first] })) };
  }

  read(context: Context): void {
    const { task, result, reader } = this;
    this.at = { offset: task.start.offset, context, extent: NO_EXTENT, ended: false };
    this.locator = new Locator(reader, task.start.offset, context.open);
    let skips: Skip[] = [];
    let fatal: number | undefined;
    for (;;) {
      // After damage, a segment goes only just past it, so that the next damage does not cost reading it all again.
      const stop = skips.at(-1)?.end ?? this.stopBefore(fatal);
      const attempt = this.attempt(stop, skips);
      const skip = attempt.error && this.skipFor(attempt.error, attempt.open, skips);
      if (skip) {
        skips = [...skips.filter(({ start }) => start < skip.start || start >= skip.end), skip].sort(
          (a, b) => a.start - b.start,
        );
        continue;
      }
      if (fatal === undefined && skips.length === 0 && attempt.error?.offset !== undefined) {
        fatal = attempt.error.offset;
        if (fatal > this.at.offset) continue;
      }
      const passed = skips.slice(0, skips.length - attempt.unreached);
      const stuck = !attempt.enough && !attempt.error && passed.length < skips.length;
      const fault = attempt.error
        ? faultOf(attempt.error, attempt.open)
        : stuck
          ? skips[passed.length].fault
          : undefined;
      const finished = !fault && !attempt.enough;
      if (finished) attempt.job.pause(reader.open, reader.takeTotals());
      result.documents += reader.documents;
      // The indenter holds only the start of a long element.
      if (!this.plan.reformat) result.held ??= reader.held;
      const from = this.at;
      this.locator.pass(from.extent);
      if (finished)
        this.at = {
          offset: reader.offset,
          context: reader.context(),
          extent: extend(from.extent, reader.extent()),
          ended: reader.ended,
        };
      this.addSegment(attempt.job, passed);
      if (fault) result.error = { fault, extent: this.locator.locate([fault.offset ?? from.offset])[0] };
      if (!finished || (skips.length === 0 && fatal === undefined) || this.at.ended || this.at.offset >= task.stop) {
        if (finished) result.end = { ...this.at, opened: this.opened() };
        result.segments = pack(this.segments);
        return;
      }
      skips = [];
    }
  }

  /**
   * A cut at a start tag completes the text before it, even if the tag is bad. So before an error that ends the run, a
   * segment ends at any start tag that it may be in, and the output up to the error is the same wherever the cuts are.
   */
  private stopBefore(fatal: number | undefined): number {
    const { offset } = this.at;
    if (fatal === undefined || fatal <= offset) return this.task.stop;
    return lessBefore(this.source, fatal, offset + 1) ?? offset + 1;
  }

  private withEngine<T>(action: (engine: Engine) => T): T {
    try {
      return action(this.result.engine);
    } catch (error) {
      if (!(error instanceof Handover)) throw error;
      this.result.engine = "saxes";
      return action("saxes");
    }
  }

  /** What saxes finds is put in the scanner's words, so that errors too are the same for both engines. */
  private attempt(stop: number, skips: Skip[]): Attempt {
    const attempt = this.withEngine((engine) => this.attemptWith(engine, stop, skips));
    const { error } = attempt;
    if (!error || !this.reader.canDiagnose(error)) return attempt;
    try {
      const second = this.attemptWith("diagnosis", Math.max(stop, (error.offset ?? 0) + 1), skips);
      if (second.error) return { ...second, job: attempt.job };
    } catch (error) {
      if (!(error instanceof Handover)) throw error;
    }
    return attempt;
  }

  private attemptWith(engine: Engine | "diagnosis", stop: number, skips: Skip[]): Attempt {
    const { plan, task, reader, at } = this;
    const { delta } = this.result;
    Object.assign(plan.registers.values, decodeCarry(plan, delta ? mergeCarry(plan, task.carry, delta) : task.carry));
    const job = plan.reformat ? new FormatJob(plan.reformat) : new WatchJob(plan, this.wanted, task.survey);
    try {
      reader.seek(this.source, at.offset, at.context, engine, stop);
      job.begin(reader.open);
      reader.read({
        stop,
        // A diagnosis does not see what entities hold, so no expression may run on it.
        handler: engine === "diagnosis" ? NO_HANDLER : job.handler,
        recordDepth: task.records?.depth,
        skips,
        onFill: this.damage && this.watchForLostEnd(),
      });
      return { job, enough: false, error: undefined, open: [], unreached: reader.skipsAhead };
    } catch (error) {
      if (!(error instanceof SluiceError || error instanceof Enough)) throw error;
      const open = job.culprit ? lineageOf(job.culprit.owner) : reader.open;
      const enough = error instanceof Enough;
      return { job, enough, error: enough ? undefined : error, open, unreached: reader.skipsAhead };
    }
  }

  private watchForLostEnd(): () => void {
    const { reader, task } = this;
    let cleared = -1;
    return () => {
      reader.settle();
      const record = reader.open[task.records?.depth as number];
      if (!record || record.offset === cleared || reader.offset - record.offset < LONG_RECORD) return;
      if (this.damage?.hasLostEnd(record)) throw lostEndTag(record);
      cleared = record.offset;
    };
  }

  private skipFor(error: SluiceError, open: Element[], skips: Skip[]): Skip | undefined {
    const asDocument = this.task.records?.depth === 1 && !this.plan.settings.fragments;
    const found = this.damage?.assess(error, open, this.at.offset, asDocument);
    if (!found || skips.some(({ start, end }) => found.start >= start && found.start < end)) return undefined;
    return { start: found.start, end: found.end, fault: faultOf(found.error, open) };
  }

  private opened(): Landmark[] {
    const offsets = this.at.context.open.map(({ offset }) => offset);
    return this.locator.locate(offsets).map((extent, i) => ({ offset: offsets[i], ...extent }));
  }

  private addSegment(job: Job, skips: Skip[]): void {
    const { plan, result } = this;
    const { tolerated } = this.reader;
    const { locate } = this.locator;
    const extents = locate(skips.map(({ fault }) => fault.offset as number));
    const keepsBytes = plan.spec.pipeline.read?.rejects !== undefined;
    const rejects = skips.map(({ start, end, fault }, i): Reject => {
      return { fault, extent: extents[i], start, bytes: bytesOf(this.source, start, keepsBytes ? end : start) };
    });
    const segment = { ...job.take(locate, result.rows), rejects, tolerated };
    this.segments.push(segment);
    segment.taken.forEach((taken, i) => {
      this.wanted[i] = segment.done.includes(i) ? 0 : this.wanted[i] - taken;
    });
    if (plan.carries === "nothing") return;
    const counted = (i: number): number =>
      plan.carries === "running" && plan.consumers[i].kind === "rows" ? segment.taken[i] : 0;
    const delta = pack(plan.consumers.map(({ kind }, i) => (kind === "accumulator" ? segment.parts[i] : counted(i))));
    result.delta = mergeCarry(plan, result.delta, delta);
  }
}

function faultOf(error: SluiceError, open: readonly Element[]): Fault {
  return { ...toFault(error), path: error.path ?? (open.length > 1 ? open[open.length - 1].path : undefined) };
}
