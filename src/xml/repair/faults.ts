// The faults that --repair fixes. Each has one obvious meaning, and is recognised from the few bytes around it.

import { type Charset, decode, nameLength } from "../model/characters.js";

/** The name of each kind of repair in the report on standard error. */
export const REPAIRS = {
  ampersand: 'a bare "&"',
  less: 'a "<" that starts no tag',
  entity: "an HTML entity",
  pair: "a surrogate pair",
  byte: "a stray windows-1252 byte",
  prefix: "an undeclared prefix",
  hyphens: '"--" in a comment',
  brackets: '"]]>" in text',
  encoding: "a wrongly declared encoding",
  before: "junk before the declaration",
  after: "junk after the root",
} as const;

export const REPAIR_HINT = "Pass --repair to read it as it is plainly meant.";

/** A fault is recognised from at most this many bytes. A longer name is assumed to be well-formed. */
export const LOOK_AHEAD = 1024;

function isAsciiNameByte(byte: number): boolean {
  return (
    ((byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x7a) || (byte >= 0x2d && byte <= 0x3a && byte !== 0x2f) || byte === 0x5f
  );
}

/** The end of the name at `from`, which is `from` if none starts there, and -1 if the bytes end first. */
function nameEnd(data: Buffer, from: number, charset: Charset): number {
  const limit = Math.min(data.length, from + LOOK_AHEAD - 8);
  if (from + (data[from] >= 0x80 ? 4 : 1) > limit) return -1;
  if (nameLength(decode(data, from, from + (data[from] >= 0x80 ? 4 : 1), charset).replace("\uFFFD", " ")) === 0)
    return from;
  let end = from;
  while (end < limit && (data[end] >= 0x80 || isAsciiNameByte(data[end]))) end++;
  return end < limit ? end : -1;
}

/** Whether the "<" at an index can start no markup, as in "a < b", "if x<y then", "<3" and "<ann@example.org>". */
export function isStrayLess(data: Buffer, at: number, charset: Charset): boolean {
  const second = data[at + 1];
  if (second === 0x21) return at + 2 < data.length && !/[-[A-Za-z]/.test(String.fromCharCode(data[at + 2]));
  const start = at + (second === 0x2f || second === 0x3f ? 2 : 1);
  const end = nameEnd(data, start, charset);
  if (end < 0) return false;
  // "</ a>" and "</>" are probably damaged end tags. They stay errors, because repairs never guess at nesting.
  if (start > at + 1) return end === start && !(second === 0x2f && (data[end] <= 0x20 || data[end] === 0x3e));
  if (end === start) return true;
  if (data[end] <= 0x20) return /^[^<>=]*</.test(data.toString("latin1", end, at + LOOK_AHEAD - 8));
  return !(data[end] === 0x3e || (data[end] === 0x2f && (data[end + 1] ?? 0x3e) === 0x3e));
}

export function isBareAmpersand(data: Buffer, at: number, charset: Charset): boolean {
  if (data[at + 1] === 0x23)
    return !/^&#(?:(?:x[0-9a-fA-F]+|\d+);|(?:x[0-9a-fA-F]*|\d*)$)/.test(data.toString("latin1", at, at + 64));
  const end = nameEnd(data, at + 1, charset);
  return end >= 0 && (end === at + 1 || data[end] !== 0x3b);
}

const TWO_REFERENCES = /^&#(x[0-9a-fA-F]+|\d+);&#(x[0-9a-fA-F]+|\d+);/;

/** If two references at `at` form a surrogate pair, returns their code point and their total length. */
export function referredPair(data: Buffer, at: number): { code: number; length: number } | undefined {
  const found = TWO_REFERENCES.exec(data.toString("latin1", at, at + 64));
  if (!found) return undefined;
  const [high, low] = [found[1], found[2]].map((digits) => Number(digits[0] === "x" ? `0${digits}` : digits));
  if (high >> 10 !== 0xd800 >> 10 || low >> 10 !== 0xdc00 >> 10 || high + low > 0x1ffff) return undefined;
  return { code: String.fromCharCode(high, low).codePointAt(0) as number, length: found[0].length };
}

/** Matches valid UTF-8, or else a CESU-8 surrogate pair (group 1), a lone surrogate (2) or a stray byte (3). */
export const NON_ASCII: RegExp =
  /(?:[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|[\xe1-\xec\xee\xef][\x80-\xbf]|\xed[\x80-\x9f])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2})+|(\xed[\xa0-\xaf][\x80-\xbf]\xed[\xb0-\xbf][\x80-\xbf])|(\xed[\xa0-\xbf][\x80-\xbf])|([\x80-\xff])/g;

/** The characters of the bytes 0x80 to 0x9F. The five unassigned bytes map to the control codes of equal value. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

export function strayCharacter(byte: number): string {
  return WINDOWS_1252[byte - 0x80] ?? String.fromCharCode(byte);
}

export function cesuCharacter(data: Buffer, at: number): string {
  const unit = (start: number): number => 0xd000 | ((data[start + 1] & 0x3f) << 6) | (data[start + 2] & 0x3f);
  return String.fromCharCode(unit(at), unit(at + 3));
}

/** The replacement text of one of HTML's named entities. */
export function htmlEntity(name: string): string | undefined {
  const reference = `&${name};`;
  const { decodeHTMLStrict } = require("entities/decode") as typeof import("entities/decode");
  const text = decodeHTMLStrict(reference);
  return text === reference ? undefined : text.replace(/[<&\]\t\n]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

export function undeclaredNamespace(prefix: string): string {
  return `urn:undeclared:${encodeURIComponent(prefix)}`;
}
