// The values of Parquet's pages: plain, or as a dictionary. A `width` is the bytes of a number, or else one of these.
import { ENTRY } from "../layout";
import { allocate, allocateZeros, copyBytes } from "./arena";

const TEXT: u32 = 0;
const BIT: u32 = 1;
/** The entry points at the bytes, as for a text. */
const WIDE: u32 = 16;
const MIX: u64 = 0x9e3779b97f4a7c15;

/** How many entries from the first on make `size` bytes of plain values, at least one. */
export function countUpTo(entries: u32, count: u32, width: u32, size: u32): u32 {
  if (width !== TEXT) return min(count, size / width);
  let taken: u32 = 0;
  for (let sum: u32 = 0; taken < count && sum < size; taken++) sum += 4 + load<u32>(entries + taken * ENTRY, 8);
  return taken;
}

export function plainSize(entries: u32, count: u32, width: u32): u32 {
  let size = count * (width === TEXT ? 4 : width);
  if (width === TEXT) for (let i: u32 = 0; i < count; i++) size += load<u32>(entries + i * ENTRY, 8);
  return size;
}

export function writePlain(target: u32, entries: u32, count: u32, width: u32): u32 {
  let out = target;
  if (width === BIT) memory.fill(target, 0, (count + 7) >> 3);
  for (let i: u32 = 0; i < count; i++) {
    const entry = entries + i * ENTRY;
    if (width === TEXT) {
      store<u32>(out, load<u32>(entry, 8));
      out = inline.always(copyBytes(out + 4, load<u32>(entry, 4), load<u32>(entry, 8)));
    } else if (width === WIDE) {
      out = copyBytes(out, load<u32>(entry, 4), WIDE);
    } else if (width === BIT) {
      store<u8>(target + (i >> 3), load<u8>(target + (i >> 3)) | (load<u32>(entry, 4) << (i & 7)));
    } else {
      store<u64>(out, load<u64>(entry, 4));
      out += width;
    }
  }
  return width === BIT ? target + ((count + 7) >> 3) : out;
}

/** The first eight bytes, with zeros for those that are missing. */
function head(text: u32, length: u32): u64 {
  return length >= 8 ? load<u64>(text) : load<u64>(text) & (((1 as u64) << ((length << 3) as u64)) - 1);
}

function hashOf(entry: u32, isText: bool): u64 {
  if (!isText) return load<u64>(entry, 4) * MIX;
  const text = load<u32>(entry, 4);
  const length = load<u32>(entry, 8);
  let hash = (inline.always(head(text, length)) + length) * MIX;
  for (let done: u32 = 8; done < length; done += 8)
    hash = (rotl<u64>(hash, 29) ^ load<u64>(text + min(done, length - 8))) * MIX;
  return hash;
}

function compareTexts(a: u32, b: u32): i32 {
  const length = min(load<u32>(a, 8), load<u32>(b, 8));
  for (let done: u32 = 0; done < length; done += 16) {
    const first = load<u32>(a, 4) + done;
    const second = load<u32>(b, 4) + done;
    const same: u32 = ctz(~i8x16.bitmask(i8x16.eq(v128.load(first), v128.load(second))));
    if (same < 16 && done + same < length) return (load<u8>(first + same) as i32) - (load<u8>(second + same) as i32);
  }
  return (load<u32>(a, 8) - load<u32>(b, 8)) as i32;
}

/**
 * Writes a u32 index for each entry, and an entry for each distinct value in order of first appearance. Returns how
 * many of those there are, or 0 if they are more than `most` or take more than `room` bytes.
 */
export function buildDictionary(
  entries: u32,
  count: u32,
  width: u32,
  indexes: u32,
  distinct: u32,
  most: u32,
  room: u32,
): u32 {
  const isText = width === TEXT || width === WIDE;
  const bits = 33 - clz(most);
  const mask = ((4 as u32) << bits) - 1;
  const table = allocateZeros(mask + 1);
  let found: u32 = 0;
  let size: u32 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const entry = entries + i * ENTRY;
    let slot = ((inline.always(hashOf(entry, isText)) >> ((64 - bits) as u64)) as u32) << 2;
    let index = load<u32>(table + slot);
    for (; index !== 0; index = load<u32>(table + slot)) {
      const known = distinct + (index - 1) * ENTRY;
      if (isText ? inline.always(compareTexts(entry, known)) === 0 : load<u64>(entry, 4) === load<u64>(known, 4)) break;
      slot = (slot + 4) & mask;
    }
    if (index === 0) {
      size += isText ? 4 + load<u32>(entry, 8) : width;
      if (found === most || size > room) return 0;
      store<u64>(distinct + found * ENTRY, load<u64>(entry, 4), 4);
      index = ++found;
      store<u32>(table + slot, index);
    }
    store<u32>(indexes + 4 * i, index - 1);
  }
  return found;
}

function isLessWide(a: u32, b: u32): bool {
  const first = load<u32>(a, 4);
  const second = load<u32>(b, 4);
  if (load<i64>(first) !== load<i64>(second)) return bswap(load<i64>(first)) < bswap(load<i64>(second));
  return bswap(load<u64>(first, 8)) < bswap(load<u64>(second, 8));
}

/**
 * The addresses of the least and the greatest entry, as two u32. They hold texts, i64, doubles or wide decimals.
 * Returns 0 if there is a NaN, since readers disagree on its place in the order.
 */
export function extremes(entries: u32, count: u32, width: u32, isDouble: bool): u32 {
  let least = entries;
  let most = entries;
  for (let entry = entries; entry < entries + count * ENTRY; entry += ENTRY) {
    if (width === WIDE) {
      if (isLessWide(entry, least)) least = entry;
      if (isLessWide(most, entry)) most = entry;
    } else if (width === TEXT) {
      if (inline.always(compareTexts(entry, least)) < 0) least = entry;
      else if (inline.always(compareTexts(entry, most)) > 0) most = entry;
    } else if (isDouble) {
      // biome-ignore lint/suspicious/noGlobalIsNan: this is the generic isNaN of AssemblyScript
      if (isNaN<f64>(load<f64>(entry, 4))) return 0;
      if (load<f64>(entry, 4) < load<f64>(least, 4)) least = entry;
      if (load<f64>(entry, 4) > load<f64>(most, 4)) most = entry;
    } else {
      if (load<i64>(entry, 4) < load<i64>(least, 4)) least = entry;
      if (load<i64>(entry, 4) > load<i64>(most, 4)) most = entry;
    }
  }
  const pair = allocate(8);
  store<u32>(pair, least);
  store<u32>(pair, most, 4);
  return pair;
}
