// The host's side of the scanner's event log.

import { LONGEST_TEXT } from "../log/layout.js";
import type { LogWriter } from "../log/log-writer.js";
import type { EventBuilder } from "../reader/events.js";
import { WINDOW_SIZE } from "../reader/window.js";
import type { Machine } from "./machine.js";

/** The scanner has met something that it does not log. The stretch is read again, with events. */
export class NeedsEvents extends Error {}

/** No byte of the input takes more than four in the log, unless it is in a reference to an entity. */
const LONGEST_SCAN = 2 * WINDOW_SIZE;
const ENTITY_CAPACITY = 4 * LONGEST_SCAN;

export class ScannerLog {
  /** `null` while the scanner reports events instead. */
  writer: LogWriter | null = null;
  private readonly region: number;

  constructor(
    private readonly machine: Machine,
    private readonly builder: EventBuilder,
    isUsed: boolean,
  ) {
    // Elements that were passed over may have started before the scan that logs them.
    this.region = isUsed ? machine.allocate(LOGGED_AT_ONCE + 4 * builder.settings.limits.depth) : 0;
  }

  reset(singleByte: boolean): void {
    const marksSections = this.writer?.options.marksSections === true;
    this.machine.exports.resetLog(this.region, ENTITY_CAPACITY, singleByte, marksSections);
  }

  /** Afterwards the log has all the open elements. */
  settle(): void {
    if (this.writer === null) return;
    this.machine.exports.logAncestors();
    this.machine.exports.flushLog();
  }

  scan(from: number, limit: number, floor: number, origin: number): number {
    const { exports } = this.machine;
    if (limit - from > LONGEST_SCAN) throw new NeedsEvents();
    const reached = exports.scanAndLog(from, limit, floor, origin);
    exports.flushLog();
    // Events word the error for a text that is too long.
    const longest = Math.min(this.builder.settings.limits.recordSize, LONGEST_TEXT) - LOGGED_AT_ONCE;
    if ((this.writer as LogWriter).textLength > longest) throw new NeedsEvents();
    return reached;
  }

  drain(from: number, to: number, lastText: number): void {
    (this.writer as LogWriter).append(this.machine.bytes.subarray(from, to), lastText - from);
  }

  /** The address of the text of an entity, after its length. White space would differ between text and attributes. */
  replacement(name: string): number {
    const text = this.builder.dtd.expand(name, false);
    if (text === null || /[\t\n\r]/.test(text) || text.length > LONGEST_SCAN) throw new NeedsEvents();
    const address = this.machine.allocate(4 + Buffer.byteLength(text));
    this.machine.words[address >> 2] = this.machine.bytes.write(text, address + 4);
    return address;
  }
}

/** The most that one scan adds to a text. */
export const LOGGED_AT_ONCE: number = ENTITY_CAPACITY + 4 * LONGEST_SCAN;
