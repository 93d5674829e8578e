// The reference engine, built on saxes. saxes knows neither byte offsets nor DTDs, so it is fed one token at a time.
import type { SaxesTagPlain } from "saxes";
import { SluiceError } from "../../errors/errors.js";
import { characterBoundary, decode, encodedLength, firstUndecodable, nameLength } from "../model/characters.js";
import { type Limits, limitError } from "../model/limits.js";
import type { Name } from "../model/names.js";
import type { Element } from "../model/nodes.js";
import type { ContentReader } from "../reader/content-reader.js";
import type { EventBuilder } from "../reader/events.js";
import { scanLimit } from "../reader/scan-limit.js";
import type { Window } from "../reader/window.js";
import { IN_TEXT } from "../scanner/layout.js";
import { CONSTRUCTS, targetFault, truncatedError } from "../scanner/scanner-errors.js";
import { createParser, type Parser, STATE_ENTITY, STATE_FIRST_OF_TAG, STATE_TEXT } from "./saxes-parser.js";

const PREDEFINED = new Set(["lt", "gt", "amp", "quot", "apos"]);
const ABOUT_MARKUP = new Set(["syntax", "truncated", "namespace", "entity", "encoding"]);
const CR = 0x0d;
const LESS = 0x3c;
const GREATER = 0x3e;
const PIECE = 65536;
/** Matches a target that is followed by "?" but not by "?>". saxes wrongly accepts that. */
const UNENDED_TARGET = /^<\?([^ \t\r\n?]*)\?[^>]/;

export class SaxesReader implements ContentReader {
  private parser!: Parser;
  private readonly names = new Map<string, Name>();
  /** The offset of the token being read. */
  private token = 0;
  /** While the replacement text of an entity is read: the offset of the reference. */
  private reference: number | undefined;
  /** How many elements that reference has produced so far. */
  private serial = 0;
  private replaying = false;
  private inNumericReference = false;
  /** The last limit error about the markup itself, as opposed to one about the memory that the handler keeps. */
  private ownLimit: SluiceError | undefined;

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

  read(stop: number, floor: () => number, safe: () => boolean): "closed" | "stopped" | "dry" {
    const { window, parser } = this;
    for (;;) {
      // Reads enough to identify the next token, and for a processing instruction to hold its whole target.
      const ahead = window.need(window.data[window.position + 1] === 0x3f ? 1024 : 16);
      const atTag = window.data[window.position] === LESS && parser.state === STATE_TEXT && (ahead || window.sealed);
      const { depth } = this.current;
      if (atTag && window.offset >= stop && depth > 0 && depth <= floor() && safe()) return "stopped";
      const { data, position, charset, offset } = window;
      if (!ahead && !window.sealed) return "dry";
      if (position === data.length) {
        if (!window.final) return "dry";
        throw truncatedError(`before </${this.current.name}>`, offset);
      }
      if (data[position] === LESS && parser.state === STATE_TEXT) {
        this.token = offset;
        if (data[position + 1] === 0x3f && window.length - position < 1024 && window.fill()) continue;
      }
      const end = this.pieceEnd();
      if (end === position) {
        if (window.fill()) continue;
        return "dry";
      }
      const good = firstUndecodable(data, position, end, charset);
      const wasInside = this.current.depth > 0 || parser.state !== STATE_TEXT || data[position] === LESS;
      // saxes holds a CR back until it sees the next character, so a LF is added in case the chunk ends here.
      const loneReturn = data[good - 1] === CR && (data[good] === LESS || (good === data.length && window.sealed));
      this.write(parser, decode(data, position, good, charset) + (loneReturn ? "\n" : ""));
      if (good < end) throw this.window.undecodable(good);
      window.position = end;
      this.afterPiece();
      if (wasInside && this.current.depth === 0 && parser.state === STATE_TEXT) return "closed";
    }
  }

  /** An error in the replacement text of an entity is not about the input's own markup. */
  isAboutMarkup(error: SluiceError): boolean {
    return this.reference === undefined && (ABOUT_MARKUP.has(error.code) || error === this.ownLimit);
  }

  settle(): void {}

  interruptible(): null {
    return null;
  }

  private get current(): Element {
    return this.builder.current as Element;
  }

  /** Returns the end of the next piece to feed: the next "<", or an earlier ">" where the root element may end. */
  private pieceEnd(): number {
    const { data, position } = this.window;
    const reach = this.window.inReach(data);
    const less = reach.subarray(0, position + PIECE).indexOf(LESS, position + 1);
    const end = less >= 0 ? less : this.longPieceEnd(reach);
    if (this.current.depth > 1 || (this.parser.state === STATE_TEXT && data[position] !== LESS)) return end;
    return data.subarray(0, end).indexOf(GREATER, position) + 1 || end;
  }

  /** A tag or a reference is fed only when it is complete, so that the size limit applies as it does in the scanner. */
  private longPieceEnd(reach: Buffer): number {
    const { data, position, charset, offset } = this.window;
    const sealed = reach === data && this.window.sealed;
    const inText = this.parser.state === STATE_TEXT;
    const limit = inText ? reach.length : Math.min(reach.length, position + PIECE);
    const whole =
      charset !== null || (sealed && limit === data.length) ? limit : characterBoundary(data, position, limit);
    // A reference may follow the end of a comment.
    if (!inText) return position + (data.subarray(position, whole).lastIndexOf(GREATER) + 1 || whole - position);
    const end = scanLimit(data.subarray(0, whole), position, IN_TEXT, position, sealed);
    if (end === position && reach !== data) this.exceed("recordSize", offset);
    return end;
  }

  private write(parser: Parser, text: string): void {
    if (text.startsWith("<") && parser.state === STATE_ENTITY) this.refuse('"&" does not start a reference');
    if (text.startsWith("<?") && parser.state === STATE_TEXT && UNENDED_TARGET.test(text)) this.refuse(targetFault(""));
    parser.write(text);
  }

  /** Empties saxes's text buffer, which would otherwise grow to the size of a whole text node or comment. */
  private afterPiece(): void {
    const { parser, builder } = this;
    const inText =
      parser.state === STATE_TEXT || (parser.state === STATE_ENTITY && parser.entityReturnState === STATE_TEXT);
    const { projected } = this.current;
    if (inText) this.takeText(parser);
    if (inText || parser.state >= STATE_FIRST_OF_TAG) return;
    if (parser.state === STATE_ENTITY || projected.asides || projected.text) builder.checkSize(parser.text.length);
    else parser.text = parser.text.slice(0, 1);
  }

  private takeText(parser: Parser): void {
    if (parser.text !== "" && this.current.projected.text) this.builder.text(parser.text);
    parser.text = "";
  }

  /** The parser may not close an element at the depth `floor` or further out. */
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
    if (current.depth >= limits.depth) this.exceed("depth", offset);
    let count = 0;
    for (const key in tag.attributes) {
      if (++count > limits.attributes) this.exceed("attributes", offset);
      builder.attribute(this.name(key), tag.attributes[key]);
    }
    builder.start(name, current.projected.child(name.symbol), offset, this.reference === undefined ? 0 : this.serial++);
  }

  private name(text: string): Name {
    let name = this.names.get(text);
    if (name === undefined) {
      const { limits } = this.builder.settings;
      if (encodedLength(text, this.window.charset) > limits.nameLength) this.exceed("nameLength", this.token);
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
    if (outer === undefined) {
      builder.checkEntity(name, inAttribute, offset);
      this.serial = 0;
    }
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

  private exceed(limit: keyof Limits, offset: number): never {
    this.ownLimit = limitError(this.builder.settings.limits, limit, offset);
    throw this.ownLimit;
  }

  private refuse(reason: string, offset: number = this.offset()): never {
    throw new SluiceError("syntax", reason, { offset: this.reference ?? offset });
  }
}
