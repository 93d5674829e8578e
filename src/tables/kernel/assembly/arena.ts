// A bump allocator. Memory is handed out in rising order, and freed by going back to an earlier address.
//
// The assertions of the kernels stand behind `if (!ASC_NO_ASSERT)`, so that the shipped build does not even evaluate
// their conditions. In the build that tests use, one that fails traps as "unreachable", and the stack names its function.
import { outOfMemory } from "./host";

/** So many bytes exist after every allocation, because SIMD loads and stores run past the bytes that they want. */
const PADDING: u64 = 128;
/** Addresses stay below 2 GiB, since JavaScript receives them as signed numbers. */
const MAX_ADDRESS: u64 = 0x7fff0000;

let used: u32 = ((__heap_base + 15) & ~15) as u32;

/** The address of the next allocation. */
export function arenaUsed(): u32 {
  return used;
}

/** Makes `address` the end of what is allocated. After `reach`, that may also lie beyond the present end. */
export function freeFrom(address: u32): void {
  if (!ASC_NO_ASSERT) assert(address >= (__heap_base as u32) && address >> 16 < (memory.size() as u32));
  used = (address + 15) & ~15;
}

/** Asserts that these bytes have been allocated, and not freed since. */
export function assertAllocated(address: u32, size: u32): void {
  if (!ASC_NO_ASSERT) assert(size === 0 || (address >= (__heap_base as u32) && (address as u64) + size <= used));
}

/** Grows the memory, if need be, so that `size` bytes exist from `address` on. It does not allocate them. */
export function reach(address: u32, size: u64): void {
  const end = (address as u64) + size + PADDING;
  if (end > MAX_ADDRESS) outOfMemory();
  const missing = ((end >> 16) as i32) + 1 - memory.size();
  if (missing > 0 && memory.grow(missing + 256) < 0) outOfMemory();
}

/** Returns an address that is a multiple of 16. The bytes hold whatever was there before. */
export function allocate(size: u32): u32 {
  const address = used;
  reach(address, size);
  freeFrom(address + size);
  return address;
}

export function allocateZeros(size: u32): u32 {
  const address = allocate(size);
  memory.fill(address, 0, size);
  return address;
}

/** Copies 16 bytes at a time, and so may overwrite up to 16 bytes after the copy. Returns the end of the copy. */
export function copyBytes(target: u32, source: u32, length: u32): u32 {
  v128.store(target, v128.load(source));
  for (let done: u32 = 16; done < length; done += 16) v128.store(target + done, v128.load(source + done));
  return target + length;
}
