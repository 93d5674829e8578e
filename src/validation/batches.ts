// Validates records against an XSD with libxml2, without the rest of the document. The input is divided into sections
// (see sections.ts). libxml2 receives a section inside its ancestors, after empty placeholders for the fewest siblings
// that must precede it. If the schema says that a <feed> is a <title> followed by <entry> elements, it receives
//
//   <feed><title/><entry>the record</entry></feed>
//
// So libxml2 finds the right declaration, and the verdict depends only on the section and its ancestors, never on a
// cut. The coordinator checks the order and number of the records (content-model.ts). For speed, consecutive sections
// are validated in one batch, and only those that the batch reports errors for are validated again alone.

import { printable, SluiceError } from "../errors/errors.js";
import { decode } from "../xml/model/characters.js";
import type { Element } from "../xml/model/nodes.js";
import type { Source } from "../xml/model/source.js";
import type { State } from "./content-model.js";
import { type Context, hintsOf, nameOf } from "./contexts.js";
import type { Place } from "./declarations.js";
import { type SchemaError, UNEXPECTED } from "./libxml.js";
import type { RelaxedSchema } from "./occurrences.js";
import { declaration, NeedsRewriting, type Section, startTag } from "./sections.js";

/** The most bytes in a batch. The parsed tree of a batch this small stays in the processor's cache. */
const BATCH_SIZE = 32 << 10;
/** libxml2's codes for text and children that an element may not have. Around the records, the coordinator checks those. */
const ABOUT_CONTENT = [1828, 1841, 1842, 1843, 1848, 1871];

/** An open element of a batch. */
interface Level {
  context: Context;
  /** The state after its children so far, in the relaxed content model that libxml2 uses. */
  state: State | undefined;
  children: number;
  /** The element's index among its siblings at each level below the root, joined with commas. */
  key: string;
}

interface Batch {
  opening: string;
  /** The sections, by the keys of their elements (see `Level.key`). */
  sections: Map<string, Section>;
  /** The context of each section, in order. */
  contexts: Context[];
  levels: Map<Element, Level>;
  first: Section;
  last: Section;
}

export interface BatchOptions {
  schema: RelaxedSchema;
  source: Source;
  /** The depth of the records. */
  depth: number;
  rewrites: boolean;
  /** All the elements of a record, in order. */
  elementsOf(section: Section): Element[];
}

export class Batches {
  private batch: Batch | undefined;

  constructor(private readonly options: BatchOptions) {}

  /** Queues a section for validation. Returns false if the schema allows its element after no sequence of siblings. */
  add(section: Section, context: Context): boolean {
    const { batch } = this;
    const fits = batch?.last.end === section.start && section.end - batch.first.start <= BATCH_SIZE;
    if (fits && this.join(batch, section, context)) return true;
    this.flush();
    this.batch = this.start(section, context);
    return this.batch !== undefined;
  }

  /** Validates the queued sections, and adds the errors to their `faults`. */
  flush(): void {
    const { batch } = this;
    this.batch = undefined;
    if (!batch) return;
    const sections = [...batch.sections.values()];
    const suspects = new Set(
      sections.filter(({ element }) => element.depth < this.options.depth || sections.length === 1),
    );
    for (const { steps, message } of suspects.size < sections.length ? this.errorsOf(batch) : []) {
      const section = steps && batch.sections.get(steps.slice(0, this.options.depth - 1).join());
      // After an element that it does not expect, libxml2 looks at none of its siblings.
      const hidesOthers = !steps || (message.includes(UNEXPECTED) && steps.length < this.options.depth);
      for (const each of hidesOthers ? sections : section ? [section] : []) suspects.add(each);
    }
    for (const [i, section] of suspects.size > 0 ? sections.entries() : [])
      if (suspects.has(section)) this.validateAlone(section, batch.contexts[i]);
  }

  private start(section: Section, context: Context): Batch | undefined {
    const contexts = [context];
    const batch: Batch = {
      opening: "",
      sections: new Map(),
      contexts,
      levels: new Map(),
      first: section,
      last: section,
    };
    const lineage = [context];
    while (lineage[0].parent) lineage.unshift(lineage[0].parent);
    for (const [index, element] of [...section.element.ancestors, section.element].entries()) {
      const { parent, place } = lineage[index];
      const level = batch.levels.get(element.parent as Element);
      const placeholders = parent?.content && place ? this.options.schema.placeholdersFor(parent.content, place) : [];
      if (!placeholders) return undefined;
      for (const name of placeholders) {
        const [, uri = "", local] = /^(?:\{(.*)\})?(.*)$/s.exec(name) as string[];
        batch.opening += `<${local}${declaration("", uri)}/>`;
      }
      if (level) {
        level.children = placeholders.length;
        for (const name of [...placeholders, nameOf(element)]) level.state = level.state?.after(name);
      }
      const key = this.enter(batch, element, lineage[index], level);
      if (element === section.element) batch.sections.set(key, section);
      else
        batch.opening += startTag(
          element,
          element.hints.filter(({ qname }) => qname.local === "type"),
        );
    }
    return batch;
  }

  /** Appends a section to the batch, if libxml2 would match it there to the declaration that its context names. */
  private join(batch: Batch, section: Section, context: Context): boolean {
    const { element } = section;
    const level = batch.levels.get(element.parent as Element);
    if (!level || level.context !== context.parent) return false;
    // libxml2 does not look at the children of a nil element. As an ancestor in a new batch, it has no `xsi:nil`.
    if (element.parent === batch.last.element && hintsOf(batch.last.element).isNil) return false;
    const name = nameOf(element);
    const state = level.state?.after(name);
    const place = state?.leaf as Place | undefined;
    if (place !== context.place && place?.idOf(name) !== context.place?.idOf(name)) return false;
    level.state = state;
    batch.sections.set(this.enter(batch, element, context, level), section);
    batch.contexts.push(context);
    batch.last = section;
    return true;
  }

  /** Returns the key of the element. */
  private enter({ levels }: Batch, element: Element, context: Context, outer: Level | undefined): string {
    const key = outer ? `${outer.key}${outer.key && ","}${outer.children++}` : "";
    const { content } = context;
    if (content) levels.set(element, { context, state: this.options.schema.modelOf(content).start, children: 0, key });
    return key;
  }

  /** Validates a batch. Errors about identity constraints that span several records are left out. */
  private errorsOf({ opening, sections, levels, first, last }: Batch): SchemaError[] {
    const { source, rewrites, schema, depth } = this.options;
    let body = rewrites
      ? Buffer.from([...sections.values()].map(({ text }) => text).join(""))
      : Buffer.allocUnsafe(last.end - first.start);
    if (!rewrites) source.read(body, first.start);
    if (!rewrites && first.charset) body = Buffer.from(decode(body, 0, body.length, first.charset));
    let closing = "";
    for (let open = last.openAfter; open?.parent; open = open.parent) closing += `</${open.name}>`;
    const schemaErrors = schema.validate([Buffer.from(opening), body, Buffer.from(closing)], depth);
    if (!schemaErrors && !rewrites) throw new NeedsRewriting();
    if (!schemaErrors) {
      const { offset, path } = first.element;
      throw new SluiceError("limit", "this is too deep or too large for libxml2 to validate", { offset, path });
    }
    const outer = [...levels.values()].flatMap(({ context }) => context.content?.constraints ?? []);
    return schemaErrors.filter(
      ({ message }) => !outer.includes(/(?:identity-constraint|keyref) '([^']+)'/.exec(message)?.[1] as string),
    );
  }

  private validateAlone(section: Section, context: Context): void {
    const batch = this.start(section, context) as Batch;
    const [key] = batch.sections.keys();
    const own = section.element.depth - 1;
    const isRecord = section.element.depth === this.options.depth;
    let elements: Element[] | undefined;
    for (const { code, message, steps } of this.errorsOf(batch)) {
      const isUnexpected = message.includes(UNEXPECTED);
      const isOwn = steps ? steps.length >= own && steps.slice(0, own).join() === key : isRecord;
      // An unexpected element always counts: if libxml2 rejects an ancestor or a placeholder, it never checks the
      // section.
      if (!isUnexpected && (!isOwn || (!isRecord && ABOUT_CONTENT.includes(code)))) continue;
      let { element } = section;
      for (const index of isOwn ? (steps?.slice(own) ?? []) : []) {
        elements ??= this.options.elementsOf(section);
        const parent = element === section.element ? elements[0] : element;
        element = elements.filter((each) => each.parent === parent)[index] ?? element;
      }
      section.faults.push({ reason: shortened(message, element.namespaceUri), element, context: context.key });
    }
    section.faults.sort((a, b) => a.element.offset - b.element.offset);
  }
}

/** Shortens a message of libxml2 by leaving out the element's own namespace, unless the namespace may be the error. */
export function shortened(message: string, uri: string): string {
  const isAboutNamespace = message.includes("global") || /Expected is.*[(,] \w/.test(message);
  return printable((isAboutNamespace ? message : message.replaceAll(`{${uri}}`, "")).replace(/\.$/, ""));
}
