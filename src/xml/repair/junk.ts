// Recognises junk around a document, such as a web server's warnings. Text that could hold records is never junk.

import { skim } from "../reader/skim.js";

/** At most this many bytes are examined at a time. */
export const JUNK_SPAN = 65536;

const DECLARATION = /(?:\xef\xbb\xbf)?<\?xml[ \t\r\n]/;
const START_TAG = /<[A-Za-z_\x80-\xff][^<>]*>/;
/** What a web server or a script puts around its output. */
const WEB_PAGE =
  /^<(?:(?:br|script|html|div|font|pre|style|iframe|noscript|table)[\s/>]|b>(?:Warning|Notice|Deprecated|\w+ error)<)/i;

function isJunk(text: string): boolean {
  const tag = text.search(START_TAG);
  return tag < 0 || WEB_PAGE.test(text.slice(tag, tag + 32));
}

/** How many bytes come before the declaration, if they are junk. `head` is the start of an input, as Latin-1. */
export function junkBefore(head: string): number {
  const length = head.search(DECLARATION);
  const before = head.slice(0, Math.max(length, 0));
  // In a well-formed document, a later "<?xml" can only lie inside a CDATA section, a DOCTYPE or the like.
  const isQuoted = /<!\[CDATA\[|<!DOCTYPE(?!\s+html)|<!--(?![\s\S]*?-->)|<\?(?![\s\S]*?\?>)/i.test(before);
  if (isQuoted || !isJunk(before)) return 0;
  return START_TAG.test(before) && isOneElement(before) ? 0 : before.length;
}

/** Whether the text is a single element, such as a real document with the root <table>, or has an unclosed one. */
function isOneElement(text: string): boolean {
  let [depth, roots, end] = [0, 0, 0];
  for (const tag of skim(Buffer.from(text, "latin1"))) {
    if (depth === 0) roots++;
    depth += tag.kind === "start" ? 1 : tag.kind === "end" ? -1 : 0;
    end = tag.end;
  }
  return depth > 0 || (roots === 1 && text.slice(end).trim() === "");
}

/** How many of the bytes after a root element are junk. `isLast` says that no more follow them. */
export function junkAfter(text: string, isLast: boolean): number {
  const next = text.search(DECLARATION);
  const length = next >= 0 ? next : isLast ? text.length : text.length - 16;
  return isJunk(text.slice(0, length)) ? length : 0;
}
