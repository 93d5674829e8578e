// Reads the Huffman codes of a block, and undoes its runs of zeros and its move-to-front coding. Positions count bits.
import { BLOCK, CODE_SIZE, CODES, INPUT, MAX_BLOCK_SIZE, SELECTORS } from "../layout";

const FAST_BITS: u32 = 10;
const MAX_CODE_LENGTH: u32 = 20;
const SYMBOLS_IN_GROUP: u32 = 50;
// The offsets of what follows the lookup table of a Huffman code: for each length, the first code that is longer and
// the base of its symbol indexes; then the symbols by index.
const LIMITS: u32 = 2 << FAST_BITS;
const BASES: u32 = LIMITS + 128;
const SYMBOLS: u32 = BASES + 128;

const LENGTHS = memory.data(272) as u32;
/** The bytes in use, most recent first. */
const RECENT = memory.data(288, 16) as u32;
/** For each index below 16, the shuffle that moves that byte to the front. */
const TO_FRONT = memory.data(256, 16) as u32;
for (let i: u32 = 0; i < 256; i++)
  store<u8>(TO_FRONT + i, (i & 15) === 0 ? i >> 4 : (i & 15) <= i >> 4 ? (i & 15) - 1 : i & 15);
/** How often each byte occurs in the block. */
export const COUNTS = memory.data(1024) as u32;

export let position: u32 = 0;
let end: u32 = 0;
let selectors: u32 = 0;
let lastSymbol: u32 = 0;

export function begin(from: u32, to: u32): void {
  position = from;
  end = to;
}

/** At least 57 bits, the first at the top. */
function bitsAt(at: u32): u64 {
  return bswap(load<u64>(at >> 3, INPUT)) << ((at & 7) as u64);
}

export function take(count: u32): u32 {
  const bits = (bitsAt(position) >> ((64 - count) as u64)) as u32;
  position += count;
  return bits;
}

function readSelectors(codes: u32): bool {
  // Four bits for each code, most recent first.
  let order: u32 = 0x543210;
  for (let i: u32 = 0; i < selectors; i++) {
    const index = clz(~bitsAt(position)) as u32;
    position += index + 1;
    if (index >= codes || position > end) return false;
    const code = (order >> (index << 2)) & 15;
    const below = ((1 as u32) << (index << 2)) - 1;
    order = (order & ~((below << 4) | 15)) | ((order & below) << 4) | code;
    store<u8>(i, code, SELECTORS);
  }
  return true;
}

function readCode(table: u32): bool {
  let length = take(5);
  for (let symbol: u32 = 0; symbol <= lastSymbol; symbol++) {
    while (length - 1 < MAX_CODE_LENGTH && position < end && take(1)) length += take(1) ? -1 : 1;
    if (length - 1 >= MAX_CODE_LENGTH) return false;
    store<u8>(LENGTHS + symbol, length);
  }
  memory.fill(table, 0, LIMITS);
  let code: u32 = 0;
  let index: u32 = 0;
  for (let bits: u32 = 1; bits <= MAX_CODE_LENGTH; bits++, code <<= 1) {
    store<u32>(table + BASES + (bits << 2), index - code);
    for (let symbol: u32 = 0; symbol <= lastSymbol; symbol++) {
      if ((load<u8>(LENGTHS + symbol) as u32) !== bits) continue;
      // A code with too many symbols is an error only if one of those is used.
      if (code >> bits) break;
      store<u16>(table + SYMBOLS + (index++ << 1), symbol);
      if (bits <= FAST_BITS)
        for (let i = code << (FAST_BITS - bits); i < (code + 1) << (FAST_BITS - bits); i++)
          store<u16>(table + (i << 1), (symbol << 5) | bits);
      code++;
    }
    store<u32>(table + LIMITS + (bits << 2), code);
  }
  return true;
}

export function readTables(): bool {
  let used: u32 = 0;
  const ranges = take(16);
  for (let range: u32 = 0; range < 16; range++) {
    const bytes = ranges & (0x8000 >> range) ? take(16) : 0;
    for (let i: u32 = 0; i < 16; i++) if (bytes & (0x8000 >> i)) store<u8>(RECENT + used++, (range << 4) | i);
  }
  lastSymbol = used + 1;
  const codes = take(3);
  selectors = take(15);
  if (used === 0 || codes - 2 > 4 || !readSelectors(codes)) return false;
  for (let code: u32 = 0; code < codes; code++) if (!readCode(CODES + code * CODE_SIZE)) return false;
  return true;
}

/** An entry like those of the fast table, or 0 if no code has these bits. */
function longCode(table: u32, bits: u64): u32 {
  for (let length = FAST_BITS + 1; length <= MAX_CODE_LENGTH; length++) {
    const code = (bits >> ((64 - length) as u64)) as u32;
    if (code < load<u32>(table + LIMITS + (length << 2)))
      return (
        ((load<u16>(table + SYMBOLS + ((code + load<u32>(table + BASES + (length << 2))) << 1)) as u32) << 5) | length
      );
  }
  return 0;
}

/** Moves a byte that lies past the first sixteen to the front. */
function moveFar(index: u32): void {
  const byte = load<u8>(RECENT + index);
  const head = v128.load(RECENT);
  let at = index;
  for (; at >= 16; at -= 16) v128.store(RECENT + at - 15, v128.load(RECENT + at - 16));
  v128.store(RECENT + 1, head);
  store<u8>(RECENT, byte);
}

/** Writes the block's bytes, and returns how many there are, or 0 if it is damaged. */
export function readSymbols(): u32 {
  memory.fill(COUNTS, 0, 1024);
  let at = position;
  let size: u32 = 0;
  let weight: u32 = 1;
  let front = v128.load(RECENT);
  for (let group: u32 = 0; group < selectors && at <= end; group++) {
    const table = CODES + (load<u8>(group, SELECTORS) as u32) * CODE_SIZE;
    for (let left = SYMBOLS_IN_GROUP; left > 0; left--) {
      const bits = inline.always(bitsAt(at));
      let entry = load<u16>(table + (((bits >> ((64 - FAST_BITS) as u64)) as u32) << 1)) as u32;
      if (entry === 0) {
        entry = inline.always(longCode(table, bits));
        if (entry === 0) return 0;
      }
      at += entry & 31;
      const symbol = entry >> 5;
      if (symbol === lastSymbol) {
        position = at;
        return at <= end ? size : 0;
      }
      // The symbols 0 and 1 are digits of the length of a run of the front byte. Each digit's share is written at once.
      const isRun = symbol < 2;
      const count = select<u32>(weight << symbol, 1, isRun);
      const index = select<u32>(0, symbol - 1, isRun);
      weight = select<u32>(weight << 1, 1, isRun);
      if (index < 16) {
        front = i8x16.swizzle(front, v128.load(TO_FRONT + (index << 4)));
      } else {
        v128.store(RECENT, front);
        inline.always(moveFar(index));
        front = v128.load(RECENT);
      }
      const byte = i8x16.extract_lane_u(front, 0) as u32;
      if (size + count > (MAX_BLOCK_SIZE as u32)) return 0;
      store<u32>(COUNTS + (byte << 2), load<u32>(COUNTS + (byte << 2)) + count);
      const same = i8x16.splat(byte as i8);
      v128.store(size, same, BLOCK);
      for (let done: u32 = 16; done < count; done += 16) v128.store(size + done, same, BLOCK);
      size += count;
    }
  }
  return 0;
}
