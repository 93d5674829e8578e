// General entities: what a reference expands to.

import { SluiceError } from "../../errors/errors.js";
import { isLegalCharacter, NAME } from "../model/characters.js";
import type { Entity } from "../model/declarations.js";

const PREDEFINED = new Map(Object.entries({ lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" }));
/** A reference, or else a bare "&". */
export const REFERENCE: RegExp = new RegExp(`&(?:#x([0-9a-fA-F]+);|#([0-9]+);|(${NAME});)?`, "gu");
const NOT_PARSED = /<!\[CDATA\[[\s\S]*?\]\]>|<!--[\s\S]*?-->|<\?[\s\S]*?\?>/g;
/** Nested entities are expanded by recursion, so their depth is limited. */
export const MAX_NESTING = 256;

/** The character for the digits of a reference that `REFERENCE` matched. */
export function referredCharacter(reference: string, hex: string | undefined, decimal: string | undefined): string {
  if (hex === undefined && decimal === undefined) throw new SluiceError("entity", '"&" does not start a reference');
  const code = hex === undefined ? Number(decimal) : Number.parseInt(hex, 16);
  if (!isLegalCharacter(code))
    throw new SluiceError("entity", `${reference} refers to a character that is not allowed in XML`);
  return String.fromCodePoint(code);
}

export class Entities {
  readonly declared = new Map<string, Entity>();
  private readonly sizes = new Map<string, number>();
  private readonly inText = new Map<string, string | null>();
  private readonly inAttribute = new Map<string, string | null>();
  private readonly open = new Set<string>();

  /** `textOf` gives the replacement text for a name, or throws the reason why it has none. */
  constructor(private readonly textOf: (name: string) => string) {}

  /** The size of an entity with all the entities inside it, found without expanding any. */
  size(name: string): number {
    if (PREDEFINED.has(name)) return 1;
    let size = this.sizes.get(name);
    if (size !== undefined) return size;
    if (this.open.has(name)) throw new SluiceError("entity", `the entity &${name}; refers to itself`);
    if (this.open.size >= MAX_NESTING) {
      throw new SluiceError("limit", `entities are nested more than ${MAX_NESTING} deep`);
    }
    this.open.add(name);
    try {
      size = this.sizeOfText(this.textOf(name));
    } finally {
      this.open.delete(name);
    }
    this.sizes.set(name, size);
    return size;
  }

  sizeOfText(text: string): number {
    let size = text.length;
    for (const [, , , inner] of text.replace(NOT_PARSED, "").matchAll(REFERENCE)) if (inner) size += this.size(inner);
    return size;
  }

  /** Returns the text of an entity, or `null` if it contains markup. Call `size` first, which detects cycles. */
  expand(name: string, inAttribute: boolean): string | null {
    const cache = inAttribute ? this.inAttribute : this.inText;
    let text = PREDEFINED.get(name) ?? cache.get(name);
    if (text === undefined) {
      text = inAttribute ? this.attributeValue(this.textOf(name)) : this.content(name);
      cache.set(name, text);
    }
    return text;
  }

  attributeValue(literal: string): string {
    if (literal.includes("<"))
      throw new SluiceError("entity", 'an attribute value cannot hold "<", even through an entity');
    return this.replaceReferences(literal.replace(/[\t\n\r]/g, " "), true) as string;
  }

  private content(name: string): string | null {
    const text = this.textOf(name);
    if (text.includes("<")) return null;
    if (text.includes("]]>")) throw new SluiceError("entity", `"]]>" is not allowed in the entity &${name};`);
    return this.replaceReferences(text, false);
  }

  private replaceReferences(text: string, inAttribute: boolean): string | null {
    let markup = false;
    const result = text.replace(REFERENCE, (reference, hex?: string, decimal?: string, name?: string) => {
      const value = name === undefined ? referredCharacter(reference, hex, decimal) : this.expand(name, inAttribute);
      markup ||= value === null;
      return value ?? "";
    });
    return markup ? null : result;
  }
}
