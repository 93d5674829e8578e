// What the row kernel asks of JavaScript. None of it is called for an ordinary node or value.

/** Always throws. JavaScript then reads the segment again, and reports the error if there is one. */
export declare function decline(): void;
/** Returns the state of the programs' paths for a child with this symbol. */
export declare function nextState(state: u32, symbol: u32): u32;
/** Returns the Scope inside a start tag that declares prefixes. */
export declare function innerScope(outer: u32, name: u32): u32;
/** Answers a test for a value that the kernel does not know the rules for. */
export declare function testValue(test: u32, text: u32, length: u32): bool;
/** Writes a typed value in its plain spelling at `target`, where the caller has reserved enough bytes. Returns its length. */
export declare function respell(field: u32, text: u32, length: u32, target: u32): u32;
/** Returns the double that is nearest to a long decimal. */
export declare function longNumber(text: u32, length: u32): f64;
/** Says that the copies from this row on have another parent. */
export declare function newParent(copier: u32, row: u32, parent: u32): void;
