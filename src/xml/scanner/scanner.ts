// Drives the WebAssembly scanner over windows, and turns its tape into events.

import { printable, SluiceError } from "../../errors/errors.js";
import type { Dtd } from "../dtd/dtd.js";
import type { LogWriter } from "../log/log-writer.js";
import { type Charset, decode, INVALID_CHARS_HINT } from "../model/characters.js";
import { limitError } from "../model/limits.js";
import type { Element } from "../model/nodes.js";
import type { Total } from "../model/projection.js";
import { type ContentReader, NeedsSaxes } from "../reader/content-reader.js";
import type { EventBuilder } from "../reader/events.js";
import { scanLimit } from "../reader/scan-limit.js";
import type { Window } from "../reader/window.js";
import { CharacterCheck } from "./character-check.js";
import * as L from "./layout.js";
import type { Host, Machine } from "./machine.js";
import { CONSTRUCTS, scannerError, truncatedError } from "./scanner-errors.js";
import { NeedsEvents, ScannerLog } from "./scanner-log.js";
import { ScannerTables } from "./scanner-tables.js";

const LESS = 0x3c;
const HELD_STEP = 4096;
const SHORT_REST = 4096;
const LARGEST = 2 ** 31 - 1;

export class Scanner implements ContentReader, Host {
  private readonly tables: ScannerTables;
  private readonly characters: CharacterCheck;
  private readonly log: ScannerLog;
  /** The address of the document's frame. */
  private readonly stack: number;
  /** The DTD, the charset and the number of undeclared prefixes that the tables were made for. */
  private dtd: Dtd | null = null;
  private charset: Charset = null;
  private undeclared = 0;
  /** The address at which the input ends or a bad character stands, while a scan may reach it. */
  private hardEnd = LARGEST;
  /** A selected value is read twice, but each of its references counts once. */
  private lastReference = -1;
  private ignoresMarkup = false;
  private pieces = "";
  private target = "";

  constructor(
    private readonly machine: Machine,
    private readonly window: Window,
    private readonly builder: EventBuilder,
    mayLog: boolean,
  ) {
    this.stack = machine.allocate((builder.settings.limits.depth + 1) * L.FRAME_SIZE);
    this.log = new ScannerLog(machine, builder, mayLog);
    this.tables = new ScannerTables(machine, window, builder);
    this.characters = new CharacterCheck(machine, window, builder.settings.invalidChars !== "fail");
    machine.host = this;
  }

  /** Call this before a read that does not continue the last one. With `log`, the scanner writes that event log as well. */
  rewind(ignoresMarkup: boolean, log: LogWriter | null): void {
    this.log.writer = log;
    this.ignoresMarkup = ignoresMarkup;
    this.tables.takeTotals();
    this.characters.reset();
    this.lastReference = -1;
    this.pieces = "";
  }

  takeTotals(): Total[] {
    return this.tables.takeTotals();
  }

  resume(within: number): void {
    const { builder, machine, tables } = this;
    if (builder.version === "1.1") throw new NeedsSaxes();
    const { charset } = this.window;
    if (charset !== this.charset) this.useCharset(charset);
    const isOtherDtd = builder.dtd !== this.dtd && !(builder.dtd.isBlank && this.dtd?.isBlank);
    const hasLearnt = builder.undeclared.size > this.undeclared;
    this.undeclared = builder.undeclared.size;
    if (isOtherDtd || hasLearnt || tables.crowded || machine.exports.countersSpent()) tables.clear();
    this.dtd = builder.dtd;
    tables.logs = this.log.writer !== null;

    let frame = this.stack - L.FRAME_SIZE;
    for (const element of builder.open) {
      frame += L.FRAME_SIZE;
      const name = element.parent === null ? 0 : tables.nameRecord(element.name);
      const state = tables.stateRecord(element.projected);
      machine.words[(frame + L.FRAME_NAME) >> 2] = name;
      machine.words[(frame + L.FRAME_STATE) >> 2] = state;
      machine.words[(frame + L.FRAME_DECLARES) >> 2] = element.declarations.size;
    }
    const { depth, attributes } = builder.settings.limits;
    machine.exports.begin(this.stack + depth * L.FRAME_SIZE, Math.min(attributes, LARGEST));
    machine.exports.resetTape(charset !== null);
    machine.exports.setTop(frame);
    this.log.reset(charset !== null);
    machine.exports.setReported(frame);
    machine.exports.setWithin(within);
  }

  read(stop: number, floor: () => number, safe: () => boolean): "closed" | "stopped" | "dry" {
    const { window, characters } = this;
    const { exports } = this.machine;
    for (;;) {
      const within = exports.getWithin();
      const depth = (exports.topFrame() - this.stack) / L.FRAME_SIZE;
      const past = window.offset >= stop && depth > 0;
      if (past && this.log.writer) this.settle();
      const stopDepth = past ? floor() : 0;
      const held = past && depth > stopDepth;
      if (past && !held && within === L.IN_TEXT && safe()) return "stopped";

      const good = characters.goodBytes();
      const data = window.inReach(good);
      const { position } = window;
      const ends = data === good && (characters.fault !== undefined || window.final);
      // A consumer may release a held element before its end, so the scanner returns every HELD_STEP bytes to ask again.
      const pause = held ? position + HELD_STEP : stop - window.origin;
      const limit = scanLimit(data, position, within, pause, ends || (data === good && window.sealed));
      if (limit > position) {
        this.hardEnd = ends && limit === data.length ? window.base + limit : LARGEST;
        this.scan(limit, held ? Math.max(stopDepth, 0) : 0);
        if (exports.topFrame() === this.stack) return "closed";
        if (this.tables.crowded || exports.countersSpent()) this.renew();
        // The last few bytes of the window would take several more scans, so they are read with the next window.
        if (!ends && limit < pause && good.length - window.position < SHORT_REST) window.fill();
      } else if (data !== good) {
        this.settle();
        throw limitError(this.builder.settings.limits, "recordSize", window.offset);
      } else if (ends) {
        this.settle();
        throw this.endError(within === L.IN_TEXT ? undefined : CONSTRUCTS[within].name);
      } else if (!window.fill()) {
        return "dry";
      }
    }
  }

  settle(): void {
    this.machine.exports.reportAncestors();
    this.machine.exports.flush();
    this.log.settle();
  }

  interruptible(): number | null {
    this.settle();
    const { current } = this.builder;
    if (!current?.parent || this.builder.settings.validates || current.projected.text || current.projected.asides)
      return null;
    return this.machine.exports.getWithin();
  }

  intern(at: number, length: number): number {
    try {
      return this.tables.intern(at, length);
    } catch (error) {
      this.settle();
      throw error;
    }
  }

  transition(state: number, name: number): number {
    return this.tables.transition(state, name);
  }

  drain(tapeEnd: number, valuesEnd: number): void {
    const { builder } = this;
    const { words, doubles, bytes } = this.machine;
    const { names, states } = this.tables;
    // One call makes a string of all the values, and an ASCII value is then only a slice of it.
    const values = valuesEnd > L.VALUES ? bytes.toString("latin1", L.VALUES, valuesEnd) : "";
    const step = L.ENTRY_SIZE >> 2;
    for (let at = L.TAPE >> 2, end = tapeEnd >> 2; at < end; at += step) {
      const operation = words[at] & 0xff;
      const argument = words[at] >>> 8;
      if (operation === L.OP_START) {
        const name = names[words[at + 1]];
        const offset = doubles[(at >> 1) + 1];
        const hasText = (words[at + step] & 0xff) === L.OP_TEXT;
        const last = at + (hasText ? 2 * step : step);
        if (last < end && words[last] === L.OP_END) {
          builder.whole(
            name,
            states[argument],
            offset,
            hasText ? valueAt(at + step, words, values, bytes) : "",
            !hasText || isPlain(words[at + step]),
          );
          at = last;
        } else {
          builder.start(name, states[argument], offset);
        }
      } else if (operation === L.OP_END) {
        builder.end();
      } else if (operation >= L.OP_TEXT) {
        const value = valueAt(at, words, values, bytes);
        const next = at + step < end ? words[at + step] & 0xff : L.OP_TEXT;
        if (operation === L.OP_TEXT) builder.text(value, next === L.OP_START || next === L.OP_END);
        else if (operation === L.OP_ATTRIBUTE) {
          const plain = this.pieces === "" && isPlain(words[at]);
          builder.attribute(names[words[at + 1]], this.whole(value), plain);
        } else if (operation === L.OP_COMMENT) builder.comment(this.whole(value));
        else if (operation === L.OP_INSTRUCTION) builder.instruction(this.target, this.whole(value));
        else this.addPiece(value);
      } else if (operation === L.OP_ANCESTOR) {
        builder.ancestor(names[words[at + 1]], states[argument], doubles[(at >> 1) + 1]);
      } else {
        this.rareEntry(operation, argument, words[at + 1]);
      }
    }
  }

  drainLog(from: number, to: number, lastText: number): void {
    this.log.drain(from, to, lastText);
  }

  logCurrentTag(): void {
    this.log.writer?.tag(this.builder.current as Element);
  }

  logName(record: number): number {
    return (this.log.writer as LogWriter).idOf(this.tables.nameAt(record).text);
  }

  replacement(record: number): number {
    return this.log.replacement(this.tables.nameAt(record).text);
  }

  stopLogging(): void {
    throw new NeedsEvents();
  }

  checkEntity(at: number, record: number, inAttribute: number): void {
    const offset = this.firstVisit(at);
    if (offset === undefined) return;
    const { text } = this.tables.nameAt(record);
    let light: boolean;
    try {
      light = this.builder.checkEntity(text, inAttribute !== 0, offset);
    } catch (error) {
      this.settle();
      throw error;
    }
    if (this.builder.dtd.expand(text, inAttribute !== 0) === null) {
      if (this.ignoresMarkup) return;
      throw new NeedsSaxes();
    }
    if (light)
      this.machine.words[(record + L.NAME_FLAGS) >> 2] |= inAttribute ? L.ENTITY_IN_ATTRIBUTE : L.ENTITY_IN_TEXT;
  }

  illegalReference(at: number, end: number): void {
    const offset = this.firstVisit(at);
    if (offset === undefined) return;
    if (this.builder.settings.invalidChars !== "fail") {
      this.builder.tolerated++;
      return;
    }
    const reference = printable(this.machine.bytes.toString("latin1", at, Math.min(end, at + 40)));
    this.settle();
    throw new SluiceError("syntax", `${reference} refers to a character that is not allowed in XML`, {
      offset,
      hint: INVALID_CHARS_HINT,
    });
  }

  refuse(error: number, at: number, reached: number): never {
    this.settle();
    const { builder, window } = this;
    if (reached >= this.hardEnd) throw this.endError(error === L.BAD_REFERENCE ? "a reference" : "a tag");
    const rest = decode(this.machine.bytes, at, Math.max(at + 4, Math.min(reached, at + 200)), window.charset);
    throw scannerError(error, rest, this.offsetOf(at), builder.current?.name ?? "", builder.settings.limits);
  }

  private scan(limit: number, floor: number): void {
    const { window, machine } = this;
    const { base, offset } = window;
    const displaced = machine.bytes[base + limit];
    machine.bytes[base + limit] = LESS;
    try {
      const floorFrame = this.stack + floor * L.FRAME_SIZE;
      window.position =
        (this.log.writer ? this.log : machine.exports).scan(
          base + window.position,
          base + limit,
          floorFrame,
          window.origin - base,
        ) - base;
    } finally {
      machine.bytes[base + limit] = displaced;
    }
    machine.exports.flush();
    this.log.writer?.options.afterScan?.(window.offset);
    this.builder.tolerated += this.characters.takeTolerated(offset, window.offset);
  }

  private rareEntry(operation: number, argument: number, name: number): void {
    const { builder } = this;
    if (operation === L.OP_CDATA_EDGE) builder.cdataEdge();
    else if (operation === L.OP_AGAIN) builder.forgetAttributes();
    else if (operation === L.OP_TARGET) this.target = this.tables.names[name].text;
    else {
      const text = builder.dtd.expand(this.tables.names[name].text, argument !== 0) ?? "";
      if (argument === 0) builder.text(text);
      else this.addPiece(text);
    }
  }

  private addPiece(value: string): void {
    this.pieces += value;
    this.builder.checkSize(this.pieces.length);
  }

  private whole(last: string): string {
    if (this.pieces === "") return last;
    const value = this.pieces + last;
    this.pieces = "";
    return value;
  }

  private renew(): void {
    this.settle();
    this.tables.clear();
    this.resume(this.machine.exports.getWithin());
  }

  private useCharset(charset: Charset): void {
    this.charset = charset;
    this.tables.clear();
    this.characters.reset();
    [...(charset?.upper ?? "")].forEach((character, i) => {
      this.machine.bytes[L.CHARSET + 4 * i + 3] = this.machine.bytes.write(character, L.CHARSET + 4 * i);
    });
  }

  private firstVisit(reference: number): number | undefined {
    const offset = this.offsetOf(reference);
    if (offset <= this.lastReference) return undefined;
    this.lastReference = offset;
    return offset;
  }

  private offsetOf(address: number): number {
    return this.window.origin + address - this.window.base;
  }

  private endError(construct: string | undefined): SluiceError {
    const inside = construct ? `inside ${construct}` : `before </${this.builder.current?.name}>`;
    return this.characters.fault ?? truncatedError(inside, this.window.origin + this.window.length);
  }
}

function isPlain(word: number): boolean {
  return (word & (L.VALUE_SPECIAL << 8)) === 0;
}

function valueAt(entry: number, words: Int32Array, ascii: string, bytes: Buffer): string {
  return (words[entry] & (L.VALUE_NON_ASCII << 8)) === 0
    ? ascii.slice(words[entry + 2], words[entry + 3])
    : bytes.toString("utf8", L.VALUES + words[entry + 2], L.VALUES + words[entry + 3]);
}
