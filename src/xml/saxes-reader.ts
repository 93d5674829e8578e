// The reference reader. saxes knows no byte offsets and no DTD, so it is fed one token at a time.
import type { SaxesTagPlain } from "saxes";
import {
  characterBoundary,
  decode,
  encodedLength,
  firstUndecodable,
  nameLength,
  undecodableError,
} from "./characters.js";
import type { ContentReader } from "./content-reader.js";
import { SluiceError } from "./errors.js";
import type { EventBuilder } from "./events.js";
import { limitError } from "./limits.js";
import type { Name } from "./names.js";
import type { Element } from "./nodes.js";
import { createParser, type Parser, STATE_ENTITY, STATE_FIRST_OF_TAG, STATE_TEXT } from "./saxes-parser.js";
import { isStartTag } from "./scanner.js";
import { CONSTRUCTS, targetFault, truncatedError } from "./scanner-errors.js";
import type { Window } from "./window.js";

const PREDEFINED = new Set(["lt", "gt", "amp", "quot", "apos"]);
const LESS = 0x3c;
const GREATER = 0x3e;
const PIECE = 65536;
/** saxes takes any character after the "?" that follows a target. */
const UNENDED_TARGET = /^<\?([^ \t\r\n?]*)\?[^>]/;

export class SaxesReader implements ContentReader {
  private parser!: Parser;
  private readonly names = new Map<string, Name>();
  /** The offset of the token being read. */
  private token = 0;
  /** While the replacement text of an entity is read: the offset of the reference. */
  private reference: number | undefined;
  private replaying = false;
  private inNumericReference = false;

  constructor(
    private readonly window: Window,
    private readonly builder: EventBuilder,
  ) {}

  resume(within: number): void {
    this.names.clear();
    this.reference = undefined;
    this.inNumericReference = false;
    this.parser = this.createParser(0);
    this.replaying = true;
    for (const element of this.builder.open.slice(1)) this.parser.write(`<${element.name}>`);
    this.parser.write(CONSTRUCTS[within].open);
    this.replaying = false;
  }

  read(stop: number, floor: () => number): "closed" | "stopped" | "dry" {
    const { window, parser } = this;
    for (;;) {
      // Enough to tell what the next token is, and to hold a target with what follows it.
      const ahead = window.need(window.data[window.position + 1] === 0x3f ? 1024 : 16);
      const { data, position, charset, offset } = window;
      if (!ahead && !window.sealed) return "dry";
      if (position === data.length) {
        if (!window.final) return "dry";
        throw truncatedError(`before </${this.current.name}>`, offset);
      }
      if (data[position] === LESS && parser.state === STATE_TEXT) {
        const { depth } = this.current;
        if (offset >= stop && depth > 0 && depth <= floor() && isStartTag(data, position)) return "stopped";
        this.token = offset;
        if (data[position + 1] === 0x3f && window.length - position < 1024 && window.fill()) continue;
      }
      const end = this.pieceEnd(data, position);
      const good = firstUndecodable(data, position, end, charset);
      const wasInside = this.current.depth > 0 || parser.state !== STATE_TEXT || data[position] === LESS;
      this.write(parser, decode(data, position, good, charset));
      if (good < end) throw undecodableError(data.subarray(good), window.origin + good, charset);
      window.position = end;
      this.afterPiece();
      if (wasInside && this.current.depth === 0 && parser.state === STATE_TEXT) return "closed";
    }
  }

  get insideEntity(): boolean {
    return this.reference !== undefined;
  }

  settle(): void {}

  interruptible(): null {
    return null;
  }

  private get current(): Element {
    return this.builder.current as Element;
  }

  /** Up to the next "<". Where the root element may end, up to the next ">" as well. */
  private pieceEnd(data: Buffer, from: number): number {
    const piece = data.subarray(0, from + PIECE);
    let end = piece.indexOf(LESS, from + 1);
    if (end < 0) {
      const whole = this.window.charset !== null || (this.window.sealed && piece.length === data.length);
      end = whole ? piece.length : characterBoundary(data, from, piece.length);
    }
    if (this.current.depth > 1) return end;
    const close = piece.subarray(0, end).indexOf(GREATER, from);
    return close < 0 ? end : close + 1;
  }

  private write(parser: Parser, text: string): void {
    if (text.startsWith("<") && parser.state === STATE_ENTITY) this.refuse('"&" does not start a reference');
    if (text.startsWith("<?") && parser.state === STATE_TEXT && UNENDED_TARGET.test(text)) this.refuse(targetFault(""));
    parser.write(text);
  }

  /** saxes gathers a text of any size before it reports it. */
  private afterPiece(): void {
    const { parser, builder } = this;
    const inText =
      parser.state === STATE_TEXT || (parser.state === STATE_ENTITY && parser.entityReturnState === STATE_TEXT);
    const { projected } = this.current;
    if (inText) this.takeText(parser);
    else if (parser.state >= STATE_FIRST_OF_TAG) this.checkTagSize();
    else if (parser.state === STATE_ENTITY || projected.asides) builder.checkSize(parser.text.length);
    else parser.text = parser.text.slice(0, 1);
  }

  private checkTagSize(): void {
    const { limits } = this.builder.settings;
    if (this.window.offset - this.token > limits.recordSize) throw limitError(limits, "recordSize", this.token);
  }

  private takeText(parser: Parser): void {
    if (parser.text !== "" && this.current.projected.text) this.builder.text(parser.text);
    parser.text = "";
  }

  /** `floor` is the depth below which this parser's end tags may not go. */
  private createParser(floor: number): Parser {
    const { builder } = this;
    const parser: Parser = createParser(builder.version, {
      start: (tag) => this.replaying || this.start(tag),
      end: (matches) => {
        if (!matches || this.current.depth <= floor) this.refuse("mismatched end tag", this.token);
        builder.end();
      },
      text: (text) => this.current.projected.text && builder.text(text),
      cdata: (text) => {
        if (!this.current.projected.text) return;
        builder.cdataEdge();
        builder.text(text);
        builder.cdataEdge();
      },
      comment: (text) => this.current.projected.asides && builder.comment(text),
      instruction: (target, body) => {
        if (target.includes(":")) this.refuse(targetFault(target));
        this.name(target);
        if (this.current.projected.asides) builder.instruction(target, body);
      },
      reference: (name) =>
        name[0] === "#" || PREDEFINED.has(name) ? this.character(parser, name) : this.entity(parser, name),
      fail: (message) => {
        const raw = message === "disallowed character." && parser.chunk[parser.prevI] !== "<";
        if (builder.settings.invalidChars === "fail" || !(raw || this.inNumericReference))
          this.refuse(message.replace(/\.$/, ""));
        builder.tolerated++;
      },
    });
    return parser;
  }

  private start(tag: SaxesTagPlain): void {
    const { builder, current } = this;
    const { limits } = builder.settings;
    const offset = this.reference ?? this.token;
    const name = this.name(tag.name);
    if (current.depth >= limits.depth) throw limitError(limits, "depth", offset);
    let count = 0;
    for (const key in tag.attributes) {
      if (++count > limits.attributes) throw limitError(limits, "attributes", offset);
      builder.attribute(this.name(key), tag.attributes[key]);
    }
    if (count > 0 && this.offset() - (tag.isSelfClosing ? 1 : 0) - offset > limits.recordSize) {
      throw limitError(limits, "recordSize", offset);
    }
    builder.start(name, current.projected.child(name.symbol), offset);
  }

  private name(text: string): Name {
    let name = this.names.get(text);
    if (name === undefined) {
      const { limits } = this.builder.settings;
      if (encodedLength(text, this.window.charset) > limits.nameLength)
        throw limitError(limits, "nameLength", this.token);
      if (this.names.size > 50_000) this.names.clear();
      name = this.builder.nameOf(text);
      this.names.set(text, name);
    }
    return name;
  }

  /** An illegal character that is tolerated becomes U+FFFF, which the builder then drops or replaces. */
  private character(parser: Parser, name: string): string {
    const { tolerated } = this.builder;
    this.inNumericReference = /^#(x[0-9a-fA-F]+|[0-9]+)$/.test(name);
    const text = parser.parseBuiltIn(name);
    this.inNumericReference = false;
    return this.builder.tolerated === tolerated ? text : "\uFFFF";
  }

  private entity(parser: Parser, name: string): string {
    if (nameLength(name) < name.length) this.refuse('"&" does not start a reference');
    const { builder } = this;
    const inAttribute = parser.entityReturnState !== STATE_TEXT;
    const outer = this.reference;
    const offset = outer ?? this.offset() - encodedLength(name, this.window.charset) - 1;
    // The size of an entity includes the entities inside it.
    if (outer === undefined) builder.checkEntity(name, inAttribute, offset);
    this.reference = offset;
    const text = builder.dtd.expand(name, inAttribute);
    if (text === null) {
      this.takeText(parser);
      this.readMarkup(name);
    }
    this.reference = outer;
    return text ?? "";
  }

  private readMarkup(entity: string): void {
    const { depth } = this.current;
    const parser = this.createParser(depth);
    // saxes checks text only inside an element.
    this.replaying = true;
    parser.write("<entity>");
    this.replaying = false;
    for (const piece of this.builder.dtd.markup(entity).split(/(?=<)/)) this.write(parser, piece);
    if (parser.state !== STATE_TEXT || this.current.depth !== depth) {
      this.refuse(`the markup in the entity &${entity}; is not complete`);
    }
    this.takeText(parser);
  }

  /** The offset of the character that saxes last read. */
  private offset(): number {
    const { chunk, prevI } = this.parser;
    return this.window.offset + encodedLength(chunk.slice(0, prevI), this.window.charset);
  }

  private refuse(reason: string, offset: number = this.offset()): never {
    throw new SluiceError("syntax", reason, { offset: this.reference ?? offset });
  }
}
