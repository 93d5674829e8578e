// The wording of the errors that the scanner finds.

import { printable, SluiceError, TRUNCATION_HINT } from "../../errors/errors.js";
import { codePointName, nameLength } from "../model/characters.js";
import { type Limits, limitError } from "../model/limits.js";
import * as L from "./layout.js";

/** Names the first character of `rest`. */
export function unexpected(rest: string): string {
  const code = rest.codePointAt(0) ?? 0;
  if (code <= 0x20) return /^[ \t\r\n]/.test(rest) ? "white space" : codePointName(code);
  return code < 0x7f ? `"${rest[0]}"` : codePointName(code);
}

function nameAt(rest: string, index: number): string {
  return printable(rest.slice(index, index + nameLength(rest.slice(index))));
}

const ESCAPE_LESS = 'A "<" that is not markup must be written &lt;.';

/** `rest` is the text from the error on, and `open` is the name of the innermost open element. */
export function scannerError(error: number, rest: string, offset: number, open: string, limits: Limits): SluiceError {
  const syntax = (reason: string, hint?: string): SluiceError => new SluiceError("syntax", reason, { offset, hint });
  switch (error) {
    case L.BAD_NAME:
      return syntax(`expected a name, found ${unexpected(rest)}`, ESCAPE_LESS);
    case L.BAD_TAG:
      return syntax(`unexpected ${unexpected(rest)} in a start tag`);
    case L.BAD_END_TAG:
      return nameAt(rest, 2) === open
        ? syntax(`the end tag </${open} is not closed with ">"`)
        : syntax(`mismatched end tag: expected </${open}>, found </${nameAt(rest, 2)}>`);
    case L.NO_EQUALS:
      return syntax(`expected "=" and a value after the attribute name, found ${unexpected(rest)}`);
    case L.NO_QUOTE:
      return syntax(`an attribute value must be in quotes, found ${unexpected(rest)}`);
    case L.LESS_IN_VALUE:
      return syntax('"<" is not allowed in an attribute value', "Write it &lt;, or look for a missing closing quote.");
    case L.DUPLICATE_ATTRIBUTE:
      return syntax(`duplicate attribute ${nameAt(rest, 0)}`);
    case L.BAD_REFERENCE:
      return rest.startsWith("&#")
        ? syntax("malformed character reference")
        : syntax('"&" does not start a reference', 'An "&" that stands for itself must be written &amp;.');
    case L.CDATA_END_IN_TEXT:
      return syntax('"]]>" is not allowed in text', "Write it ]]&gt;.");
    case L.HYPHENS_IN_COMMENT:
      return syntax('"--" is not allowed inside a comment');
    case L.BAD_DECLARATION:
      return syntax('"<!" inside an element must start a comment or a CDATA section');
    case L.BAD_TARGET:
      return syntax(targetFault(nameAt(rest, 2)));
    case L.TOO_DEEP:
      return limitError(limits, "depth", offset);
    default:
      return limitError(limits, "attributes", offset);
  }
}

export function targetFault(target: string): string {
  if (target.toLowerCase() === "xml") return "an XML declaration is allowed only at the start of a document";
  if (target.includes(":")) return `the target of a processing instruction cannot have a colon: ${target}`;
  return "a processing instruction must start with a name, followed by white space or ?>";
}

export function truncatedError(inside: string, offset: number): SluiceError {
  return new SluiceError("truncated", `unexpected end of input ${inside}`, {
    offset,
    hint: `The input is truncated or a closing delimiter is missing. Check that it was copied whole.\n${TRUNCATION_HINT}`,
  });
}

/** By the `IN_` constants. */
export const CONSTRUCTS: readonly { name: string; open: string; close: string }[] = [
  { name: "text", open: "", close: "" },
  { name: "a comment", open: "<!--", close: "-->" },
  { name: "a CDATA section", open: "<![CDATA[", close: "]]>" },
  { name: "a processing instruction", open: "<?resumed ", close: "?>" },
];
