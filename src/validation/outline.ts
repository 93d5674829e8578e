// Reads a stretch of input for its records and for what lies around them.

import { Diagnostics } from "../errors/diagnostics.js";
import { SluiceError } from "../errors/errors.js";
import { type Charset, isBlank } from "../xml/model/characters.js";
import type { Context, Prolog } from "../xml/model/context.js";
import type { Element } from "../xml/model/nodes.js";
import { LOGGED, type Projected, type Projection } from "../xml/model/projection.js";
import type { ReadSettings } from "../xml/model/settings.js";
import type { Source } from "../xml/model/source.js";
import { withAnyEngine } from "../xml/reader/content-reader.js";
import type { Handler } from "../xml/reader/events.js";
import { type Range, Reader } from "../xml/reader/reader.js";

/** From the start tag of a record, or of an element around records, up to the next such. */
export interface Piece extends Range {
  element: Element;
  /** The innermost element that is open at its end, or the document. */
  openAfter: Element | null;
  charset: Charset;
  prolog: Prolog | null;
  /** For one that is written anew: its XML, and all its elements in order. */
  text: string;
  elements: Element[];
  /** What is wrong in it, each with the key of the context in which that was found. */
  faults: { reason: string; element: Element; context: string }[];
}

/** A gap is a record that was skipped. An element that is abandoned ends with no check. A space is white space before any child. */
export type OutlineEvent =
  | { kind: "open" | "record"; piece: Piece }
  | { kind: "close" | "abandon" | "text" | "gap" | "space"; piece?: undefined };

export interface Stretch {
  source: Source;
  offset: number;
  context: Context;
  /** It ends at the first point from here on that is in no record. */
  stop: number;
  skips: readonly Range[];
  /** Of the records. */
  depth: number;
}

/** Bytes as they are will not do, and the stretch must be written anew. */
export class NeedsRewriting extends Error {}

function downTo(depth: number): Projection {
  const state = (level: number): Projected => {
    const wanted = {
      element: level <= depth,
      text: level < depth,
      asides: false,
      attributes: Uint8Array.of(0),
      tallies: null,
    };
    const inner = level > depth ? undefined : state(level + 1);
    const own: Projected = {
      ...wanted,
      child: () => inner ?? own,
      shares: () => ({ reported: wanted, logged: wanted }),
    };
    return own;
  };
  return { start: state(0), symbols: 1, symbolOf: () => 0 };
}

export class Outliner {
  /** By the depth that they report down to. */
  private readonly readers = new Map<number, Reader>();

  constructor(private readonly settings: ReadSettings) {}

  /** With `rewrites`, the pieces are written as plain XML, which needs no DTD and no mending. It stops at any error, and drops the piece there unless it `keepsLast`. */
  read(stretch: Stretch, rewrites: boolean, keepsLast = false): OutlineEvent[] {
    const { source, offset, context, stop, skips, depth } = stretch;
    const reader = this.readerFor(rewrites ? Number.POSITIVE_INFINITY : depth);
    return withAnyEngine({ engine: "scanner" }, (engine) => {
      reader.seek(source, offset, context, engine, stop);
      const builder = new OutlineBuilder(reader, depth, rewrites);
      try {
        reader.read({ stop, handler: builder, recordDepth: depth, skips, onSkip: (range) => builder.skip(range) });
        builder.endPiece(reader.offset);
      } catch (error) {
        if (!(error instanceof SluiceError)) throw error;
        if (!keepsLast) builder.dropPiece();
      }
      return builder.events;
    });
  }

  private readerFor(depth: number): Reader {
    let reader = this.readers.get(depth);
    if (!reader || reader.isOversized) {
      reader = new Reader(Number.isFinite(depth) ? downTo(depth) : LOGGED, this.settings, new Diagnostics());
      this.readers.set(depth, reader);
    }
    return reader;
  }
}

class OutlineBuilder implements Handler {
  readonly heldDepth = Number.POSITIVE_INFINITY;
  readonly events: OutlineEvent[] = [];
  private piece: Piece | undefined;
  private open: Element | null;
  private currentProlog: Prolog | null;

  constructor(
    private readonly reader: Reader,
    private readonly depth: number,
    private readonly rewrites: boolean,
  ) {
    this.open = reader.open.at(-1) ?? null;
    this.currentProlog = reader.context().prolog;
  }

  start(element: Element): void {
    const { reader, depth } = this;
    if (element.depth <= depth) {
      this.endPiece(element.offset);
      if (element.depth < depth) this.open = element;
      if (element.depth === 0) return;
      if (element.depth === 1) this.currentProlog = reader.context().prolog;
      if (!this.rewrites && (reader.hasDefaults || this.currentProlog?.version === "1.1")) throw new NeedsRewriting();
      const { offset: start } = element;
      const { charset } = reader;
      this.piece = {
        element,
        start,
        end: start,
        openAfter: null,
        charset,
        prolog: this.currentProlog,
        text: "",
        elements: [],
        faults: [],
      };
      this.events.push({ kind: element.depth < depth ? "open" : "record", piece: this.piece });
    }
    if (!this.rewrites || !this.piece) return;
    this.piece.elements.push(element);
    this.piece.text += startTag(element, element.attributes);
  }

  end(element: Element): void {
    if (this.rewrites && this.piece && element.depth > 0) this.piece.text += `</${element.name}>`;
    if (element.depth >= this.depth) return;
    this.open = element.parent;
    if (element.depth === 0) return;
    // The end tags of an input that was cut short are made up, and anything may be missing before them.
    this.events.push({ kind: this.reader.input.isCut ? "abandon" : "close" });
  }

  whole(element: Element, text: string): void {
    this.start(element);
    this.text(text, element);
    this.end(element);
  }

  text(value: string, parent: Element): void {
    if (this.rewrites && this.piece) this.piece.text += escaped(value);
    if (parent.depth >= this.depth || parent.depth === 0 || value === "") return;
    if (!isBlank(value)) this.events.push({ kind: "text" });
    else if ((this.events.at(-1)?.kind ?? "open") === "open") this.events.push({ kind: "space" });
  }

  aside(): void {}

  prolog(): void {}

  skip({ start }: Range): void {
    this.endPiece(start);
    this.events.push({ kind: "gap" });
  }

  endPiece(end: number): void {
    if (this.piece) Object.assign(this.piece, { end, openAfter: this.open });
    this.piece = undefined;
  }

  /** The error may lie anywhere in it. */
  dropPiece(): void {
    if (this.piece) this.events.length = this.events.findLastIndex(({ piece }) => piece === this.piece);
  }
}

/** Characters that only XML 1.1 has are no matter of validity, and libxml2 reads only 1.0. */
function escaped(text: string): string {
  return text.replace(/[^\x20-\uffff]|[&<>"]/gu, (mark) =>
    mark.length > 1 ? mark : /[&<>"\t\n\r]/.test(mark) ? `&#${mark.charCodeAt(0)};` : "\uFFFD",
  );
}

export function declaration(prefix: string, uri: string): string {
  return ` xmlns${prefix && ":"}${prefix}="${escaped(uri)}"`;
}

export function startTag({ name, declarations }: Element, attributes: Element["attributes"]): string {
  let tag = `<${name}`;
  for (const [prefix, uri] of declarations) if (prefix === "" || uri !== "") tag += declaration(prefix, uri);
  for (const attribute of attributes) tag += ` ${attribute.name}="${escaped(attribute.value)}"`;
  return `${tag}>`;
}
