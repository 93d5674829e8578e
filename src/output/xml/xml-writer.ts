import { isBlank, isNCName, isQName } from "../../xml/model/characters.js";
import { Name } from "../../xml/model/names.js";
import type { Scope } from "../../xml/model/namespaces.js";
import type { Element, Leaf } from "../../xml/model/nodes.js";
import { Bindings } from "./bindings.js";
import { type Doctype, doctypeText, PREDEFINED_ENTITIES, wellKnownDoctype } from "./doctype.js";
import { Escaper, misuse } from "./escaping.js";
import { Indenter } from "./indenter.js";

export interface XmlWriterOptions {
  /** Gets the output as it is ready. Without it, the output is collected for `take()`. */
  write?(bytes: Uint8Array): void;
  /** @internal As `write`, before encoding. */
  writeText?(text: string): void;
  /** Default UTF-8. A character that the encoding lacks becomes a character reference. */
  encoding?: string;
  quote?: '"' | "'";
  /** Turns the indenter on, with this string for each level. "" adds no white space and drops the ignorable. */
  indent?: string;
  /** Default "\n". */
  lineSeparator?: string;
  /** With the indenter: a start tag that would pass this column has its attributes on lines of their own. */
  lineLength?: number;
  /** With the indenter: these elements get a blank line before them. */
  doubleSpace?: string[];
  /** Write `<a></a>` instead of `<a/>`. */
  expandEmpty?: boolean;
  /** Allow any number of elements at the top, and no declaration. */
  fragment?: boolean;
}

interface OpenElement {
  name: Name;
  outer: Scope;
}

const BUFFER_SIZE = 16384;
const names = new Map<string, Name>();

/** Writes well-formed, namespace-well-formed XML. A call that would break either throws, and writes nothing. */
export class XmlWriter {
  /** The media type that goes with the doctype. */
  mediaType = "application/xml";
  /** @internal */
  readonly indenter: Indenter | undefined;
  private escaper: Escaper;
  private readonly bindings = new Bindings();
  private readonly stack: OpenElement[] = [];
  private readonly quote: string;
  private readonly newline: string;
  private phase: "start" | "prolog" | "root" | "ended" = "start";
  /** The attributes of a start tag that is not yet written. */
  private attributes: string[] | null = null;
  private attributeKeys: string[] | Set<string> = [];
  private preserve: boolean | undefined;
  private openComment: string | null = null;
  private standalone = false;
  private declared: Doctype | undefined;
  private buffer = "";
  private readonly takesCopies: boolean;

  constructor(private readonly options: XmlWriterOptions = {}) {
    const { indent, lineSeparator = "\n", quote = '"' } = options;
    if (!isBlank((indent ?? "") + lineSeparator)) throw misuse("the indent and the line separator must be white space");
    if (quote !== '"' && quote !== "'") throw misuse("the quote must be \" or '");
    const { encoding, lineLength, doubleSpace, expandEmpty } = options;
    this.takesCopies = [options.quote, encoding, lineLength, doubleSpace, expandEmpty].every(
      (each) => each === undefined,
    );
    this.quote = quote;
    this.newline = lineSeparator;
    this.escaper = new Escaper(options.encoding ?? "UTF-8");
    if (indent !== undefined) this.indenter = new Indenter({ indent, lineSeparator }, this);
  }

  /** The number of open elements. */
  get depth(): number {
    return this.stack.length;
  }

  /** The qualified name of the innermost open element. */
  get name(): string | undefined {
    return this.stack.at(-1)?.name.text;
  }

  /** The namespace of the innermost open element; "" for none. */
  get namespaceUri(): string | undefined {
    const open = this.stack.at(-1);
    return open && (this.bindings.scope.lookup(open.name.prefix) ?? "");
  }

  /** Writes the XML declaration. It may be left out for UTF-8. */
  startDocument({ encoding, standalone }: { encoding?: string; standalone?: boolean } = {}): this {
    if (this.phase !== "start") throw misuse("the declaration must come first");
    if (encoding !== undefined) this.escaper = new Escaper(encoding);
    this.phase = "prolog";
    this.standalone = standalone === true;
    const pseudo = [
      ["version", "1.0"],
      ["encoding", this.escaper.encoding],
    ];
    if (standalone !== undefined) pseudo.push(["standalone", standalone ? "yes" : "no"]);
    const text = pseudo.map(([name, value]) => ` ${name}=${this.quote}${value}${this.quote}`).join("");
    this.output(`${this.escaper.bom}<?xml${text}?>${this.newline}`);
    return this;
  }

  /** Closes whatever is open, and flushes. */
  endDocument(): this {
    if (this.openComment !== null) this.endComment();
    this.expectMarkup();
    if (this.phase !== "root" && !this.options.fragment) throw misuse("the document has no root element");
    while (this.depth > 0) this.endElement();
    this.phase = "ended";
    return this.flush();
  }

  doctype(doctype: Doctype): this {
    this.copyDoctype(doctypeText(doctype, this.escaper));
    const known = wellKnownDoctype(doctype.publicId ?? "");
    this.declared = { ...doctype, systemId: doctype.systemId ?? known?.systemId };
    this.mediaType = known?.mediaType ?? this.mediaType;
    return this;
  }

  /** @internal A DOCTYPE that a reader has checked. */
  copyDoctype(text: string): void {
    this.ready();
    if (this.phase === "root" || this.declared) throw misuse("one doctype is allowed, before the root element");
    this.declared = { name: "" };
    this.output(text + this.newline);
  }

  /** Binds a prefix on the next element. The prefix "" is the default namespace, which the URI "" undeclares. */
  bindPrefix(prefix: string, uri: string): this {
    this.escaper.literal(prefix, "a name");
    this.escaper.attribute(uri, this.quote);
    this.bindings.bind(prefix, uri);
    return this;
  }

  /** The prefix that stands for a URI. With `generate`, a new one is bound on the next element if there is none. */
  prefixFor(uri: string, generate = false): string | undefined {
    let prefix = this.bindings.prefixIn(this.bindings.upcoming, uri, true);
    if (prefix === undefined && generate) {
      prefix = uri === "" ? "" : this.bindings.freshPrefix();
      this.bindPrefix(prefix, uri);
    }
    return prefix;
  }

  /** The name to write for an element in a namespace. A prefix is generated if need be. */
  qualifiedName(uri: string, localName: string): string {
    const prefix = this.prefixFor(uri, true);
    return prefix ? `${prefix}:${localName}` : localName;
  }

  /** With `uri`, the element is put in that namespace: under the name's prefix, or else under one that is found. */
  startElement(name: string, uri?: string): this {
    let qname = this.nameOf(name);
    this.expectMarkup();
    if (this.phase === "root" && this.depth === 0 && !this.options.fragment)
      throw misuse("a document has one root element");
    if (qname.prefix === "xmlns") throw misuse("the prefix xmlns is reserved");
    if (uri !== undefined && qname.prefix === "") qname = this.nameOf(this.qualifiedName(uri, name));
    else if (uri !== undefined && this.bindings.upcoming.lookup(qname.prefix) !== uri)
      this.bindPrefix(qname.prefix, uri);
    if (qname.prefix !== "") this.resolve(this.bindings.upcoming, qname);
    this.ready();
    this.indenter?.beforeMarkup(this.options.doubleSpace?.includes(qname.text) === true);
    this.stack.push({ name: qname, outer: this.bindings.scope });
    this.bindings.enter();
    this.phase = "root";
    this.attributes = [];
    return this;
  }

  /** `uri` is as for `startElement`. Namespaces are declared with `bindPrefix`, never as attributes. */
  attribute(name: string, value: string, uri?: string): this {
    const { attributes, bindings } = this;
    if (attributes === null) throw misuse("an attribute must follow its start tag");
    let qname = this.nameOf(name);
    if (qname.declares) throw misuse("xmlns is reserved: use bindPrefix()");
    const escaped = this.escaper.attribute(value, this.quote);
    if (uri && !(qname.prefix !== "" && bindings.scope.lookup(qname.prefix) === uri))
      qname = this.attributeName(qname, uri);
    this.claim(qname.prefix === "" ? name : `${qname.local} ${this.resolve(bindings.scope, qname)}`, name);
    attributes.push(`${qname.text}=${this.quote}${escaped}${this.quote}`);
    if (qname.text === "xml:space") this.preserve = value === "preserve";
    return this;
  }

  /** `name`, if given, must be that of the open element. `expand` overrides the option `expandEmpty`. */
  endElement(name?: string, options?: { expand?: boolean }): this {
    const expand = options?.expand ?? this.options.expandEmpty;
    this.expectMarkup();
    const open = this.stack.length === 0 ? undefined : this.stack[this.stack.length - 1];
    if (open === undefined) throw misuse("no element is open");
    if (name !== undefined && name !== open.name.text && name !== open.name.local) {
      throw misuse(`the end tag </${name}> does not match <${open.name.text}>`);
    }
    if (this.attributes !== null && !expand) {
      this.markup(`${this.startTag()}/>`);
    } else {
      this.ready();
      this.indenter?.close();
      this.markup(open.name.written.endTag);
    }
    this.stack.pop();
    this.bindings.scope = open.outer;
    if (this.depth === 0 && !this.options.fragment) this.output(this.newline);
    return this;
  }

  /** Character data, or more of a comment that `startComment` opened. */
  text(text: string): this {
    if (this.openComment === null) return text === "" ? this : this.characters(this.escaper.text(text), text.length);
    this.openComment = this.commentText(this.openComment + text);
    return this;
  }

  cdata(text: string): this {
    return this.characters(this.escaper.cdata(text), text.length);
  }

  /** The entity must be predefined, be declared by `doctype`, or be left to an external DTD. */
  entityReference(name: string): this {
    const external = this.declared?.systemId !== undefined && !this.standalone;
    const known = PREDEFINED_ENTITIES.includes(name) || Object.hasOwn(this.declared?.entities ?? {}, name);
    if (!isNCName(name) || !(known || external)) throw misuse(`the entity &${name}; is not declared`);
    return this.characters(`&${this.escaper.literal(name, "a name")};`, 1);
  }

  /** White space that is no data. The indenter replaces it, except beside character data. */
  ignorableWhitespace(text: string): this {
    if (!isBlank(text)) throw misuse("ignorable white space must be white space");
    this.ready();
    const escaped = text !== "\n" && text.includes("\r") ? this.escaper.text(text) : text;
    if (this.depth === 0) this.output(this.indenter ? "" : text);
    else if (this.indenter) this.indenter.whitespace(escaped);
    else this.output(escaped);
    return this;
  }

  comment(text: string): this {
    if (this.commentText(text).endsWith("-")) throw misuse('a comment cannot end with "-"');
    return this.aside(`<!--${text}-->`);
  }

  startComment(): this {
    this.ready();
    this.openComment = "";
    return this;
  }

  endComment(): this {
    const text = this.openComment;
    if (text === null) throw misuse("no comment is open");
    if (text.endsWith("-")) throw misuse('a comment cannot end with "-"');
    this.openComment = null;
    return this.comment(text);
  }

  processingInstruction(target: string, data = ""): this {
    if (!isNCName(target) || /^xml$/i.test(target))
      throw misuse(`"${target}" cannot be the target of a processing instruction`);
    if (data.includes("?>")) throw misuse('a processing instruction cannot hold "?>"');
    return this.aside(
      this.escaper.literal(data === "" ? `<?${target}?>` : `<?${target} ${data}?>`, "a processing instruction"),
    );
  }

  /** Ends an open start tag, makes the indenter decide on what it holds back, and hands the output to `write`. */
  flush(): this {
    if (this.attributes !== null) this.ready();
    this.indenter?.flush();
    this.drain();
    return this;
  }

  /** Flushes, and returns the output collected since the last call. */
  take(): string {
    const text = this.flush().buffer;
    this.buffer = "";
    return text;
  }

  /** As `take`, in the output encoding. */
  takeBytes(): Uint8Array {
    return this.escaper.encode(this.take());
  }

  /**
   * @internal A reader has checked this element's names already, so where no option and no namespace comes into it,
   * it can be written in one step: whole with `text`, or else its start tag. False when it cannot.
   */
  copyChecked(element: Element, text: string | null, skips: (attribute: Leaf) => boolean): boolean {
    const { qname, attributes, scope, parent } = element;
    if (!this.takesCopies || this.stack.length === 0 || scope !== parent?.scope) return false;
    let tag = "";
    for (let i = 0; i < attributes.length; i++) {
      const attribute = attributes[i];
      if (attribute.qname.prefix === "xml") return false;
      if (skips(attribute)) continue;
      tag += `${attribute.qname.written.attribute}${attribute.plain ? attribute.value : this.escaper.attribute(attribute.value, '"')}"`;
    }
    const { indenter } = this;
    if (this.attributes !== null) this.ready();
    indenter?.beforeMarkup(false);
    if (text === "") {
      this.markup(`<${qname.text}${tag}/>`);
      return true;
    }
    const start = tag === "" ? qname.written.startTag : `<${qname.text}${tag}>`;
    if (text === null) {
      this.markup(start);
      this.stack.push({ name: qname, outer: this.bindings.scope });
      indenter?.open(undefined);
    } else {
      const whole = start + (element.plain ? text : this.escaper.text(text)) + qname.written.endTag;
      if (indenter) indenter.markup(whole, isBlank(text) ? 0 : text.length);
      else this.output(whole);
    }
    return true;
  }

  /** @internal Opens an element whose start tag another writer has written. */
  resume(name: string, preserve: boolean | undefined, mixed: boolean): void {
    this.stack.push({ name: this.nameOf(name), outer: this.bindings.scope });
    this.bindings.enter();
    this.indenter?.resume(preserve, mixed);
    this.phase = "root";
  }

  /** @internal Ends an open start tag, so that the indenter knows of its element. */
  ready(): void {
    this.expectMarkup();
    if (this.phase === "start") this.begin();
    if (this.attributes === null) return;
    const { preserve } = this;
    this.markup(`${this.startTag()}>`);
    this.indenter?.open(preserve);
  }

  private begin(): void {
    if (this.options.fragment || /^utf-?8$/i.test(this.escaper.encoding)) this.phase = "prolog";
    else this.startDocument();
  }

  private expectMarkup(): void {
    if (this.phase === "ended") throw misuse("the document has ended");
    if (this.openComment !== null) throw misuse("a comment is open");
  }

  private startTag(): string {
    const { name, outer } = this.stack[this.stack.length - 1];
    const { quote, indenter, bindings } = this;
    let attributes = this.attributes as string[];
    this.attributes = null;
    this.preserve = undefined;
    if (attributes.length > 0) this.attributeKeys = [];
    if (bindings.scope !== outer) {
      const declare = ([prefix, uri]: [string, string]): string =>
        `xmlns${prefix && `:${prefix}`}=${quote}${this.escaper.attribute(uri, quote)}${quote}`;
      attributes = [...[...bindings.scope.own].map(declare), ...attributes];
    }
    let tag = `<${name.text}`;
    for (const attribute of attributes) tag += ` ${attribute}`;
    const { lineLength = Number.POSITIVE_INFINITY, indent = "" } = this.options;
    if (
      attributes.length < 2 ||
      !indenter ||
      indent === "" ||
      (this.depth - 1) * indent.length + tag.length < lineLength
    )
      return tag;
    return [`<${name.text}`, ...attributes].join(indenter.lineStart(this.depth + 1));
  }

  private attributeName(qname: Name, uri: string): Name {
    const { bindings } = this;
    let prefix = bindings.prefixIn(bindings.scope, uri, false);
    if (prefix === undefined) {
      // To rebind a prefix here could change the meaning of the element's own name.
      prefix =
        qname.prefix !== "" && bindings.scope.lookup(qname.prefix) === undefined
          ? qname.prefix
          : bindings.freshPrefix();
      this.escaper.attribute(uri, this.quote);
      bindings.declareHere(this.stack[this.stack.length - 1].outer, prefix, uri);
    }
    return this.nameOf(`${prefix}:${qname.local}`);
  }

  private claim(key: string, name: string): void {
    const keys = this.attributeKeys;
    if (Array.isArray(keys) ? keys.includes(key) : keys.has(key)) throw misuse(`duplicate attribute ${name}`);
    if (!Array.isArray(keys)) keys.add(key);
    else if (keys.push(key) > 32) this.attributeKeys = new Set(keys);
  }

  private resolve(scope: Scope, name: Name): string {
    const uri = scope.lookup(name.prefix);
    if (uri === undefined) throw misuse(`the prefix ${name.prefix} is not bound`);
    return uri;
  }

  private nameOf(text: string): Name {
    let name = names.get(text);
    if (name === undefined) {
      if (!isQName(text)) throw misuse(`"${text}" is not a name`);
      if (names.size > 10_000) names.clear();
      name = new Name(text);
      names.set(text, name);
    }
    if (this.escaper.limited) this.escaper.literal(text, "a name");
    return name;
  }

  private commentText(text: string): string {
    if (text.includes("--")) throw misuse('a comment cannot hold "--"');
    return this.escaper.literal(text, "a comment");
  }

  private characters(text: string, size: number): this {
    if (this.depth === 0) throw misuse("character data must be inside an element");
    this.ready();
    if (this.indenter) this.indenter.characters(text, size);
    else this.output(text);
    return this;
  }

  private aside(text: string): this {
    this.ready();
    this.indenter?.beforeMarkup(false);
    this.markup(this.depth === 0 && !this.options.fragment ? text + this.newline : text);
    return this;
  }

  private markup(text: string): void {
    if (this.indenter) this.indenter.markup(text);
    else this.output(text);
  }

  /** @internal */
  output(text: string): void {
    this.buffer += text;
    if (this.buffer.length >= BUFFER_SIZE) this.drain();
  }

  /** @internal */
  drain(): void {
    const { buffer, options } = this;
    if (buffer === "" || !(options.write || options.writeText)) return;
    this.buffer = "";
    options.writeText?.(buffer);
    options.write?.(this.escaper.encode(buffer));
  }
}
