// For `--on-error skip`: which bytes an error costs. The answer depends on the input alone, and never on the cuts.
import { constants } from "node:buffer";
import { SluiceError } from "../../errors/errors.js";
import type { RecordShape } from "../../protocol/messages.js";
import { bytewise, type Charset } from "../../xml/model/characters.js";
import type { Element } from "../../xml/model/nodes.js";
import { type Source, Starved } from "../../xml/model/source.js";
import type { Range } from "../../xml/reader/reader.js";
import { tagEnd } from "../../xml/reader/scan-limit.js";
import { skim } from "../../xml/reader/skim.js";

/** A record with another of its name inside it must end within this many bytes, or it has lost its end tag. */
const REACH = 4 << 20;
/** The same for a record that is known to be bad, where the sample had no such nesting. */
const SHORT_REACH = 16 << 10;
/** A record that is open for this long is looked at, so that a lost end tag does not cost the rest of the input. */
export const LONG_RECORD = 1 << 20;

const LOOK_BACK = 4096;

const CLOSERS: Record<string, string> = { "<!--": "-->", "<![CDATA[": "]]>", "<?": "?>" };
const SKIPPABLE = new Set([
  "syntax",
  "truncated",
  "namespace",
  "entity",
  "encoding",
  "limit",
  "value",
  "constraint",
  "dtd",
]);

export function bytesOf(source: Source, start: number, end: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(Math.max(Math.min(end, source.end) - start, 0));
  source.read(bytes, start);
  return bytes;
}

/** The offset of the last "<" before `offset`, and not before `floor`. */
export function lessBefore(source: Source, offset: number, floor: number): number | undefined {
  for (let end = offset; end > floor; end -= LOOK_BACK) {
    const start = Math.max(end - LOOK_BACK, floor);
    const less = bytesOf(source, start, end).lastIndexOf(0x3c);
    if (less >= 0) return start + less;
  }
  return undefined;
}

export function lostEndTag(record: Element): SluiceError {
  return new SluiceError("syntax", `the record <${record.name}> has no end tag`, {
    offset: record.offset,
    path: record.path,
  });
}

export class Damage {
  private readonly names: Set<string>;

  constructor(
    private readonly source: Source,
    private readonly shape: RecordShape,
    private readonly largest: number,
    private readonly charset: () => Charset,
  ) {
    this.names = new Set(shape.names);
  }

  /**
   * `open` is the document and the elements around the error, and `floor` is where reading began. Returns `undefined`
   * when the error is not one of a single record.
   */
  assess(
    error: SluiceError,
    open: readonly Element[],
    floor: number,
    asDocument: boolean,
  ): (Range & { error: SluiceError }) | undefined {
    const { depth } = this.shape;
    const { offset } = error;
    if (offset === undefined || !SKIPPABLE.has(error.code) || open.length < depth) return undefined;
    const record = open[depth] as Element | undefined;
    // A bad attribute or text of an element around the records is no junk between them.
    if (!record && depth > 1 && offset === open[depth - 1].offset) return undefined;
    const start = asDocument ? open[0].offset : (record?.offset ?? this.tokenStart(offset, floor));
    if (start < floor) return undefined;
    const end = asDocument ? this.nextDocument(start) : this.endOf(start, open[depth - 1], offset);
    if (end === undefined || end <= start || (error.code === "truncated" && end >= this.source.end)) return undefined;
    // The parser took the records that follow for children, and so failed far from the cause.
    return { start, end, error: record && offset >= end ? lostEndTag(record) : error };
  }

  /** Whether another of its name starts inside a record, and it does not end within REACH. */
  hasLostEnd({ name, offset }: Element): boolean {
    const { source } = this;
    if (offset + REACH > source.end && !source.complete) throw new Starved();
    const text = bytesOf(source, offset, offset + REACH).toString("latin1");
    const own = bytewise(name, this.charset()).replaceAll(".", "\\.");
    const token = new RegExp(
      `<!--|<!\\[CDATA\\[|<\\?|</${own}[\\s>]|<${own}(?=[\\s>])(?:[^<>"']|"[^<"]*"|'[^<']*'){0,4096}?(?<!/)>`,
      "g",
    );
    let depth = 0;
    let nested = false;
    for (let match = token.exec(text); match !== null; match = token.exec(text)) {
      const close = CLOSERS[match[0]];
      if (close !== undefined) token.lastIndex = text.indexOf(close, token.lastIndex) + 1 || text.length;
      else if (match[0][1] !== "/") nested = ++depth > 1 || nested;
      else if (--depth <= 0) return false;
    }
    return nested;
  }

  /** The start of the tag that `offset` is in, or else `offset`. */
  private tokenStart(offset: number, floor: number): number {
    const less = lessBefore(this.source, offset, floor);
    return less !== undefined && tagEnd(bytesOf(this.source, less, offset), 0) === undefined ? less : offset;
  }

  private nextDocument(start: number): number | undefined {
    return this.search(start, (data, whole) => {
      const found = data
        .toString("latin1")
        .slice(1)
        .search(/<\?xml\s/);
      return found >= 0 ? start + 1 + found : whole ? start + data.length : undefined;
    });
  }

  /** Where reading goes on: after the record's own end tag, or else at the next record or the parent's end tag. */
  private endOf(start: number, parent: Element, errorAt: number): number | undefined {
    const parentName = bytewise(parent.name, this.charset());
    return this.search(start, (data, whole) => {
      let own: string | undefined;
      let depth = 0;
      let parents = 0;
      let next: number | undefined;
      for (const { kind, name, at, end } of skim(data)) {
        if (kind === "open" && !whole && data.length < REACH) return undefined;
        if (next !== undefined && at > (this.shape.nested ? REACH : next + SHORT_REACH)) return start + next;
        const opens = kind === "start" || kind === "empty";
        if (at === 0) {
          if (opens) own = name;
          if (kind === "start") depth++;
          else if (kind === "empty" && errorAt < start + end) return start + end;
        } else if (opens) {
          if (name === own || this.names.has(name)) {
            if (depth === 0 || (!this.shape.nested && errorAt <= start + at)) return start + at;
            next ??= at;
          }
          if (kind === "start" && name === own) depth++;
          else if (kind === "start" && name === parentName) parents++;
        } else if (kind === "end" && name === own && depth > 0) {
          if (--depth === 0) return start + end;
        } else if (kind === "end" && name === parentName && parents-- === 0) return start + (next ?? at);
      }
      if (next !== undefined && (whole || data.length > REACH)) return start + next;
      return whole && parent.parent === null ? start + data.length : undefined;
    });
  }

  /** Gives `look` more and more bytes from `start` until it has an answer. */
  private search<T>(start: number, look: (data: Buffer, whole: boolean) => T | undefined): T | undefined {
    const { source } = this;
    // Each look makes a string of its bytes.
    const longest = constants.MAX_STRING_LENGTH;
    for (let size = 4096; ; size = Math.min(size * 4, longest)) {
      const atEnd = start + size >= source.end;
      const answer = look(bytesOf(source, start, start + size), atEnd && source.complete);
      if (answer !== undefined) return answer;
      if (atEnd && !source.complete) throw new Starved();
      if (atEnd || size === longest || size > Math.max(this.largest, REACH)) return undefined;
    }
  }
}
