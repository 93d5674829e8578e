// Divides a range of the input into sections for validation, and lists the events around the records. With records at
// depth 2, `<r><a/>x<b/></r>` has the sections `<r>`, `<a/>x` and `<b/></r>`, and the events open, record, text, record
// and close.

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

/** The input from the start tag of a record, or of an ancestor of records, up to the next such start tag. */
export interface Section extends Range {
  element: Element;
  /** The innermost element that is open at its end, or the document. */
  openAfter: Element | null;
  charset: Charset;
  prolog: Prolog | null;
  /** Set if the section is serialized again (see NeedsRewriting): its XML, and all its elements in order. */
  text: string;
  elements: Element[];
  /** The validation errors, each with the key of the context in which it was found. */
  faults: { reason: string; element: Element; context: string }[];
}

/**
 * "open" and "close" are the tags of an ancestor of records, and "abandon" ends one without checking that it is
 * complete. "text" is text outside the records, "space" is white space before any child, and "gap" is a skipped record.
 */
export type StructureEvent =
  | { kind: "open" | "record"; section: Section }
  | { kind: "close" | "abandon" | "text" | "gap" | "space"; section?: undefined };

export interface InputRange {
  source: Source;
  offset: number;
  context: Context;
  /** Reading ends at the first point at or after this offset that lies outside every record. */
  stop: number;
  skips: readonly Range[];
  /** The depth of the records. */
  depth: number;
}

/** Thrown if libxml2 cannot take the input's own bytes, as when a DTD adds defaults. The caller retries with `rewrites`. */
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

export class SectionReader {
  /** The readers, by the greatest depth that they report. */
  private readonly readers = new Map<number, Reader>();

  constructor(private readonly settings: ReadSettings) {}

  /**
   * Reads a range. With `rewrites`, each section is serialized as plain XML that needs no DTD and no repair. Reading
   * stops silently at a parse error, and the section with the error is dropped unless `keepsLast` is set.
   */
  read(range: InputRange, rewrites: boolean, keepsLast = false): StructureEvent[] {
    const { source, offset, context, stop, skips, depth } = range;
    const reader = this.readerFor(rewrites ? Number.POSITIVE_INFINITY : depth);
    return withAnyEngine({ engine: "scanner" }, (engine) => {
      reader.seek(source, offset, context, engine, stop);
      const builder = new SectionBuilder(reader, depth, rewrites);
      try {
        reader.read({ stop, handler: builder, recordDepth: depth, skips, onSkip: (skip) => builder.skip(skip) });
        builder.endSection(reader.offset);
      } catch (error) {
        if (!(error instanceof SluiceError)) throw error;
        if (!keepsLast) builder.dropSection();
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

class SectionBuilder implements Handler {
  readonly heldDepth = Number.POSITIVE_INFINITY;
  readonly events: StructureEvent[] = [];
  private section: Section | undefined;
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
      this.endSection(element.offset);
      if (element.depth < depth) this.open = element;
      if (element.depth === 0) return;
      if (element.depth === 1) this.currentProlog = reader.context().prolog;
      if (!this.rewrites && (reader.hasDefaults || this.currentProlog?.version === "1.1")) throw new NeedsRewriting();
      const { offset: start } = element;
      const { charset } = reader;
      this.section = {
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
      this.events.push({ kind: element.depth < depth ? "open" : "record", section: this.section });
    }
    if (!this.rewrites || !this.section) return;
    this.section.elements.push(element);
    this.section.text += startTag(element, element.attributes);
  }

  end(element: Element): void {
    if (this.rewrites && this.section && element.depth > 0) this.section.text += `</${element.name}>`;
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
    if (this.rewrites && this.section) this.section.text += escaped(value);
    if (parent.depth >= this.depth || parent.depth === 0 || value === "") return;
    if (!isBlank(value)) this.events.push({ kind: "text" });
    else if ((this.events.at(-1)?.kind ?? "open") === "open") this.events.push({ kind: "space" });
  }

  aside(): void {}

  prolog(): void {}

  skip({ start }: Range): void {
    this.endSection(start);
    this.events.push({ kind: "gap" });
  }

  endSection(end: number): void {
    if (this.section) Object.assign(this.section, { end, openAfter: this.open });
    this.section = undefined;
  }

  /** Removes the current section and its events after a parse error, which may lie anywhere in it. */
  dropSection(): void {
    if (this.section) this.events.length = this.events.findLastIndex(({ section }) => section === this.section);
  }
}

/** Escapes text. libxml2 reads only XML 1.0, so a character that only XML 1.1 allows becomes U+FFFD. */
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
