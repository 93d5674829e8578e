// What a DTD declares, as far as a reader that does not validate needs it.

export interface Entity {
  /** The replacement text; `null` for an external entity. */
  text: string | null;
  systemId: string | null;
  unparsed: boolean;
  /** The location of the external text that declares it, or `null` for the internal subset. */
  declaredIn: string | null;
}

export interface AttributeList {
  /** Every attribute declared so far: the first declaration of each is the one that counts. */
  names: Set<string>;
  defaults: Map<string, string>;
  /** The attributes of a type other than CDATA, in whose values spaces are collapsed. */
  tokenized: Set<string>;
  /** Some default declares or uses a prefix. */
  namespaced: boolean;
}

export function collapseSpaces(value: string): string {
  return value.replace(/ +/g, " ").replace(/^ | $/g, "");
}
