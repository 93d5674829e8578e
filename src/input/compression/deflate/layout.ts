// The memory of the inflater. Both AssemblyScript and TypeScript compile this file.
//
//   0 | tables | state | history | output | input
//
// The state and the history are all that one step leaves for the next, so any thread can resume a stream.

export const LITERAL_TABLE = 4096;
export const DISTANCE_TABLE = LITERAL_TABLE + 4 * (2048 + 288 * 16);
export const LENGTH_TABLE = DISTANCE_TABLE + 4 * (512 + 32 * 64);
export const STATE = LENGTH_TABLE + 4 * 128;

// In the state: four u32, and the lengths of the codes of the current block.
export const PHASE = STATE;
export const IS_LAST = STATE + 4;
/** The bytes of a stored block that are still to come. */
export const STORED_LEFT = STATE + 8;
/** How much of the history belongs to this stream. */
export const HISTORY_SIZE = STATE + 12;
export const LITERAL_LENGTHS = STATE + 16;
export const DISTANCE_LENGTHS = LITERAL_LENGTHS + 288;
export const HISTORY = STATE + 512;

export const AT_BLOCK = 0;
export const IN_STORED = 1;
export const IN_CODED = 2;

/** Deflate64 looks back this far, and its matches are as long. */
export const MAX_DISTANCE = 65536;
export const OUTPUT = HISTORY + MAX_DISTANCE;
/** A step ends once it has written this much, so that its output is still in the processor's cache. */
export const STEP_SIZE = 262144;
export const INPUT = OUTPUT + STEP_SIZE + MAX_DISTANCE + 1024;
/** A block's header is read before it is known to be whole. */
export const INPUT_PADDING = 1024;

// How a step ends.
export const ENDED = 0;
export const HAS_MORE = 1;
export const NEEDS_INPUT = 2;
export const DAMAGED = 3;
