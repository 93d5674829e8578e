// The memory of the LZMA decoder. Both AssemblyScript and TypeScript compile this file.
//
//   0 | reversed bits | CRC tables | probabilities | one compressed chunk | the window: what has been decoded, growing at its end

/** Each number of five bits, backwards. */
export const REVERSED = 512;
/** Eight tables of 256 u64. */
export const CRC_TABLES = 1024;
export const PROBABILITIES = CRC_TABLES + 8 * 256 * 8;
/** LZMA may have 4,096 models of literals. Those that are not used take no memory. */
export const INPUT = PROBABILITIES + 8192 + 4096 * 0x600;
/** A chunk has at most 64 KiB. A damaged one is read a little past its end before that is noticed. */
export const WINDOW = INPUT + 65536 + 1024;
/** A match is copied in steps that may write this far past its end. */
export const OVERSHOOT = 16;
