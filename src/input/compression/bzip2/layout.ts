// The memory of the bzip2 decoder. Both AssemblyScript and TypeScript compile this file.
//
//   0 | tables | input | the block's bytes | links | lanes | output

export const LONGEST_BLOCK = 900_000;
/** Eight tables of 256 u32. */
export const CRC_TABLES = 4096;
/** For each of six codes: a u16 for each value of the next FAST_BITS bits, and what longer codes need. */
export const CODES = CRC_TABLES + 8192;
export const CODE_SIZE = 4096;
export const SELECTORS = CODES + 6 * CODE_SIZE;
/** For each stretch of the text that a lane has walked: its address, its length, and the stretch after it. */
export const STRETCHES = SELECTORS + 32768;
export const INPUT = STRETCHES + 16384;
/** No block is larger: 900,000 symbols of at most 20 bits, and its tables. */
export const LONGEST_INPUT = 2_500_000;
/** First the last column of the sorted rotations, and then the text with its runs still short. */
export const BLOCK = INPUT + LONGEST_INPUT + 4096;
/** A u32 for each rotation. */
export const LINKS = BLOCK + LONGEST_BLOCK + 4096;
export const LANES = LINKS + 4 * LONGEST_BLOCK;
export const LANE_COUNT = 16;
/** It is no multiple of a large power of two, so that the lanes do not compete for the same lines of the cache. */
export const LANE_SIZE = LONGEST_BLOCK + 4096 + 160;
export const OUTPUT = LANES + LANE_COUNT * LANE_SIZE;
/** Five bytes can stand for 259. */
export const MEMORY_SIZE = OUTPUT + 52 * LONGEST_BLOCK + 1024;

// What `decodeBlock` returns in place of a size.
export const DAMAGED = -1;
export const RANDOMISED = -2;
