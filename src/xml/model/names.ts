import { isQName } from "./characters.js";
import type { AttributeList } from "./declarations.js";

export const XML_NAMESPACE = "http://www.w3.org/XML/1998/namespace";
export const XMLNS_NAMESPACE = "http://www.w3.org/2000/xmlns/";

interface WrittenForms {
  startTag: string;
  endTag: string;
  attribute: string;
  /** The name as a JSON key, with a comma before it. */
  key: string;
}

function writtenForms(name: string): WrittenForms {
  const around = (before: string, after: string): string => [before, name, after].join("");
  return {
    startTag: around("<", ">"),
    endTag: around("</", ">"),
    attribute: around(" ", '="'),
    key: around(',"', '":'),
  };
}

/** A name as the document writes it, taken apart once for all its uses. */
export class Name {
  readonly prefix: string;
  readonly local: string;
  /** The name is `xmlns` or `xmlns:p`, and so declares a namespace. */
  readonly declares: boolean;
  /** Has a colon or declares a prefix, so the rules of namespaces have something to check. */
  readonly namespaced: boolean;
  readonly qualified: boolean;
  private forms: WrittenForms | null = null;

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
  }

  /** The name with its punctuation, built once. Writers are faster when they join fewer strings. */
  get written(): WrittenForms {
    this.forms ??= writtenForms(this.text);
    return this.forms;
  }
}

export const NO_NAME: Name = new Name("");

export function isSchemaHint({ prefix, local, declares }: Name): boolean {
  return prefix !== "" && !declares && (local === "type" || local === "nil");
}
