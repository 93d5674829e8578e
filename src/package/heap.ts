// V8 lets a heap grow to four times its live size before it collects, in each thread. That suits work whose objects die
// young. An input with a new name every few bytes instead makes objects that last for a whole chunk.

import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

/** With fewer objects than this in a chunk, the heap is left to V8. */
const MANY_OBJECTS = 5000;
const MIN_GROWTH = 16 << 20;

let collect: (() => void) | undefined = globalThis.gc;
/** The size of this thread's heap after the last collection here. */
let live: number | undefined;

/**
 * Call this between chunks, with the number of long-lived objects that the last one made. It collects garbage only once
 * the heap has grown by half, so its cost stays in proportion to the work.
 */
export function limitHeapGrowth(objects: number): void {
  if (objects < MANY_OBJECTS) return;
  const used = getHeapStatistics().used_heap_size;
  live = Math.min(live ?? used, used);
  if (used - live < Math.max(live / 2, MIN_GROWTH)) return;
  if (!collect) {
    // The flag is shared by all threads. If another has just cleared it, the next call tries again.
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("globalThis.gc");
    setFlagsFromString("--no-expose-gc");
  }
  collect?.();
  live = getHeapStatistics().used_heap_size;
}
