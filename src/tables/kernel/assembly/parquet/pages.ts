// Encodes the values of Parquet pages, as PLAIN or through a dictionary, and finds their minimum and maximum.
// ../layout.ts explains `width`. See https://parquet.apache.org/docs/file-format/data-pages/encodings/.
import { BOOLEAN_WIDTH, ENTRY, TEXT_WIDTH, WIDE_WIDTH } from "../../layout";
import { allocate, allocateZeros, assertAllocated, copyBytes } from "../arena";
import { Entry, entryAt } from "../entry";

const HASH_MULTIPLIER: u64 = 0x9e3779b97f4a7c15;

/** How many of the entries fill a page of about `size` bytes when they are written as PLAIN. */
export function countUpTo(entries: u32, count: u32, width: u32, size: u32): u32 {
  if (width !== TEXT_WIDTH) return min(count, size / width);
  let taken: u32 = 0;
  for (let sum: u32 = 0; taken < count && sum < size; taken++) sum += 4 + entryAt(entries, taken).length;
  return taken;
}

/** The most bytes that `writePlain` needs. */
export function plainSize(entries: u32, count: u32, width: u32): u32 {
  let size = count * (width === TEXT_WIDTH ? 4 : width);
  if (width === TEXT_WIDTH) for (let i: u32 = 0; i < count; i++) size += entryAt(entries, i).length;
  return size;
}

/** Returns the end of what it wrote. It may overwrite up to 16 bytes after that. */
export function writePlain(target: u32, entries: u32, count: u32, width: u32): u32 {
  if (!ASC_NO_ASSERT) assertAllocated(entries, count * ENTRY);
  let out = target;
  if (width === BOOLEAN_WIDTH) {
    memory.fill(target, 0, (count + 7) >> 3);
    out += (count + 7) >> 3;
  }
  for (let i: u32 = 0; i < count; i++) {
    const entry = entryAt(entries, i);
    if (width === TEXT_WIDTH) {
      store<u32>(out, entry.length);
      out = inline.always(copyBytes(out + 4, entry.start, entry.length));
    } else if (width === WIDE_WIDTH) {
      out = copyBytes(out, entry.start, WIDE_WIDTH);
    } else if (width === BOOLEAN_WIDTH) {
      store<u8>(target + (i >> 3), load<u8>(target + (i >> 3)) | ((entry.integer as u32) << (i & 7)));
    } else {
      store<i64>(out, entry.integer);
      out += width;
    }
  }
  if (!ASC_NO_ASSERT) assertAllocated(target, out - target);
  return out;
}

/** The first eight bytes of a text, padded with zeros. */
function firstWord(text: u32, length: u32): u64 {
  return length >= 8 ? load<u64>(text) : load<u64>(text) & (((1 as u64) << ((length << 3) as u64)) - 1);
}

function hashOf(entry: Entry, isText: bool): u64 {
  if (!isText) return (entry.integer as u64) * HASH_MULTIPLIER;
  const text = entry.start;
  const length = entry.length;
  let hash = (inline.always(firstWord(text, length)) + length) * HASH_MULTIPLIER;
  for (let done: u32 = 8; done < length; done += 8)
    hash = (rotl<u64>(hash, 29) ^ load<u64>(text + min(done, length - 8))) * HASH_MULTIPLIER;
  return hash;
}

/** Compares unsigned bytes, which is Parquet's order for strings. */
function compareTexts(a: Entry, b: Entry): i32 {
  const length = min(a.length, b.length);
  for (let done: u32 = 0; done < length; done += 16) {
    const first = a.start + done;
    const second = b.start + done;
    const same: u32 = ctz(~i8x16.bitmask(i8x16.eq(v128.load(first), v128.load(second))));
    if (same < 16 && done + same < length) return (load<u8>(first + same) as i32) - (load<u8>(second + same) as i32);
  }
  return (a.length - b.length) as i32;
}

/**
 * Writes an entry to `distinct` for each distinct value, in order of first appearance, and a u32 to `indexes` for each
 * of the given entries. The values b, a, b give the dictionary b, a and the indexes 0, 1, 0. Returns the number of
 * distinct values, or 0 if there are more than `maxCount` or they would take more than `maxSize` bytes as PLAIN.
 */
export function buildDictionary(
  entries: u32,
  count: u32,
  width: u32,
  indexes: u32,
  distinct: u32,
  maxCount: u32,
  maxSize: u32,
): u32 {
  if (!ASC_NO_ASSERT) {
    assertAllocated(entries, count * ENTRY);
    assertAllocated(indexes, 4 * count);
    assertAllocated(distinct, maxCount * ENTRY);
  }
  const isText = width === TEXT_WIDTH || width === WIDE_WIDTH;
  // A hash table with linear probing, at most half full. A slot holds an index plus 1, or 0 if it is empty.
  const bits = 33 - clz(maxCount);
  const mask = ((4 as u32) << bits) - 1;
  const table = allocateZeros(mask + 1);
  let found: u32 = 0;
  let size: u32 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const entry = entryAt(entries, i);
    let slot = ((inline.always(hashOf(entry, isText)) >> ((64 - bits) as u64)) as u32) << 2;
    let index = load<u32>(table + slot);
    for (; index !== 0; index = load<u32>(table + slot)) {
      const known = entryAt(distinct, index - 1);
      if (isText ? inline.always(compareTexts(entry, known)) === 0 : entry.integer === known.integer) break;
      slot = (slot + 4) & mask;
    }
    if (index === 0) {
      size += isText ? 4 + entry.length : width;
      if (found === maxCount || size > maxSize) return 0;
      entryAt(distinct, found).integer = entry.integer;
      index = ++found;
      store<u32>(table + slot, index);
    }
    store<u32>(indexes + 4 * i, index - 1);
  }
  return found;
}

function isLessWide(a: Entry, b: Entry): bool {
  const first = a.start;
  const second = b.start;
  if (load<i64>(first) !== load<i64>(second)) return bswap(load<i64>(first)) < bswap(load<i64>(second));
  return bswap(load<u64>(first + 8)) < bswap(load<u64>(second + 8));
}

@unmanaged
class Extremes {
  min!: u32;
  max!: u32;
}

/** Finds the entries with the least and the greatest value. Returns 0 if there is a NaN, whose order readers disagree on. */
export function extremes(entries: u32, count: u32, width: u32, isDouble: bool): u32 {
  if (!ASC_NO_ASSERT) assertAllocated(entries, count * ENTRY);
  let least = entryAt(entries, 0);
  let greatest = least;
  for (let i: u32 = 0; i < count; i++) {
    const entry = entryAt(entries, i);
    if (width === WIDE_WIDTH) {
      if (isLessWide(entry, least)) least = entry;
      if (isLessWide(greatest, entry)) greatest = entry;
    } else if (width === TEXT_WIDTH) {
      if (inline.always(compareTexts(entry, least)) < 0) least = entry;
      else if (inline.always(compareTexts(entry, greatest)) > 0) greatest = entry;
    } else if (isDouble) {
      // biome-ignore lint/suspicious/noGlobalIsNan: this is the generic isNaN of AssemblyScript
      if (isNaN<f64>(entry.double)) return 0;
      if (entry.double < least.double) least = entry;
      if (entry.double > greatest.double) greatest = entry;
    } else {
      if (entry.integer < least.integer) least = entry;
      if (entry.integer > greatest.integer) greatest = entry;
    }
  }
  const found = changetype<Extremes>(allocate(offsetof<Extremes>() as u32));
  found.min = changetype<u32>(least);
  found.max = changetype<u32>(greatest);
  return changetype<u32>(found);
}

export function minEntry(found: Extremes): u32 {
  return found.min;
}

export function maxEntry(found: Extremes): u32 {
  return found.max;
}
