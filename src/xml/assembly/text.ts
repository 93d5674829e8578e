// Character data and attribute values. Both end at a "<" at the latest, and the host always puts one at the limit.
import { CDATA_END_IN_TEXT, LESS_IN_VALUE } from "../layout";
import { AMPERSAND, byteAt, equal, GREATER, LESS } from "./bytes";
import { fail } from "./host";
import { readReference } from "./reference";

const TWO_BRACKETS: u16 = 0x5d5d;

/** The first "&", "<" or `other` from `from` on. */
function findSpecial(from: u32, other: u32): u32 {
  const third = i8x16.splat(other as i8);
  let at = from;
  while (true) {
    const bytes = v128.load(at);
    const bits = i8x16.bitmask(v128.or(v128.or(equal(bytes, LESS), equal(bytes, AMPERSAND)), i8x16.eq(bytes, third)));
    if (bits) return at + ctz(bits);
    at += 16;
  }
}

/** Checks character data, and returns the "<" that ends it. */
export function skipText(from: u32): u32 {
  const at = inline.always(findSpecial(from, GREATER));
  return byteAt(at) === LESS ? at : skipEscaped(at, GREATER);
}

/** Checks an attribute value, and returns its closing quote. */
export function skipValue(from: u32, quote: u32): u32 {
  const at = inline.always(findSpecial(from, quote));
  return byteAt(at) === quote ? at : skipEscaped(at, quote);
}

function skipEscaped(from: u32, other: u32): u32 {
  const inAttribute = other !== GREATER;
  let at = from;
  while (true) {
    const byte = byteAt(at);
    if (byte === AMPERSAND) {
      at = inline.always(readReference(at, inAttribute));
    } else if (inAttribute) {
      if (byte === LESS) fail(LESS_IN_VALUE, at, at);
      return at;
    } else if (byte === LESS) {
      return at;
    } else {
      if (load<u16>(at - 2) === TWO_BRACKETS) fail(CDATA_END_IN_TEXT, at - 2, at);
      at++;
    }
    at = inline.always(findSpecial(at, other));
  }
}
