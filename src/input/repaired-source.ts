// An input as `--repair` reads it, with the Repairer's edits applied. Offsets up to the start of the chunk are those of
// the original input. Later offsets count repaired bytes, and `original` converts them back.

import { type Extent, lastAtOrBefore } from "../errors/position.js";
import type { Charset } from "../xml/model/characters.js";
import type { Context } from "../xml/model/context.js";
import { NeedsMoreInput } from "../xml/model/source.js";
import { type Edit, Repairer } from "../xml/repair/repairer.js";
import { IN_TEXT } from "../xml/scanner/layout.js";
import { isMisdeclared } from "./encodings/encodings.js";
import { ChunkSource } from "./source.js";

/** Up to this length, a loop copies faster than a call of `set`. */
const MAX_LOOP_COPY = 16;

export class RepairedSource extends ChunkSource {
  private readonly repairer: Repairer;
  private readonly edits: readonly Edit[];
  /** For each edit, its index in the repaired bytes. */
  private starts: number[] = [];
  /** For each edit, the columns that it and the earlier edits on its line have added, and where that line ends. */
  private lines: { added: number; end: number }[] = [];

  /** Repairs the bytes from `from` to about `to`. `context` is the reader's context at `from`. */
  constructor(
    stored: ChunkSource,
    private readonly from: number,
    to: number,
    context: Context,
    maxLength: number,
  ) {
    super(stored.spec, stored.dtd, stored.run, stored.dtdFiles);
    const end = Math.min(to, stored.end);
    const isLast = stored.complete && end === stored.end;
    const isTranscoded = stored.spec.encoding.transcodeFrom !== null;
    this.repairer = new Repairer(end - from, {
      isLast,
      isTranscoded,
      maxLength,
      charsetOf: (label) => stored.charset(label),
      isMisdeclared: (label) => isMisdeclared(stored.spec.encoding, label),
    });
    stored.read(this.repairer.data, from);
    this.edits = this.repairer.edits;
    this.complete = isLast;
    this.repairFrom(0, context.within, stored.charset(context.prolog?.encoding ?? null));
    if (this.end === from && !isLast) throw new NeedsMoreInput();
  }

  get isChanged(): boolean {
    return this.edits.length > 0;
  }

  override beforeCut(offset: number): number {
    const index = offset - this.from;
    const i = lastAtOrBefore(this.starts.length, (each) => this.starts[each], index);
    if (!(this.starts[i] <= index)) return this.from + index;
    const { at, length, bytes } = this.edits[i];
    const past = index - this.starts[i] - bytes.length;
    return this.from + at + (past >= 0 ? length + past : 0);
  }

  override own(original: number): number {
    const index = original - this.from;
    const i = this.editBefore(index);
    if (i < 0) return original;
    const { at, length, bytes } = this.edits[i];
    return this.from + this.starts[i] + Math.max(bytes.length + index - at - length, 0);
  }

  override originalExtent(extent: Extent, original: number): Extent {
    const index = original - this.from;
    const i = this.editBefore(index);
    const line = i < 0 || extent.lines < 0 ? undefined : this.lineOf(i);
    return line && index <= line.end ? { lines: extent.lines, columns: extent.columns - line.added } : extent;
  }

  /** Yields the kind and offset of each edit that starts in a range. All offsets count repaired bytes. */
  override *repairs(start: number, end: number): Generator<[kind: string, offset: number]> {
    const { starts, edits, from } = this;
    for (let i = lastAtOrBefore(starts.length, (each) => starts[each], start - from); from + starts[i] < end; i++)
      if (from + starts[i] >= start) yield [edits[i].kind, from + starts[i]];
  }

  /** A skipped record may have left a comment or CDATA section open. The bytes after it must then be repaired anew. */
  override resumeAt(offset: number): boolean {
    const index = this.original(offset) - this.from;
    if (!this.repairer.isQuoted(index) || this.isCut) return false;
    this.repairFrom(index, IN_TEXT, this.repairer.charsetAt(index));
    return true;
  }

  protected override readStored(target: Buffer, offset: number): void {
    const { starts, edits } = this;
    const { data } = this.repairer;
    const first = offset - this.from;
    const last = first + target.length;
    const put = (bytes: Uint8Array, from: number, to: number, index: number): void => {
      const [start, end] = [from + Math.max(first - index, 0), Math.min(to, from + last - index)];
      if (end - start > MAX_LOOP_COPY) target.set(bytes.subarray(start, end), index - from - first + start);
      else for (let at = start; at < end; at++) target[index - from - first + at] = bytes[at];
    };
    let i = lastAtOrBefore(starts.length, (each) => starts[each], first);
    if (i === 0) put(data, 0, edits[0]?.at ?? data.length, 0);
    for (; starts[i] < last; i++) {
      const { at, length, bytes } = edits[i];
      put(bytes, 0, bytes.length, starts[i]);
      put(data, at + length, edits[i + 1]?.at ?? data.length, starts[i] + bytes.length);
    }
  }

  private repairFrom(index: number, within: number, charset: Charset): void {
    const end = this.repairer.findEdits(index, within, charset);
    let growth = 0;
    this.starts = this.edits.map(({ at, length, bytes }) => {
      growth += bytes.length - length;
      return at + growth - (bytes.length - length);
    });
    this.lines = [];
    this.end = this.from + end + growth;
  }

  /** Returns the last edit that starts before an index of the original bytes, or -1. */
  private editBefore(index: number): number {
    const i = lastAtOrBefore(this.edits.length, (each) => this.edits[each].at, index - 1);
    return this.edits[i]?.at < index ? i : -1;
  }

  private lineOf(edit: number): { added: number; end: number } {
    const { lines, edits } = this;
    const { data } = this.repairer;
    while (lines.length <= edit) {
      const { at, widens } = edits[lines.length];
      const last = lines.at(-1);
      if (last && at < last.end) lines.push({ added: last.added + widens, end: last.end });
      else {
        const feed = data.indexOf(10, at) + 1 || data.length + 1;
        const carriage = data.subarray(at, feed).indexOf(13);
        lines.push({ added: widens, end: carriage >= 0 ? at + carriage : feed - 1 });
      }
    }
    return lines[edit];
  }
}
