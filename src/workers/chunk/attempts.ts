// Reads a segment of a chunk with the fastest means that can: first with an event log, then with events, and last with saxes.

import { decodeCarry } from "../../consumers/carry.js";
import type { Listener } from "../../consumers/consumer.js";
import { SluiceError } from "../../errors/errors.js";
import { Enough } from "../../extensions/registry.js";
import type { ChunkSource } from "../../input/source.js";
import type { Plan } from "../../plan/plan.js";
import { recordDepthFinder } from "../../plan/record-shape.js";
import type { ChunkTask, Start } from "../../protocol/messages.js";
import type { Context } from "../../xml/model/context.js";
import { type Element, lineageOf } from "../../xml/model/nodes.js";
import { type Engine, NeedsRescan, NeedsSaxes, withAnyEngine } from "../../xml/reader/content-reader.js";
import { NO_HANDLER } from "../../xml/reader/events.js";
import type { Range, Reader, ReadOptions } from "../../xml/reader/reader.js";
import { NeedsEvents } from "../../xml/scanner/scanner-log.js";
import { ErrorRecovery } from "../dirty/error-recovery.js";
import { JointListener, keepWatchedAttributes } from "../watch/joint-listener.js";
import { ProgramListener } from "../watch/program-listener.js";
import { type SegmentParts, WatchListener } from "../watch/watch-listener.js";
import { REACH } from "./tag-index.js";

/** A record that is open for this many bytes is checked for a missing end tag. The second limit applies while `isRecovering`. */
const LONG_RECORD = 1 << 20;
const LONG_RECORD_IN_RECOVERY = 512;

/** Where an attempt starts, and what the consumers know there. */
export interface AttemptStart {
  offset: number;
  context: Context;
  wanted: readonly number[];
  carry: Uint8Array | null;
  /** A record without its end tag has just been skipped, so the next records may lack theirs too. */
  isRecovering: boolean;
}

export interface Attempt {
  listener: Listener<SegmentParts>;
  /** Reading ended because no consumer wants more. */
  enough: boolean;
  error: SluiceError | undefined;
  /** The document and the elements around the error. */
  open: Element[];
  /** After an error that may be skipped, the depth of the element that must be dropped. See `Attempts.unitDepth`. */
  unit: number;
  /** How many of the ranges to skip lie ahead of where reading ended. */
  unreached: number;
}

export class Attempts {
  /** Once the scanner has thrown NeedsSaxes, saxes reads the rest of the chunk. */
  engine: Engine;
  /** Once a listener has needed events, it gets them for the rest of the chunk. */
  mayLog = true;
  /** Called at each range that is passed over, with the `unitDepth` there. */
  onSkip: ((range: Range, unit: number) => void) | undefined;
  /** Only with `--on-error skip`. */
  readonly damage: ErrorRecovery | undefined;
  readonly recordDepth: ReadOptions["recordDepth"];

  constructor(
    readonly plan: Plan,
    readonly task: ChunkTask,
    readonly reader: Reader,
    readonly source: ChunkSource,
    /** For a bundle of small files, reads the files that follow `source` in the same segment. */
    private readonly readOn?: (options: ReadOptions, listener: Listener<SegmentParts>) => void,
  ) {
    this.engine = plan.spec.engine === "saxes" ? "saxes" : "scanner";
    const { onError, allowTruncated = false } = plan.spec.pipeline.read ?? {};
    const { records } = task;
    this.recordDepth = records ? recordDepthFinder(plan, records) : undefined;
    if (records && !records.isWholeFile && onError === "skip")
      this.damage = new ErrorRecovery(source, records, { ...plan.settings, allowTruncated }, () => reader.charset);
  }

  /**
   * The context at the start of the chunk. Returns `null` if the guessed start tags of its ancestors (the lead) do not
   * parse as such.
   */
  startContext(): Context | null {
    const { context, lead }: Start = this.task.start;
    if (lead === null) return context;
    // A start tag after the lead is a place where the reader can stop.
    const block = Buffer.concat([lead.bytes, Buffer.from("<a/>")]);
    const spec = { ...this.task.source, end: block.length, complete: true, bytes: { start: 0, blocks: [block] } };
    try {
      withAnyEngine(this, (engine) => {
        this.reader.seek(this.source.over(spec), 0, context, engine, block.length);
        this.reader.read({ stop: lead.bytes.length, handler: NO_HANDLER });
      });
    } catch (error) {
      if (error instanceof SluiceError) return null;
      throw error;
    }
    keepWatchedAttributes(this.reader.open);
    const reached = this.reader.context();
    if (this.reader.ended || reached.open.length < lead.frames.length) return null;
    const first = reached.open.length - lead.frames.length;
    return { ...reached, open: reached.open.map((frame, i) => ({ ...frame, ...lead.frames[i - first] })) };
  }

  /** Reads one segment. If saxes finds an error, the scanner reads the segment too, so that both engines word the error alike. */
  read(from: AttemptStart, stop: number, skips: readonly Range[]): Attempt {
    const attempt = withAnyEngine(this, (engine) => this.readWith(engine, from, stop, skips));
    const { error } = attempt;
    if (!error || !this.reader.canDiagnose(error)) return attempt;
    try {
      const second = this.readWith("diagnosis", from, Math.max(stop, (error.offset ?? 0) + 1), skips);
      if (second.error) return { ...second, listener: attempt.listener, unit: attempt.unit };
    } catch (error) {
      if (!(error instanceof NeedsSaxes || error instanceof NeedsRescan)) throw error;
    }
    return attempt;
  }

  private readWith(engine: Engine | "diagnosis", from: AttemptStart, stop: number, skips: readonly Range[]): Attempt {
    try {
      const attempt = this.readOnce(engine, from, stop, skips);
      const { listener, error } = attempt;
      if (!listener.log) return attempt;
      // A diagnostic that came from the kernel has no place in the input. Only reading with events can supply one.
      if (listener.accepts?.(error !== undefined || attempt.enough) && !this.plan.diagnostics.isUnplaced)
        return attempt;
    } catch (error) {
      if (!(error instanceof NeedsEvents)) throw error;
    }
    this.mayLog = false;
    return this.readOnce(engine, from, stop, skips);
  }

  private readOnce(engine: Engine | "diagnosis", from: AttemptStart, stop: number, skips: readonly Range[]): Attempt {
    const { plan, reader, damage } = this;
    Object.assign(plan.registers.values, decodeCarry(plan.consumers, from.carry));
    const listener = this.listenerFor(engine, from);
    plan.diagnostics.clear();
    try {
      reader.seek(this.source, from.offset, from.context, engine, stop, listener.log);
      listener.begin(reader.open);
      const options: ReadOptions = {
        stop,
        // A diagnosis does not see what entities hold, so no expression may run on it.
        handler: engine === "diagnosis" ? NO_HANDLER : listener.handler,
        recordDepth: this.recordDepth,
        skips,
        onSkip: (range) => this.onSkip?.(range, this.unitDepth(listener, reader.open)),
        stopsBefore: damage && ((name) => !damage.isField(name)),
        onFill: damage && this.watchForLostEnd(damage, from.isRecovering),
      };
      reader.read(options);
      this.readOn?.(options, listener);
      return { listener, enough: false, error: undefined, open: [], unit: 0, unreached: reader.skipsAhead };
    } catch (error) {
      if (!(error instanceof SluiceError || error instanceof Enough)) throw error;
      const open = listener.culprit ? lineageOf(listener.culprit.owner) : reader.open;
      const unit = damage || plan.spec.pipeline.read?.allowTruncated ? this.unitDepth(listener, open) : 0;
      const enough = error instanceof Enough;
      return { listener, enough, error: enough ? undefined : error, open, unit, unreached: reader.skipsAhead };
    }
  }

  /**
   * The depth of the element that must be dropped whole when something in `open` is damaged. That is the record, or an
   * element around it that a consumer takes whole. A depth that the user gave holds in any case.
   */
  private unitDepth(listener: Listener<SegmentParts>, open: readonly Element[]): number {
    const { recordDepth = 1 } = this;
    const depth = typeof recordDepth === "number" ? recordDepth : recordDepth(open);
    const { fixed, outermost = depth } = this.task.records ?? {};
    // A damaged start tag leaves its element unopened, so that would be one level below those that are open.
    return fixed ? depth : Math.max(Math.min(depth, listener.unitDepth(open), Math.max(open.length, outermost)), 1);
  }

  private listenerFor(engine: Engine | "diagnosis", from: AttemptStart): Listener<SegmentParts> {
    const { plan, task } = this;
    const mayLog = this.mayLog && engine === "scanner";
    const { wanted } = from;
    const { deltaOnly } = task;
    const listening = plan.listening?.listen(mayLog, { wanted, deltaOnly });
    if (listening && plan.watching.length === 0) return new JointListener(listening, undefined);
    const watching =
      mayLog && plan.kernelShare && !deltaOnly
        ? new ProgramListener(plan, plan.kernelShare, from, this.reader, this.source, listening?.log)
        : new WatchListener(plan, wanted, deltaOnly);
    return listening ? new JointListener(listening, watching) : watching;
  }

  private watchForLostEnd(damage: ErrorRecovery, isRecovering: boolean): () => void {
    const { reader, task } = this;
    let watched = { record: -1, from: 0 };
    return () => {
      const record = reader.openAt(task.records?.depth as number);
      if (!record) return;
      if (record.offset !== watched.record)
        watched = { record: record.offset, from: isRecovering ? LONG_RECORD_IN_RECOVERY : LONG_RECORD };
      const length = reader.offset - record.offset;
      if (length < watched.from) return;
      const error = damage.lostEnd(record, reader.offset);
      if (error) throw error;
      // The last check is made at REACH, so that the verdict does not depend on where the earlier checks fell.
      watched.from = length >= REACH ? Number.POSITIVE_INFINITY : Math.min(2 * length, REACH);
    };
  }
}
