// Writes every element, attribute and text of a segment to an event log (see xml/log/layout.ts), for a consumer that works
// on the whole log at once. The scanner writes the log where it can. Otherwise this class writes the same log from events.

import type { Locate } from "../errors/origin.js";
import { Lease } from "../package/bulk.js";
import type { Partials } from "../protocol/messages.js";
import type { SegmentStatistics } from "../tables/statistics/segment-statistics.js";
import { type Example, gatherStatistics, packName } from "../tables/statistics/segment-statistics.js";
import { LogWriter } from "../xml/log/log-writer.js";
import type { Element, Node } from "../xml/model/nodes.js";
import type { ReadSettings } from "../xml/model/settings.js";
import type { Handler } from "../xml/reader/events.js";
import { LOGGED_AT_ONCE } from "../xml/scanner/scanner-log.js";
import type { Listener } from "./consumer.js";

/** An attempt at a chunk can be dropped without notice, so the next takes over its lease. Only one writes at a time. */
let logLease: Lease | undefined;
/** For a log that is edited before it is sent. Only the part that is written to takes memory. */
let uneditedBuffer: Buffer | undefined;

/** Only events can clean invalid characters, or hold a text to a low limit on its size. */
export function scannerCanLog({ invalidChars, limits }: ReadSettings): boolean {
  return invalidChars === "fail" && limits.recordSize >= 2 * LOGGED_AT_ONCE;
}

/** A segment's log, once it is complete. */
export interface SegmentLog {
  /** The statistics of its paths. See `gatherStatistics` for the arguments, which only the first call uses. */
  statistics(examples?: Example[], withDetails?: boolean): SegmentStatistics;
  /** Its bytes, to be sent to the coordinator among the rows of the chunk. Call this at most once. */
  bytes(): Uint8Array;
}

/** Turns a segment's log into the part that the consumer's merger gets. */
export type PartMaker<Part> = (log: SegmentLog, rows: Partials["rows"], locate: Locate) => Part;

export class Logger<Part> implements Listener<Part>, Handler, SegmentLog {
  readonly handler: Handler = this;
  readonly holdsWhole = true;
  /** Set if the scanner writes the log. */
  readonly log: LogWriter | undefined;
  /** Gets every event. */
  protected readonly writer: LogWriter;
  /** The log that the part is made of. With `isEdited`, a subclass copies the events to it, and otherwise it is `writer`. */
  protected readonly result: LogWriter;
  /** The ids of the names of the elements that are open before the log. */
  protected open: number[] = [];
  private gathered: SegmentStatistics | undefined;

  /** With `byScanner`, it asks the scanner for the log. Pass true only if the listener may log and `scannerCanLog`. */
  constructor(
    private readonly read: ReadSettings,
    byScanner: boolean,
    private readonly toPart: PartMaker<Part>,
    isEdited = false,
  ) {
    logLease ??= new Lease();
    this.writer = this.result = new LogWriter(logLease.bytes);
    if (isEdited) {
      uneditedBuffer ??= Buffer.allocUnsafeSlow(logLease.bytes.length);
      this.writer = new LogWriter(uneditedBuffer, { namesOf: this.result });
    }
    this.log = byScanner ? this.writer : undefined;
  }

  get heldDepth(): number {
    return Number.POSITIVE_INFINITY;
  }

  get culprit(): Node | undefined {
    return undefined;
  }

  unitDepth(): number {
    return Number.POSITIVE_INFINITY;
  }

  begin(open: readonly Element[]): void {
    this.open = open.slice(1).map(({ name, declarations }) => this.writer.idOf(name, declarations));
  }

  pause(_open: readonly Element[]): void {}

  take(locate: Locate, rows: Partials["rows"]): Part {
    return this.toPart(this, rows, locate);
  }

  statistics(examples?: Example[], withDetails?: boolean): SegmentStatistics {
    const { result, open, read } = this;
    this.gathered ??= gatherStatistics(
      result.written,
      result.names.map(packName),
      open,
      read.limits.depth,
      examples,
      withDetails,
    );
    return this.gathered;
  }

  bytes(): Uint8Array {
    const lease = logLease as Lease;
    logLease = undefined;
    return lease.transfer(this.result.written);
  }

  start(element: Element): void {
    if (!this.log && element.parent !== null) this.logStart(element);
  }

  end(element: Element): void {
    if (!this.log && element.parent !== null) this.logEnd(element);
  }

  whole(element: Element, text: string): void {
    this.start(element);
    if (text !== "") this.text(text, element);
    this.end(element);
  }

  text(value: string, _parent: Element): void {
    this.writer.text(value);
  }

  ancestor(): void {}

  aside(): void {}

  prolog(): void {}

  protected logStart(element: Element): void {
    this.writer.tag(element);
  }

  protected logEnd(_element: Element): void {
    this.writer.end();
  }
}
