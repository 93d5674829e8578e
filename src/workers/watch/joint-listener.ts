// Reads a segment once for all the consumers of a plan that has a consumer of every event, such as `convert`.

import type { Listener } from "../../consumers/consumer.js";
import type { Locate } from "../../errors/origin.js";
import type { Partials } from "../../protocol/messages.js";
import type { LogWriter } from "../../xml/log/log-writer.js";
import type { Prolog } from "../../xml/model/context.js";
import type { Element, Leaf, Node } from "../../xml/model/nodes.js";
import type { Total } from "../../xml/model/projection.js";
import type { Handler } from "../../xml/reader/events.js";
import type { SegmentParts } from "./watch-listener.js";

export class JointListener implements Listener<SegmentParts> {
  readonly handler: Handler;
  readonly log: LogWriter | undefined;
  readonly holdsWhole: boolean;

  /** `watching` serves the consumers of paths, if there are any. The part of `listening` comes after theirs. */
  constructor(
    private readonly listening: Listener<unknown>,
    private readonly watching: Listener<SegmentParts> | undefined,
  ) {
    // If the row kernel runs, it gets the scanner's log first and passes it on.
    this.log = watching?.log ?? listening.log;
    this.holdsWhole = listening.holdsWhole;
    if (!watching) this.handler = listening.handler;
    else this.handler = this.log ? watching.handler : new BothHandlers(listening, watching.handler);
  }

  get culprit(): Node | undefined {
    return this.watching?.culprit ?? this.listening.culprit;
  }

  accepts(failed: boolean): boolean {
    // After an error or an early stop, the log may end before the last reported event. Only events show the exact place.
    if (failed && this.watching) return false;
    return (this.watching?.accepts?.(failed) ?? true) && (this.listening.accepts?.(failed) ?? true);
  }

  endInput(name: string, documents: number): void {
    this.watching?.endInput?.(name, documents);
    this.listening.endInput?.(name, documents);
  }

  unitDepth(open: readonly Element[]): number {
    return Math.min(this.listening.unitDepth(open), this.watching?.unitDepth(open) ?? Number.POSITIVE_INFINITY);
  }

  begin(open: readonly Element[]): void {
    this.listening.begin(open);
    this.watching?.begin(open);
  }

  pause(open: readonly Element[], totals: readonly Total[]): void {
    this.watching?.pause(open, totals);
    this.listening.pause(open, totals);
    keepWatchedAttributes(open);
  }

  take(locate: Locate, rows: Partials["rows"]): SegmentParts {
    const taken = this.watching?.take(locate, rows) ?? { parts: [], matched: [], taken: [], done: [] };
    taken.parts.push(this.listening.take(locate, rows));
    return taken;
  }
}

/**
 * Call this before a context is made of the open elements. Events give them all their attributes and the scanner's log does
 * not, so a context keeps just those that a consumer of paths reads.
 */
export function keepWatchedAttributes(open: readonly Element[]): void {
  for (const element of open) {
    const { watchedAttributes } = element.projected;
    if (watchedAttributes)
      element.attributes = element.attributes.filter(({ qname }) => watchedAttributes[qname.symbol]);
  }
}

/** Hands each event to the consumer of every event, and then to the watches. */
class BothHandlers implements Handler {
  private readonly first: Handler;

  constructor(
    private readonly listening: Listener<unknown>,
    private readonly watches: Handler,
  ) {
    this.first = listening.handler;
  }

  get heldDepth(): number {
    return Math.min(this.first.heldDepth, this.watches.heldDepth);
  }

  start(element: Element): void {
    this.first.start(element);
    this.watches.start(element);
  }

  end(element: Element): void {
    this.first.end(element);
    try {
      this.watches.end(element);
    } finally {
      this.listening.afterWatches?.();
    }
  }

  whole(element: Element, text: string): void {
    this.first.whole(element, text);
    try {
      this.watches.whole(element, text);
    } finally {
      this.listening.afterWatches?.();
    }
  }

  text(value: string, parent: Element, order: number, sections: number[] | null): void {
    this.first.text(value, parent, order, sections);
    this.watches.text(value, parent, order, sections);
  }

  aside(node: Leaf): void {
    this.first.aside(node);
    this.watches.aside(node);
  }

  prolog(part: "declaration" | "doctype", prolog: Prolog): void {
    this.first.prolog(part, prolog);
    this.watches.prolog(part, prolog);
  }
}
