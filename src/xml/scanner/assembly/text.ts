// Character data and attribute values. Both end at a "<" at the latest, and the host always puts one at the limit.
import { CDATA_END_IN_TEXT, LESS_IN_VALUE } from "../layout";
import { AMPERSAND, byteAt, equal, fail, GREATER, LESS } from "./bytes";
import { checkReference, isRecentReference } from "./reference";

const TWO_BRACKETS: u16 = 0x5d5d;

/** A bit for each "&", "<" or `other` among 16 bytes. */
function specials(at: u32, other: u32): u32 {
  const bytes = v128.load(at);
  return i8x16.bitmask(v128.or(v128.or(equal(bytes, LESS), equal(bytes, AMPERSAND)), equal(bytes, other)));
}

function findSpecial(from: u32, other: u32): u32 {
  let at = from;
  let bits = inline.always(specials(at, other));
  while (bits === 0) {
    at += 16;
    bits = inline.always(specials(at, other));
  }
  return at + ctz(bits);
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

/** For text with references. There are often many, so this finds all the special bytes among 64 at once. */
function skipEscaped(from: u32, other: u32): u32 {
  const inAttribute = other !== GREATER;
  let block = from;
  while (true) {
    const low = inline.always(specials(block, other)) | (inline.always(specials(block + 16, other)) << 16);
    const high = inline.always(specials(block + 32, other)) | (inline.always(specials(block + 48, other)) << 16);
    for (let bits = (low as u64) | ((high as u64) << 32); bits; bits &= bits - 1) {
      const at = block + (ctz(bits) as u32);
      if (inline.always(isRecentReference(at))) continue;
      const byte = byteAt(at);
      if (byte === AMPERSAND) {
        checkReference(at, inAttribute);
      } else if (inAttribute) {
        if (byte === LESS) fail(LESS_IN_VALUE, at, at);
        return at;
      } else if (byte === LESS) {
        return at;
      } else if (load<u16>(at - 2) === TWO_BRACKETS) {
        fail(CDATA_END_IN_TEXT, at - 2, at);
      }
    }
    block += 64;
  }
}
