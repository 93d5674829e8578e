// Passes over whole windows: which characters are there, and how many lines.
import { SAW_NON_ASCII, SAW_SUSPECT } from "../layout";
import { byteAt, CR, equal, isSpace, LF, SPACE, splat } from "./bytes";

/** Sets the top bit of tabs and line ends, so that the bytes left below 0x20 are the illegal ones. */
function liftWhitespace(bytes: v128): v128 {
  return v128.or(bytes, i8x16.swizzle(i8x16(0, 0, 0, 0, 0, 0, 0, 0, 0, -128, -128, 0, 0, -128, 0, 0), bytes));
}

function isIllegalAt(at: u32, utf8: bool): bool {
  const byte = byteAt(at);
  if (byte < SPACE) return !isSpace(byte);
  return utf8 && byte === 0xef && byteAt(at + 1) === 0xbf && (byteAt(at + 2) | 1) === 0xbf;
}

/** Whether the range may hold an illegal character, and whether it holds anything but ASCII. */
export function checkCharacters(from: u32, to: u32): i32 {
  let lowest = i8x16.splat(-1);
  let highest = i8x16.splat(0);
  let at = from;
  for (; at + 64 <= to; at += 64) {
    const a = v128.load(at);
    const b = v128.load(at, 16);
    const c = v128.load(at, 32);
    const d = v128.load(at, 48);
    const low = i8x16.min_u(inline.always(liftWhitespace(a)), inline.always(liftWhitespace(b)));
    const lower = i8x16.min_u(inline.always(liftWhitespace(c)), inline.always(liftWhitespace(d)));
    lowest = i8x16.min_u(lowest, i8x16.min_u(low, lower));
    highest = i8x16.max_u(highest, i8x16.max_u(i8x16.max_u(a, b), i8x16.max_u(c, d)));
  }
  const suspect = v128.or(i8x16.lt_u(lowest, i8x16.splat(0x20)), i8x16.ge_u(highest, i8x16.splat(0xef as i8)));
  let found = (v128.any_true(suspect) ? SAW_SUSPECT : 0) | (i8x16.bitmask(highest) ? SAW_NON_ASCII : 0);
  for (; at < to; at++) {
    if (byteAt(at) >= 0x80) found |= SAW_NON_ASCII;
    if (isIllegalAt(at, true)) found |= SAW_SUSPECT;
  }
  return found;
}

/** The first control character, U+FFFE or U+FFFF in the range, or `to`. */
export function findIllegal(from: u32, to: u32, utf8: bool): u32 {
  for (let at = from; at < to; at += 16) {
    const bytes = v128.load(at);
    const controls = i8x16.lt_u(inline.always(liftWhitespace(bytes)), i8x16.splat(0x20));
    for (let bits = i8x16.bitmask(v128.or(controls, equal(bytes, 0xef))); bits; bits &= bits - 1) {
      const candidate = at + ctz(bits);
      if (candidate < to && isIllegalAt(candidate, utf8)) return candidate;
    }
  }
  return to;
}

function sumOfLanes(counts: v128): u32 {
  const sums = i32x4.extadd_pairwise_i16x8_u(i16x8.extadd_pairwise_i8x16_u(counts));
  return (
    i32x4.extract_lane(sums, 0) +
    i32x4.extract_lane(sums, 1) +
    i32x4.extract_lane(sums, 2) +
    i32x4.extract_lane(sums, 3)
  );
}

function lineEnds(at: u32): v128 {
  const bytes = v128.load(at);
  return v128.or(equal(bytes, CR), v128.andnot(equal(bytes, LF), equal(v128.load(at - 1), CR)));
}

/** Counts CR, and LF that does not follow CR. Reads the byte before `from`. */
export function countLines(from: u32, to: u32): u32 {
  const feed = splat(LF);
  const carriage = splat(CR);
  let lines: u32 = 0;
  let at = from;
  let hasReturns = byteAt(from - 1) === CR;
  while (at + 64 <= to) {
    // A lane counts to 255 at most.
    const start = at;
    const stop = min(at + 63 * 64, to - 63);
    let counts = i8x16.splat(0);
    if (hasReturns) {
      for (; at < stop; at += 64) {
        counts = i8x16.sub(counts, i8x16.add(inline.always(lineEnds(at)), inline.always(lineEnds(at + 16))));
        counts = i8x16.sub(counts, i8x16.add(inline.always(lineEnds(at + 32)), inline.always(lineEnds(at + 48))));
      }
    } else {
      let returns = counts;
      for (; at < stop; at += 64) {
        const a = v128.load(at);
        const b = v128.load(at, 16);
        const c = v128.load(at, 32);
        const d = v128.load(at, 48);
        counts = i8x16.sub(
          counts,
          i8x16.add(i8x16.add(i8x16.eq(a, feed), i8x16.eq(b, feed)), i8x16.add(i8x16.eq(c, feed), i8x16.eq(d, feed))),
        );
        returns = v128.or(
          returns,
          v128.or(
            v128.or(i8x16.eq(a, carriage), i8x16.eq(b, carriage)),
            v128.or(i8x16.eq(c, carriage), i8x16.eq(d, carriage)),
          ),
        );
      }
      hasReturns = v128.any_true(returns);
      if (hasReturns) {
        at = start;
        continue;
      }
    }
    lines += sumOfLanes(counts);
  }
  for (; at < to; at++) if (byteAt(at) === CR || (byteAt(at) === LF && byteAt(at - 1) !== CR)) lines++;
  return lines;
}

/** The characters after the last line end in the range. */
export function countColumns(from: u32, to: u32, utf8: bool): u32 {
  let columns: u32 = 0;
  let at = to;
  for (; at >= from + 16; at -= 16) {
    const bytes = v128.load(at - 16);
    if (v128.any_true(v128.or(equal(bytes, LF), equal(bytes, CR)))) break;
    columns += utf8 ? popcnt(i8x16.bitmask(i8x16.gt_s(bytes, i8x16.splat(-65)))) : 16;
  }
  for (; at > from; at--) {
    const byte = byteAt(at - 1);
    if (byte === LF || byte === CR) break;
    if (!utf8 || (byte & 0xc0) !== 0x80) columns++;
  }
  return columns;
}
