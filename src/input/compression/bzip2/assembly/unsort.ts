// Undoes the Burrows-Wheeler transform.
//
// The text comes from following a linked list through the block, and nearly every step misses the processor's cache. So
// the list is split into chains, and 16 lanes each follow one at a time, which lets their misses overlap. A chain ends
// where another starts, and the chains are put in order afterwards.
import { BLOCK, CHAINS, LANE_COUNT, LANE_SIZE, LANES, LINKS } from "../layout";
import { COUNTS } from "./symbols";

/** A link holds a byte of the text, the index of the next link above that, and this bit if a chain starts at it. */
const IS_START: u32 = 0x80000000;
const SPACING_BITS: u32 = 10;

/** For each lane, 16 bytes with three u32: its next link, the address of its output, and its chain. */
const WALKERS = memory.data(16 * LANE_COUNT, 16) as u32;

function link(size: u32): void {
  for (let byte: u32 = 0, sum: u32 = 0; byte < 256; byte++) {
    const count = load<u32>(COUNTS + (byte << 2));
    store<u32>(COUNTS + (byte << 2), sum << 2);
    sum += count;
  }
  for (let i: u32 = 0; i < size; i++) {
    const byte = load<u8>(i, BLOCK) as u32;
    const slot = load<u32>(COUNTS + (byte << 2));
    store<u32>(COUNTS + (byte << 2), slot + 4);
    store<u32>(slot, (i << 8) | byte, LINKS);
  }
}

/** The chain with the highest number starts at the origin. */
function startOf(chain: u32, last: u32, origin: u32): u32 {
  return chain === last ? origin : chain << SPACING_BITS;
}

/** Takes the first step of a chain. */
function startChain(walker: u32, chain: u32, start: u32, step: u32): void {
  const first = load<u32>(start << 2, LINKS);
  const address = load<u32>(walker, 4) + step;
  store<u8>(address, first);
  store<u32>(walker, (first & ~IS_START) >> 8);
  store<u32>(walker, chain, 8);
  store<u32>(12 * chain, address, CHAINS);
}

function walk(last: u32, origin: u32): void {
  let next: u32 = 0;
  let walkers = WALKERS;
  for (; next <= last && next < (LANE_COUNT as u32); next++, walkers += 16) {
    store<u32>(walkers, LANES + next * LANE_SIZE, 4);
    startChain(walkers, next, startOf(next, last, origin), 0);
  }
  for (let step: u32 = 1; walkers > WALKERS; step++) {
    for (let walker = WALKERS; walker < walkers; walker += 16) {
      const index = load<u32>(walker);
      const found = load<u32>(index << 2, LINKS);
      const address = load<u32>(walker, 4) + step;
      if (!(found & IS_START)) {
        store<u8>(address, found);
        store<u32>(walker, found >> 8);
        continue;
      }
      const chain = 12 * load<u32>(walker, 8);
      store<u32>(chain + 4, address - load<u32>(chain, CHAINS), CHAINS);
      store<u32>(chain + 8, index === origin ? last : index >> SPACING_BITS, CHAINS);
      if (next <= last) {
        startChain(walker, next, startOf(next, last, origin), step);
        next++;
      } else {
        walkers -= 16;
        v128.store(walker, v128.load(walkers));
        walker -= 16;
      }
    }
  }
}

/** Replaces the block's bytes with the text. */
export function unsort(size: u32, origin: u32): void {
  link(size);
  const last = ((size - 1) >> SPACING_BITS) + 1;
  for (let chain: u32 = 0; chain <= last; chain++) {
    const start = startOf(chain, last, origin) << 2;
    store<u32>(start, load<u32>(start, LINKS) | IS_START, LINKS);
  }
  walk(last, origin);
  // The links of a periodic text form a short cycle, which is then followed several times.
  for (let done: u32 = 0, chain = last; done < size; chain = load<u32>(12 * chain + 8, CHAINS)) {
    const length = min(load<u32>(12 * chain + 4, CHAINS), size - done);
    memory.copy(BLOCK + done, load<u32>(12 * chain, CHAINS), length);
    done += length;
  }
}
