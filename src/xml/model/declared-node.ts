// What an XSD says of one element or attribute, in the terms that the inference of tables needs. validation/ reads it from the
// XSD, and tables/ uses it without knowing anything else of XSDs.

export interface DeclaredNode {
  /** The built-in type that its value derives from, such as "int" or "dateTime". Undefined if it has no simple value. */
  type: string | undefined;
  /** The facets `totalDigits` and `fractionDigits`. */
  digits?: number;
  scale?: number;
  /** It may occur more than once in its parent. */
  repeats: boolean;
  documentation: string | undefined;
  /** Returns `undefined` for a child that is not declared. */
  child(name: { isAttribute: boolean; uri: string; local: string }): DeclaredNode | undefined;
}
