// One try at reading a stretch of a chunk, with whichever engine can read it.

import { decodeCarry } from "../../consumers/carry.js";
import type { EventConsumer, Listener } from "../../consumers/consumer.js";
import { SluiceError } from "../../errors/errors.js";
import { Enough } from "../../extensions/registry.js";
import type { ChunkSource } from "../../input/source.js";
import type { Plan } from "../../plan/plan.js";
import type { ChunkTask, Start } from "../../protocol/messages.js";
import type { Context } from "../../xml/model/context.js";
import type { Element } from "../../xml/model/nodes.js";
import { lineageOf } from "../../xml/model/nodes.js";
import { Handover } from "../../xml/reader/content-reader.js";
import { NO_HANDLER } from "../../xml/reader/events.js";
import type { Engine, Range, Reader } from "../../xml/reader/reader.js";
import type { Harvest } from "../watch/watch-listener.js";
import { WatchListener } from "../watch/watch-listener.js";
import { Damage, LONG_RECORD, lostEndTag } from "./damage.js";

/** Where a try starts, and what the consumers know there. */
export interface Footing {
  offset: number;
  context: Context;
  wanted: readonly number[];
  carry: Uint8Array | null;
}

export interface Attempt {
  listener: Listener<Harvest>;
  /** Reading ended because no consumer wants more. */
  enough: boolean;
  error: SluiceError | undefined;
  /** The document and the elements around the error. */
  open: Element[];
  /** How many of the ranges to skip lie ahead of where reading ended. */
  unreached: number;
}

export class Attempts {
  /** Once the scanner has handed over, saxes reads the rest of the chunk. */
  engine: Engine;
  /** Only with `--on-error skip`. */
  readonly damage: Damage | undefined;

  constructor(
    readonly plan: Plan,
    readonly task: ChunkTask,
    readonly reader: Reader,
    readonly source: ChunkSource,
  ) {
    this.engine = plan.spec.engine === "saxes" ? "saxes" : "scanner";
    if (task.records)
      this.damage = new Damage(source, task.records, plan.settings.limits.recordSize, () => reader.charset);
  }

  /** The context in which the chunk starts; `null` when the lead is not what the guesser took it for. */
  startContext(): Context | null {
    const { context, lead }: Start = this.task.start;
    if (lead === null) return context;
    // A start tag after the lead is a place where the reader can stop.
    const block = Buffer.concat([lead.bytes, Buffer.from("<a/>")]);
    const spec = { ...this.task.source, end: block.length, complete: true, bytes: { start: 0, blocks: [block] } };
    try {
      this.withEngine((engine) => {
        this.reader.seek(this.source.over(spec), 0, context, engine, block.length);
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

  private withEngine<T>(action: (engine: Engine) => T): T {
    try {
      return action(this.engine);
    } catch (error) {
      if (!(error instanceof Handover)) throw error;
      this.engine = "saxes";
      return action("saxes");
    }
  }

  /** What saxes finds is put in the scanner's words, so that errors too are the same for both engines. */
  read(from: Footing, stop: number, skips: readonly Range[]): Attempt {
    const attempt = this.withEngine((engine) => this.readWith(engine, from, stop, skips));
    const { error } = attempt;
    if (!error || !this.reader.canDiagnose(error)) return attempt;
    try {
      const second = this.readWith("diagnosis", from, Math.max(stop, (error.offset ?? 0) + 1), skips);
      if (second.error) return { ...second, listener: attempt.listener };
    } catch (error) {
      if (!(error instanceof Handover)) throw error;
    }
    return attempt;
  }

  private readWith(engine: Engine | "diagnosis", from: Footing, stop: number, skips: readonly Range[]): Attempt {
    const { plan, task, reader } = this;
    Object.assign(plan.registers.values, decodeCarry(plan.consumers, from.carry));
    const listener = plan.listening ? alone(plan.listening) : new WatchListener(plan, from.wanted, task.deltaOnly);
    try {
      reader.seek(this.source, from.offset, from.context, engine, stop);
      listener.begin(reader.open);
      reader.read({
        stop,
        // A diagnosis does not see what entities hold, so no expression may run on it.
        handler: engine === "diagnosis" ? NO_HANDLER : listener.handler,
        recordDepth: task.records?.depth,
        skips,
        onFill: this.damage && this.watchForLostEnd(),
      });
      return { listener, enough: false, error: undefined, open: [], unreached: reader.skipsAhead };
    } catch (error) {
      if (!(error instanceof SluiceError || error instanceof Enough)) throw error;
      const open = listener.culprit ? lineageOf(listener.culprit.owner) : reader.open;
      const enough = error instanceof Enough;
      return { listener, enough, error: enough ? undefined : error, open, unreached: reader.skipsAhead };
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
}

/** Gives the part of a plan's only consumer the form of a whole segment. */
function alone(consumer: EventConsumer): Listener<Harvest> {
  const listener = consumer.listen();
  return {
    handler: listener.handler,
    holdsWhole: listener.holdsWhole,
    get culprit() {
      return listener.culprit;
    },
    begin: (open) => listener.begin(open),
    pause: (open, totals) => listener.pause(open, totals),
    take: (locate, rows) => ({ parts: [listener.take(locate, rows)], matched: [], taken: [], done: [] }),
  };
}
