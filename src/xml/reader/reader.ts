// Reads any range of an input. This class parses what lies outside root elements, and leaves their content to a
// ContentReader. A caller uses `seek`, then `read`, and then `offset` and `context()` to learn where reading ended.

import type { Diagnostics } from "../../errors/diagnostics.js";
import { located, SluiceError } from "../../errors/errors.js";
import type { Extent, Landmark } from "../../errors/position.js";
import { Dtd } from "../dtd/dtd.js";
import { DtdError } from "../dtd/input.js";
import { dtdOf } from "../dtd/load.js";
import type { LogWriter } from "../log/log-writer.js";
import { type Charset, encodedLength, isSpace } from "../model/characters.js";
import type { Context, Prolog } from "../model/context.js";
import type { Element } from "../model/nodes.js";
import type { Projection, Total } from "../model/projection.js";
import type { ReadSettings } from "../model/settings.js";
import { NeedsMoreInput, type Source } from "../model/source.js";
import { isStrayLess, LOOK_AHEAD, REPAIR_HINT } from "../repair/faults.js";
import { SaxesReader } from "../saxes/saxes-reader.js";
import { IN_TEXT } from "../scanner/layout.js";
import { Machine } from "../scanner/machine.js";
import { Scanner } from "../scanner/scanner.js";
import type { ContentReader, Engine } from "./content-reader.js";
import { EventBuilder, type Handler } from "./events.js";
import { endOfWindow, readChecked, readComment, readInstruction } from "./misc.js";
import { lookAhead, measureConstruct, peek, tagName } from "./peeking.js";
import { brokenDoctypeLength, doctypeLength, NO_DECLARATION, parseDeclaration } from "./prolog.js";
import { isStartTag } from "./scan-limit.js";
import { afterRootError, BOM, strayError } from "./top-level-errors.js";
import { TopLevelJunk } from "./top-level-junk.js";
import { Window } from "./window.js";

export interface Range {
  start: number;
  end: number;
}

export interface ReadOptions {
  /** Reading ends at the first safe point at or past this offset. A point is safe if a chunk may end there. */
  stop: number;
  handler: Handler;
  /** No point inside an element at this depth is safe. A function gives the depth for the elements that are open. */
  recordDepth?: number | ((open: readonly Element[]) => number);
  /** Ranges to pass over, in order. Each starts between two tokens. */
  skips?: readonly Range[];
  /** Called at each skipped range, after every open element has been reported. */
  onSkip?(range: Range): void;
  /** Whether the point before a start tag with this name, as Latin-1, is safe. Default: always. */
  stopsBefore?(name: string): boolean;
  /** Called at each refill of the window, and more often past `stop`, so that the caller can check a long record. */
  onFill?: () => void;
}

const DECLARATION = /^<\?xml[ \t\r\n?]/;
const NO_DTD_HINT = "Pass --no-dtd to read past the DOCTYPE.";

export class Reader {
  private readonly window: Window;
  private readonly builder: EventBuilder;
  private readonly scanner: Scanner;
  private readonly saxes: SaxesReader;
  private readonly topLevelJunk: TopLevelJunk;
  private content: ContentReader;
  private source!: Source;
  private prolog: Prolog | null = null;
  private within = IN_TEXT;
  private begin = 0;
  private skips: Range[] = [];
  private onSkip: ReadOptions["onSkip"];
  private jumped = false;
  /** The root of the current document has started. */
  sawRoot = false;
  /** The number of documents that began since `seek`. */
  documents = 0;
  /** The input has been read to its end. */
  ended = false;
  /** The name of the first element that the handler would not let a chunk end in. See `Handler.heldDepth`. */
  held: string | undefined;

  constructor(
    projection: Projection,
    private readonly settings: ReadSettings,
    diagnostics: Diagnostics,
    mayLog = false,
  ) {
    const machine = new Machine();
    this.window = new Window(machine, settings.limits);
    this.builder = new EventBuilder(projection, settings, diagnostics);
    this.content = this.scanner = new Scanner(machine, this.window, this.builder, mayLog);
    this.topLevelJunk = new TopLevelJunk(this.window, settings, diagnostics);
    this.saxes = new SaxesReader(this.window, this.builder);
  }

  /** The window has grown for one large token. Its memory cannot shrink, so the caller should replace this reader. */
  get isOversized(): boolean {
    return this.window.grown;
  }

  /** The ranges before and after the documents that --repair has skipped. */
  get junk(): readonly Range[] {
    return this.topLevelJunk.passed;
  }

  get input(): Source {
    return this.source;
  }

  /** Whether the DTD declares any attributes, which may have default values. */
  get hasDefaults(): boolean {
    return this.builder.dtd.attributeLists.size > 0;
  }

  get offset(): number {
    return this.window.offset;
  }

  get charset(): Charset {
    return this.window.charset;
  }

  /** Offsets with known lines and columns, counted from the last `seek`. */
  get landmarks(): readonly Landmark[] {
    return this.window.landmarks;
  }

  get skipsAhead(): number {
    return this.skips.length;
  }

  /** Whether the scanner would also find this error of saxes's, so that a "diagnosis" can supply its wording. */
  canDiagnose(error: SluiceError): boolean {
    return this.content === this.saxes && this.saxes.isAboutMarkup(error);
  }

  get tolerated(): number {
    return this.builder.tolerated;
  }

  /** The document and the open elements, outermost first. */
  get open(): Element[] {
    return this.builder.open;
  }

  /** Takes the totals of the nodes that the scanner counted or summed without reporting them. */
  takeTotals(): Total[] {
    return this.scanner.takeTotals();
  }

  extent(): Extent {
    return this.window.extent();
  }

  context(): Context {
    return { prolog: this.prolog, open: this.builder.frames(), within: this.within, expanded: this.builder.expanded };
  }

  /** Prepares to read from `offset` in `context`. "diagnosis" selects the scanner, but skips entities with markup. */
  seek(
    source: Source,
    offset: number,
    context: Context,
    engine: Engine | "diagnosis",
    expectedEnd: number,
    log: LogWriter | null = null,
  ): void {
    this.source = source;
    this.begin = offset;
    this.documents = 0;
    this.topLevelJunk.passed = [];
    this.ended = this.jumped = false;
    this.held = undefined;
    this.within = context.within;
    this.sawRoot = context.open.length > 1;
    this.content = engine === "saxes" ? this.saxes : this.scanner;
    this.window.open(source, offset, expectedEnd);
    this.scanner.rewind(engine === "diagnosis", log);
    this.useProlog(context.prolog);
    this.builder.restore(source, context);
    if (this.sawRoot) this.content.resume(context.within);
  }

  read({
    stop,
    handler,
    recordDepth = Number.POSITIVE_INFINITY,
    skips = [],
    stopsBefore,
    onFill,
    onSkip,
  }: ReadOptions): void {
    const { builder, window } = this;
    this.onSkip = onSkip;
    builder.handler = handler;
    this.skips = [...skips];
    window.barrier = skips[0]?.start ?? Number.POSITIVE_INFINITY;
    window.onFill = onFill;
    const floor = (): number => {
      onFill?.();
      if (typeof recordDepth !== "number") this.content.settle();
      const depth = typeof recordDepth === "number" ? recordDepth : recordDepth(builder.open);
      if (handler.heldDepth < depth) this.held ??= builder.open[handler.heldDepth]?.name;
      return Math.min(handler.heldDepth, depth) - 1;
    };
    const safe = (): boolean =>
      isStartTag(window.data, window.position) &&
      !this.isAtStrayLess() &&
      (!stopsBefore || stopsBefore(tagName(window, this.settings.limits)));
    let inRoot = this.sawRoot;
    while (inRoot || this.readTopLevel(stop)) {
      const outcome = this.content.read(stop, floor, safe);
      this.within = IN_TEXT;
      inRoot = outcome !== "closed";
      if (outcome === "closed" || (outcome === "dry" && this.jump())) continue;
      if (outcome === "dry") {
        const within = this.content.interruptible();
        if (within === null || builder.open.length - 1 > floor() || window.offset === this.begin)
          throw new NeedsMoreInput();
        this.within = within;
      }
      this.content.settle();
      builder.endText();
      return;
    }
  }

  /** After one input of a bundle has been read to its end, moves to the start of the next. */
  continueWith(source: Source): void {
    this.source = source;
    this.begin = source.start;
    this.documents = this.builder.expanded = 0;
    this.ended = false;
    this.window.open(source, source.start, source.end);
    this.useProlog(null);
  }

  /** Returns the open element at a depth. It may be called from `onFill`. */
  openAt(depth: number): Element | undefined {
    if (this.sawRoot && this.builder.current !== null) this.content.settle();
    let element = this.builder.current;
    while (element !== null && element.depth > depth) element = element.parent;
    return element?.depth === depth ? element : undefined;
  }

  /** Counts the lines and columns from `from` to each ascending offset. Call `seek` before the next `read`. */
  measure(from: number, offsets: readonly number[], source = this.source, charset = this.charset): Extent[] {
    const { window } = this;
    window.onFill = undefined;
    window.open(source, from, offsets.at(-1) ?? from);
    window.charset = charset;
    if (from === source.start && window.need(BOM.length) && this.peek(BOM.length) === BOM)
      window.skipInvisible(BOM.length);
    return offsets.map((offset) => {
      if (offset > window.offset) window.skipTo(offset);
      return window.extent();
    });
  }

  /** Passes over the next range to skip, if reading has come to it. */
  private jump(): boolean {
    const { window, skips } = this;
    if (window.offset !== skips[0]?.start) return false;
    // The texts before and after the skipped range are separate nodes.
    this.builder.endText();
    const range = skips.shift() as Range;
    if (this.sawRoot && this.builder.current) this.content.settle();
    this.onSkip?.(range);
    this.jumped = true;
    window.barrier = skips[0]?.start ?? Number.POSITIVE_INFINITY;
    window.skipTo(range.end);
    return true;
  }

  /** Reads up to the next root element and returns true. Returns false at the end of the input or at `stop`. */
  private readTopLevel(stop: number): boolean {
    const { window, builder, settings, topLevelJunk } = this;
    if (settings.repair && window.offset === this.source.start && !DECLARATION.test(this.peek(9)))
      topLevelJunk.passBefore();
    for (;;) {
      this.skipBlanks();
      const head = this.peek(9);
      const { offset } = window;
      if (head === "" && this.jump()) continue;
      if (head.length < 9 && !window.sealed) throw new NeedsMoreInput();
      if (head === "") return this.finish();

      if (head.length < 9 && /^<(!(-|D[OCTYP]*)?)?$/.test(head)) throw endOfWindow(window, "a tag");

      const declaration = DECLARATION.test(head);
      const doctype = head.toUpperCase() === "<!DOCTYPE";
      const element = /^<[^!?/]/.test(head);
      const isMisc = head.startsWith("<!--") || head.startsWith("<?");
      const startsAnother =
        declaration || (doctype && !/^<!doctype\s+html/i.test(this.peek(16))) || (element && settings.fragments);
      if (this.sawRoot && !isMisc && !startsAnother && topLevelJunk.passAfter()) continue;
      if (this.sawRoot && (declaration || doctype || element)) {
        if (element ? !settings.fragments : settings.strict)
          throw topLevelJunk.hinted(afterRootError(head, offset), true);
        this.endDocument();
        if (!element) this.useProlog(null);
      }
      if (builder.current === null && offset >= stop && offset > this.begin && this.begin + this.documents > 0)
        return false;

      if (declaration) this.readDeclaration();
      else if (head.startsWith("<!--")) readComment(window, this.inDocument());
      else if (head.startsWith("<?")) readInstruction(window, this.inDocument());
      else if (doctype) this.readDoctype();
      else if (!element)
        throw topLevelJunk.hinted(
          strayError(window, head, this.sawRoot ? "root" : builder.current ? "prolog" : "nothing"),
          this.sawRoot,
        );
      else {
        this.inDocument();
        this.sawRoot = true;
        this.content.resume(IN_TEXT);
        return true;
      }
    }
  }

  /** Under `repair`, a "<" that starts no tag is text, and so no place for a cut. */
  private isAtStrayLess(): boolean {
    const { window, settings } = this;
    return settings.repair && isStrayLess(Buffer.from(lookAhead(window, LOOK_AHEAD), "latin1"), 0, window.charset);
  }

  private skipBlanks(): void {
    const { window } = this;
    while (window.need(1)) {
      const { data } = window;
      while (isSpace(data[window.position])) window.position++;
      if (window.position === data.length) continue;
      const isFirst = window.offset === this.source.start;
      const markAllowed = isFirst || (!this.settings.strict && (this.sawRoot || !this.builder.current));
      if (!markAllowed || this.peek(BOM.length) !== BOM) return;
      if (isFirst) window.skipInvisible(BOM.length);
      else window.position += BOM.length;
    }
  }

  private peek(count: number): string {
    return peek(this.window, count);
  }

  private readDeclaration(): void {
    const { window, builder } = this;
    const { offset } = window;
    const { lines, columns } = window.extent();
    if (builder.current !== null || (this.settings.strict && (lines > 0 || columns > 0) && this.junk.length === 0)) {
      const hint = this.settings.repair || this.prolog?.declared || this.prolog?.doctype ? undefined : REPAIR_HINT;
      const cause = builder.current === null ? "white space comes before it" : "markup comes before it";
      throw new SluiceError("syntax", `the XML declaration must be at the very start, but ${cause}`, { offset, hint });
    }
    const length = measureConstruct(
      window,
      this.settings.limits,
      "the XML declaration",
      (text) => text.indexOf(">") + 1 || undefined,
    );
    try {
      this.useProlog(parseDeclaration(this.peek(length), offset));
    } catch (error) {
      throw located(error, offset);
    }
    this.inDocument().handler.prolog("declaration", this.prolog as Prolog);
    window.position += length;
  }

  private readDoctype(): void {
    const { window, settings } = this;
    const builder = this.inDocument();
    const prolog = this.prolog as Prolog;
    const { offset } = window;
    if (prolog.doctype !== null) throw new SluiceError("syntax", "a document can have only one DOCTYPE", { offset });
    let doctype = "";
    try {
      const length = measureConstruct(
        window,
        settings.limits,
        "the DOCTYPE",
        settings.ignoreDtd ? brokenDoctypeLength : doctypeLength,
      );
      if (settings.ignoreDtd) {
        window.position += length;
        return;
      }
      doctype = readChecked(window, builder, window.position + length);
      this.useProlog({ ...prolog, doctype });
    } catch (error) {
      if (error instanceof DtdError) {
        const at = offset + encodedLength(doctype.slice(0, error.index), window.charset);
        throw new SluiceError(error.code, error.reason, { offset: at, hint: error.hint ?? NO_DTD_HINT });
      }
      if (!(error instanceof SluiceError && error.code === "truncated")) throw error;
      throw new SluiceError("dtd", "the DOCTYPE does not end", { offset, hint: NO_DTD_HINT });
    }
    builder.handler.prolog("doctype", this.prolog as Prolog);
  }

  private useProlog(prolog: Prolog | null): void {
    const { window, builder, source } = this;
    this.prolog = prolog;
    window.extent();
    window.charset = prolog && source.charset(prolog.encoding);
    builder.version = prolog?.version ?? "1.0";
    builder.dtd = prolog === null ? Dtd.NONE : dtdOf(prolog, source, this.settings);
  }

  private inDocument(): EventBuilder {
    const { builder, window } = this;
    if (builder.current === null) {
      try {
        if (this.prolog === null) this.useProlog(NO_DECLARATION);
      } catch (error) {
        throw located(error, window.offset);
      }
      this.documents++;
      builder.startDocument(this.source, window.offset);
    }
    return builder;
  }

  private endDocument(): void {
    this.builder.end();
    this.sawRoot = false;
  }

  private finish(): false {
    const { offset } = this.window;
    if (this.sawRoot) this.endDocument();
    else if (
      this.builder.current !== null ||
      (this.begin === this.source.start && !this.jumped && !this.source.isCut && this.documents === 0)
    ) {
      const reason = offset === 0 ? "the input is empty" : "the input has no root element";
      throw new SluiceError("truncated", reason, { offset });
    }
    this.ended = true;
    return false;
  }
}
