import { ENTRY } from "../layout";
import { allocate, allocateZeros, copyBytes } from "./arena";

const SHORT_TEXT: u32 = 128;

/** The occurrences of an element, or the values of a column. ../kernel.ts reads these in this order. */
@unmanaged
export class Vector {
  entries!: u32;
  count!: u32;
  /** The occurrences that were only counted, since they are not this task's. */
  passed!: u32;
  /** The owner of the last of those, and how many of them it has. */
  lastOwner!: u32;
  lastRun!: u32;
  capacity!: u32;
  /** The free part of the block that its short texts are copied to. */
  free!: u32;
  end!: u32;
}

export function newVector(): u32 {
  return allocateZeros(offsetof<Vector>() as u32);
}

/** The element that is open before the first log, whose owner number is -1, has had so many of these records. */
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

/** Returns the index of the entry. */
export function push(vector: Vector, owner: u32, first: u32, second: u32): u32 {
  const index = vector.count;
  if (index === vector.capacity) grow(vector);
  const entry = vector.entries + index * ENTRY;
  store<u32>(entry, owner);
  store<u32>(entry, first, 4);
  store<u32>(entry, second, 8);
  vector.count = index + 1;
  return index;
}

/** Later steps go column by column, and would miss the cache at each value if that stayed in the log. */
export function pushText(vector: Vector, owner: u32, text: u32, length: u32): void {
  let kept = text;
  if (length <= SHORT_TEXT) {
    if (vector.free + length + 16 > vector.end) newBlock(vector);
    kept = vector.free;
    const end = inline.always(copyBytes(kept, text, length));
    vector.free = end;
  }
  inline.always(push(vector, owner, kept, length));
}

function newBlock(vector: Vector): void {
  const size = min<u32>(1024 + 4 * vector.count, 65536);
  vector.free = allocate(size);
  vector.end = vector.free + size;
}
