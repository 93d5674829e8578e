// The errors for content that is not allowed outside a root element.

import { SluiceError } from "../../errors/errors.js";
import { decode, firstUndecodable } from "../model/characters.js";
import { unexpected } from "../scanner/scanner-errors.js";
import type { Window } from "./window.js";

export const BOM = "\xef\xbb\xbf";

/** `head` is the next few bytes, as Latin-1. */
export function afterRootError(head: string, offset: number): SluiceError {
  if (!/^<[!?]/.test(head)) {
    const hint = "If the input is a series of records with no root around them, pass --fragments.";
    return new SluiceError("syntax", "a second root element follows the first", { offset, hint });
  }
  const reason = `a second document starts after the root element, with ${head[1] === "?" ? "an XML declaration" : "a DOCTYPE"}`;
  const hint = "An XML file holds one document. The other commands read such a series as it is.";
  return new SluiceError("syntax", reason, { offset, hint });
}

/** `after` says what has been read of the document. */
export function strayError(window: Window, head: string, after: "nothing" | "prolog" | "root"): SluiceError {
  const { offset, data, position, charset } = window;
  if (head.startsWith(BOM)) return new SluiceError("syntax", "a stray or second byte order mark (BOM)", { offset });
  if (after === "root" && firstUndecodable(data, position, window.length, charset) === position)
    return window.undecodable(position);
  const first = unexpected(decode(data, position, position + 4, charset));
  const what = head.startsWith("</") ? "an end tag" : head.startsWith("<") ? "markup" : `text (${first})`;
  const reasons = {
    nothing: `the input is not XML: it starts with ${what}`,
    prolog: `${what} before the root element`,
    root: `${what} after the root element`,
  };
  return new SluiceError("syntax", reasons[after], { offset });
}
