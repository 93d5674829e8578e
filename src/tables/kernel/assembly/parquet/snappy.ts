// Compresses to Snappy's raw format: the uncompressed length, and then literals and copies of earlier bytes.
// See https://github.com/google/snappy/blob/main/format_description.txt.
import { assertAllocated, copyBytes } from "../arena";
import { writeVarint } from "./levels";

/** Blocks are compressed independently, so every offset fits in two bytes. */
const BLOCK: u32 = 65536;
const HASH_BITS = 14;
/** For each hash, the last position in the block that had it, as a u16. */
const TABLE = memory.data(2 << HASH_BITS) as u32;
/** The hash covers five bytes. Shorter matches save a byte or two, and cost more time than all the rest. */
const MATCH_BITS: u64 = 40;

function writeLiteral(target: u32, from: u32, length: u32): u32 {
  let out = target;
  if (length <= 60) store<u8>(out++, (length - 1) << 2);
  else {
    store<u32>(out, (61 << 2) | ((length - 1) << 8));
    out += 3;
  }
  return inline.always(copyBytes(out, from, length));
}

function writeCopy(target: u32, offset: u32, length: u32): u32 {
  let out = target;
  let rest = length;
  for (; rest > 64; rest -= 60, out += 3) store<u32>(out, 2 | (59 << 2) | (offset << 8));
  const short = rest < 12 && offset < 2048;
  const near = 1 | ((rest - 4) << 2) | ((offset >> 8) << 5) | ((offset & 0xff) << 8);
  store<u32>(out, select<u32>(near, 2 | ((rest - 1) << 2) | (offset << 8), short));
  return out + 3 - (short as u32);
}

function compressBlock(target: u32, start: u32, end: u32): u32 {
  const bits = min<u32>(HASH_BITS, max<u32>(8, 32 - clz(end - start)));
  const shift = (64 - bits) as u64;
  memory.fill(TABLE, 0, 2 << bits);
  let out = target;
  let written = start;
  let at = start + 1;
  // The longer nothing matches, the larger the steps.
  for (let misses: u32 = 32; at + 16 < end; ) {
    const word = load<u64>(at);
    const slot = TABLE + (((((word << (64 - MATCH_BITS)) * 0x9e3779b97f4a7c15) >> shift) as u32) << 1);
    const earlier = start + load<u16>(slot);
    store<u16>(slot, at - start);
    if (load<u32>(earlier) !== (word as u32)) {
      at += misses++ >> 5;
      continue;
    }
    let length: u32 = 4;
    for (let same: u32 = 16; same === 16 && at + length < end; length += same)
      same = ctz(~i8x16.bitmask(i8x16.eq(v128.load(at + length), v128.load(earlier + length))));
    length = min(length, end - at);
    if (at > written) out = inline.always(writeLiteral(out, written, at - written));
    out = inline.always(writeCopy(out, at - earlier, length));
    written = at += length;
    misses = 32;
  }
  return written < end ? writeLiteral(out, written, end - written) : out;
}

/** The target needs `32 + length * 7 / 6` bytes. Returns the end of what was written. */
export function snappy(target: u32, from: u32, length: u32): u32 {
  let out = writeVarint(target, length);
  for (let at = from; at < from + length; at += BLOCK) out = compressBlock(out, at, min(at + BLOCK, from + length));
  if (!ASC_NO_ASSERT) assertAllocated(target, out - target);
  return out;
}
