// What the column kernel asks of JavaScript, once for each path as it is written.

/** Returns the Tally or the Step for a child or an attribute. `state` and `parent` number the written paths. */
export declare function describe(state: u32, parent: u32, name: u32, isAttribute: bool): u32;
/** The shredder has come to the next of its logs. Returns the table of that log's names. */
export declare function nextNames(): u32;
/** Always throws. */
export declare function outOfMemory(): void;
