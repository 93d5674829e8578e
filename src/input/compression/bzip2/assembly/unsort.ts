// Undoes the Burrows-Wheeler transform.
//
// The text is a walk from link to link, and nearly every step misses the processor's cache. So the walk is taken up at
// many links at once, whose misses overlap. Each stretch ends where another began, and they are put in order afterwards.
import { BLOCK, LANE_COUNT, LANE_SIZE, LANES, LINKS, STRETCHES } from "../layout";
import { COUNTS } from "./symbols";

/** A link has a byte, the index of the next link, and this if a stretch starts at it. */
const IS_START: u32 = 0x80000000;
const SPACING_BITS: u32 = 10;

/** For each lane: its link, the address of its bytes, and its stretch. */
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

/** The stretch with the highest number starts at the origin. */
function startOf(stretch: u32, last: u32, origin: u32): u32 {
  return stretch === last ? origin : stretch << SPACING_BITS;
}

/** Takes the first step of a stretch. */
function setOut(walker: u32, stretch: u32, start: u32, step: u32): void {
  const first = load<u32>(start << 2, LINKS);
  const address = load<u32>(walker, 4) + step;
  store<u8>(address, first);
  store<u32>(walker, (first & ~IS_START) >> 8);
  store<u32>(walker, stretch, 8);
  store<u32>(12 * stretch, address, STRETCHES);
}

function walk(last: u32, origin: u32): void {
  let next: u32 = 0;
  let walkers = WALKERS;
  for (; next <= last && next < (LANE_COUNT as u32); next++, walkers += 16) {
    store<u32>(walkers, LANES + next * LANE_SIZE, 4);
    setOut(walkers, next, startOf(next, last, origin), 0);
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
      const stretch = 12 * load<u32>(walker, 8);
      store<u32>(stretch + 4, address - load<u32>(stretch, STRETCHES), STRETCHES);
      store<u32>(stretch + 8, index === origin ? last : index >> SPACING_BITS, STRETCHES);
      if (next <= last) {
        setOut(walker, next, startOf(next, last, origin), step);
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
  for (let stretch: u32 = 0; stretch <= last; stretch++) {
    const start = startOf(stretch, last, origin) << 2;
    store<u32>(start, load<u32>(start, LINKS) | IS_START, LINKS);
  }
  walk(last, origin);
  // A text that repeats itself has a short circle of links, which is then gone round several times.
  for (let done: u32 = 0, stretch = last; done < size; stretch = load<u32>(12 * stretch + 8, STRETCHES)) {
    const length = min(load<u32>(12 * stretch + 4, STRETCHES), size - done);
    memory.copy(BLOCK + done, load<u32>(12 * stretch, STRETCHES), length);
    done += length;
  }
}
