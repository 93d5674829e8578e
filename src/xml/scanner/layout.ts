// The scanner's memory, written down once. Both AssemblyScript and TypeScript compile this file.
//
//   0 | charset | splats | references | name cache | tape | values | heap: stack, window, then names and states as they are met
//
// Loads run up to 128 bytes past the data they want, so every region is followed by padding.

/** For bytes 128 to 255 of a single-byte encoding, a u32: up to three UTF-8 bytes, and their count in the top byte. */
export const CHARSET = 1024;
/** For each byte, a vector of it. */
export const SPLATS = 2048;
/** By the byte after "&", two u64: the last reference that began so, and a mask of the bytes past its end. */
export const RECENT_REFERENCES = SPLATS + 4096;
/** A hash table of pointers to names. Only a cache: a miss asks the host, which knows every name. */
export const NAME_CACHE = RECENT_REFERENCES + 4096;
export const NAME_CACHE_BITS = 14;
export const NAME_CACHE_PROBES = 4;
/** The prediction of the first name in a scan. It is cleared with the cache. */
export const SPARE_LINK = NAME_CACHE + (4 << NAME_CACHE_BITS) + 32;
export const TAPE = NAME_CACHE + (4 << NAME_CACHE_BITS) + 64;
export const TAPE_END = TAPE + 65536;
/** Selected values, as UTF-8 with references replaced and line ends normalised. */
export const VALUES = TAPE_END + 64;
export const VALUES_END = VALUES + 65536;
export const HEAP = VALUES_END + 128;

// A tape entry is 16 bytes: the operation with its argument from bit 8 up, a name's id, and then either the offset
// of a start tag as an f64 or the start and end of a value in VALUES.
export const ENTRY_SIZE = 16;
/** A start tag, which takes the attributes before it. The argument is the id of its state. */
export const OP_START = 0;
/** A start tag that was passed over until something inside it was selected. */
export const OP_ANCESTOR = 1;
export const OP_END = 2;
export const OP_CDATA_EDGE = 3;
export const OP_TARGET = 4;
/** Forget the attributes so far: the tag is being read again, for all of them. */
export const OP_AGAIN = 5;
/** The replacement text of the entity with this name. The argument is 1 in an attribute. */
export const OP_ENTITY = 6;
// From here on an entry has a value, and the argument says what is in it.
export const OP_TEXT = 7;
export const OP_ATTRIBUTE = 8;
export const OP_COMMENT = 9;
export const OP_INSTRUCTION = 10;
/** The start of an attribute, comment or instruction that goes on in the next value. */
export const OP_PIECE = 11;

export const VALUE_NON_ASCII = 1;
/** It may have a character that XML or JSON escapes. */
export const VALUE_SPECIAL = 2;

// A name.
export const NAME_LENGTH = 0;
export const NAME_ID = 4;
export const NAME_FLAGS = 8;
/** Where a state keeps its transition for this name. */
export const NAME_EDGE = 12;
/** This name's bit in STATE_ATTRIBUTES. */
export const NAME_BIT = 16;
/** The serial number of the last tag that had this attribute, which finds duplicates in constant time. */
export const NAME_STAMP = 20;
/** The epoch in which the host last found this name's prefix bound. Closing a declaration starts a new one. */
export const NAME_EPOCH = 24;
/** A bit chosen by the local name: two prefixed attributes with different bits cannot be the same name. */
export const NAME_LOCAL_BIT = 28;
/** The attribute that last came first on this element, and the one that last followed this attribute. */
export const NAME_FIRST_ATTRIBUTE = 32;
export const NAME_NEXT_ATTRIBUTE = 36;
/** The same for elements: the one that last came first inside this one, and the one that last followed it. */
export const NAME_FIRST_CHILD = 40;
export const NAME_NEXT_SIBLING = 44;
/** A bit for each of the first 16 bytes that is past the name's end. */
export const NAME_UNUSED = 48;
/** Its id in the event log, the serial number of that log, and for an entity the address of its text. */
export const NAME_LOG_ID = 52;
export const NAME_LOG_SERIAL = 56;
export const NAME_REPLACEMENT = 60;
export const NAME_BYTES = 64;

export const HAS_COLON = 1;
export const IS_DECLARATION = 2;
/** The DTD gives this element attributes that bear on namespaces. */
export const HAS_NAMESPACED_DEFAULTS = 4;
/** The DTD changes its attributes in any way. */
export const HAS_DECLARED_ATTRIBUTES = 32;
/** The host must see each tag that has this name, and may find that it declares a prefix. */
export const MAY_DECLARE = 64;
export const ENTITY_IN_TEXT = 8;
export const ENTITY_IN_ATTRIBUTE = 16;

// A state of the projection, followed by a pointer for each symbol; 0 where the host has not been asked yet.
export const STATE_FLAGS = 0;
export const STATE_ID = 4;
export const STATE_ATTRIBUTES = 8;
/** The tally that takes this element when nothing else wants it, or 0. */
export const STATE_TALLY = 12;
/** Added to NAME_EDGE, the address of the tally for an attribute; 0 if the state has none. */
export const STATE_ATTRIBUTE_TALLIES = 16;
/** As STATE_ATTRIBUTES, for the event log. */
export const STATE_LOGGED_ATTRIBUTES = 20;
export const STATE_EDGES = 24;

export const WANTS_ELEMENT = 1;
export const WANTS_TEXT = 2;
export const WANTS_ASIDES = 4;
/** The same three, shifted by this, say what goes into the event log. */
export const LOGS_SHIFT = 3;
export const LOGS_ELEMENT = 8;
export const LOGS_TEXT = 16;
export const LOGS_ASIDES = 32;

// A tally: an i64 count, whether it takes values, and a row for each number of digits after the point.
export const TALLY_COUNT = 0;
export const TALLY_NUMERIC = 8;
/** The serial number of the tag with the first number. That one goes to the host, which may need its place. */
export const TALLY_FIRST = 16;
export const TALLY_ROWS = 32;
export const TALLY_DIGITS = 18;
// A row: the sum in 128 bits, then the least and the most as i64.
export const ROW_LEAST = 16;
export const ROW_MOST = 24;
export const ROW_SIZE = 32;
export const TALLY_SIZE = TALLY_ROWS + ROW_SIZE * TALLY_DIGITS;

// An open element.
export const FRAME_SIZE = 24;
export const FRAME_NAME = 0;
export const FRAME_STATE = 4;
export const FRAME_OFFSET = 8;
/** Whether it declares a prefix. Set only on reported frames, which all that declare one are. */
export const FRAME_DECLARES = 16;

// What the scanner is inside of when it reaches its limit.
export const IN_TEXT = 0;
export const IN_COMMENT = 1;
export const IN_CDATA = 2;
export const IN_INSTRUCTION = 3;

// Errors, which scanner-errors.ts puts into words.
export const BAD_NAME = 0;
export const BAD_TAG = 1;
export const BAD_END_TAG = 2;
export const NO_EQUALS = 3;
export const NO_QUOTE = 4;
export const LESS_IN_VALUE = 5;
export const DUPLICATE_ATTRIBUTE = 6;
export const BAD_REFERENCE = 7;
export const CDATA_END_IN_TEXT = 8;
export const HYPHENS_IN_COMMENT = 9;
export const BAD_DECLARATION = 10;
export const BAD_TARGET = 11;
export const TOO_DEEP = 12;
export const TOO_MANY_ATTRIBUTES = 13;

// What checkCharacters found.
export const SAW_SUSPECT = 1;
export const SAW_NON_ASCII = 2;
