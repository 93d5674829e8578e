// The host's side of the scanner's event log.

import { LONGEST_TEXT } from "../log/layout.js";
import type { LogWriter } from "../log/log-writer.js";
import type { EventBuilder } from "../reader/events.js";
import { WINDOW_SIZE } from "../reader/window.js";
import type { Machine } from "./machine.js";

/** Thrown when the scanner or the row kernel cannot go on with an event log. The segment is then read again, with events. */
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

  /** Logs the open elements that were passed over, and flushes the log. */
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
    // The error for a text that is too long is reported by the reading with events.
    const longest = Math.min(this.builder.settings.limits.recordSize, LONGEST_TEXT) - LOGGED_AT_ONCE;
    if ((this.writer as LogWriter).textLength > longest) throw new NeedsEvents();
    return reached;
  }

  drain(from: number, to: number, lastText: number): void {
    (this.writer as LogWriter).append(this.machine.bytes.subarray(from, to), lastText - from);
  }

  /**
   * Stores an entity's length and text, and returns their address. Tabs and line ends are refused, as attributes normalise
   * them.
   */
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
