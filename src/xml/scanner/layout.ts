// The layout of the scanner's memory. Both AssemblyScript and TypeScript compile this file. The "host" is the JavaScript
// that drives the scanner.
//
//   0 | charset | splats | references | name cache | tape | values | heap: stack, window, then names and states as they are met
//
// Loads run up to 128 bytes past the data they want, so every region is followed by padding.

/** For bytes 128 to 255 of a single-byte encoding, a u32: up to three UTF-8 bytes, and their count in the top byte. */
export const CHARSET = 1024;
/** For each byte value, a vector of 16 copies of that byte. */
export const SPLATS = 2048;
/** Indexed by the byte after "&", two u64: the last reference that had this byte, and a mask of the bytes past its end. */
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

// The scanner reports nodes on the tape, which `Scanner.drain` turns into events. An entry has 16 bytes: a u32 with the
// operation in its low byte and an argument above that, a u32 with the id of a name, and then either the offset of a start
// tag as an f64, or the start and end of a value in VALUES as two u32.
// If every node of `<a k="1"><b>hi</b></a>` is wanted, VALUES holds `1hi`, and the tape is:
//
//   operation      argument      name   last 8 bytes
//   OP_ATTRIBUTE   0             k      0, 1
//   OP_START       state of a    a      offset 0
//   OP_START       state of b    b      offset 9
//   OP_TEXT        0                    1, 3
//   OP_END
//   OP_END
export const ENTRY_SIZE = 16;
/** A start tag. Its attributes are the entries before it. The argument is the id of its state in the projection. */
export const OP_START = 0;
/** A start tag that was passed over until something inside it was selected. */
export const OP_ANCESTOR = 1;
export const OP_END = 2;
export const OP_CDATA_EDGE = 3;
export const OP_TARGET = 4;
/** Discards the attributes of the current tag, because the scanner is reading the tag again to report all of them. */
export const OP_AGAIN = 5;
/** The replacement text of the entity with this name. The argument is 1 in an attribute. */
export const OP_ENTITY = 6;
// The remaining operations have a value, and their argument is a set of the VALUE_ flags.
export const OP_TEXT = 7;
export const OP_ATTRIBUTE = 8;
export const OP_COMMENT = 9;
export const OP_INSTRUCTION = 10;
/** The start of an attribute, comment or instruction that goes on in the next value. */
export const OP_PIECE = 11;

export const VALUE_NON_ASCII = 1;
/** The value may have a character that XML or JSON escapes. */
export const VALUE_SPECIAL = 2;

// The offsets of the fields in the record of a name.
export const NAME_LENGTH = 0;
export const NAME_ID = 4;
export const NAME_FLAGS = 8;
/** The offset, in the record of any state, of the pointer to the next state for a child with this name. */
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
/** The element that last came first inside this one, and the one that last followed this one. These four predict the next name. */
export const NAME_FIRST_CHILD = 40;
export const NAME_NEXT_SIBLING = 44;
/** A bit for each of the first 16 bytes that is past the name's end. */
export const NAME_UNUSED = 48;
/** The name's id in the event log, the serial number of that log, and for an entity the address of its replacement text. */
export const NAME_LOG_ID = 52;
export const NAME_LOG_SERIAL = 56;
export const NAME_REPLACEMENT = 60;
export const NAME_BYTES = 64;

export const HAS_COLON = 1;
export const IS_DECLARATION = 2;
/** The DTD gives this element attributes that bear on namespaces. */
export const HAS_NAMESPACED_DEFAULTS = 4;
/** The DTD gives defaults to this element's attributes, or normalises their values. */
export const HAS_DECLARED_ATTRIBUTES = 32;
/** The host must see each tag that has this name, and may find that it declares a prefix. */
export const MAY_DECLARE = 64;
export const ENTITY_IN_TEXT = 8;
export const ENTITY_IN_ATTRIBUTE = 16;

// The record of a state of the projection. It ends with a pointer to the next state for each symbol, which is 0 until needed.
export const STATE_FLAGS = 0;
export const STATE_ID = 4;
export const STATE_ATTRIBUTES = 8;
/** The tally that takes this element when nothing else wants it, or 0. */
export const STATE_TALLY = 12;
/** Added to NAME_EDGE, the address of the tally for an attribute; 0 if the state has none. */
export const STATE_ATTRIBUTE_TALLIES = 16;
/** Like STATE_ATTRIBUTES, a set of NAME_BITs. It selects the attributes to log, and that one the attributes to report. */
export const STATE_LOGGED_ATTRIBUTES = 20;
export const STATE_EDGES = 24;

export const WANTS_ELEMENT = 1;
export const WANTS_TEXT = 2;
export const WANTS_ASIDES = 4;
/** The WANTS_ flags say what is reported. Shifted left by this, they are the LOGS_ flags, which say what is logged. */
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
// A row of a tally: the sum in 128 bits, then the minimum and the maximum as i64.
export const ROW_LEAST = 16;
export const ROW_MOST = 24;
export const ROW_SIZE = 32;
export const TALLY_SIZE = TALLY_ROWS + ROW_SIZE * TALLY_DIGITS;

// A frame of the stack, which stands for one open element.
export const FRAME_SIZE = 24;
export const FRAME_NAME = 0;
export const FRAME_STATE = 4;
export const FRAME_OFFSET = 8;
/** Whether the element declares a prefix. Set only on reported frames; an element that declares one is always reported. */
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
