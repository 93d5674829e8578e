// What the scanner asks of JavaScript. None of it is called for an ordinary unselected element.

/** Checks a name met for the first time, and returns its record. */
export declare function intern(at: u32, length: u32): u32;
/** Returns the state for a child with this name, and stores it in `state`. */
export declare function transition(state: u32, name: u32): u32;
/** Reads the tape and the values up to these addresses. */
export declare function drain(tapeEnd: u32, valuesEnd: u32): void;
/** Throws unless the named entity may stand here. */
export declare function checkEntity(at: u32, name: u32, inAttribute: bool): void;
/** Throws unless references to illegal characters are tolerated. */
export declare function illegalReference(at: u32, end: u32): void;
/** Always throws. `reached` is how far the construct was read, which tells a truncated input from a malformed one. */
export declare function refuse(error: i32, at: u32, reached: u32): void;
