// Applies `--where`, `--column`, `--without` and `--limit` to a segment's event log, by copying it with those changes.
// Statistics are gathered from the copy, so nothing after this step can see what was left out.
//
// The expressions are not evaluated here. A consumer of the records does that (see plan/convert/selector.ts), and gives a
// verdict for each record in document order. The editor finds the same records in the log, and takes the verdicts in turn.

import * as L from "../../xml/log/layout.js";
import type { LogWriter } from "../../xml/log/log-writer.js";
import type { Symbols } from "../../xpath/eval/environment.js";
import type { Automaton, State } from "../../xpath/stream/automaton.js";
import { type Lineage, matchesRule, pathOf, type RecordRule } from "./record-paths.js";

/** What is done to a record that is kept. */
export interface RecordEdit {
  /** The text of each computed column, or `null` where it has no value. */
  cells: (string | null)[];
  /** Nodes to leave out. An element is its number in the record, which is 0 itself, and an attribute is `NUMBER@NAME`. */
  removed?: ReadonlySet<number | string>;
}

/** `null` drops the record. */
export type Verdict = RecordEdit | null;

export interface EditSettings {
  rules: RecordRule[];
  /** The names of the attributes that hold the computed columns. */
  attributes: string[];
  /** The paths of `--without` that names alone decide, from the record. Each has its index as its payload. */
  without: Automaton<number>;
  symbols: Symbols;
}

/** What the coordinator must know of the edits to a segment. Checkpoints store it. */
export interface EditReport {
  /** The paths, in local names, of the records that were dropped. */
  dropped: string[];
  /** The indexes of the paths of `--without` that have matched. */
  matched: number[];
  /** The limit has been reached, and the log ends all open elements. */
  isLast: boolean;
}

/** A path outside the records, or that of a record. */
interface Place extends Lineage {
  parent: Place | null;
  isRecord: boolean;
  children: Map<number, Place>;
}

export class LogEditor {
  /** Called for each start tag of the source in turn, with whether it has been kept. */
  onStart: ((isKept: boolean) => void) | undefined;
  isLast = false;
  /** Where in the source each root element starts that has been kept. */
  readonly keptRoots: number[] = [];
  private readonly dropped = new Set<Place>();
  private readonly roots = new Map<number, Place>();
  private readonly attributeIds: number[];
  /** By the id of a name. */
  private readonly symbols: number[] = [];
  private place: Place | null = null;
  /** The next event of the source, and the first that has been neither copied nor left out. */
  private at = 0;
  private copied = 0;
  /** Where the last event starts, if it is a text that has not been copied. */
  private lastText = -1;
  /** After a dropped record, the text that has followed it. White space there goes with the record. */
  private textAfterDropped: string | undefined;
  private nextVerdict = 0;
  /** By depth in the current record: the state of `without`, and whether a child has been kept or removed. */
  private readonly states: State<number>[] = [];
  private readonly children: ("none" | "kept" | "removed")[] = [];

  /** `verdicts` and `matched` may still grow. `open` has the names of the elements that are open before the log. */
  constructor(
    private readonly settings: EditSettings,
    private readonly source: LogWriter,
    private readonly target: LogWriter,
    open: readonly number[],
    private readonly verdicts: readonly Verdict[],
    private readonly matched: Set<number>,
    private limit: number,
  ) {
    this.attributeIds = settings.attributes.map((name) => source.idOf(name));
    for (const id of open) this.place = this.childPlace(id);
  }

  get report(): EditReport {
    return { dropped: [...this.dropped].map(pathOf), matched: [...this.matched], isLast: this.isLast };
  }

  /** Edits the events that have been logged since the last call, up to the first record that has no verdict yet. */
  catchUp(): void {
    const { bytes, size } = this.source;
    while (this.at < size && !this.isLast) {
      const { at } = this;
      const operation = bytes[at] & L.OPERATION_MASK;
      if (isText(operation)) {
        this.at = afterEvent(bytes, at);
        if (this.textAfterDropped === undefined) continue;
        this.textAfterDropped += textAt(bytes, at);
        this.copied = this.at;
        continue;
      }
      this.endTextAfterDropped();
      if (operation === L.LOG_DROPPED) {
        this.at = at + 4;
        this.dropRecord(at);
      } else if (operation === L.LOG_START) {
        const place = this.childPlace(argumentAt(bytes, at));
        if (place.parent === null && (!place.isRecord || this.verdicts[this.nextVerdict])) this.keptRoots.push(at);
        if (!place.isRecord) {
          this.place = place;
          this.at = at + 4;
          this.onStart?.(true);
        } else if (this.nextVerdict < this.verdicts.length) this.takeRecord(this.verdicts[this.nextVerdict++]);
        else break;
      } else {
        if (operation === L.LOG_END) this.place = (this.place as Place).parent;
        this.at = afterEvent(bytes, at);
      }
    }
    this.endTextAfterDropped();
    this.copyUpTo(this.at);
  }

  private childPlace(id: number): Place {
    const siblings = this.place?.children ?? this.roots;
    let place = siblings.get(id);
    if (!place) {
      const { text } = this.source.names[id];
      const colon = text.indexOf(":");
      const name = { local: text.slice(colon + 1), prefix: text.slice(0, Math.max(colon, 0)), parent: this.place };
      place = { ...name, isRecord: matchesRule(this.settings.rules, name), children: new Map() };
      siblings.set(id, place);
    }
    return place;
  }

  private takeRecord(verdict: Verdict): void {
    const { at } = this;
    if (verdict === null) {
      this.skipElement();
      this.dropRecord(at);
      return;
    }
    this.editRecord(verdict);
    if (--this.limit > 0) return;
    this.copyUpTo(this.at);
    for (; this.place; this.place = this.place.parent) this.target.end();
    this.isLast = true;
  }

  /** Leaves out the events from `start` to the current one. */
  private dropRecord(start: number): void {
    this.dropped.add(this.childPlace(argumentAt(this.source.bytes, start)));
    this.copyUpTo(start);
    this.copied = this.at;
    this.textAfterDropped = "";
  }

  private endTextAfterDropped(): void {
    const text = this.textAfterDropped;
    this.textAfterDropped = undefined;
    if (text && /[^ \t\r\n]/.test(text)) this.target.text(text);
  }

  /** Moves past the element that starts at the current event. Returns how many elements that was. */
  private skipElement(): number {
    const { bytes } = this.source;
    let { at } = this;
    let [starts, ends] = [0, 0];
    do {
      const operation = bytes[at] & L.OPERATION_MASK;
      if (operation === L.LOG_START) starts++;
      else if (operation === L.LOG_END) ends++;
      at = afterEvent(bytes, at);
    } while (ends < starts);
    this.at = at;
    if (this.onStart) for (let i = 0; i < starts; i++) this.onStart(false);
    return starts;
  }

  private editRecord({ cells, removed }: RecordEdit): void {
    const { source, target, states, children } = this;
    const { without } = this.settings;
    const { bytes } = source;
    states[0] = without.start;
    children[0] = "none";
    this.enterElement(without.start);
    if (cells.length > 0) this.copyUpTo(this.at);
    for (let i = 0; i < cells.length; i++)
      if (cells[i] !== null) target.attribute(this.attributeIds[i], cells[i] as string);

    // The texts on both sides of a removed element become one.
    let joinsText = false;
    for (let depth = 0, number = 0; depth >= 0; ) {
      const { at } = this;
      const operation = bytes[at] & L.OPERATION_MASK;
      if (operation === L.LOG_START) {
        const state = without.child(states[depth], this.symbolOf(argumentAt(bytes, at)));
        joinsText = state.accepts.length > 0 || removed?.has(number + 1) === true;
        if (joinsText) {
          for (const index of state.accepts) this.matched.add(index);
          this.copyWithOpenText(at);
          number += this.skipElement();
          this.copied = this.at;
          if (children[depth] === "none") children[depth] = "removed";
        } else {
          number++;
          children[depth++] = "kept";
          children[depth] = "none";
          states[depth] = state;
          this.enterElement(state);
        }
        this.lastText = -1;
        continue;
      }
      this.at = afterEvent(bytes, at);
      if (operation === L.LOG_END) {
        // What was only the layout around the children does not become the element's value.
        if (children[depth--] === "removed") target.dropBlankText();
        joinsText = false;
        this.lastText = -1;
      } else if (operation === L.LOG_ATTRIBUTE) {
        const id = argumentAt(bytes, at);
        if (!this.removesAttribute(states[depth], id) && !removed?.has(`${number}@${source.names[id].text}`)) continue;
        this.copyUpTo(at);
        this.copied = this.at;
      } else if (joinsText) {
        target.text(textAt(bytes, at));
        this.copied = this.at;
      } else if (this.lastText < 0) this.lastText = at;
    }
  }

  /** Moves past a start event. An element whose key is left out is not pivoted, since its name would show the key. */
  private enterElement(state: State<number>): void {
    const { source, at } = this;
    const { text, declarations, pivot } = source.names[argumentAt(source.bytes, at)];
    this.at = at + 4;
    this.onStart?.(true);
    if (!pivot?.[0]) return;
    const key = source.idOf(pivot[0].replace("@", ""));
    const isRemoved = pivot[0].startsWith("@")
      ? this.removesAttribute(state, key)
      : this.settings.without.child(state, this.symbolOf(key)).accepts.length > 0;
    if (isRemoved) source.rename(at, source.idOf(text, new Map(declarations)));
  }

  private removesAttribute({ attributeEnds }: State<number>, id: number): boolean {
    let isRemoved = false;
    for (let i = 0; i < attributeEnds.length; i++) {
      const { symbol, payload } = attributeEnds[i];
      if (symbol !== 0 && symbol !== this.symbolOf(id)) continue;
      this.matched.add(payload);
      isRemoved = true;
    }
    return isRemoved;
  }

  private symbolOf(id: number): number {
    if (this.symbols[id] === undefined) {
      const { text } = this.source.names[id];
      this.symbols[id] = this.settings.symbols.of(text.slice(text.indexOf(":") + 1));
    }
    return this.symbols[id];
  }

  private copyUpTo(end: number): void {
    if (end > this.copied) this.target.copyEvents(this.source.bytes, this.copied, end);
    this.copied = end;
  }

  /** Copies up to `end` in such a way that a text which ends there can be continued. */
  private copyWithOpenText(end: number): void {
    const { bytes } = this.source;
    this.copyUpTo(this.lastText < 0 ? end : this.lastText);
    for (let at = this.copied; at < end; at = afterEvent(bytes, at)) this.target.text(textAt(bytes, at));
  }
}

function isText(operation: number): boolean {
  return operation === L.LOG_TEXT || operation === L.LOG_SPACES || operation === L.LOG_TABS;
}

function wordAt(bytes: Buffer, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

/** The id of a name, or the length of a text. */
function argumentAt(bytes: Buffer, at: number): number {
  return wordAt(bytes, at) >>> L.OPERATION_BITS;
}

function afterEvent(bytes: Buffer, at: number): number {
  const operation = bytes[at] & L.OPERATION_MASK;
  if (operation < L.LOG_START) return at + 1;
  if (operation === L.LOG_ATTRIBUTE) return at + 8 + wordAt(bytes, at + 4);
  return at + 4 + (operation === L.LOG_TEXT ? argumentAt(bytes, at) : 0);
}

function textAt(bytes: Buffer, at: number): string {
  const operation = bytes[at] & L.OPERATION_MASK;
  if (operation === L.LOG_TEXT) return bytes.toString("utf8", at + 4, afterEvent(bytes, at));
  return `\n${(operation === L.LOG_SPACES ? " " : "\t").repeat(bytes[at] >> L.OPERATION_BITS)}`;
}
