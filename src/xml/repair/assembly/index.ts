// The fast path of --repair: skips markup and text that is clearly well-formed. The Repairer examines the rest.

const SPACE: u32 = 0x20;
const HASH: u32 = 0x23;
const AMPERSAND: u32 = 0x26;
const SLASH: u32 = 0x2f;
const SEMICOLON: u32 = 0x3b;
const LESS: u32 = 0x3c;
const EQUALS: u32 = 0x3d;
const GREATER: u32 = 0x3e;
const BRACKET: u32 = 0x5d;
const SLASH_GREATER: u16 = 0x3e2f;
const TWO_BRACKETS: u16 = 0x5d5d;

function equal(bytes: v128, byte: u32): v128 {
  return i8x16.eq(bytes, i8x16.splat(byte as i8));
}

function within(bytes: v128, first: u32, last: u32): v128 {
  return i8x16.le_u(i8x16.sub(bytes, i8x16.splat(first as i8)), i8x16.splat((last - first) as i8));
}

/** The end of a name that starts with an ASCII letter, or 0 if none starts here. */
function nameEnd(from: u32): u32 {
  if (((load<u8>(from) as u32) | 0x20) - 0x61 > 25) return 0;
  let at = from;
  while (true) {
    const bytes = v128.load(at);
    const letters = inline.always(within(v128.or(bytes, i8x16.splat(0x20)), 0x61, 0x7a));
    // From "-" to ":", which leaves only the "/" to take out.
    const marks = v128.andnot(inline.always(within(bytes, 0x2d, 0x3a)), inline.always(equal(bytes, SLASH)));
    const length = ctz(~i8x16.bitmask(v128.or(v128.or(letters, marks), inline.always(equal(bytes, 0x5f)))));
    at += length;
    if (length < 16) return at;
  }
}

function isTag(at: u32): bool {
  const end = inline.always(nameEnd(at + 1 + (((load<u8>(at + 1) as u32) === SLASH) as u32)));
  if (end === 0) return false;
  const next: u32 = load<u8>(end);
  if (next === GREATER) return true;
  const after = end + ((next === SPACE) as u32);
  if (load<u16>(after) === SLASH_GREATER) return true;
  const attribute = next === SPACE ? inline.always(nameEnd(after)) : 0;
  return attribute !== 0 && (load<u8>(attribute) as u32) === EQUALS;
}

/** Whether a well-formed reference starts here. A numeric one must be too short to name a surrogate. */
function isReference(at: u32): bool {
  if ((load<u8>(at + 1) as u32) !== HASH) {
    const end = inline.always(nameEnd(at + 1));
    return end !== 0 && (load<u8>(end) as u32) === SEMICOLON;
  }
  const isHex = (load<u8>(at + 2) as u32) === 0x78;
  const first = at + 2 + (isHex as u32);
  for (let end = first; end <= at + 6; end++) {
    const byte: u32 = load<u8>(end);
    if (byte - 0x30 > 9 && !(isHex && (byte | 0x20) - 0x61 < 6)) return byte === SEMICOLON && end > first;
  }
  return false;
}

/** Returns the first doubtful "<" or "&", or the first "]]>", or else `to`. The data must be padded with zeros. */
export function nextSuspect(from: u32, to: u32): u32 {
  for (let block = from; block < to; block += 64) {
    let bits: u64 = 0;
    for (let part: u32 = 0; part < 64; part += 16) {
      const bytes = v128.load(block + part);
      const marks = v128.or(inline.always(equal(bytes, LESS)), inline.always(equal(bytes, AMPERSAND)));
      const closing = v128.and(
        inline.always(equal(bytes, BRACKET)),
        inline.always(equal(v128.load(block + part, 2), GREATER)),
      );
      bits |= (i8x16.bitmask(v128.or(marks, closing)) as u64) << (part as u64);
    }
    for (; bits; bits &= bits - 1) {
      const at = block + (ctz(bits) as u32);
      const byte: u32 = load<u8>(at);
      const isSound =
        byte === LESS
          ? inline.always(isTag(at))
          : byte === AMPERSAND
            ? inline.always(isReference(at))
            : load<u16>(at) !== TWO_BRACKETS;
      if (!isSound) return min(at, to);
    }
  }
  return to;
}
