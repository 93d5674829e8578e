// For `--xsd`: validates the range of a segment after the consumers have read it.

import type { Locate } from "../../errors/origin.js";
import type { ChunkSource } from "../../input/source.js";
import type { Plan } from "../../plan/plan.js";
import { Batches } from "../../validation/batches.js";
import { Contexts, hintsOf, nameOf } from "../../validation/contexts.js";
import { Declarations } from "../../validation/declarations.js";
import { RelaxedSchema } from "../../validation/occurrences.js";
import { EVENTS, type ValidityReport } from "../../validation/report.js";
import type { SchemaFiles } from "../../validation/schema-tree.js";
import {
  type InputRange,
  NeedsRewriting,
  type Section,
  SectionReader,
  type StructureEvent,
} from "../../validation/sections.js";
import { type Element, lineageOf } from "../../xml/model/nodes.js";
import { bytesOf } from "../chunk/source-bytes.js";
import type { Skip } from "./skips.js";

const MARKUP = /<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>|<(\/?)(?:[^>"']+|"[^"]*"|'[^']*')*>/gs;

/** Whether a record is invalid under every declaration that its parent's first declaration allows for it. */
function isInvalidAnywhere({ element, faults }: Section, contexts: Contexts): boolean {
  if (faults.length === 0) return false;
  const all = contexts.of(element);
  return all.every(({ parent, key }) => parent !== all[0].parent || faults.some(({ context }) => context === key));
}

export class Validation {
  private readonly sectionReader: SectionReader;
  /** The last input that had to be serialised again for the validator. Its later segments probably need that too. */
  private rewritten: string | undefined;

  private constructor(
    private readonly plan: Plan,
    private readonly declarations: Declarations,
    private readonly schema: RelaxedSchema,
  ) {
    this.sectionReader = new SectionReader(plan.settings);
  }

  static async of(plan: Plan): Promise<Validation> {
    const declarations = new Declarations(plan.spec.xsd as SchemaFiles);
    return new Validation(plan, declarations, await RelaxedSchema.of(declarations));
  }

  /** With `--on-error skip`, `invalid` has the ranges of the invalid records. Otherwise it is empty. */
  validate(span: InputRange & { source: ChunkSource }): { events: StructureEvent[]; invalid: Skip[] } {
    const { source } = span;
    const rewrites = this.rewritten === source.name;
    try {
      const events = this.sectionReader.read(span, rewrites);
      return { events, invalid: this.findInvalid(events, span, rewrites) };
    } catch (error) {
      if (!(error instanceof NeedsRewriting)) throw error;
      this.rewritten = source.name;
      return this.validate(span);
    }
  }

  /** Returns the end of the well-formed element that starts at `offset`. */
  endOf(source: ChunkSource, offset: number): number {
    for (let size = 4096; ; size *= 4) {
      let depth = 0;
      const text = bytesOf(source, offset, offset + size).toString("latin1");
      for (const { 0: tag, 1: slash, index } of text.matchAll(MARKUP)) {
        if (slash === undefined) continue;
        // This is a comment or the like that does not end within `text`, so more bytes are needed.
        if (/^<[!?]/.test(tag)) break;
        depth += slash ? -1 : Number(!tag.endsWith("/>"));
        if (depth === 0) return offset + index + tag.length;
      }
      if (offset + size >= source.end) return source.end;
    }
  }

  placed(events: readonly StructureEvent[], locate: Locate): ValidityReport {
    const pieces = events.flatMap(({ section }) => section ?? []);
    const indexes = new Map<string, number>();
    const names: ValidityReport["names"] = [];
    const elements: number[] = [];
    let last: { element: Element; index: number } | undefined;
    const indexOf = (element: Element): number => {
      const { qname, scope, hints } = last?.element ?? {};
      if (last && qname === element.qname && scope === element.scope && hints === element.hints) return last.index;
      const name = { written: element.name, expanded: nameOf(element), ...hintsOf(element) };
      const key = `${name.written} ${name.expanded} ${name.type} ${name.isNil}`;
      if (!indexes.has(key)) indexes.set(key, names.push(name) - 1);
      last = { element, index: indexes.get(key) as number };
      return last.index;
    };
    const offsets = pieces.map(({ element }) => element.lastingOffset);
    locate(offsets).forEach(({ lines, columns }, i) => {
      elements.push(indexOf(pieces[i].element), offsets[i], lines, columns);
    });
    const found = pieces.flatMap(({ faults }, index) => faults.map((fault) => ({ ...fault, index })));
    const faults = locate(found.map(({ element }) => element.lastingOffset)).map((extent, i) => {
      const { reason, element, index, context } = found[i];
      return { ...extent, offset: element.lastingOffset, element: index, reason, path: element.path, context };
    });
    return { events: events.map(({ kind }) => EVENTS.indexOf(kind)), names, elements, faults };
  }

  private findInvalid(
    events: readonly StructureEvent[],
    span: InputRange & { source: ChunkSource },
    rewrites: boolean,
  ): Skip[] {
    const { source, depth } = span;
    const elementsOf = (section: Section): Element[] =>
      (rewrites ? section : this.readWholeRecord(section, span)).elements;
    const contexts = new Contexts(this.declarations, depth);
    // An element that may have several declarations is validated once for each, in separate series of batches.
    const series: Batches[] = [];
    const misplaced = new Set<Section>();
    for (const { section } of events) {
      if (!section) continue;
      let isPlaced = false;
      for (const [index, context] of contexts.of(section.element).entries()) {
        series[index] ??= new Batches({ schema: this.schema, source, depth, rewrites, elementsOf });
        if (series[index].add(section, context)) isPlaced = true;
      }
      if (!isPlaced && contexts.ofParent(section.element.parent as Element)[0]?.content) misplaced.add(section);
    }
    for (const batches of series) batches.flush();
    if (this.plan.spec.pipeline.read?.onError !== "skip") return [];
    return events.flatMap(({ kind, section }): Skip | [] => {
      if (kind !== "record" || !(misplaced.has(section) || isInvalidAnywhere(section, contexts))) return [];
      // A record that comes from an entity has no bytes of its own that could be skipped.
      if (bytesOf(source, section.start, section.start + 1)[0] !== 0x3c) return [];
      const { reason, element } = section.faults[0] ?? {
        reason: `the schema has no place for <${section.element.name}> here`,
        element: section.element,
      };
      const start =
        depth === 1 && !this.plan.settings.fragments ? (section.element.parent as Element).offset : section.start;
      return {
        start,
        end: this.endOf(source, section.start),
        fault: { code: "value", reason, offset: element.offset, path: element.path },
      };
    });
  }

  /** Reads one record with all its elements. */
  private readWholeRecord({ element, start, prolog }: Section, span: InputRange): Section {
    const open = lineageOf(element.parent).map(({ name, declarations, offset }) => ({
      name,
      offset,
      marks: null,
      attributes: [...declarations].flatMap(([prefix, uri]) => [prefix === "" ? "xmlns" : `xmlns:${prefix}`, uri]),
    }));
    const context = { prolog, open, within: 0, expanded: 0 };
    return this.sectionReader.read({ ...span, offset: start, context, stop: start + 1, skips: [] }, true, true)[0]
      .section as Section;
  }
}
