// Looks at the bytes after a window's position, as Latin-1, without consuming them. Each function may refill the
// window.

import { type Limits, limitError } from "../model/limits.js";
import { NeedsMoreInput } from "../model/source.js";
import { endOfWindow } from "./misc.js";
import type { Window } from "./window.js";

/** A DOCTYPE or an XML declaration may be this long, even if --max-record-size is lower. */
const MIN_PROLOG_LIMIT = 1 << 20;

export function peek(window: Window, count: number): string {
  window.need(count);
  return window.data.toString("latin1", window.position, window.position + count);
}

/** Like `peek`, but throws NeedsMoreInput if the result is short only because the task has too few bytes. */
export function lookAhead(window: Window, count: number): string {
  const text = peek(window, count);
  if (text.length < count && !window.sealed) throw new NeedsMoreInput();
  return text;
}

/** The name in the start tag at the position. */
export function tagName(window: Window, { nameLength }: Limits): string {
  for (let size = 64; ; size *= 4) {
    const text = peek(window, size);
    const end = text.search(/[\s/>]/);
    if (end >= 0 || size > nameLength) return text.slice(1, end);
    if (text.length < size && !window.sealed) throw new NeedsMoreInput();
    if (text.length < size) return "";
  }
}

/** Reads ahead until `lengthOf` finds the end of the construct at the position, and returns its length. */
export function measureConstruct(
  window: Window,
  limits: Limits,
  construct: string,
  lengthOf: (text: string) => number | undefined,
): number {
  const maxLength = Math.max(limits.recordSize, MIN_PROLOG_LIMIT);
  for (let size = 256; ; size = Math.min(size * 4, maxLength)) {
    const text = peek(window, size);
    const length = lengthOf(text);
    if (length !== undefined) return length;
    if (text.length < size) throw endOfWindow(window, construct);
    if (size === maxLength) throw limitError(limits, "recordSize", window.offset);
  }
}
