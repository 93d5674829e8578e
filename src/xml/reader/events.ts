// Both engines pass what they parse to an EventBuilder, which applies the DTD and namespaces and calls a Handler.

import type { Diagnostics } from "../../errors/diagnostics.js";
import { located } from "../../errors/errors.js";
import { Dtd } from "../dtd/dtd.js";
import { ILLEGAL_CHARACTER } from "../model/characters.js";
import type { Context, Frame, Prolog } from "../model/context.js";
import { collapseSpaces } from "../model/declarations.js";
import { checkAmplification, limitError } from "../model/limits.js";
import { isSchemaHint, Name, NO_NAME } from "../model/names.js";
import { enterScope } from "../model/namespaces.js";
import { DefaultAttribute, Element, Leaf, lineageOf, type NodeInput, namedInput } from "../model/nodes.js";
import type { Projected, Projection } from "../model/projection.js";
import { setSerial } from "../model/ranks.js";
import type { ReadSettings } from "../model/settings.js";
import { REPAIRS, undeclaredNamespace } from "../repair/faults.js";
import { NeedsRescan } from "./content-reader.js";

/**
 * Receives the nodes of a chunk, synchronously and in document order. It gets at least the nodes that the projection
 * asks for, with all their ancestors, and may get more. Calls of `start` and `end` nest properly, except at the edges
 * of a chunk: an element that is open at its start gets no `start`, and one that is open at its end gets no `end`.
 * An exception from a handler ends the read, and reaches the caller of `Reader.read`. A range may be read several
 * times, for example after an error, so a handler must have no effects that outlive a discarded attempt.
 */
export interface Handler {
  /** Called at the start of an element or of the document. */
  start(element: Element): void;
  /** If defined, replaces `start` for an element that is reported late and without attributes, as an ancestor. */
  ancestor?(element: Element): void;
  end(element: Element): void;
  /** May be called instead of `start`, `text` and `end` for an element that has no children but one text or none. */
  whole(element: Element, text: string): void;
  /** Called with a whole text node. `sections` has the start and end index of each CDATA section in it. */
  text(value: string, parent: Element, order: number, sections: number[] | null): void;
  /** Called with a comment or a processing instruction, which this code calls an "aside". */
  aside(node: Leaf): void;
  /** Called after the XML declaration and after the DOCTYPE. */
  prolog(part: "declaration" | "doctype", prolog: Prolog): void;
  /** The depth of the outermost open node in which a chunk must not end, or Infinity. A getter must be pure. */
  readonly heldDepth: number;
}

const ignore = (): void => {};
export const NO_HANDLER: Handler = {
  start: ignore,
  end: ignore,
  whole: ignore,
  text: ignore,
  aside: ignore,
  prolog: ignore,
  heldDepth: Number.POSITIVE_INFINITY,
};

const ILLEGAL_CHARACTERS = new RegExp(ILLEGAL_CHARACTER, "gu");
const MAX_UNDECLARED = 8;

export class EventBuilder {
  handler: Handler = NO_HANDLER;
  /** The innermost element that has been reported, or the document; `null` between documents. */
  current: Element | null = null;
  dtd: Dtd = Dtd.NONE;
  version = "1.0";
  /** See `Context.expanded`. */
  expanded = 0;
  /** The number of illegal characters, and references to them, that --invalid-chars dropped or replaced. */
  tolerated = 0;
  /** The undeclared prefixes that --repair has met. Beyond MAX_UNDECLARED of them, "" stands for every prefix. */
  readonly undeclared = new Set<string>();
  private attributes: Leaf[] | null = null;
  private namespaced = false;
  private pending = "";
  private sections: number[] | null = null;
  private order = 0;
  private input: NodeInput = namedInput("");
  private readonly substitute: string | null;

  constructor(
    readonly projection: Projection,
    readonly settings: ReadSettings,
    readonly diagnostics: Diagnostics,
  ) {
    this.substitute = { fail: null, drop: "", replace: "\uFFFD" }[settings.invalidChars];
  }

  /** Opens the nodes of a context without telling any handler. */
  restore(input: NodeInput, context: Context): void {
    this.handler = NO_HANDLER;
    this.current = this.sections = null;
    this.pending = "";
    this.order = this.tolerated = 0;
    this.expanded = context.expanded;
    this.forgetAttributes();
    for (const { name, attributes, offset, marks } of context.open) {
      const parent = this.current as Element | null;
      if (parent === null) {
        this.startDocument(input, offset);
      } else {
        for (let i = 0; i < attributes.length; i += 2) this.attribute(this.nameOf(attributes[i]), attributes[i + 1]);
        const qname = this.nameOf(name);
        this.start(qname, parent.projected.child(qname.symbol), offset);
      }
      (this.current as unknown as Element).marks = marks?.slice() ?? null;
    }
  }

  /** The document and the reported elements that are open, outermost first. */
  get open(): Element[] {
    return lineageOf(this.current);
  }

  frames(): Frame[] {
    return this.open.map(({ name, declarations, attributes, hints, offset, marks, projected }) => ({
      name,
      attributes: [
        ...[...declarations].flatMap(([prefix, uri]) => [prefix === "" ? "xmlns" : `xmlns:${prefix}`, uri]),
        ...hints.flatMap(({ name, value }) => [name, value]),
        ...(this.projection.logs ? [] : attributes).flatMap((at) =>
          at instanceof DefaultAttribute || hints.includes(at) || projected.tallies?.attributes[at.qname.symbol]
            ? []
            : [at.name, at.value],
        ),
      ],
      offset,
      marks: marks?.slice(0, marks.findLastIndex((mark) => mark !== 0) + 1) ?? null,
    }));
  }

  nameOf(text: string): Name {
    const symbol = this.projection.symbolOf(text.slice(text.indexOf(":") + 1));
    return new Name(text, symbol, this.dtd.attributeList(text));
  }

  startDocument(input: NodeInput, offset: number): void {
    this.input = input;
    this.current = new Element("document", NO_NAME, null, this.projection.start, offset, ++this.order, input);
    this.handler.start(this.current);
  }

  /** Adds an attribute to the element that the next call of `start` or `whole` reports. */
  attribute(name: Name, value: string, plain = false): void {
    const leaf = new Leaf("attribute", name, this.cleaned(value), this.current as Element, 0);
    leaf.plain = plain;
    if (this.attributes === null) this.attributes = [leaf];
    else this.attributes.push(leaf);
    if (name.namespaced) this.namespaced = true;
  }

  forgetAttributes(): void {
    this.attributes = null;
    this.namespaced = false;
  }

  start(name: Name, projected: Projected, offset: number, serial = 0): void {
    const element = this.element(name, projected, offset);
    setSerial(element, serial);
    this.current = element;
    this.handler.start(element);
  }

  /** Reports a complete element that contains at most one text. Most elements are of this kind. */
  whole(name: Name, projected: Projected, offset: number, text: string, plain: boolean): void {
    const element = this.element(name, projected, offset);
    element.plain = plain;
    if (text.length > this.settings.limits.recordSize) throw limitError(this.settings.limits, "recordSize", offset);
    this.handler.whole(element, this.cleaned(text));
  }

  /** Opens an element that is needed only as an ancestor. Pending attributes are left for the descendant's tag. */
  ancestor(name: Name, projected: Projected, offset: number): void {
    this.current = new Element("element", name, this.current, projected, offset, ++this.order, this.input);
    if (this.handler.ancestor) this.handler.ancestor(this.current);
    else this.handler.start(this.current);
  }

  end(): void {
    if (this.pending !== "" || this.sections !== null) this.endText();
    const element = this.current as Element;
    this.handler.end(element);
    this.current = element.parent;
  }

  /** Adds a piece to the current text node. `last` says that a tag follows, so that the node is complete. */
  text(piece: string, last = false): void {
    if (last && this.pending === "" && this.sections === null && this.substitute === null && piece !== "") {
      this.checkSize(piece.length);
      this.handler.text(piece, this.current as Element, ++this.order, null);
      return;
    }
    this.pending += this.cleaned(piece);
    this.checkSize(this.pending.length);
  }

  /** A CDATA section opens or closes here. */
  cdataEdge(): void {
    this.sections ??= [];
    this.sections.push(this.pending.length);
  }

  /** Markup follows, so the text so far is a whole node. */
  endText(): void {
    const { pending, sections } = this;
    this.pending = "";
    this.sections = null;
    if (pending !== "") this.handler.text(pending, this.current as Element, ++this.order, sections);
  }

  comment(value: string): void {
    this.aside("comment", NO_NAME, value);
  }

  instruction(target: string, data: string): void {
    this.aside("processing-instruction", this.nameOf(target), data.replace(/^[ \t\n]+/, ""));
  }

  /** Refuses a value that has grown past the limit. */
  checkSize(length: number): void {
    const { limits } = this.settings;
    if (length > limits.recordSize) throw limitError(limits, "recordSize", this.current?.offset);
  }

  /** Checks a reference to a DTD entity against the limits. Returns true if later references to it need no check. */
  checkEntity(name: string, inAttribute: boolean, offset: number): boolean {
    try {
      const { limits } = this.settings;
      const size = this.dtd.expandedSize(name);
      const isSmall = size <= limits.amplification * (name.length + 2);
      if (!isSmall) {
        this.expanded += size;
        checkAmplification(limits, this.expanded, offset - this.input.start);
        if (size > limits.recordSize) throw limitError(limits, "recordSize");
      }
      this.dtd.expand(name, inAttribute);
      if (!this.dtd.isHtmlEntity(name)) return isSmall;
      this.diagnostics.note("repair", REPAIRS.entity, offset);
      return false;
    } catch (error) {
      throw located(error, offset);
    }
  }

  private element(name: Name, projected: Projected, offset: number): Element {
    if (this.pending !== "" || this.sections !== null) this.endText();
    const element = new Element("element", name, this.current, projected, offset, this.order + 1, this.input);
    // One number is reserved for a text child whose node is made later. See `Element.textOrder`.
    this.order += 2;
    if (this.namespaced || name.namespaced || name.declared !== null) this.applyDeclarations(element);
    if (this.attributes !== null) this.attach(element, this.attributes);
    return element;
  }

  private attach(element: Element, attributes: Leaf[]): void {
    const wanted = element.projected.attributes;
    this.attributes = null;
    let kept = 0;
    for (let i = 0; i < attributes.length; i++) {
      const attribute = attributes[i];
      if (wanted[attribute.qname.symbol] === 0 || attribute.qname.declares) continue;
      attribute.parent = element;
      attributes[kept++] = attribute;
      attribute.order = element.order + kept;
    }
    if (kept < attributes.length) attributes.length = kept;
    element.attributes = attributes;
    this.order += kept;
  }

  private aside(kind: "comment" | "processing-instruction", name: Name, value: string): void {
    this.endText();
    this.handler.aside(new Leaf(kind, name, this.cleaned(value), this.current as Element, ++this.order));
  }

  private cleaned(value: string): string {
    return this.substitute === null ? value : value.replace(ILLEGAL_CHARACTERS, this.substitute);
  }

  private bindUndeclared(prefix: string, offset: number): string {
    const { undeclared } = this;
    if (!undeclared.has(prefix) && !undeclared.has("")) {
      undeclared.add(undeclared.size < MAX_UNDECLARED ? prefix : "");
      throw new NeedsRescan();
    }
    this.diagnostics.note("repair", REPAIRS.prefix, offset, prefix);
    return undeclaredNamespace(prefix);
  }

  private applyDeclarations(element: Element): void {
    const { declared } = element.qname;
    let attributes = this.attributes ?? [];
    this.namespaced = false;
    if (declared !== null) {
      const given = new Set(attributes.map((attribute) => attribute.name));
      attributes = attributes.map((at) =>
        declared.tokenized.has(at.name) ? new Leaf("attribute", at.qname, collapseSpaces(at.value), element, 0) : at,
      );
      for (const [name, value] of declared.defaults) {
        if (!given.has(name)) attributes.push(new DefaultAttribute("attribute", this.nameOf(name), value, element, 0));
      }
      this.attributes = attributes;
    }
    const { repair, validates } = this.settings;
    if (validates) element.hints = attributes.filter(({ qname }) => isSchemaHint(qname));
    try {
      const bindUndeclared = repair ? (prefix: string) => this.bindUndeclared(prefix, element.offset) : undefined;
      element.scope = enterScope(element.scope, element.qname, attributes, this.version, bindUndeclared);
    } catch (error) {
      throw located(error, element.offset);
    }
  }
}
