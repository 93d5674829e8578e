// Computes Parquet's repetition and definition levels, and writes them in the RLE/bit-packing hybrid encoding.
//
// Parquet stores only the leaves of nested data, and two levels beside each value or null say where it belongs. The
// definition level counts how many of the optional or repeated nodes on the path to the leaf are present. The repetition
// level is 0 at the start of a row, and otherwise the depth of the list that gets another item. For a list of optional
// values:
//
//   row            value   repetition   definition
//   [a, null, b]   a       0            2
//                          1            1            the item is there, but its value is not
//                  b       1            2
//   []                     0            0
//   [c]            c       0            2
//
// The levels are built from the root down: `rowLevels` for the rows, then `repeatedLevels` or `optionalLevels` for each
// node, from the levels of its parent. See https://parquet.apache.org/docs/file-format/nestedencoding/.
import { ENTRY } from "../../layout";
import { allocate, allocateZeros, assertAllocated } from "../arena";
import { entryAt } from "../entry";

/** The levels at one node of the schema. LevelsView in ../kernel.ts explains the first four fields. */
@unmanaged
export class Levels {
  length!: u32;
  repetition!: u32;
  definition!: u32;
  slots!: u32;
  /** The length of `slots`. */
  occurrences!: u32;
}

export function levelsLength(levels: Levels): u32 {
  return levels.length;
}

export function levelsRepetition(levels: Levels): u32 {
  return levels.repetition;
}

export function levelsDefinition(levels: Levels): u32 {
  return levels.definition;
}

export function levelsSlots(levels: Levels): u32 {
  return levels.slots;
}

/** Asserts that each entry's owner exists, and is at least `minStep` more than the owner before it. */
function assertOwners(parent: Levels, entries: u32, count: u32, minStep: u32): void {
  assertAllocated(entries, count * ENTRY);
  for (let i: u32 = 0; i < count; i++) {
    const owner = entryAt(entries, i).owner;
    assert(owner < parent.occurrences && (i === 0 || owner >= entryAt(entries, i - 1).owner + minStep));
  }
}

function newLevels(length: u32, repetition: u32, occurrences: u32): Levels {
  const levels = changetype<Levels>(allocate(offsetof<Levels>() as u32));
  levels.length = length;
  levels.repetition = repetition;
  levels.definition = allocate(length);
  levels.slots = allocate(4 * occurrences);
  levels.occurrences = occurrences;
  return levels;
}

export function rowLevels(rows: u32): Levels {
  const levels = newLevels(rows, allocateZeros(rows), rows);
  memory.fill(levels.definition, 0, rows);
  for (let row: u32 = 0; row < rows; row++) store<u32>(levels.slots + 4 * row, row);
  return levels;
}

/** For a node that occurs at most once in its parent. Its entries must be in the order of their owners. */
export function optionalLevels(parent: Levels, entries: u32, count: u32): Levels {
  if (!ASC_NO_ASSERT) assertOwners(parent, entries, count, 1);
  const levels = newLevels(parent.length, parent.repetition, count);
  const definition = levels.definition;
  const slots = levels.slots;
  const outer = parent.slots;
  memory.copy(definition, parent.definition, parent.length);
  for (let i: u32 = 0; i < count; i++) {
    const slot = load<u32>(outer + 4 * entryAt(entries, i).owner);
    store<u8>(definition + slot, load<u8>(definition + slot) + 1);
    store<u32>(slots + 4 * i, slot);
  }
  return levels;
}

/** For the items of a list. `depth` counts the lists on the path, including this one. */
export function repeatedLevels(parent: Levels, entries: u32, count: u32, depth: u32): Levels {
  if (!ASC_NO_ASSERT) assertOwners(parent, entries, count, 0);
  const levels = newLevels(parent.length + count, allocate(parent.length + count), count);
  const repetition = levels.repetition;
  const definition = levels.definition;
  let copied: u32 = 0;
  let length: u32 = 0;
  for (let i: u32 = 0; i <= count; i++) {
    const next = i < count ? load<u32>(parent.slots + 4 * entryAt(entries, i).owner) + 1 : parent.length;
    // The first item of a list takes over its owner's levels. Each further item adds a pair.
    const isFirst = next > copied;
    for (; copied < next; copied++, length++) {
      store<u8>(repetition + length, load<u8>(parent.repetition + copied));
      store<u8>(definition + length, load<u8>(parent.definition + copied));
    }
    if (i === count) break;
    if (!isFirst) store<u8>(repetition + length++, depth);
    store<u8>(definition + length - 1, load<u8>(parent.definition + next - 1) + 1);
    store<u32>(levels.slots + 4 * i, length - 1);
  }
  levels.length = length;
  return levels;
}

export function writeVarint(target: u32, value: u32): u32 {
  let out = target;
  let rest = value;
  for (; rest >= 0x80; rest >>= 7) store<u8>(out++, rest | 0x80);
  store<u8>(out, rest);
  return out + 1;
}

function valueAt<T>(values: u32, index: u32): u32 {
  return load<T>(values + index * (sizeof<T>() as u32)) as u32;
}

/** Writes one bit-packed run, padded with zeros to a multiple of eight values. */
function writePacked<T>(target: u32, values: u32, from: u32, to: u32, width: u32): u32 {
  if (from >= to) return target;
  const groups = (to - from + 7) >> 3;
  let out = writeVarint(target, (groups << 1) | 1);
  const end = out + groups * width;
  let bits: u64 = 0;
  let filled: u32 = 0;
  for (let i = from; i < to; i++) {
    bits |= (inline.always(valueAt<T>(values, i)) as u64) << (filled as u64);
    filled += width;
    if (filled < 32) continue;
    store<u32>(out, bits as u32);
    out += 4;
    bits >>= 32;
    filled -= 32;
  }
  for (; out < end; out++, bits >>= 8) store<u8>(out, bits as u8);
  return end;
}

/** Writes 16 or more equal values as an RLE run, and bit-packs the rest. `width` is the number of bits in a value. */
function writeRuns<T>(target: u32, values: u32, count: u32, width: u32): u32 {
  const size = sizeof<T>() as u32;
  if (!ASC_NO_ASSERT) {
    assertAllocated(values, count * size);
    for (let i: u32 = 0; i < count; i++) assert(valueAt<T>(values, i) >> width === 0);
  }
  let out = target;
  let packed: u32 = 0;
  for (let i: u32 = 0; i + 16 <= count; ) {
    // Comparing the values with themselves, shifted by one, finds the end of a run 16 bytes at a time.
    let at = values + i * size;
    const last = values + (count - 1) * size;
    let same: u32 = 16;
    for (; same === 16 && at < last; at += same)
      same = ctz(~i8x16.bitmask(i8x16.eq(v128.load(at), v128.load(at + size))));
    const end = (min(at, last) - values) / size + 1;
    if (end - i < 16) {
      i += 8;
      continue;
    }
    out = writeVarint(writePacked<T>(out, values, packed, i, width), (end - i) << 1);
    store<u32>(out, valueAt<T>(values, i));
    out += (width + 7) >> 3;
    packed = i = end;
  }
  out = writePacked<T>(out, values, packed, count, width);
  if (!ASC_NO_ASSERT) assertAllocated(target, out - target);
  return out;
}

/** Writes levels, given as bytes, after their length as a u32, as a version 1 data page has them. Returns the end. */
export function writeLevels(target: u32, levels: u32, count: u32, width: u32): u32 {
  const end = writeRuns<u8>(target + 4, levels, count, width);
  store<u32>(target, end - target - 4);
  return end;
}

/** Writes dictionary indexes, given as u32, after a byte with their width. Returns the end. */
export function writeIndexes(target: u32, indexes: u32, count: u32, width: u32): u32 {
  store<u8>(target, width);
  return writeRuns<u32>(target + 1, indexes, count, width);
}
