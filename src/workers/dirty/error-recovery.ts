// Error recovery for `--on-error skip`: decides which bytes to drop for an error. The answer depends only on the input,
// never on where the chunks were cut. "The sample" is the start of the input, from which the RecordShape was learnt.

import { fromFault, isAboutData, SluiceError, toFault } from "../../errors/errors.js";
import { bytewise, type Charset } from "../../xml/model/characters.js";
import type { Element } from "../../xml/model/nodes.js";
import type { ReadSettings } from "../../xml/model/settings.js";
import { NeedsMoreInput, type Source } from "../../xml/model/source.js";
import type { RecordShape } from "../../xml/probe/probe.js";
import type { Range } from "../../xml/reader/reader.js";
import { tagEnd } from "../../xml/reader/scan-limit.js";
import { bytesOf, lessBefore } from "../chunk/source-bytes.js";
import { type IndexedTag, REACH, TagIndex } from "../chunk/tag-index.js";
import { startOfUnopenedRecord } from "../chunk/unopened-record.js";

/** If records do not nest in the sample, a bad record must end within this many bytes of a record that starts in it. */
const SHORT_REACH = 16 << 10;
/** After a damaged record, this many elements with one unknown name are taken to be a new kind of record. */
const MIN_NEW_KIND_COUNT = 8;
const STEP = 1 << 20;

/** The range to drop for an error, and the error to report for it. */
export interface Loss extends Range {
  error: SluiceError;
  /** The input ends before the bad record does, so this is a case for `--allow-truncated`. */
  isCutOff?: boolean;
}

export class ErrorRecovery {
  private readonly names: Set<string>;
  private readonly inner: Set<string>;
  private index: TagIndex | undefined;

  constructor(
    private readonly source: Source,
    private readonly shape: RecordShape,
    private readonly settings: ReadSettings & { allowTruncated: boolean },
    private readonly charset: () => Charset,
  ) {
    this.names = new Set(shape.names);
    this.inner = new Set(shape.inner);
  }

  /** Call this when the bytes of the source have changed. */
  forget(): void {
    this.index = undefined;
  }

  /** Whether the sample had this name only inside records. No chunk is cut before such an element. */
  readonly isField = (name: string): boolean => this.inner.has(name) && !this.names.has(name);

  /**
   * Returns the range to drop for an error, or `undefined` if dropping one record cannot get past it. `open` is the
   * document and the elements around the error, and `depth` is the depth of the element to drop. The range never starts
   * before `floors.reading`, or before `floors.junk` if the error lies between records.
   */
  assess(
    error: SluiceError,
    open: readonly Element[],
    floors: { reading: number; junk: number },
    depth: number,
  ): Loss | undefined {
    const { shape, source } = this;
    const { offset } = error;
    if (offset === undefined || !isAboutData(error) || open.length < depth) return undefined;
    const record = open[depth] as Element | undefined;
    // An error in an element that encloses the records cannot be skipped as if it lay between them.
    if (!record && depth > 1 && offset === open[depth - 1].offset) return undefined;
    const asDocument = depth === 1 && !this.settings.fragments;
    const token = asDocument ? open[0].offset : (record?.offset ?? this.tokenStart(offset, floors.junk));
    if (token < floors.reading) return undefined;
    const end = asDocument
      ? this.nextDocument(token)
      : this.endOf(token, open[depth - 1], offset, depth === shape.depth);
    const isNearEnd = source.complete && source.end <= token + Math.max(this.settings.limits.recordSize, REACH);
    if (end === undefined && isNearEnd && this.settings.allowTruncated)
      return { start: token, end: source.end, error, isCutOff: true };
    if (end === undefined || end <= token || (error.code === "truncated" && end >= source.end)) return undefined;
    const isStray = !record && !asDocument && bytesOf(source, token, token + 2).toString("latin1") === "</";
    const start = isStray ? startOfUnopenedRecord(source, token, floors.junk, this.isField) : token;
    // If the error lies past the record's end, the parser took later records for its content. The real cause is named.
    return {
      start,
      end,
      error: record && offset >= end ? unended(record, asDocument ? undefined : this.openIn(token, end)) : error,
    };
  }

  /**
   * Returns an error if the next record has started inside `record`, and `record` does not end within REACH. The parser
   * would find that too, but only after reading all the rest of the input as this record's content.
   */
  lostEnd(record: Element, reached: number): SluiceError | undefined {
    const { index, first } = this.indexAt(record.offset);
    const limit = record.offset + REACH;
    const own = index.get(first, limit);
    if (own?.at !== record.offset) return undefined;
    const close = index.closeOf(own, limit);
    let inOpenConstruct = false;
    for (let i = first + 1, tag = index.get(i, limit); tag && tag.at < reached; tag = index.get(++i, limit)) {
      inOpenConstruct ||= tag.kind === "open";
      if (tag === close && !inOpenConstruct) return undefined;
      if (!this.startsRecord(tag, own) || (close && tag.at < close.at)) continue;
      if (index.isDoubtful(own.at, close?.at ?? limit)) return undefined;
      return fromFault({ ...toFault(unended(record, undefined)), offset: Math.max(reached, close?.end ?? 0) });
    }
    return undefined;
  }

  /** Whether a tag is likely the start of a record, by its name or else by its indentation. */
  private startsRecord({ kind, name, indent }: IndexedTag, own: IndexedTag | undefined): boolean {
    if (kind !== "start" && kind !== "empty") return false;
    const aligned = indent !== null && this.shape.indents.includes(indent);
    if (!this.names.has(name) && name !== own?.name) return aligned && !this.inner.has(name);
    return aligned || !this.inner.has(name) || this.shape.indents.length === 0;
  }

  /** Returns where reading resumes: after the record's end tag, or else at the next record or the parent's end tag. */
  private endOf(start: number, parent: Element, errorAt: number, atRecordDepth: boolean): number | undefined {
    const parentName = bytewise(parent.name, this.charset());
    const { index, first } = this.indexAt(start);
    const limit = start + Math.max(this.settings.limits.recordSize, REACH);
    const head = index.get(first, limit);
    const own = head?.at === start && (head.kind === "start" || head.kind === "empty") ? head : undefined;
    if (own?.kind === "empty" && errorAt < own.end) return own.end;
    const unknown = new Map<string, { first: number; count: number }>();
    const newKind = (): number | undefined =>
      [...unknown.values()].find(({ count }) => count >= MIN_NEW_KIND_COUNT)?.first;

    for (let i = head?.at === start ? first + 1 : first, tag = index.get(i, limit); tag; tag = index.get(++i, limit)) {
      if (tag.kind === "end") {
        if (own && tag.partner === own) return tag.end;
        if (tag.name === parentName && (tag.partner?.at ?? -1) < start) return newKind() ?? tag.at;
      } else if (atRecordDepth ? this.startsRecord(tag, own) : tag.name === own?.name) {
        const nests = this.inner.has(tag.name);
        const aligned = atRecordDepth && tag.indent !== null && this.shape.indents.includes(tag.indent);
        const reach = nests ? start + REACH : tag.at + SHORT_REACH;
        const close = own?.kind === "start" && !(aligned && this.names.has(tag.name)) && index.closeOf(own, reach);
        // A surplus end tag in a later record may match this start tag by chance, so the nesting is checked.
        const ends =
          close && !index.endsBetween(parentName, start, close.at) && (nests || index.nestsBetween(tag, close));
        return ends ? close.end : tag.at;
      } else if (atRecordDepth && tag.name !== "" && !this.inner.has(tag.name)) {
        const seen = unknown.get(tag.name) ?? { first: tag.at, count: 0 };
        unknown.set(tag.name, { ...seen, count: seen.count + 1 });
      }
      if (tag.at > start + REACH && newKind() !== undefined && !(own && index.closeOf(own, tag.end))) return newKind();
    }
    const { source } = this;
    return newKind() ?? (parent.parent === null && source.complete && source.end <= limit ? source.end : undefined);
  }

  private indexAt(offset: number): { index: TagIndex; first: number } {
    const first = this.index?.find(offset);
    if (!this.index || first === undefined) this.index = new TagIndex(this.source, offset);
    return { index: this.index, first: first ?? 0 };
  }

  /** Describes the first comment, CDATA section, instruction or tag in the range that does not end. */
  private openIn(start: number, end: number): string | undefined {
    const { index, first } = this.indexAt(start);
    for (let i = first, tag = index.get(i, end); tag; tag = index.get(++i, end)) {
      if (tag.kind !== "open" && tag.kind !== "suspect") continue;
      const opening = bytesOf(this.source, tag.at, tag.at + 3).toString("latin1");
      return (
        { "<!-": "a comment", "<![": "a CDATA section" }[opening] ?? (opening[1] === "?" ? "an instruction" : "a tag")
      );
    }
    return undefined;
  }

  /** The start of the tag that `offset` is in, or else `offset`. */
  private tokenStart(offset: number, floor: number): number {
    const less = lessBefore(this.source, offset, floor);
    return less !== undefined && tagEnd(bytesOf(this.source, less, offset), 0) === undefined ? less : offset;
  }

  private nextDocument(start: number): number | undefined {
    const { source } = this;
    const limit = start + Math.max(this.settings.limits.recordSize, REACH);
    for (let from = start + 1, size = 4096; from < limit; from += size, size = Math.min(size * 4, STEP)) {
      const found = bytesOf(source, from, from + size + 5)
        .toString("latin1")
        .search(/<\?xml\s/);
      if (found >= 0) return from + found;
      if (from + size + 5 < source.end) continue;
      if (!source.complete) throw new NeedsMoreInput();
      return source.end;
    }
    return undefined;
  }
}

export function unended(record: Element, construct: string | undefined): SluiceError {
  const reason = construct
    ? `${construct} in the record <${record.name}> does not end`
    : `the record <${record.name}> has no end tag`;
  return new SluiceError("syntax", reason, { offset: record.offset, path: record.path });
}
