// The scanner's records of names and states, made when it first asks for them.
import { bytewise, decode, encodedLength, nameLength } from "./characters.js";
import { SluiceError } from "./errors.js";
import type { EventBuilder } from "./events.js";
import * as L from "./layout.js";
import { limitError } from "./limits.js";
import type { Machine } from "./machine.js";
import type { Name } from "./names.js";
import type { Projected } from "./projection.js";
import { unexpected } from "./scanner-errors.js";
import type { Window } from "./window.js";

/** With more names than this the tables are dropped, so that memory stays flat. */
const MOST_NAMES = 50_000;

export class ScannerTables {
  /** By the ids on the tape. */
  readonly names: Name[] = [];
  readonly states: Projected[] = [];
  private readonly nameRecords = new Map<string, number>();
  private readonly stateRecords = new Map<Projected, number>();
  private readonly heapStart: number;

  constructor(
    private readonly machine: Machine,
    private readonly window: Window,
    private readonly builder: EventBuilder,
  ) {
    this.heapStart = machine.used;
  }

  get crowded(): boolean {
    return this.names.length > MOST_NAMES + 2 * this.builder.settings.limits.depth;
  }

  clear(): void {
    this.names.length = this.states.length = 0;
    this.nameRecords.clear();
    this.stateRecords.clear();
    this.machine.bytes.fill(0, L.NAME_CACHE, L.TAPE);
    // A window that has grown lies among the records.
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
    const validBytes = encodedLength(text.slice(0, valid), charset);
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
    const encoded = Buffer.from(bytewise(text, charset), "latin1");
    const record = this.allocate(L.NAME_BYTES + encoded.length);
    const { words, bytes } = this.machine;
    bytes.set(encoded, record + L.NAME_BYTES);
    words[(record + L.NAME_LENGTH) >> 2] = encoded.length;
    words[(record + L.NAME_UNUSED) >> 2] = (0xffff << Math.min(encoded.length, 16)) & 0xffff;
    words[(record + L.NAME_ID) >> 2] = this.names.push(name) - 1;
    words[(record + L.NAME_FLAGS) >> 2] =
      (text.includes(":") ? L.HAS_COLON : 0) |
      (name.declares ? L.IS_DECLARATION : 0) |
      (name.declared?.namespaced ? L.HAS_NAMESPACED_DEFAULTS : 0);
    words[(record + L.NAME_EDGE) >> 2] = L.STATE_EDGES + 4 * name.symbol;
    words[(record + L.NAME_BIT) >> 2] = 1 << name.symbol;
    words[(record + L.NAME_LOCAL_BIT) >> 2] =
      1 << [...name.local].reduce((sum, c) => (sum * 7 + c.charCodeAt(0)) % 31, 0);
    this.nameRecords.set(text, record);
    return record;
  }

  nameAt(record: number): Name {
    return this.names[this.machine.words[(record + L.NAME_ID) >> 2]];
  }

  stateRecord(state: Projected): number {
    const known = this.stateRecords.get(state);
    if (known !== undefined) return known;
    const record = this.allocate(L.STATE_EDGES + 4 * this.builder.projection.symbols);
    const { words } = this.machine;
    words[(record + L.STATE_FLAGS) >> 2] =
      (state.element ? L.WANTS_ELEMENT : 0) | (state.text ? L.WANTS_TEXT : 0) | (state.asides ? L.WANTS_ASIDES : 0);
    words[(record + L.STATE_ID) >> 2] = this.states.push(state) - 1;
    // Symbols share bits modulo 32; the builder drops an attribute that came along by chance.
    words[(record + L.STATE_ATTRIBUTES) >> 2] = state.attributes.reduce((bits, on, symbol) => bits | (on << symbol), 0);
    this.stateRecords.set(state, record);
    return record;
  }

  transition(state: number, name: number): number {
    const { symbol } = this.nameAt(name);
    const next = this.stateRecord(this.states[this.machine.words[(state + L.STATE_ID) >> 2]].child(symbol));
    this.machine.words[((state + L.STATE_EDGES) >> 2) + symbol] = next;
    return next;
  }

  private allocate(size: number): number {
    const record = this.machine.allocate(size);
    this.machine.bytes.fill(0, record, record + size);
    return record;
  }
}
