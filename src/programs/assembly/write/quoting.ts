// Quotes texts as the formats in ../../../output/text/ do. Each function returns the end of what it wrote, and may write
// twice the length of the text and three bytes more.

import { copyBytes } from "../../../tables/kernel/assembly/arena";
import { atMost, BACKSLASH, byteAt, COMMA, CR, equal, findByte, LF, MINUS, PLUS, QUOTE, SPACE, TAB } from "../bytes";
import { isNumeral } from "../numbers";

/** XML 1.0 has no other control characters. */
function escapeOf(byte: u32): u32 {
  return BACKSLASH | ((byte === LF ? 0x6e : byte === TAB ? 0x74 : byte === CR ? 0x72 : byte) << 8);
}

/** Puts a backslash before each control character, each backslash and each `other`. */
export function putEscaped(target: u32, text: u32, length: u32, other: u32): u32 {
  const end = text + length;
  let out = target;
  let at = text;
  while (at < end) {
    const bytes = v128.load(at);
    v128.store(out, bytes);
    const marks = i8x16.bitmask(
      v128.or(v128.or(equal(bytes, other), equal(bytes, BACKSLASH)), atMost(bytes, SPACE - 1)),
    );
    if (marks === 0) {
      at += 16;
      out += 16;
      continue;
    }
    at += ctz(marks);
    out += ctz(marks);
    if (at >= end) break;
    store<u16>(out, escapeOf(byteAt(at++)));
    out += 2;
  }
  return out - (at - end);
}

export function putJsonString(target: u32, text: u32, length: u32): u32 {
  store<u8>(target, QUOTE);
  const end = inline.always(putEscaped(target + 1, text, length, QUOTE));
  store<u8>(end, QUOTE);
  return end + 1;
}

/** Whether a spreadsheet would run the text. */
export function isFormula(text: u32, length: u32): bool {
  const first = byteAt(text);
  if (length === 0 || first > 0x40) return false;
  if (first === PLUS || first === MINUS) return !isNumeral(text, text + length);
  return first === 0x3d || first === 0x40 || first === TAB || first === CR;
}

export const APOSTROPHE: u32 = 0x27;

export function putCsv(target: u32, text: u32, length: u32, guarded: bool): u32 {
  store<u8>(target, APOSTROPHE);
  const bare = target + (guarded as u32);
  let isBare = length > 0;
  for (let done: u32 = 0; done < length && isBare; done += 16) {
    const bytes = v128.load(text + done);
    v128.store(bare + done, bytes);
    const marks = v128.or(
      v128.or(equal(bytes, QUOTE), equal(bytes, COMMA)),
      v128.or(equal(bytes, LF), equal(bytes, CR)),
    );
    isBare = (ctz(i8x16.bitmask(marks) | 0x10000) as u32) >= min<u32>(length - done, 16);
  }
  if (isBare) return bare + length;
  store<u16>(target, QUOTE | (APOSTROPHE << 8));
  let out = bare + 1;
  for (let at = text; at <= text + length; ) {
    const quote = findByte(at, text + length, QUOTE);
    out = copyBytes(out, at, quote - at);
    store<u16>(out, QUOTE | (QUOTE << 8));
    out += 2;
    at = quote + 1;
  }
  return out - 1;
}
