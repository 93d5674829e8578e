// Looks at what follows the position of a window, as Latin-1, without going past it. Any of these may fill the window.

import { type Limits, limitError } from "../model/limits.js";
import { NeedsMoreInput } from "../model/source.js";
import { endOfWindow } from "./misc.js";
import type { Window } from "./window.js";

/** A limit that is low for the sake of records is not meant for the DOCTYPE. */
const MIN_PROLOG_LIMIT = 1 << 20;

export function peek(window: Window, count: number): string {
  window.need(count);
  return window.data.toString("latin1", window.position, window.position + count);
}

/** As `peek`, but it gives fewer bytes only at the end of the input. */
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

/** The length of the construct at the position, once the window holds all of it. */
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
