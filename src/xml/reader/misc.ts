// Comments and processing instructions outside the root element.

import { SluiceError } from "../../errors/errors.js";
import {
  characterBoundary,
  decode,
  encodedLength,
  firstUndecodable,
  ILLEGAL_CHARACTER,
  illegalCharacterError,
  nameLength,
  normalizeLineEnds,
} from "../model/characters.js";
import { limitError } from "../model/limits.js";
import { NeedsMoreInput } from "../model/source.js";
import { HYPHENS_IN_COMMENT } from "../scanner/layout.js";
import { scannerError, targetFault, truncatedError } from "../scanner/scanner-errors.js";
import type { EventBuilder } from "./events.js";
import type { Window } from "./window.js";

export function readComment(window: Window, builder: EventBuilder): void {
  window.position += "<!--".length;
  const text = readUntil(window, builder, "--", "a comment");
  if (!window.need(3)) throw endOfWindow(window, "a comment");
  if (window.data[window.position + 2] !== 0x3e) {
    throw scannerError(HYPHENS_IN_COMMENT, "", window.offset, "", builder.settings.limits);
  }
  window.position += 3;
  if (builder.projection.start.asides) builder.comment(text);
}

export function readInstruction(window: Window, builder: EventBuilder): void {
  const { offset, charset } = window;
  const { limits } = builder.settings;
  const whole = window.need(limits.nameLength + 8);
  const head = decode(window.data, window.position + 2, window.position + limits.nameLength + 8, charset);
  const target = head.slice(0, nameLength(head));
  if (encodedLength(target, charset) > limits.nameLength) throw limitError(limits, "nameLength", offset + 2);
  if (!whole && /^\??$/.test(head.slice(target.length))) throw endOfWindow(window, "a processing instruction");
  if (!/^([ \t\r\n]|\?>)/.test(head.slice(target.length)) || /^(xml)?$|:/i.test(target)) {
    throw new SluiceError("syntax", targetFault(target), { offset });
  }
  window.position += 2;
  const text = readUntil(window, builder, "?>", "a processing instruction");
  window.position += 2;
  if (builder.projection.start.asides) builder.instruction(target, text.slice(target.length));
}

/** Reads up to a delimiter. The text is returned only if the plan wants it. */
function readUntil(window: Window, builder: EventBuilder, delimiter: string, construct: string): string {
  let text = "";
  for (;;) {
    const { data, position } = window;
    const found = data.indexOf(delimiter, position, "latin1");
    const end = found >= 0 ? found : characterBoundary(data, position, Math.max(position, data.length - 1));
    const piece = readChecked(window, builder, end);
    if (builder.projection.start.asides) text += piece;
    builder.checkSize(text.length);
    if (found >= 0) return normalizeLineEnds(text);
    if (!window.fill()) throw endOfWindow(window, construct);
  }
}

/** Decodes the window from its position to `end`, and checks every character. */
export function readChecked(window: Window, builder: EventBuilder, end: number): string {
  const { data, position, charset, offset } = window;
  const good = firstUndecodable(data, position, end, charset);
  const text = decode(data, position, good, charset);
  for (const { index } of text.matchAll(new RegExp(ILLEGAL_CHARACTER, "gu"))) {
    if (builder.settings.invalidChars === "fail") {
      throw illegalCharacterError(text.charCodeAt(index), offset + encodedLength(text.slice(0, index), charset));
    }
    builder.tolerated++;
  }
  if (good < end) throw window.undecodable(good);
  window.position = end;
  return text;
}

/** The exception for a construct that runs past the available bytes: a truncation, or else NeedsMoreInput. */
export function endOfWindow(window: Window, construct: string): Error {
  return window.final ? truncatedError(`inside ${construct}`, window.origin + window.length) : new NeedsMoreInput();
}
