// Guesses where a record starts, and in which context. The scheduler proves or refutes each guess, so a wrong one costs
// only time. The guesser searches for the start tag of a record name that the record-level probe has found. It passes
// the start tags of the record's ancestors to the worker as bytes, so the coordinator needs no parser.

import type { Input } from "../../input/input.js";
import type { Start } from "../../protocol/messages.js";
import { bytewise } from "../../xml/model/characters.js";
import { type Context, START_CONTEXT, sameList } from "../../xml/model/context.js";
import { probeRecordLevel } from "../../xml/probe/probe.js";
import { tagEnd } from "../../xml/reader/scan-limit.js";
import { skim } from "../../xml/reader/skim.js";

/** An ancestor of the records. */
interface Container {
  name: string;
  offset: number;
  /** Its start tag; `null` while it is the one in the proven context. */
  tag: Buffer | null;
  /** More elements of this name may follow, so the last such start tag before each cut must be searched for. */
  changes: boolean;
}

/** How far past a nominal offset a record is looked for. */
export const SEARCH_SPAN = 1 << 20;
/** No chunk starts before the probe has ended, so the probe settles for this many records until a guess is wrong. */
const FEW_RECORDS = 4;
/** The search for a record reads this many bytes at first, and four times as many in each further round. */
const FIRST_WINDOW = 8 << 10;
/**
 * After this many bytes without a known record name, the search also accepts a new name with a record's indentation.
 */
const LONG_WINDOW = 128 << 10;
const LOOK_BACK = 256 << 10;
const MAX_RECORD_NAMES = 200;

export class Guesser {
  private proven: Context = START_CONTEXT;
  private containers: Container[] = [];
  private names = new Set<string>();
  /** Matches the start of a record; `undefined` when none is known. */
  private pattern: RegExp | undefined;
  /** Matches a start tag that is indented as only records were. */
  private indented: RegExp | undefined;
  /** The names of containers that a consumer needs whole, so that no cut may fall inside them. */
  private readonly held = new Set<string>();
  private isDocumentSeries = false;
  /** Record names occur where no record starts, so a candidate is checked against what follows it. */
  private checksCandidates = false;

  constructor(
    private readonly input: Input,
    private readonly maxDepth: number | undefined,
    private readonly fragments: boolean,
  ) {}

  /** How many bytes before a nominal offset a guess is likely to read. */
  get looksBack(): number {
    return this.containers.some(({ changes }) => changes) ? LOOK_BACK : 0;
  }

  /**
   * Takes the fields `held` and `documents` of a ChunkResult. Returns whether earlier guesses are likely to be wrong.
   */
  observe(held: string | undefined, documents: number): boolean {
    const known = this.held.size;
    const name = held === undefined ? undefined : bytewise(held, null);
    if (name !== undefined && this.containers.slice(1).some((container) => container.name === name))
      this.held.add(name);
    const series = documents > 0 && !this.isDocumentSeries && !this.fragments;
    this.isDocumentSeries ||= series;
    return series || this.held.size > known;
  }

  /** Probes the input at a proven point. Returns whether the containers of the records have changed. */
  reprobe(offset: number, context: Context, refuted: boolean): boolean {
    this.checksCandidates ||= refuted;
    this.proven = context;
    const open = context.open.slice(1).map(({ name }) => bytewise(name, null));
    const before = this.containers;
    const { sample, containers, shape, starts } = probeRecordLevel(this.input, offset, open, {
      held: this.held,
      maxDepth: this.maxDepth,
      enough: this.checksCandidates ? undefined : FEW_RECORDS,
    });
    const same = sameList(
      containers.map(({ name }) => name),
      before.map(({ name }) => name),
    );
    this.containers = containers.map(({ name, at, tagEnd, repeats }, i) => ({
      name,
      offset: tagEnd === 0 ? context.open[i + 1].offset : offset + at,
      // The bytes of the root's start tag include the prolog before it.
      tag: tagEnd === 0 ? null : Buffer.from(sample.subarray(i === 0 ? 0 : at, tagEnd)),
      changes: i > 0 && (repeats || tagEnd - at > name.length + 2 || (same && (before[i].changes || refuted))),
    }));
    this.isDocumentSeries ||= containers.length === 0 && shape.names.length > 0 && !this.fragments;
    this.checksCandidates ||= starts.some((name) => shape.inner.includes(name));
    this.setRecordNames([...(same ? this.names : []), ...starts]);
    const indents = shape.indents.map((indent) => `[ \\t]{${indent}}`);
    this.indented = indents.length > 0 ? new RegExp(`\\n(?:${indents.join("|")})<([^\\s/>!?]+)[\\s/>]`) : undefined;
    return !same;
  }

  /** The first likely start of a record at or past `nominal`. `previous` is the cut before it. */
  guess(previous: number, nominal: number): Start | undefined {
    const { containers, proven } = this;
    if (containers.length === 0 && !this.isDocumentSeries && proven.prolog === null) return undefined;
    const offset = this.find(Math.max(nominal, containers.at(-1)?.offset ?? 0));
    if (offset === undefined) return undefined;
    if (this.isDocumentSeries) return { offset, context: START_CONTEXT, lead: null };
    if (containers.length === 0) return { offset, context: { ...proven, open: [], within: 0 }, lead: null };

    this.followContainers(previous, offset);
    const fresh = containers.findIndex(({ tag }) => tag !== null);
    const kept = fresh < 0 ? containers.length : fresh;
    const context = kept === 0 ? proven : { ...proven, open: proven.open.slice(0, kept + 1), within: 0 };
    if (fresh < 0) return { offset, context, lead: null };
    const opened = containers.slice(kept);
    const bytes = new Uint8Array(
      Buffer.concat(opened.map(({ tag, name }) => tag ?? Buffer.from(`<${name}>`, "latin1"))),
    );
    const frames = opened.map((container, i) => ({
      offset: container.offset,
      marks: proven.open[kept + 1 + i]?.marks ?? null,
    }));
    return { offset, context, lead: { bytes, frames } };
  }

  private setRecordNames(names: string[]): void {
    this.names = new Set(names.slice(-MAX_RECORD_NAMES));
    const escaped = [...this.names].map((name) => name.replace(/[^\w\x80-\xff]/g, "\\$&"));
    this.pattern = escaped.length > 0 ? new RegExp(`<(?:${escaped.join("|")})[\\s/>]`, "g") : undefined;
  }

  private find(nominal: number): number | undefined {
    const pattern = this.isDocumentSeries ? /<\?xml\s/g : this.pattern;
    for (let size = FIRST_WINDOW; pattern !== undefined; size *= 4) {
      const data = this.input.read(nominal, Math.min(size, 4 * SEARCH_SPAN));
      const text = data.toString("latin1");
      pattern.lastIndex = this.checksCandidates && !this.isDocumentSeries ? this.pastEnclosing(data, text) : 0;
      const found = pattern.exec(text);
      if (found) return nominal + found.index;
      // The kind of record may have changed, as from a map's nodes to its ways.
      const other = size >= LONG_WINDOW && !this.isDocumentSeries ? this.indented?.exec(text)?.[1] : undefined;
      if (other !== undefined && !this.names.has(other)) {
        this.setRecordNames([...this.names, other]);
        return this.find(nominal);
      }
      if (data.length < size) break;
    }
    return undefined;
  }

  /** The data may start inside a comment, a CDATA section or a record. Returns the index at which that ends. */
  private pastEnclosing(data: Buffer, text: string): number {
    const first = /<!--|<!\[CDATA\[|<\?|-->|\]\]>|\?>/.exec(text);
    let past = first && first[0][0] !== "<" ? first.index : 0;
    let depth = 0;
    for (const { kind, name, end } of skim(data, past)) {
      if (kind === "start") depth++;
      else if (kind === "end" && depth > 0) depth--;
      else if (kind === "end" && this.containers.some((container) => container.name === name)) break;
      else if (kind === "end") past = end;
    }
    return past;
  }

  /** Finds the last start tag of each changing container between two cuts. */
  private followContainers(from: number, to: number): void {
    for (const container of this.containers) {
      for (let end = to; container.changes && end > from; end -= LOOK_BACK) {
        const start = Math.max(end - LOOK_BACK, from);
        const data = this.input.read(start, Math.min(end + FIRST_WINDOW, to) - start);
        const at = lastStartTag(data, container.name, end - start - 1);
        if (at < 0) continue;
        container.offset = start + at;
        container.tag = Buffer.from(data.subarray(at, tagEnd(data, at)));
        break;
      }
    }
  }
}

function lastStartTag(data: Buffer, name: string, from: number): number {
  for (
    let at = data.lastIndexOf(`<${name}`, from, "latin1");
    at >= 0;
    at = at === 0 ? -1 : data.lastIndexOf(`<${name}`, at - 1, "latin1")
  ) {
    const after = data[at + name.length + 1];
    if (after <= 0x20 || after === 0x3e) return at;
  }
  return -1;
}
