// Has libxml2 validate the pieces of an outline.
//
// A piece is given to it inside its ancestors, after empty stand-ins for the fewest siblings that must come first. So libxml2
// finds its declaration, and the verdict depends on nothing but the piece and its ancestors. To save time, pieces go in
// batches, and only those that a batch casts doubt on are then validated alone.

import { printable, SluiceError } from "../errors/errors.js";
import { decode } from "../xml/model/characters.js";
import type { Element } from "../xml/model/nodes.js";
import type { Source } from "../xml/model/source.js";
import type { State } from "./content-model.js";
import { type Context, hintsOf, nameOf } from "./contexts.js";
import type { Place } from "./declarations.js";
import { type Complaint, UNEXPECTED } from "./libxml.js";
import type { RelaxedSchema } from "./occurrences.js";
import { declaration, NeedsRewriting, type Piece, startTag } from "./outline.js";

/** Its tree then stays in the processor's cache. */
const BATCH_SIZE = 32 << 10;
/** libxml2's codes for text and children that an element may not have. Around the records, the coordinator checks those. */
const ABOUT_CONTENT = [1828, 1841, 1842, 1843, 1848, 1871];

/** An open element of a batch. */
interface Level {
  context: Context;
  /** In the content model as libxml2 has it. */
  state: State | undefined;
  children: number;
  /** Its steps from the root, joined. */
  key: string;
}

interface Batch {
  opening: string;
  /** By their keys. */
  pieces: Map<string, Piece>;
  /** Of the pieces, in their order. */
  contexts: Context[];
  levels: Map<Element, Level>;
  first: Piece;
  last: Piece;
}

export interface BatchOptions {
  schema: RelaxedSchema;
  source: Source;
  /** Of the records. */
  depth: number;
  rewrites: boolean;
  /** All the elements of a record, in order. */
  elementsOf(piece: Piece): Element[];
}

export class Batches {
  private batch: Batch | undefined;

  constructor(private readonly options: BatchOptions) {}

  /** Returns false if no list of siblings leads to the piece. */
  add(piece: Piece, context: Context): boolean {
    const { batch } = this;
    const fits = batch?.last.end === piece.start && piece.end - batch.first.start <= BATCH_SIZE;
    if (fits && this.join(batch, piece, context)) return true;
    this.flush();
    this.batch = this.start(piece, context);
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
    for (const [i, piece] of doubted.size > 0 ? pieces.entries() : [])
      if (doubted.has(piece)) this.validateAlone(piece, batch.contexts[i]);
  }

  private start(piece: Piece, context: Context): Batch | undefined {
    const contexts = [context];
    const batch: Batch = { opening: "", pieces: new Map(), contexts, levels: new Map(), first: piece, last: piece };
    const lineage = [context];
    while (lineage[0].parent) lineage.unshift(lineage[0].parent);
    for (const [index, element] of [...piece.element.ancestors, piece.element].entries()) {
      const { parent, place } = lineage[index];
      const level = batch.levels.get(element.parent as Element);
      const standIns = parent?.content && place ? this.options.schema.standInsFor(parent.content, place) : [];
      if (!standIns) return undefined;
      for (const name of standIns) {
        const [, uri = "", local] = /^(?:\{(.*)\})?(.*)$/s.exec(name) as string[];
        batch.opening += `<${local}${declaration("", uri)}/>`;
      }
      if (level) {
        level.children = standIns.length;
        for (const name of [...standIns, nameOf(element)]) level.state = level.state?.after(name);
      }
      const key = this.enter(batch, element, lineage[index], level);
      if (element === piece.element) batch.pieces.set(key, piece);
      else
        batch.opening += startTag(
          element,
          element.hints.filter(({ qname }) => qname.local === "type"),
        );
    }
    return batch;
  }

  /** A piece can join if libxml2 will give it the declaration of its context there. */
  private join(batch: Batch, piece: Piece, context: Context): boolean {
    const { element } = piece;
    const level = batch.levels.get(element.parent as Element);
    if (!level || level.context !== context.parent) return false;
    // libxml2 does not look at the children of a nil element. As an ancestor in a new batch, it has no `xsi:nil`.
    if (element.parent === batch.last.element && hintsOf(batch.last.element).isNil) return false;
    const name = nameOf(element);
    const state = level.state?.after(name);
    const place = state?.leaf as Place | undefined;
    if (place !== context.place && place?.idOf(name) !== context.place?.idOf(name)) return false;
    level.state = state;
    batch.pieces.set(this.enter(batch, element, context, level), piece);
    batch.contexts.push(context);
    batch.last = piece;
    return true;
  }

  /** Returns the key of the element. */
  private enter({ levels }: Batch, element: Element, context: Context, outer: Level | undefined): string {
    const key = outer ? `${outer.key}${outer.key && ","}${outer.children++}` : "";
    const { content } = context;
    if (content) levels.set(element, { context, state: this.options.schema.modelOf(content).start, children: 0, key });
    return key;
  }

  /** Without those about an identity constraint that reaches beyond a record. */
  private complaintsOf({ opening, pieces, levels, first, last }: Batch): Complaint[] {
    const { source, rewrites, schema, depth } = this.options;
    let body = rewrites
      ? Buffer.from([...pieces.values()].map(({ text }) => text).join(""))
      : Buffer.allocUnsafe(last.end - first.start);
    if (!rewrites) source.read(body, first.start);
    if (!rewrites && first.charset) body = Buffer.from(decode(body, 0, body.length, first.charset));
    let closing = "";
    for (let open = last.openAfter; open?.parent; open = open.parent) closing += `</${open.name}>`;
    const complaints = schema.validate([Buffer.from(opening), body, Buffer.from(closing)], depth);
    if (!complaints && !rewrites) throw new NeedsRewriting();
    if (!complaints) {
      const { offset, path } = first.element;
      throw new SluiceError("limit", "this is too deep or too large for libxml2 to validate", { offset, path });
    }
    const outer = [...levels.values()].flatMap(({ context }) => context.content?.constraints ?? []);
    return complaints.filter(
      ({ message }) => !outer.includes(/(?:identity-constraint|keyref) '([^']+)'/.exec(message)?.[1] as string),
    );
  }

  private validateAlone(piece: Piece, context: Context): void {
    const batch = this.start(piece, context) as Batch;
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
      piece.faults.push({ reason: shortened(message, element.namespaceUri), element, context: context.key });
    }
    piece.faults.sort((a, b) => a.element.offset - b.element.offset);
  }
}

/** Leaves out the element's own namespace, unless that may be what is wrong. */
export function shortened(message: string, uri: string): string {
  const isAboutNamespace = message.includes("global") || /Expected is.*[(,] \w/.test(message);
  return printable((isAboutNamespace ? message : message.replaceAll(`{${uri}}`, "")).replace(/\.$/, ""));
}
