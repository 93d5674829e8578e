// The memory of the bzip2 decoder. Both AssemblyScript and TypeScript compile this file.
//
//   0 | tables | input | the block's bytes | links | lanes | output

export const MAX_BLOCK_SIZE = 900_000;
/** Eight tables of 256 u32. */
export const CRC_TABLES = 4096;
/** For each of six codes: a u16 for each value of the next FAST_BITS bits, and what longer codes need. */
export const CODES = CRC_TABLES + 8192;
export const CODE_SIZE = 4096;
export const SELECTORS = CODES + 6 * CODE_SIZE;
/** For each chain that unsort.ts has followed, three u32: the address of its bytes, their count, and the next chain. */
export const CHAINS = SELECTORS + 32768;
/** The numbers of randomised.ts, as u16. */
export const FLIP_TABLE = CHAINS + 16384;
export const FLIP_COUNT = 512;
export const INPUT = FLIP_TABLE + 2 * FLIP_COUNT;
/** No block is larger: 900,000 symbols of at most 20 bits, and its tables. */
export const MAX_INPUT_SIZE = 2_500_000;
/** Holds the last column of the sorted rotations at first, and then the text before its runs are expanded. */
export const BLOCK = INPUT + MAX_INPUT_SIZE + 4096;
/** A u32 for each rotation. */
export const LINKS = BLOCK + MAX_BLOCK_SIZE + 4096;
export const LANES = LINKS + 4 * MAX_BLOCK_SIZE;
export const LANE_COUNT = 16;
/** This is not a multiple of a large power of two, so that the lanes do not compete for the same cache lines. */
export const LANE_SIZE = MAX_BLOCK_SIZE + 4096 + 160;
export const OUTPUT = LANES + LANE_COUNT * LANE_SIZE;
/** A run of five bytes can expand to 259, so a block can grow 52 times. */
export const MEMORY_SIZE = OUTPUT + 52 * MAX_BLOCK_SIZE + 1024;

/** What `decodeBlock` returns for a damaged block, in place of a size. */
export const DAMAGED = -1;
