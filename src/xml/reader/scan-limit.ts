// Decides how far the scanner may go in a window. The scanner writes a "<" at that limit as a sentinel, so no tag or
// reference may straddle it.
import { IN_COMMENT, IN_TEXT } from "../scanner/layout.js";
import { CONSTRUCTS } from "../scanner/scanner-errors.js";

const LESS = 0x3c;
const GREATER = 0x3e;
const AMPERSAND = 0x26;

/** `data` must end at a character boundary. Returns `from` if it needs more. Prefers a "<" at or past `pause`. */
export function scanLimit(data: Buffer, from: number, within: number, pause: number, sealed: boolean): number {
  if (within !== IN_TEXT) {
    const { close } = CONSTRUCTS[within];
    const found = data.indexOf(within === IN_COMMENT ? "--" : close, from, "latin1");
    if (found >= 0 && found + close.length <= data.length) return found + close.length;
    return sealed ? data.length : beforePartial(data, from, close.charCodeAt(0));
  }
  const next = pause < data.length ? data.indexOf(LESS, Math.max(pause, from + 1)) : -1;
  if (next >= 0) return next;
  const last = data.lastIndexOf(LESS);
  if (last > from) return last;
  if (data[from] === LESS) return markupEnd(data, from) ?? (sealed ? data.length : from);
  return sealed ? data.length : (openReference(data, from) ?? beforePartial(data, from, 0x5d));
}

/** The end of the tag at `from`, or of the opening of a comment, CDATA section or instruction. */
function markupEnd(data: Buffer, from: number): number | undefined {
  const head = data.toString("latin1", from, from + 9);
  if (head.startsWith("<!")) return head.startsWith("<!--") ? from + 4 : head.length === 9 ? from + 9 : undefined;
  if (!head.startsWith("<?")) return tagEnd(data, from);
  for (let at = from + 2; at < data.length; at++) {
    if (data[at] === GREATER || data[at] === 0x20 || data[at] === 9 || data[at] === 10) return at + 1;
    if (data[at] === 13) return at + 1 < data.length ? at + (data[at + 1] === 10 ? 2 : 1) : undefined;
  }
  return undefined;
}

/** The index after the ">" that ends the tag at `from`. */
export function tagEnd(data: Buffer, from: number): number | undefined {
  for (let at = from + 1; at < data.length; at++) {
    const byte = data[at];
    if (byte === GREATER) return at + 1;
    if (byte === 0x22 || byte === 0x27) at = data.indexOf(byte, at + 1);
    if (at < 0) break;
  }
  return undefined;
}

/** The start of a reference that runs into the end of the data. */
function openReference(data: Buffer, from: number): number | undefined {
  const start = data.lastIndexOf(AMPERSAND);
  if (start < from) return undefined;
  for (let at = start + 1; at < data.length; at++) if (data[at] <= 0x20 || data[at] === 0x3b) return undefined;
  return start;
}

/** Returns the end of `data`, less a final CR or run of `delimiter`, whose meaning depends on the bytes that follow. */
function beforePartial(data: Buffer, from: number, delimiter: number): number {
  let end = data.length;
  if (end > from && data[end - 1] === 13) return end - 1;
  while (end > from && data[end - 1] === delimiter) {
    // In a long run only the last two can be the start of a closing delimiter.
    if (data.length - --end > 16) return data.length - 2;
  }
  return end;
}

export function isStartTag(data: Buffer, at: number): boolean {
  const next = data[at + 1];
  return data[at] === LESS && next !== undefined && next !== 0x2f && next !== 0x21 && next !== 0x3f;
}
