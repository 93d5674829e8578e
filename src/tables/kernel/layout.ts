// What the column kernel and its host agree on. Both AssemblyScript and TypeScript compile this file.

// The kinds of value. A tally has the union of the bits of its values.
/** Nothing, or only white space. */
export const BLANK = 1;
/** Blank, but neither empty nor indentation. */
export const SPACES = 2;
export const TRUTH = 4;
export const NUMBER = 8;
export const DAY = 16;
/** A date and time with no zone, in UTC, or in another zone. */
export const LOCAL_TIME = 32;
export const UTC_TIME = 64;
export const ZONED_TIME = 128;
export const WORDS = 256;
export const FORMS = 508;
/** Its type would lose some of its spelling, as with `007`, `+1`, `0E68` or padding. */
export const SPELT = 512;
// More about a number.
export const EXPONENT = 1024;
/** It has more digits than a double keeps. */
export const LONG = 2048;
/** It has two or more digits after the point, and the last is 0. */
export const ZERO_TAIL = 4096;
export const NOT_BIT = 8192;
export const OVER_32 = 16384;
export const OVER_64 = 32768;
export const OVER_DOUBLE = 65536;
/** An element with xsi:nil. */
export const NULL = 131072;

// What `parseValues` makes of a text, always an i64.
export const AS_BOOLEAN = 0;
export const AS_UNITS = 1;
export const AS_DAYS = 2;
export const AS_MICROSECONDS = 3;
// `parseCells` has these too. A wide value is 16 big-endian bytes that the entry points at.
export const AS_NANOSECONDS = 4;
export const AS_DOUBLE = 5;
export const AS_WIDE = 6;

/** The weight of a log is that of its texts' bytes, this much for each element and attribute, and 1 for each end. */
export const NODE_WEIGHT = 16;

// What a survey knows of an open element.
export const HAS_TEXT = 1;
export const HAS_CHILD = 2;
export const IS_NIL = 4;

// The flags of a path in the statistics of a segment. SegmentPath explains the first three.
export const REPEATS = 1;
export const IN_FIRST = 2;
export const IN_LAST = 4;
export const IS_ATTRIBUTE = 8;
/** The path is the attribute xsi:nil. */
export const SAYS_NIL = 16;

// The flags of a step of the shredder.
export const STARTS_RECORD = 1;
/** It has no steps for children, so even a blank text is its value. */
export const OPAQUE = 2;
/** A blank text is null. */
export const TYPED = 4;
/** Its text is the empty string whenever it occurs. */
export const PRESENCE = 8;
/** The XML includes its own tags. */
export const OUTER_XML = 16;
/** The attribute xsi:nil. */
export const NIL = 32;
/** A child for which the layout has no step. Its parent's XML holds it. */
export const UNLISTED = 64;
/** It lies outside the records, and is left out of the outline with all that is in it. */
export const OMITTED = 128;

/** A vector has entries of three u32: the index of the owner, and either the address and length of a text, or an i64. */
export const ENTRY = 12;
