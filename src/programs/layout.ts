// What the row kernel and its host agree on. Both AssemblyScript and TypeScript compile this file.
//
// The host knows no offset. Each structure is a class in the file of its construct, with a function that makes one.

// The axes of a step.
export const CHILD = 0;
export const DESCENDANT = 1;
export const DESCENDANT_OR_SELF = 2;
export const ATTRIBUTE = 3;
export const TEXT_CHILD = 4;
export const SELF_AXIS = 5;
export const PARENT = 6;
export const ANCESTOR = 7;
/** Used in place of a symbol. ANY_NAME matches any element or attribute, and ANY_KIND matches the document too. */
export const ANY_NAME = -1;
export const ANY_KIND = -2;

// Expressions that give texts.
export const PATH_VALUES = 0;
export const FIRST_VALUE = 1;
/** The first value, or else the empty string. */
export const STRING_VALUE = 2;
export const NAME_VALUE = 3;
export const LOCAL_NAME_VALUE = 4;
export const COUNT_VALUE = 5;
export const JOINED_VALUE = 6;

// Tests.
export const ALL_OF = 0;
export const ANY_OF = 1;
export const NONE_OF = 2;
export const EXISTS = 3;
/** The number 0 stands for `last()`. */
export const POSITION = 4;
export const EQUALS_TEXT = 5;
export const COMPARES_NUMBER = 6;
export const COMPARES_DATE = 7;
export const CONTAINS = 8;
export const STARTS_WITH = 9;
export const ENDS_WITH = 10;
export const ASKS_HOST = 11;
// A comparison has a bit for each outcome that makes it true, so `<=` is BELOW | SAME.
export const BELOW = 1;
export const SAME = 2;
export const ABOVE = 4;
export const UNORDERED = 8;

// The types of a cell. A count is a number already.
export const TEXT_CELL = 0;
export const COUNT_CELL = 1;
export const INTEGER_CELL = 2;
export const DECIMAL_CELL = 3;
export const DOUBLE_CELL = 4;
export const BOOLEAN_CELL = 5;
export const DATE_CELL = 6;

// What a cell makes of several values.
export const ONLY_ONE = 0;
export const TAKE_FIRST = 1;
export const AS_LIST = 2;
export const JOIN_ALL = 3;

// How a cell is written.
export const CSV_CELLS = 0;
export const TSV_CELLS = 1;
export const JSON_CELLS = 2;
export const BARE_CELLS = 3;
/** Ends each value in a list that passes between the kernel and the host. XML does not allow this character. */
export const VALUE_END = 0;
/** Stands for a missing value in the key of a group. */
export const NO_VALUE = 1;

// What a program does with the nodes that it selects.
export const ONLY_COUNTS = 0;
export const WRITES_CELLS = 1;
export const WRITES_JSON = 2;
export const WRITES_COPIES = 3;
export const MAKES_GROUPS = 4;

export const MAX_PROGRAMS = 31;
export const MAX_NAMES = 50_000;

/** In place of a scope that has too many declarations to write them all on each copy. */
export const NO_SCOPE = 1;
