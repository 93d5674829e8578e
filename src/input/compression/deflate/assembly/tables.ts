// Decoding tables for the Huffman codes of deflate (RFC 1951) and of deflate64.
//
// An entry has, from the low end: a byte with the bits that it takes in all, a byte with those of its code alone and its
// flags, and 16 bits of value. That is a literal, the base of a length or a distance, or the index of a subtable.

export const IS_LITERAL: u32 = 0x8000;
export const IS_SUBTABLE: u32 = 0x4000;
export const IS_END: u32 = 0x2000;
export const IS_INVALID: u32 = 0x1000;
export const LITERAL_BITS: u32 = 11;
export const DISTANCE_BITS: u32 = 9;
export const MAX_CODE_LENGTH: u32 = 15;

export const OF_LENGTHS: u32 = 0;
export const OF_LITERALS: u32 = 1;
export const OF_DISTANCES: u32 = 2;

const NEXT_CODES = memory.data(64) as u32;

/** The entry of a symbol whose code has no bits. */
function entryOf(kind: u32, symbol: u32, isWide: bool): u32 {
  if (kind === OF_LENGTHS) return symbol << 16;
  if (kind === OF_DISTANCES) {
    if (symbol >= 30 && !isWide) return IS_INVALID;
    const extra = symbol < 4 ? 0 : (symbol >> 1) - 1;
    return ((symbol < 4 ? symbol + 1 : ((2 + (symbol & 1)) << extra) + 1) << 16) | extra;
  }
  if (symbol <= 256) return symbol < 256 ? (symbol << 16) | IS_LITERAL : IS_END;
  if (symbol >= 285) return symbol > 285 ? IS_INVALID : isWide ? (3 << 16) | 16 : 258 << 16;
  const step = symbol - 257;
  const extra = step < 8 ? 0 : (step >> 2) - 1;
  return ((step < 8 ? step + 3 : ((4 + (step & 3)) << extra) + 3) << 16) | extra;
}

function reversed(code: u32, length: u32): u32 {
  let bits = ((code & 0x5555) << 1) | ((code >> 1) & 0x5555);
  bits = ((bits & 0x3333) << 2) | ((bits >> 2) & 0x3333);
  bits = ((bits & 0x0f0f) << 4) | ((bits >> 4) & 0x0f0f);
  return (((bits & 0xff) << 8) | (bits >> 8)) >> (16 - length);
}

/** False if the lengths are not those of a code. As in zlib, a code may have gaps only if it has no more than one bit. */
export function buildTable(table: u32, bits: u32, lengths: u32, count: u32, kind: u32, isWide: bool): bool {
  memory.fill(NEXT_CODES, 0, 64);
  let longest: u32 = 0;
  for (let symbol: u32 = 0; symbol < count; symbol++) {
    const length = load<u8>(lengths + symbol) as u32;
    store<u32>(NEXT_CODES + (length << 2), load<u32>(NEXT_CODES + (length << 2)) + 1);
    longest = max(longest, length);
  }
  let code: u32 = 0;
  for (let length: u32 = 1; length <= MAX_CODE_LENGTH; length++) {
    const used = load<u32>(NEXT_CODES + (length << 2));
    store<u32>(NEXT_CODES + (length << 2), code);
    code = (code + used) << 1;
  }
  if (code > 0x10000 || (code < 0x10000 && longest > 1)) return false;
  const size: u32 = 1 << bits;
  if (code < 0x10000 || longest > bits)
    for (let i: u32 = 0; i < size; i += 4) v128.store(table + (i << 2), i32x4.splat(IS_INVALID | 0x101));

  let free = size;
  for (let symbol: u32 = 0; symbol < count; symbol++) {
    const length = load<u8>(lengths + symbol) as u32;
    if (length === 0) continue;
    const own = load<u32>(NEXT_CODES + (length << 2));
    store<u32>(NEXT_CODES + (length << 2), own + 1);
    const index = reversed(own, length);
    const entry = entryOf(kind, symbol, isWide) + length + (length << 8);
    if (length <= bits) {
      for (let i = index; i < size; i += 1 << length) store<u32>(table + (i << 2), entry);
      continue;
    }
    const slot = table + ((index & (size - 1)) << 2);
    const subtableSize: u32 = 1 << (MAX_CODE_LENGTH - bits);
    if (!(load<u32>(slot) & IS_SUBTABLE)) {
      store<u32>(slot, (free << 16) | IS_SUBTABLE);
      free += subtableSize;
    }
    const subtable = table + ((load<u32>(slot) >> 16) << 2);
    for (let i = index >> bits; i < subtableSize; i += 1 << (length - bits)) store<u32>(subtable + (i << 2), entry);
  }
  return true;
}
