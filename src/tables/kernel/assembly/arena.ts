// Memory that is handed out in order, and freed by going back.
import { outOfMemory } from "./host";

/** Loads and stores run past the bytes that they want. */
const PADDING: u64 = 128;
const ADDRESSABLE: u64 = 0x7fff0000;

let used: u32 = ((__heap_base + 15) & ~15) as u32;

export function arenaUsed(): u32 {
  return used;
}

export function freeFrom(address: u32): void {
  used = (address + 15) & ~15;
}

/** Makes sure that so many bytes from `address` on exist. */
export function reach(address: u32, size: u64): void {
  const end = (address as u64) + size + PADDING;
  if (end > ADDRESSABLE) outOfMemory();
  const missing = ((end >> 16) as i32) + 1 - memory.size();
  if (missing > 0 && memory.grow(missing + 256) < 0) outOfMemory();
}

/** Aligned to 16. The bytes hold whatever was there before. */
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

/** It may write up to 15 bytes too many. Returns the end of the copy. */
export function copyBytes(target: u32, source: u32, length: u32): u32 {
  v128.store(target, v128.load(source));
  for (let done: u32 = 16; done < length; done += 16) v128.store(target + done, v128.load(source + done));
  return target + length;
}
