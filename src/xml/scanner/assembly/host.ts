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
/** Takes the event log between two addresses. `lastText` is its last event if that is a text, and else 0. */
export declare function drainLog(from: u32, to: u32, lastText: u32): void;
/** Logs the start tag that was last reported. */
export declare function logCurrentTag(): void;
/** Returns the id of a name in the event log. */
export declare function logName(name: u32): u32;
/** Returns the address of the length and the text of an entity. */
export declare function replacement(name: u32): u32;
/** Always throws: the log cannot take what comes. */
export declare function stopLogging(): void;
