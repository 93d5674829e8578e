import { isQName } from "./characters.js";
import type { AttributeList } from "./dtd/declarations.js";

export const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
export const XMLNS_NAMESPACE = "http://www.w3.org/2000/xmlns/";

/** A name as the document writes it, taken apart once for all its uses. */
export class Name {
  readonly prefix: string;
  readonly local: string;
  /** `xmlns` or `xmlns:p`. */
  readonly declares: boolean;
  /** Has a colon or declares a prefix, so the rules of namespaces have something to check. */
  readonly namespaced: boolean;
  readonly qualified: boolean;
  // For output. Joining fewer strings is most of what makes writing faster.
  readonly startTag: string;
  readonly endTag: string;
  readonly asAttribute: string;
  readonly asKey: string;

  constructor(
    readonly text: string,
    /** The number that the plan gives this local name; 0 when the plan does not mention it. */
    readonly symbol: number = 0,
    /** What the DTD declares for an element of this name, when that changes its attributes. */
    readonly declared: AttributeList | null = null,
  ) {
    const colon = text.indexOf(":");
    this.prefix = colon < 0 ? "" : text.slice(0, colon);
    this.local = text.slice(colon + 1);
    this.declares = text === "xmlns" || this.prefix === "xmlns";
    this.namespaced = colon >= 0 || this.declares;
    this.qualified = colon < 0 || isQName(text);
    this.startTag = ["<", text, ">"].join("");
    this.endTag = ["</", text, ">"].join("");
    this.asAttribute = [" ", text, '="'].join("");
    this.asKey = [',"', text, '":'].join("");
  }
}

export const NO_NAME: Name = new Name("");
