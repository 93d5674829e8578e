// The character classes of XML 1.0, fifth edition, and the decoding of bytes to them.
import { isUtf8 } from "node:buffer";
import { SluiceError } from "../../errors/errors.js";

const NAME_START =
  "A-Z_a-z\\u00C0-\\u00D6\\u00D8-\\u00F6\\u00F8-\\u02FF\\u0370-\\u037D\\u037F-\\u1FFF\\u200C-\\u200D\\u2070-\\u218F" +
  "\\u2C00-\\u2FEF\\u3001-\\uD7FF\\uF900-\\uFDCF\\uFDF0-\\uFFFD\\u{10000}-\\u{EFFFF}";
const NAME_REST = `\\u0300-\\u036F${NAME_START}\\-.0-9\\u00B7\\u203F-\\u2040`;

/** Sources for regular expressions with the `u` flag. */
export const NCNAME = `[${NAME_START}][${NAME_REST}]*`;
export const NAME = `[${NAME_START}:][${NAME_REST}:]*`;
export const NMTOKEN = `[${NAME_REST}:]+`;

const NAME_PREFIX = new RegExp(`^${NAME}`, "u");
const WHOLE_NCNAME = new RegExp(`^${NCNAME}$`, "u");

/** How many leading code units of `text` make a name. */
export function nameLength(text: string): number {
  return NAME_PREFIX.exec(text)?.[0].length ?? 0;
}

export function isNCName(text: string): boolean {
  return WHOLE_NCNAME.test(text);
}

export function isQName(text: string): boolean {
  const colon = text.indexOf(":");
  return colon < 0 ? isNCName(text) : isNCName(text.slice(0, colon)) && isNCName(text.slice(colon + 1));
}

export const ILLEGAL_CHARACTER = /[^\t\n\r -\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;

export function isLegalCharacter(code: number): boolean {
  if (code < 0x20) return code === 9 || code === 10 || code === 13;
  return code < 0xd800 || (code >= 0xe000 && code <= 0xfffd) || (code >= 0x10000 && code <= 0x10ffff);
}

export function isSpace(code: number | undefined): boolean {
  return code === 0x20 || code === 10 || code === 9 || code === 13;
}

export function isBlank(text: string): boolean {
  for (let i = 0; i < text.length; i++) if (!isSpace(text.charCodeAt(i))) return false;
  return true;
}

export function normalizeSpace(text: string): string {
  return text.replace(/[ \t\r\n]+/g, " ").replace(/^ | $/g, "");
}

export function trimSpace(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isSpace(text.charCodeAt(start))) start++;
  while (end > start && isSpace(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

export function normalizeLineEnds(text: string): string {
  return text.replace(/\r\n?/g, "\n");
}

export function codePointName(code: number): string {
  return `U+${code.toString(16).toUpperCase().padStart(4, "0")}`;
}

export const INVALID_CHARS_HINT = "Pass --invalid-chars drop or --invalid-chars replace to read past such characters.";

export function illegalCharacterError(code: number, offset: number): SluiceError {
  return new SluiceError("syntax", `character ${codePointName(code)} is not allowed in XML`, {
    offset,
    hint: INVALID_CHARS_HINT,
  });
}

/** A single-byte encoding: the characters of bytes 128 to 255, U+FFFD where it has none. `null` stands for UTF-8. */
export type Charset = { readonly name: string; readonly upper: string } | null;

/** Decodes bytes that are known to be valid. */
export function decode(bytes: Buffer, start: number, end: number, charset: Charset): string {
  if (charset === null) return bytes.toString("utf8", start, end);
  return bytes.toString("latin1", start, end).replace(/[\x80-\xff]/g, (c) => charset.upper[c.charCodeAt(0) - 128]);
}

/** Encodes `text` in the charset, and returns the bytes as a Latin-1 string, for comparison with raw input. */
export function bytewise(text: string, charset: Charset): string {
  if (!/[^\0-\x7f]/.test(text)) return text;
  if (charset === null) return Buffer.from(text).toString("latin1");
  return text.replace(/[^\0-\x7f]/g, (character) => String.fromCharCode(128 + charset.upper.indexOf(character)));
}

export function encodedLength(text: string, charset: Charset): number {
  return charset === null ? Buffer.byteLength(text) : text.length;
}

/** The index of the first byte in the range that does not decode, or `end`. */
export function firstUndecodable(bytes: Buffer, start: number, end: number, charset: Charset): number {
  if (charset === null && isUtf8(bytes.subarray(start, end))) return end;
  for (let i = start; i < end; i++) {
    if (bytes[i] < 0x80) continue;
    if (charset !== null) {
      if (charset.upper[bytes[i] - 128] === "\uFFFD") return i;
      continue;
    }
    const next = i + sequenceLength(bytes[i]);
    if (next > end || !isUtf8(bytes.subarray(i, next))) return i;
    i = next - 1;
  }
  return end;
}

function sequenceLength(lead: number): number {
  return lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
}

/** `end`, or the start of the UTF-8 sequence that `end` would cut. */
export function characterBoundary(bytes: Uint8Array, start: number, end: number): number {
  for (let i = end - 1; i >= start && i >= end - 3 && bytes[i] >= 0x80; i--) {
    if (bytes[i] >= 0xc0) return i + sequenceLength(bytes[i]) > end ? i : end;
  }
  return end;
}

/** How many bytes are examined to suggest an encoding in an error message. */
export const LIKELY_SPAN = 64;
