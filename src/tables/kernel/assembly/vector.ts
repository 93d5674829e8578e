// A growable array of entries.
import { ENTRY } from "../layout";
import { allocate, allocateZeros, assertAllocated, copyBytes } from "./arena";
import { entryAt } from "./entry";

/** Texts up to this length are copied. The entries of longer ones point into the log. */
const MAX_COPIED_LENGTH: u32 = 128;

/** The occurrences of an element, or the values of a column. VectorView in ../kernel.ts explains the first five fields. */
@unmanaged
export class Vector {
  entries!: u32;
  count!: u32;
  passed!: u32;
  lastOwner!: u32;
  lastRun!: u32;
  capacity!: u32;
  /** The unused part of the block that short texts are copied to. */
  textFree!: u32;
  textEnd!: u32;
}

export function newVector(): u32 {
  return allocateZeros(offsetof<Vector>() as u32);
}

export function vectorEntries(vector: Vector): u32 {
  return vector.entries;
}

export function vectorCount(vector: Vector): u32 {
  return vector.count;
}

export function vectorPassed(vector: Vector): u32 {
  return vector.passed;
}

export function vectorLastOwner(vector: Vector): u32 {
  return vector.lastOwner;
}

export function vectorLastRun(vector: Vector): u32 {
  return vector.lastRun;
}

/** Says that the parent which is open before the first log, and which counts as owner -1, has had `count` of these rows. */
export function resumeRun(vector: Vector, count: u32): void {
  vector.lastOwner = -1;
  vector.lastRun = count;
}

function grow(vector: Vector): void {
  vector.capacity = vector.capacity * 2 + 64;
  const larger = allocate(vector.capacity * ENTRY);
  memory.copy(larger, vector.entries, vector.count * ENTRY);
  vector.entries = larger;
}

/** Appends an entry, and returns its index. For an occurrence, `start` is the parent's table. */
export function push(vector: Vector, owner: u32, start: u32, length: u32): u32 {
  const index = vector.count;
  if (index === vector.capacity) grow(vector);
  if (!ASC_NO_ASSERT) {
    assertAllocated(changetype<u32>(vector), offsetof<Vector>() as u32);
    assertAllocated(vector.entries, vector.capacity * ENTRY);
    assert(index < vector.capacity);
  }
  const entry = entryAt(vector.entries, index);
  entry.owner = owner;
  entry.start = start;
  entry.length = length;
  vector.count = index + 1;
  return index;
}

/** Appends a text. Short ones are copied side by side, because encoders go column by column and would miss the cache. */
export function pushText(vector: Vector, owner: u32, text: u32, length: u32): void {
  let kept = text;
  if (length <= MAX_COPIED_LENGTH) {
    if (vector.textFree + length + 16 > vector.textEnd) newTextBlock(vector);
    kept = vector.textFree;
    const end = inline.always(copyBytes(kept, text, length));
    if (!ASC_NO_ASSERT) assert(end + 16 <= vector.textEnd);
    vector.textFree = end;
  }
  inline.always(push(vector, owner, kept, length));
}

function newTextBlock(vector: Vector): void {
  const size = min<u32>(1024 + 4 * vector.count, 65536);
  vector.textFree = allocate(size);
  vector.textEnd = vector.textFree + size;
}
