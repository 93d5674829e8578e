import { ENTRY } from "../layout";
import { allocate, allocateZeros } from "./arena";

/** The occurrences of an element, or the values of a column. ../shredder.ts reads these in this order. */
@unmanaged
export class Vector {
  entries!: u32;
  count!: u32;
  /** The occurrences that were only counted, since they are not this task's. */
  passed!: u32;
  capacity!: u32;
}

export function newVector(): u32 {
  return allocateZeros(offsetof<Vector>() as u32);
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
