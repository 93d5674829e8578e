// Finds the edits that repair a range of bytes. It tracks comments, CDATA and instructions, but not element nesting.

import { isUtf8 } from "node:buffer";
import { SluiceError } from "../../errors/errors.js";
import { wasmModule } from "../../package/wasm.js";
import type { Charset } from "../model/characters.js";
import { doctypeLength } from "../reader/prolog.js";
import { tagEnd } from "../reader/scan-limit.js";
import { IN_COMMENT, IN_TEXT } from "../scanner/layout.js";
import { CONSTRUCTS } from "../scanner/scanner-errors.js";
import {
  cesuCharacter,
  isBareAmpersand,
  isStrayLess,
  LOOK_AHEAD,
  NON_ASCII,
  REPAIRS,
  referredPair,
  strayCharacter,
} from "./faults.js";

export interface Edit {
  /** The index and the length of the bytes to replace. */
  at: number;
  length: number;
  bytes: Uint8Array;
  kind: string;
  /** The number of columns that the edit adds to its line. */
  widens: number;
}

export interface RepairOptions {
  /** The range ends at the end of the input. */
  isLast: boolean;
  /** The bytes were transcoded to UTF-8, so an invalid byte is not a stray windows-1252 character. */
  isTranscoded: boolean;
  /** A comment, CDATA section or instruction that is longer than this is taken to have lost its end. */
  maxLength: number;
  charsetOf(label: string | null): Charset;
  /** Whether the bytes prove that the document is not in this encoding. */
  isMisdeclared(label: string): boolean;
}

const [AMPERSAND, LESS] = [0x26, 0x3c];
const ESCAPED = {
  ampersand: Buffer.from("&amp;"),
  less: Buffer.from("&lt;"),
  brackets: Buffer.from("]]&gt;"),
  hyphens: Buffer.from("- "),
};
const PAGE = 65536;
const PADDING = 256;
const BLOCK = 4096;
/** The WebAssembly instance is reused, unless its memory has grown past this size. */
const MAX_KEPT = 80 << 20;

let kept: { memory: WebAssembly.Memory; nextSuspect(from: number, to: number): number } | undefined;

/** The Repairers of a thread share one memory, so `data` is valid only until the next Repairer is made. */
export class Repairer {
  /** The caller fills this with the bytes to repair, and then calls `findEdits`. */
  readonly data: Buffer;
  /** The edits, in order of `at`. */
  readonly edits: Edit[] = [];
  /** The ranges of the comments, CDATA sections, instructions and DOCTYPEs found so far. */
  private readonly quoted: [start: number, end: number][] = [];
  /** Each charset, with the index from which it applies. */
  private readonly charsets: [start: number, charset: Charset][] = [];
  private readonly nextSuspect: (from: number, to: number) => number;

  constructor(
    size: number,
    private readonly options: RepairOptions,
  ) {
    const kernel = kept ?? (new WebAssembly.Instance(wasmModule("suspects")).exports as NonNullable<typeof kept>);
    const missing = size + PADDING - kernel.memory.buffer.byteLength;
    if (missing > 0) kernel.memory.grow(Math.ceil(missing / PAGE));
    kept = size <= MAX_KEPT ? kernel : undefined;
    this.nextSuspect = kernel.nextSuspect;
    this.data = Buffer.from(kernel.memory.buffer, 0, size + PADDING)
      .fill(0, size)
      .subarray(0, size);
  }

  /** Whether an index lies inside one of the `quoted` ranges. */
  isQuoted(index: number): boolean {
    return this.quoted.some(([start, end]) => start < index && index < end);
  }

  charsetAt(index: number): Charset {
    return (this.charsets.findLast(([start]) => start <= index) ?? this.charsets[0])[1];
  }

  /** Finds the edits from `start` on, replacing earlier ones. Returns how far it got: the end of the data, or a "<". */
  findEdits(start: number, within: number, charset: Charset): number {
    const { data, edits, quoted, charsets } = this;
    while (edits.length > 0 && edits[edits.length - 1].at >= start) edits.pop();
    while (quoted.length > 0 && quoted[quoted.length - 1][1] > start) quoted.pop();
    while (charsets.length > 0 && charsets[charsets.length - 1][0] >= start) charsets.pop();
    const first = charsets.push([start, charset]) - 1;
    const limit = this.options.isLast ? data.length : data.lastIndexOf(LESS, Math.max(data.length - LOOK_AHEAD, 0));
    const end = this.repairMarkup(start, within, Math.max(limit, start));
    const before = edits.length;
    for (let i = first; i < charsets.length; i++)
      if (charsets[i][1] === null && !this.options.isTranscoded)
        this.repairBytes(charsets[i][0], Math.min(charsets[i + 1]?.[0] ?? end, end));
    if (edits.length > before) edits.sort((a, b) => a.at - b.at);
    return end;
  }

  private repairMarkup(start: number, within: number, limit: number): number {
    const { data } = this;
    let at = within === IN_TEXT ? start : this.pastConstruct(start, start, within);
    if (at < 0) return start;
    for (at = this.nextSuspect(at, limit); at < limit; at = this.nextSuspect(at, limit)) {
      const next =
        data[at] === LESS ? this.atLess(at) : data[at] === AMPERSAND ? this.atAmpersand(at) : this.atBrackets(at);
      if (next < 0 || next > limit) {
        while (this.edits.length > 0 && this.edits[this.edits.length - 1].at >= at) this.edits.pop();
        return at;
      }
      at = next;
    }
    while (this.edits.length > 0 && this.edits[this.edits.length - 1].at >= limit) this.edits.pop();
    return this.isQuoted(limit) ? start : limit;
  }

  private get charset(): Charset {
    return this.charsets[this.charsets.length - 1][1];
  }

  private escape(at: number, length: number, kind: keyof typeof ESCAPED): number {
    const bytes = ESCAPED[kind];
    this.edits.push({ at, length, bytes, kind: REPAIRS[kind], widens: bytes.length - length });
    return at + length;
  }

  private atAmpersand(at: number): number {
    const pair = this.data[at + 1] === 0x23 ? referredPair(this.data, at) : undefined;
    if (!pair) return isBareAmpersand(this.data, at, this.charset) ? this.escape(at, 1, "ampersand") : at + 1;
    const bytes = Buffer.from(`&#${String(pair.code).padStart(pair.length - 3, "0")};`);
    this.edits.push({ at, length: pair.length, bytes, kind: REPAIRS.pair, widens: 0 });
    return at + pair.length;
  }

  /** Escapes "]]>" in text. In an attribute value it is allowed. */
  private atBrackets(at: number): number {
    const { data, charset } = this;
    let tag = data.lastIndexOf(LESS, at);
    while (tag > 0 && isStrayLess(data, tag, charset)) tag = data.lastIndexOf(LESS, tag - 1);
    const isInTag = tag >= 0 && !this.isQuoted(tag + 1) && tagEnd(data.subarray(0, at), tag) === undefined;
    return isInTag ? at + 3 : this.escape(at, 3, "brackets");
  }

  /** Returns the index at which to continue, or -1 if that lies past the end of the data. */
  private atLess(at: number): number {
    const { data } = this;
    if (isStrayLess(data, at, this.charset)) return this.escape(at, 1, "less");
    if (data[at + 1] !== 0x21 && data[at + 1] !== 0x3f) return at + 1;
    const head = data.toString("latin1", at, at + 9);
    if (head.toUpperCase() === "<!DOCTYPE") return this.pastDoctype(at);
    if (/^<\?xml\s/.test(head)) this.declare(at);
    const construct = CONSTRUCTS.findIndex(
      ({ open }, index) => index !== IN_TEXT && head.startsWith(open.replace(/\w+ $/, "")),
    );
    return construct < 0 ? at + 1 : this.pastConstruct(at, at + (construct === IN_COMMENT ? 4 : 2), construct);
  }

  private declare(at: number): void {
    const text = this.data.toString("latin1", at, at + 200);
    const [, before, attribute, declared] = /^([^>]*?)(encoding\s*=\s*["']([\w.-]+)["'])/.exec(text) ?? [];
    let label: string | null = declared ?? null;
    if (label !== null && this.options.isMisdeclared(label)) {
      // Without this attribute the encoding is detected. Spaces replace it, so that no line or column moves.
      const bytes = Buffer.from(attribute.replace(/\S/g, " "), "latin1");
      this.edits.push({ at: at + before.length, length: bytes.length, bytes, kind: REPAIRS.encoding, widens: 0 });
      label = null;
    }
    try {
      this.charsets.push([at, this.options.charsetOf(label)]);
    } catch (error) {
      // The reader will report the unknown encoding when it gets there.
      if (!(error instanceof SluiceError)) throw error;
    }
  }

  private pastDoctype(at: number): number {
    for (let size = 1024; ; size *= 8) {
      let length: number | undefined;
      try {
        length = doctypeLength(this.data.toString("latin1", at, at + size));
      } catch {
        return at + 1;
      }
      if (length !== undefined) return this.quoted[this.quoted.push([at, at + length]) - 1][1];
      if (at + size >= this.data.length) return this.unended(at, at + 1);
    }
  }

  /** Returns the end of the comment, CDATA section or instruction whose content starts at `from`. */
  private pastConstruct(start: number, from: number, construct: number): number {
    const { data } = this;
    const { close } = CONSTRUCTS[construct];
    const end = data.indexOf(close, from, "latin1");
    if (end < 0) return this.unended(start, from);
    if (construct === IN_COMMENT && data.indexOf("--", from, "latin1") < end) {
      // If another comment starts inside it, this comment has probably lost its end, and what follows are records.
      if (data.subarray(from, end).includes("<!--", 0, "latin1")) return from;
      for (let at = data.indexOf("--", from, "latin1"); at < end; at = data.indexOf("--", at + 1, "latin1"))
        this.escape(at, 1, "hyphens");
    }
    return this.quoted[this.quoted.push([start, end + close.length]) - 1][1];
  }

  private unended(start: number, from: number): number {
    return this.options.isLast || this.data.length - start > this.options.maxLength ? from : -1;
  }

  /** Repairs invalid UTF-8. Large blocks are checked first, and only the invalid ones are examined closely. */
  private repairBytes(start: number, end: number, step: number = 64 * BLOCK): void {
    const { data } = this;
    for (let from = start; from < end; ) {
      let to = Math.min(from + step, end);
      while (to < end && data[to] >= 0x80) to++;
      const isSound = isUtf8(data.subarray(from, to));
      if (!isSound && step > BLOCK) this.repairBytes(from, to, BLOCK);
      else if (!isSound) {
        for (const { index, 1: pair, 3: stray } of data.toString("latin1", from, to).matchAll(NON_ASCII)) {
          const at = from + index;
          if (!pair && !stray) continue;
          const bytes = pair ? Buffer.from(cesuCharacter(data, at)) : STRAYS[data[at] - 0x80];
          this.edits.push({ at, length: pair ? 6 : 1, bytes, kind: pair ? REPAIRS.pair : REPAIRS.byte, widens: 0 });
        }
      }
      from = to;
    }
  }
}

const STRAYS = Array.from({ length: 128 }, (_, i) => Buffer.from(strayCharacter(0x80 + i)));
