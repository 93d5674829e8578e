// The event log: elements, attributes and text as bytes, with references replaced. Both AssemblyScript and TypeScript
// compile this file. Checkpoints store logs, so it is a stored format.
//
// An event starts with its operation in the low bits, and has its argument in the rest of a byte or of a u32. A name
// is an id, which is an index into the log's list of names. With the names a, k and b, `<a k="1"><b>hi</b></a>` is:
//
//   03 00 00 00                  LOG_START, name 0
//   0c 00 00 00 01 00 00 00 31   LOG_ATTRIBUTE, name 1, length 1, "1"
//   13 00 00 00                  LOG_START, name 2
//   15 00 00 00 68 69            LOG_TEXT, length 2, "hi"
//   00                           LOG_END
//   00                           LOG_END

export const OPERATION_BITS = 3;
export const OPERATION_MASK = 7;
/** One byte. */
export const LOG_END = 0;
/** One byte, for a text that is a line feed and then spaces or tabs, whose number is the argument. LOG_TEXT may be used instead. */
export const LOG_SPACES = 1;
export const LOG_TABS = 2;
export const LONGEST_INDENT = 31;
/** A u32 with the id of the name. The attributes follow. */
export const LOG_START = 3;
/** A u32 with the id of the name, a u32 length, and UTF-8. */
export const LOG_ATTRIBUTE = 4;
/** A u32 with the length, and UTF-8. Texts with nothing between them are one event. */
export const LOG_TEXT = 5;
export const LONGEST_TEXT = 0x1fffffff;
/** Only where a reader has joined logs: a u32, and in a second one the address of the names of the next log. */
export const LOG_NAMES = 6;
/** Only from the row kernel to a conversion: a u32 with the name of one or more records that were left out here. */
export const LOG_DROPPED = 6;
/** Only where a projection asks for them: a u32 with the length, and a comment or an instruction with its delimiters. */
export const LOG_ASIDE = 7;
/** Only where the writer asks for them: these bytes, which XML 1.0 does not allow, stand around a CDATA section in its text. */
export const SECTION_OPEN = 1;
export const SECTION_CLOSE = 2;
