// Has libxml2 validate the pieces of an outline.
//
// A piece is given to it inside its ancestors, after empty stand-ins for the fewest siblings that must come first. So libxml2
// finds its declaration, and the verdict depends on nothing but the piece and its ancestors. To save time, pieces go in
// batches, and only those that a batch casts doubt on are then validated alone.

import { printable, SluiceError } from "../errors/errors.js";
import { decode } from "../xml/model/characters.js";
import type { Element } from "../xml/model/nodes.js";
import type { Source } from "../xml/model/source.js";
import type { Term } from "./content-model.js";
import type { Content, Declarations } from "./declarations.js";
import type { Complaint, Validator } from "./libxml.js";
import type { Piece } from "./outline.js";
import { declaration, NeedsRewriting, startTag } from "./outline.js";
import { expandedName } from "./schema-tree.js";

const XSI = "http://www.w3.org/2001/XMLSchema-instance";
/** Its tree then stays in the processor's cache. */
const BATCH_SIZE = 32 << 10;
/** libxml2's codes for text and children that an element may not have. Around the records, the coordinator checks those. */
const ABOUT_CONTENT = [1828, 1841, 1842, 1843, 1848, 1871];
const UNEXPECTED = "This element is not expected";

export function nameOf({ namespaceUri, qname }: Element): string {
  return expandedName(namespaceUri, qname.local);
}

/** The value of `xsi:type`, as an expanded name, and whether `xsi:nil` is true. */
export function hintsOf({ hints, scope }: Element): { type: string | undefined; isNil: boolean } {
  const hint = (local: string): string | undefined =>
    hints.find(({ qname }) => qname.local === local && scope.lookup(qname.prefix) === XSI)?.value.trim();
  const [local, prefix = ""] = hint("type")?.split(":").reverse() ?? [];
  return {
    type: local && expandedName(scope.lookup(prefix) ?? "", local),
    isNil: /^(true|1)$/.test(hint("nil") ?? ""),
  };
}

/** An open element of a batch. */
interface Level {
  rest: Term;
  children: number;
  /** Its steps from the root, joined. */
  key: string;
}

interface Batch {
  opening: string;
  /** By their keys. */
  pieces: Map<string, Piece>;
  levels: Map<Element, Level>;
  first: Piece;
  last: Piece;
}

export interface BatchOptions {
  declarations: Declarations;
  validator: Validator;
  source: Source;
  /** Of the records. */
  depth: number;
  rewrites: boolean;
  /** All the elements of a record, in order. */
  elementsOf(piece: Piece): Element[];
}

export class Batches {
  private readonly contents = new Map<Element, Content | undefined>();
  private batch: Batch | undefined;

  constructor(private readonly options: BatchOptions) {}

  /** Returns false for a piece that its parent can have in no place. */
  add(piece: Piece): boolean {
    const { batch } = this;
    const parent = piece.element.parent as Element;
    const fits = batch?.last.end === piece.start && piece.end - batch.first.start <= BATCH_SIZE;
    if (fits && this.join(batch, piece)) return true;
    this.flush();
    if (parent.depth > 0 && !this.contentOf(parent)) return true;
    this.batch = this.start(piece);
    return this.batch !== undefined;
  }

  /** Gives each piece so far its faults. */
  flush(): void {
    const { batch } = this;
    this.batch = undefined;
    if (!batch) return;
    const pieces = [...batch.pieces.values()];
    const doubted = new Set(pieces.filter(({ element }) => element.depth < this.options.depth || pieces.length === 1));
    for (const { steps, message } of doubted.size < pieces.length ? this.complaintsOf(batch) : []) {
      const piece = steps && batch.pieces.get(steps.slice(0, this.options.depth - 1).join());
      // After an element that it does not expect, libxml2 looks at none of its siblings.
      const hidesOthers = !steps || (message.includes(UNEXPECTED) && steps.length < this.options.depth);
      for (const each of hidesOthers ? pieces : piece ? [piece] : []) doubted.add(each);
    }
    for (const piece of doubted) this.validateAlone(piece);
  }

  private contentOf(element: Element): Content | undefined {
    if (!this.contents.has(element)) {
      const parent = element.depth === 1 ? null : this.contentOf(element.parent as Element);
      const { type } = hintsOf(element);
      this.contents.set(
        element,
        parent === undefined ? undefined : this.options.declarations.contentOf(parent, nameOf(element), type),
      );
    }
    return this.contents.get(element);
  }

  private start(piece: Piece): Batch | undefined {
    const batch: Batch = { opening: "", pieces: new Map(), levels: new Map(), first: piece, last: piece };
    for (const element of [...piece.element.ancestors, piece.element]) {
      const level = batch.levels.get(element.parent as Element);
      const way = level ? level.rest.wayTo(nameOf(element)) : [];
      if (!way) return undefined;
      for (const name of way) {
        const [, uri = "", local] = /^(?:\{(.*)\})?(.*)$/s.exec(name) as string[];
        batch.opening += `<${local}${declaration("", uri)}/>`;
        this.advance(level as Level, name);
      }
      const key = this.enter(batch, element, level);
      if (element === piece.element) batch.pieces.set(key, piece);
      else
        batch.opening += startTag(
          element,
          element.hints.filter(({ qname }) => qname.local === "type"),
        );
    }
    return batch;
  }

  private join(batch: Batch, piece: Piece): boolean {
    const { element } = piece;
    const level = batch.levels.get(element.parent as Element);
    if (!level || level.rest.after(nameOf(element)).isDead) return false;
    batch.pieces.set(this.enter(batch, element, level), piece);
    batch.last = piece;
    return true;
  }

  /** Returns the key of the element. */
  private enter({ levels }: Batch, element: Element, outer: Level | undefined): string {
    const key = outer ? `${outer.key}${outer.key && ","}${outer.children}` : "";
    if (outer) this.advance(outer, nameOf(element));
    const content = element.depth < this.options.depth ? this.contentOf(element) : undefined;
    if (content) levels.set(element, { rest: content.children, children: 0, key });
    return key;
  }

  private advance(level: Level, name: string): void {
    level.rest = level.rest.after(name);
    level.children++;
  }

  /** Without those about an identity constraint that reaches beyond a record. */
  private complaintsOf({ opening, pieces, levels, first, last }: Batch): Complaint[] {
    const { source, rewrites, validator } = this.options;
    let body = rewrites
      ? Buffer.from([...pieces.values()].map(({ text }) => text).join(""))
      : Buffer.allocUnsafe(last.end - first.start);
    if (!rewrites) source.read(body, first.start);
    if (!rewrites && first.charset) body = Buffer.from(decode(body, 0, body.length, first.charset));
    let closing = "";
    for (let open = last.openAfter; open?.parent; open = open.parent) closing += `</${open.name}>`;
    const complaints = validator([Buffer.from(opening), body, Buffer.from(closing)]);
    if (!complaints && !rewrites) throw new NeedsRewriting();
    if (!complaints) {
      const { offset, path } = first.element;
      throw new SluiceError("limit", "this is too deep or too large for libxml2 to validate", { offset, path });
    }
    const outer = [...levels.keys()].flatMap((element) => this.contentOf(element)?.constraints ?? []);
    return complaints.filter(
      ({ message }) => !outer.includes(/(?:identity-constraint|keyref) '([^']+)'/.exec(message)?.[1] as string),
    );
  }

  private validateAlone(piece: Piece): void {
    const batch = this.start(piece) as Batch;
    const [key] = batch.pieces.keys();
    const own = piece.element.depth - 1;
    const isRecord = piece.element.depth === this.options.depth;
    let elements: Element[] | undefined;
    for (const { code, message, steps } of this.complaintsOf(batch)) {
      const isUnexpected = message.includes(UNEXPECTED);
      const isOwn = steps ? steps.length >= own && steps.slice(0, own).join() === key : isRecord;
      // Were libxml2 to refuse an ancestor or a stand-in, it would not look at the piece, which must not pass for valid.
      if (!isUnexpected && (!isOwn || (!isRecord && ABOUT_CONTENT.includes(code)))) continue;
      let { element } = piece;
      for (const index of isOwn ? (steps?.slice(own) ?? []) : []) {
        elements ??= this.options.elementsOf(piece);
        const parent = element === piece.element ? elements[0] : element;
        element = elements.filter((each) => each.parent === parent)[index] ?? element;
      }
      piece.faults.push({ reason: shortened(message, element.namespaceUri), element });
    }
    piece.faults.sort((a, b) => a.element.offset - b.element.offset);
  }
}

/** Leaves out the element's own namespace, unless that may be what is wrong. */
export function shortened(message: string, uri: string): string {
  const isAboutNamespace = message.includes("global") || /Expected is.*[(,] \w/.test(message);
  return printable((isAboutNamespace ? message : message.replaceAll(`{${uri}}`, "")).replace(/\.$/, ""));
}
