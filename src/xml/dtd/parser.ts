// Reads a DOCTYPE: checks that every declaration is well-formed, and records entities and attribute lists.

import { SluiceError } from "../../errors/errors.js";
import { ILLEGAL_CHARACTER, isQName, NAME, normalizeLineEnds } from "../model/characters.js";
import { collapseSpaces, type Entity } from "../model/declarations.js";
import { checkAmplification } from "../model/limits.js";
import type { External, Source } from "../model/source.js";
import { targetFault } from "../scanner/scanner-errors.js";
import type { Dtd } from "./dtd.js";
import { MAX_NESTING, REFERENCE, referredCharacter } from "./entities.js";
import { DtdError, DtdInput } from "./input.js";

const PARAMETER_AT = new RegExp(`%${NAME};`, "uy");
const IN_ENTITY_VALUE = new RegExp(`${REFERENCE.source}|%(?:(${NAME});)?`, "gu");
const ATTRIBUTE_TYPE = /CDATA|IDREFS?|ID|ENTITY|ENTITIES|NMTOKENS?/y;
const PUBLIC_ID = /^[-\n\r a-zA-Z0-9'()+,./:=?;!*#@$_%]*$/;
const TEXT_DECLARATION = /^<\?xml[ \t\n][^>]*\?>/;

/** A declaration uses a parameter entity that could not be read, so what it says is unknown. */
class UnreadParameterEntity extends Error {}

export class DtdParser {
  private readonly input: DtdInput;
  private readonly parameters = new Map<string, Entity>();
  /** False after an unread parameter entity, which may override later declarations. Those are then only checked. */
  private recording = true;
  /** The number of layers that were open where the current declaration began. */
  private floor = 1;
  private readonly filesRead = new Set<string>();
  private textRead: number;
  private expanded = 0;

  constructor(
    private readonly dtd: Dtd,
    private readonly doctype: string | null,
    private readonly source: Source,
  ) {
    this.input = new DtdInput(doctype ?? "");
    this.textRead = doctype?.length ?? 0;
  }

  parse(): void {
    try {
      const subset = this.source.externalDtd(this.doctype === null ? null : this.doctypeDeclaration());
      const file = subset && this.readable(subset);
      if (!file) return;
      this.input.push({ ...file, at: 0, entity: null, isFile: true });
      this.declarations(null);
    } catch (error) {
      if (error instanceof UnreadParameterEntity) return;
      if (error instanceof SluiceError && !(error instanceof DtdError))
        this.input.fail(error.reason, error.code, error.hint);
      throw error;
    }
  }

  private doctypeDeclaration(): string | null {
    const { input } = this;
    input.expect("<!DOCTYPE");
    this.requireSpace();
    this.qualifiedName();
    const systemId = this.space() && !input.sees("[") && !input.sees(">") ? this.externalId(false) : null;
    this.space();
    if (systemId !== null) this.dtd.hasParameterReferences = true;
    if (input.accept("[")) {
      this.declarations("]");
      input.skipSpace();
    }
    input.expect(">");
    if (!input.atEnd) input.fail("unexpected text after its end");
    input.layer.at = 0;
    return systemId;
  }

  /** Reads declarations up to `close`, or to the end of the current text. */
  private declarations(close: "]" | null): void {
    const { input } = this;
    const base = input.layers.length;
    let sections = 0;
    for (;;) {
      input.skipSpace();
      this.floor = input.layers.length;
      if (input.atEnd) {
        if (input.layers.length > base) input.pop();
        else if (close === null && sections === 0) return;
        else input.fail(`expected "${close ?? "]]>"}"`);
      } else if (sections > 0 && input.accept("]]>")) sections--;
      else if (close !== null && input.layers.length === base && input.accept(close)) return;
      else if (input.sees("%")) this.includeParameter();
      else if (input.accept("<!--")) this.comment();
      else if (input.accept("<?")) this.instruction();
      else if (this.external && input.accept("<![")) sections += this.conditionalSection();
      else this.markupDeclaration();
    }
  }

  private get external(): boolean {
    return this.input.layer.location !== null;
  }

  private markupDeclaration(): void {
    const keyword =
      this.input.match(/<!(ELEMENT|ATTLIST|ENTITY|NOTATION)/y) ?? this.input.fail("expected a declaration");
    this.requireSpace();
    if (keyword === "<!ELEMENT") this.elementDeclaration();
    else if (keyword === "<!ATTLIST") this.attributeListDeclaration();
    else if (keyword === "<!ENTITY") this.entityDeclaration();
    else {
      this.unprefixedName();
      this.requireSpace();
      this.externalId(true);
    }
    this.space();
    this.input.expect(">");
  }

  private comment(): void {
    this.input.until("--");
    if (!this.input.accept(">")) this.input.fail('"--" is not allowed inside a comment');
  }

  private instruction(): void {
    const target = this.input.name();
    if (/^xml$|:/i.test(target) || !(this.input.sees("?>") || this.input.skipSpace()))
      this.input.fail(targetFault(target));
    this.input.until("?>");
  }

  /** Reads the start of an INCLUDE section and returns 1, or skips a whole IGNORE section and returns 0. */
  private conditionalSection(): number {
    const { input } = this;
    this.space();
    const keyword = input.match(/INCLUDE|IGNORE/y) ?? input.fail("expected INCLUDE or IGNORE");
    this.space();
    input.expect("[");
    if (keyword === "INCLUDE") return 1;
    for (let depth = 1; depth > 0; ) depth += input.until("]]>").split("<![").length - 2;
    return 0;
  }

  private elementDeclaration(): void {
    const { input } = this;
    this.qualifiedName();
    this.requireSpace();
    if (input.accept("EMPTY") || input.accept("ANY")) return;
    input.expect("(");
    this.space();
    if (input.accept("#PCDATA")) {
      const names = this.alternatives(() => this.qualifiedName());
      if (!input.accept("*") && names > 0) input.fail('mixed content must end with ")*"');
      return;
    }
    // The separator of each open group, once it is known.
    const groups: (string | undefined)[] = [undefined];
    while (groups.length > 0) {
      this.space();
      if (input.accept("(")) {
        groups.push(undefined);
        continue;
      }
      this.qualifiedName();
      input.match(/[?*+]/y);
      while (groups.length > 0) {
        this.space();
        if (!input.accept(")")) break;
        groups.pop();
        input.match(/[?*+]/y);
      }
      if (groups.length === 0) return;
      const separator = input.match(/[|,]/y) ?? input.fail('expected "|", "," or ")"');
      groups[groups.length - 1] ??= separator;
      if (groups.at(-1) !== separator) input.fail('a group cannot mix "|" and ","');
    }
  }

  /** Reads `| item` any number of times and then `)`. Returns the number. */
  private alternatives(item: () => unknown): number {
    for (let count = 0; ; count++) {
      this.space();
      if (this.input.accept(")")) return count;
      this.input.expect("|");
      this.space();
      item();
    }
  }

  private attributeListDeclaration(): void {
    const { input, dtd } = this;
    const element = this.qualifiedName();
    while (this.space() && !input.sees(">")) {
      const name = this.qualifiedName();
      this.requireSpace();
      const tokenized = this.attributeType() !== "CDATA";
      this.requireSpace();
      let value: string | undefined;
      if (!input.accept("#REQUIRED") && !input.accept("#IMPLIED")) {
        if (input.accept("#FIXED")) this.requireSpace();
        value = this.defaultValue();
      }
      if (!this.recording) continue;
      const list = dtd.attributeLists.get(element) ?? {
        names: new Set(),
        defaults: new Map(),
        tokenized: new Set(),
        namespaced: false,
      };
      dtd.attributeLists.set(element, list);
      if (list.names.has(name)) continue;
      list.names.add(name);
      if (tokenized) list.tokenized.add(name);
      if (value === undefined) continue;
      list.defaults.set(name, tokenized ? collapseSpaces(value) : value);
      list.namespaced ||= name === "xmlns" || name.includes(":");
    }
  }

  private attributeType(): string {
    const { input } = this;
    const type = input.match(ATTRIBUTE_TYPE);
    if (type !== undefined) return type;
    const notation = input.accept("NOTATION");
    if (notation) this.requireSpace();
    if (!input.accept("(")) input.fail("expected the type of an attribute");
    const item = (): string => (notation ? this.unprefixedName() : input.nameToken());
    this.space();
    item();
    this.alternatives(item);
    return "enumeration";
  }

  private defaultValue(): string {
    const literal = this.literal();
    // When not recording, the value may use entities that were never read, so its references are removed.
    const known = this.recording ? literal : literal.replace(new RegExp(`&${NAME};`, "gu"), "");
    this.account(this.dtd.entities.sizeOfText(known));
    return this.dtd.entities.attributeValue(known);
  }

  private entityDeclaration(): void {
    const { input } = this;
    const parameter = input.accept("%");
    if (parameter) this.requireSpace();
    const name = this.unprefixedName();
    this.requireSpace();
    const entity: Entity = { text: null, systemId: null, unparsed: false, declaredIn: input.layer.location };
    if (input.sees('"') || input.sees("'")) {
      entity.text = this.entityValue(this.literal(), 0);
    } else {
      entity.systemId = this.externalId(false);
      entity.unparsed = !parameter && this.space() && input.accept("NDATA");
      if (entity.unparsed) {
        this.requireSpace();
        this.unprefixedName();
      }
    }
    const table = parameter ? this.parameters : this.dtd.entities.declared;
    if (this.recording && !table.has(name)) table.set(name, entity);
  }

  private entityValue(literal: string, nesting: number): string {
    if (nesting > MAX_NESTING) this.input.fail("a parameter entity refers to itself");
    return literal.replace(
      IN_ENTITY_VALUE,
      (found, hex?: string, decimal?: string, general?: string, name?: string) => {
        if (found[0] === "&") return general === undefined ? referredCharacter(found, hex, decimal) : found;
        if (name === undefined) this.input.fail('"%" does not start a reference');
        this.requireExternal();
        const included = this.parameterText(name);
        if (included === undefined) throw new UnreadParameterEntity();
        this.account(included.text.length);
        return this.entityValue(included.text, nesting + 1);
      },
    );
  }

  private externalId(publicAlone: boolean): string | null {
    const { input } = this;
    const keyword = input.match(/SYSTEM|PUBLIC/y) ?? input.fail("expected SYSTEM or PUBLIC");
    this.requireSpace();
    if (keyword === "PUBLIC") {
      if (!PUBLIC_ID.test(input.literal())) input.fail("the public identifier has a character that is not allowed");
      const spaced = this.space();
      if (publicAlone && input.sees(">")) return null;
      if (!spaced) input.fail("expected white space and a system identifier");
    }
    return input.literal();
  }

  /** The DOCTYPE's text keeps its raw line ends so that errors have exact offsets. Its literals are normalised here. */
  private literal(): string {
    const text = this.input.literal();
    return this.input.layers.length === 1 ? normalizeLineEnds(text) : text;
  }

  private qualifiedName(): string {
    const name = this.input.name();
    return isQName(name) ? name : this.input.fail(`${name} is not a qualified name`);
  }

  private unprefixedName(): string {
    const name = this.input.name();
    return name.includes(":") ? this.input.fail(`${name} cannot have a colon`) : name;
  }

  /** Skips white space inside a declaration, and returns whether there was any. A parameter entity's edges count. */
  private space(): boolean {
    const { input } = this;
    for (let found = false; ; found = true) {
      if (input.skipSpace()) continue;
      PARAMETER_AT.lastIndex = input.layer.at;
      if (input.atEnd && input.layers.length > this.floor) input.pop();
      else if (!PARAMETER_AT.test(input.layer.text)) return found;
      else {
        this.requireExternal();
        if (!this.includeParameter()) throw new UnreadParameterEntity();
      }
    }
  }

  private requireSpace(): void {
    if (!this.space()) this.input.fail("expected white space");
  }

  private requireExternal(): void {
    if (!this.external)
      this.input.fail("a parameter entity cannot be used inside a declaration of the internal subset");
  }

  private includeParameter(): boolean {
    const { input } = this;
    const name = (input.match(PARAMETER_AT) ?? input.fail('"%" does not start a reference')).slice(1, -1);
    this.dtd.hasParameterReferences = true;
    if (input.layers.some((layer) => layer.entity === name)) input.fail(`the entity %${name}; refers to itself`);
    if (input.layers.length > MAX_NESTING) input.fail(`entities are nested more than ${MAX_NESTING} deep`, "limit");
    const included = this.parameterText(name);
    if (included === undefined) return false;
    this.account(included.text.length);
    const { text, location } = included;
    input.push({ text, at: 0, entity: name, location: location ?? input.layer.location, isFile: location !== null });
    return true;
  }

  private parameterText(name: string): { text: string; location: string | null } | undefined {
    const entity = this.parameters.get(name);
    if (entity?.text != null) return { text: entity.text, location: null };
    if (entity === undefined && this.dtd.standalone && this.recording) this.input.fail(`undefined entity %${name};`);
    const file = entity && this.readable(this.source.externalEntity(entity.systemId as string, entity.declaredIn));
    if (!file && !this.dtd.standalone) this.recording = false;
    return file;
  }

  private readable(external: External): { text: string; location: string } | undefined {
    if ("missing" in external) {
      this.dtd.missing ??= external.missing;
      return undefined;
    }
    if (ILLEGAL_CHARACTER.test(external.text))
      this.input.fail(`${external.location} has a character that XML does not allow`);
    if (!this.filesRead.has(external.location)) this.textRead += external.text.length;
    this.filesRead.add(external.location);
    return { text: normalizeLineEnds(external.text).replace(TEXT_DECLARATION, ""), location: external.location };
  }

  private account(size: number): void {
    this.expanded += size + 1;
    checkAmplification(this.dtd.settings.limits, this.expanded, this.textRead);
  }
}
