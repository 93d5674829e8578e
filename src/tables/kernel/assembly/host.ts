// The JavaScript functions that the table kernel calls.

/**
 * Called the first time that an element or attribute with this name occurs at this path. `path` and `parent` are the
 * ids of the new path and of its parent. Returns the address of the path's statistics, or of its Step when shredding.
 */
export declare function describe(path: u32, parent: u32, name: u32, isAttribute: bool): u32;
/** Called when the shredder reaches the next of its logs. Returns the NameTable of that log. */
export declare function nextNames(): u32;
/** Called for two paths, by their numbers, whose names differ only in their namespaces and that occur in one document. */
export declare function meet(path: u32, namesake: u32): void;
/** Throws the error for a record that does not fit in memory. */
export declare function outOfMemory(): void;
