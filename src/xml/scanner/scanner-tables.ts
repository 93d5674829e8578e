// The scanner's records of names and states, made when it first asks for them.

import { SluiceError } from "../../errors/errors.js";
import { bytewise, decode, encodedLength, nameLength } from "../model/characters.js";
import { limitError } from "../model/limits.js";
import { isSchemaHint, type Name } from "../model/names.js";
import type { Projected, Tallies, Tally, Total, Wanted } from "../model/projection.js";
import type { EventBuilder } from "../reader/events.js";
import type { Window } from "../reader/window.js";
import * as L from "./layout.js";
import type { Machine } from "./machine.js";
import { unexpected } from "./scanner-errors.js";
import { readTally, resetTally } from "./tally-record.js";

/** With more names than this the tables are dropped, so that memory stays flat. */
const MAX_NAMES = 50_000;

export class ScannerTables {
  /** By the ids on the tape. */
  readonly names: Name[] = [];
  readonly states: Projected[] = [];
  private readonly nameRecords = new Map<string, number>();
  /** Set while the scanner logs. A state then has a separate record, which says both what to report and what to log. */
  logs = false;
  private readonly wholeStates = new Map<Projected, number>();
  private readonly sharedStates = new Map<Projected, number>();
  private readonly tallyRecords = new Map<number, Tally>();
  private totals: Total[] = [];
  private readonly heapStart: number;

  constructor(
    private readonly machine: Machine,
    private readonly window: Window,
    private readonly builder: EventBuilder,
  ) {
    this.heapStart = machine.used;
  }

  get crowded(): boolean {
    return this.names.length > MAX_NAMES + 2 * this.builder.settings.limits.depth;
  }

  clear(): void {
    this.totals = this.takeTotals();
    this.tallyRecords.clear();
    this.names.length = this.states.length = 0;
    this.nameRecords.clear();
    this.wholeStates.clear();
    this.sharedStates.clear();
    this.machine.bytes.fill(0, L.NAME_CACHE, L.TAPE);
    // A window that has grown was allocated among the records, so their memory cannot be freed.
    if (!this.window.grown) this.machine.used = this.heapStart;
  }

  /** Checks the name at an address in the window, and returns its record. */
  intern(at: number, length: number): number {
    const { charset, origin, base } = this.window;
    const { limits } = this.builder.settings;
    const offset = origin + at - base;
    const text = decode(this.machine.bytes, at, at + Math.min(length, limits.nameLength + 4), charset);
    const known = this.nameRecords.get(text);
    if (known !== undefined) return known;
    const valid = nameLength(text);
    const validBytes = valid === length ? length : encodedLength(text.slice(0, valid), charset);
    if (validBytes > limits.nameLength) throw limitError(limits, "nameLength", offset);
    if (valid < text.length) {
      const reason = `${unexpected(text.slice(valid))} ${valid === 0 ? "cannot start" : "cannot be part of"} a name`;
      throw new SluiceError("syntax", reason, { offset: offset + validBytes });
    }
    return this.nameRecord(text);
  }

  nameRecord(text: string): number {
    const known = this.nameRecords.get(text);
    if (known !== undefined) return known;
    const { charset } = this.window;
    const name = this.builder.nameOf(text);
    const encoded = bytewise(text, charset);
    const record = this.allocate(L.NAME_BYTES + encoded.length);
    const { words, bytes } = this.machine;
    for (let i = 0; i < encoded.length; i++) bytes[record + L.NAME_BYTES + i] = encoded.charCodeAt(i);
    words[(record + L.NAME_LENGTH) >> 2] = encoded.length;
    words[(record + L.NAME_UNUSED) >> 2] = (0xffff << Math.min(encoded.length, 16)) & 0xffff;
    words[(record + L.NAME_ID) >> 2] = this.names.push(name) - 1;
    words[(record + L.NAME_FLAGS) >> 2] =
      (text.includes(":") ? L.HAS_COLON : 0) |
      (name.declares ? L.IS_DECLARATION : 0) |
      (this.needsHost(name) ? L.MAY_DECLARE : 0) |
      (name.declared ? L.HAS_DECLARED_ATTRIBUTES : 0) |
      (name.declared?.namespaced ? L.HAS_NAMESPACED_DEFAULTS : 0);
    words[(record + L.NAME_EDGE) >> 2] = L.STATE_EDGES + 4 * name.symbol;
    words[(record + L.NAME_BIT) >> 2] = 1 << name.symbol;
    words[(record + L.NAME_LOCAL_BIT) >> 2] = name.namespaced
      ? 1 << [...name.local].reduce((sum, c) => (sum * 7 + c.charCodeAt(0)) % 31, 0)
      : 0;
    this.nameRecords.set(text, record);
    return record;
  }

  nameAt(record: number): Name {
    return this.names[this.machine.words[(record + L.NAME_ID) >> 2]];
  }

  stateRecord(state: Projected): number {
    const records = this.logs ? this.sharedStates : this.wholeStates;
    const known = records.get(state);
    if (known !== undefined) return known;
    const record = this.allocate(L.STATE_EDGES + 4 * this.builder.projection.symbols);
    const { reported, logged } = this.logs ? state.shares() : { reported: state, logged: null };
    const { tallies } = reported;
    if (tallies) this.addTallies(record, tallies);
    const { words } = this.machine;
    words[(record + L.STATE_ID) >> 2] = this.states.push(state) - 1;
    records.set(state, record);
    words[(record + L.STATE_FLAGS) >> 2] =
      flagsOf({ ...reported, element: tallies?.reported ?? reported.element }) |
      (logged ? flagsOf(logged) << L.LOGS_SHIFT : 0);
    words[(record + L.STATE_ATTRIBUTES) >> 2] = bitsOf(reported);
    words[(record + L.STATE_LOGGED_ATTRIBUTES) >> 2] = logged ? bitsOf(logged) : 0;
    return record;
  }

  transition(state: number, name: number): number {
    const { symbol } = this.nameAt(name);
    const next = this.stateRecord(this.states[this.machine.words[(state + L.STATE_ID) >> 2]].child(symbol));
    this.machine.words[((state + L.STATE_EDGES) >> 2) + symbol] = next;
    return next;
  }

  /** What has been tallied since the last call. */
  takeTotals(): Total[] {
    for (const [record, tally] of this.tallyRecords) {
      const total = readTally(this.machine.bytes, record, tally);
      if (total.count > 0) this.totals.push(total);
      resetTally(this.machine.bytes, record, tally);
    }
    return this.totals.splice(0);
  }

  private needsHost(name: Name): boolean {
    const { undeclared, settings } = this.builder;
    if (name.prefix === "") return false;
    return undeclared.has(name.prefix) || undeclared.has("") || (settings.validates && isSchemaHint(name));
  }

  private addTallies(state: number, { element, attributes, reported }: Tallies): void {
    const point = (address: number, tally: Tally): void => {
      const record = this.allocate(L.TALLY_SIZE);
      this.tallyRecords.set(record, tally);
      resetTally(this.machine.bytes, record, tally);
      this.machine.words[address >> 2] = record;
    };
    if (element && !reported) point(state + L.STATE_TALLY, element);
    if (!attributes.some(Boolean)) return;
    const table = this.allocate(4 * attributes.length);
    this.machine.words[(state + L.STATE_ATTRIBUTE_TALLIES) >> 2] = table - L.STATE_EDGES;
    attributes.forEach((tally, symbol) => {
      if (tally) point(table + 4 * symbol, tally);
    });
  }

  private allocate(size: number): number {
    const record = this.machine.allocate(size);
    const { words } = this.machine;
    for (let at = record >> 2; at << 2 < record + size; at++) words[at] = 0;
    return record;
  }
}

function flagsOf({ element, text, asides }: Wanted): number {
  return (element ? L.WANTS_ELEMENT : 0) | (text ? L.WANTS_TEXT : 0) | (asides ? L.WANTS_ASIDES : 0);
}

/** Symbols share bits modulo 32, so an attribute may come along by chance. */
function bitsOf({ attributes }: Wanted): number {
  return attributes.reduce((bits, on, symbol) => bits | (on << symbol), 0);
}
