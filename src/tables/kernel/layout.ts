// The constants and the memory layout that the table kernel and its host share. Both AssemblyScript and TypeScript
// compile this file.
//
// Most structures are classes in assembly/, which the host makes and reads through exported functions, so it knows none
// of their offsets. The exception is the entry, since a call for each value would be too slow.

// An entry is one value of a column, or one occurrence of a row, a struct or a list item. It has 12 bytes, little-endian:
//
//   byte         0        4                 8
//   text         | owner  | address         | length in bytes |   UTF-8
//   wide decimal | owner  | address         | 16              |   a big-endian 128-bit integer
//   other value  | owner  | an i64 or an f64                  |
//   occurrence   | owner  | parent's table  | 0               |
//
// The owner is the index of the row, struct or item that the entry belongs to. A null has no entry. Only
// assembly/entry.ts and entries.ts use the offsets; all other code goes through those two.
export const ENTRY = 12;
export const ENTRY_OWNER = 0;
export const ENTRY_VALUE = 4;
export const ENTRY_LENGTH = 8;

// The bits with which `classify` describes a text. The statistics of a path hold the union of the bits of its values.
/** The text is empty, or only white space. */
export const BLANK = 1;
/** The text is white space without a line break, so it is probably not indentation. */
export const SPACES = 2;
/** `true` or `false`, in any case. */
export const BOOLEAN = 4;
export const NUMBER = 8;
/** A date, such as `2020-01-31`. */
export const DATE = 16;
/** A date and time that has no zone, that is in UTC, or that is in another zone. */
export const LOCAL_TIMESTAMP = 32;
export const UTC_TIMESTAMP = 64;
export const ZONED_TIMESTAMP = 128;
/** Any other text. */
export const OTHER_TEXT = 256;
/** The mask of the bits from BOOLEAN to OTHER_TEXT. A text that is not blank has exactly one of them. */
export const TYPE_BITS = BOOLEAN | NUMBER | DATE | LOCAL_TIMESTAMP | UTC_TIMESTAMP | ZONED_TIMESTAMP | OTHER_TEXT;
/** A typed value would lose some of the spelling, as with `007`, `+1`, `0E68` or spaces around the text. */
export const UNUSUAL_SPELLING = 512;
/** The number has an exponent. */
export const EXPONENT = 1024;
/** The number has more than 15 significant digits, which is all that a double keeps. */
export const MANY_DIGITS = 2048;
/** The number has two or more digits after the point, and the last is 0, as in `1.50`. */
export const TRAILING_ZERO = 4096;
/** The number is neither 0 nor 1. */
export const NOT_BIT = 8192;
/** The number is outside the range of a 32-bit integer, of a 64-bit integer, or of a double. */
export const OVER_32 = 16384;
export const OVER_64 = 32768;
export const OVER_DOUBLE = 65536;
/** The element has xsi:nil. */
export const NULL = 131072;

// Further bits, which tell more of a text and never replace those above. Only lenient typing reads them.
/** OTHER_TEXT that has none of the next five readings. */
export const PLAIN_TEXT = 0x40000;
/** OTHER_TEXT such as `NaN` or `-INF`. */
export const NOT_FINITE = 0x80000;
/** OTHER_TEXT that is a date, or a date and time with or without a zone. assembly/times.ts lists the spellings. */
export const SPELLED_DATE = 0x100000;
export const SPELLED_LOCAL = 0x200000;
export const SPELLED_ZONED = 0x400000;
/** Such a time says more than its type holds: an offset from UTC, or more than six decimals. */
export const MORE_THAN_INSTANT = 0x800000;
/** The number starts with a needless 0, as in `04109`, or is a + and nine digits or more. */
export const CODE_LIKE = 0x1000000;
/** The number cannot be read as a date or time in the manner of `20250301` and `20250301120000`. */
export const NOT_COMPACT = 0x2000000;
/** It can be read so, and has a time of day. */
export const COMPACT_TIME = 0x4000000;
/** The time has a fraction of a second. */
export const HAS_FRACTION = 0x8000000;

// What a text can be parsed to. The first four give an i64, and are all that `parseValues` takes.
export const AS_BOOLEAN = 0;
/** An integer, or a decimal without its point: 1.5 at a scale of 2 is 150. */
export const AS_UNITS = 1;
/** Days or microseconds since 1970. */
export const AS_DAYS = 2;
export const AS_MICROSECONDS = 3;
export const AS_NANOSECONDS = 4;
export const AS_DOUBLE = 5;
/** A wide decimal, which is one of more than 18 digits. */
export const AS_WIDE = 6;

// The `width` that the Parquet encoders take is 4 or 8 for a number of so many bytes, or else one of these.
export const TEXT_WIDTH = 0;
export const BOOLEAN_WIDTH = 1;
export const WIDE_WIDTH = 16;

/**
 * Weight measures an amount of XML in a way that does not depend on how the input was cut into logs. Each byte of text
 * weighs 1, each end tag weighs 1, and each element and attribute weighs this much.
 */
export const NODE_WEIGHT = 16;

// What has been seen so far in an open element.
export const HAS_TEXT = 1;
export const HAS_CHILD = 2;
export const IS_NIL = 4;

// The flags of a path in the statistics of a segment. SegmentPath explains those that have no comment.
export const REPEATS = 1;
export const IN_FIRST = 2;
export const IN_LAST = 4;
export const IS_ATTRIBUTE = 8;
/** The path is the attribute xsi:nil. */
export const SAYS_NIL = 16;
export const INTERLEAVES = 32;
export const IS_FIRST_CHILD = 64;
export const IS_LAST_CHILD = 128;
export const IN_FIRST_DOCUMENT = 256;
export const IN_LAST_DOCUMENT = 512;
/** The element has given its text to a pivoted sibling, and does not count when children interleave. */
export const IS_USED_KEY = 1024;

// The flags of a step, which tells the shredder what to do with the nodes at one path.
/** The current round shreds this element, with everything in it. */
export const STARTS_RECORD = 1;
/** The element has no steps for children, so even a blank text is its value. */
export const OPAQUE = 2;
/** The column is not text, so a blank text is null. */
export const TYPED = 4;
/** The column says whether the element occurs, so an empty element gets an entry too. */
export const PRESENCE = 8;
/** The XML column includes the element's own tags. */
export const OUTER_XML = 16;
/** The node is the attribute xsi:nil. */
export const NIL = 32;
/** The layout has no step for this child. It is kept in the XML column of its parent. */
export const UNLISTED = 64;
/** The element lies outside the records and no later round needs it, so it is left out of the remainder. */
export const OMITTED = 128;
/** The step has a vector for the element's number, its document, its digest or its offset. */
export const ANNOTATED = 256;
