// The table kernel: the WebAssembly code that gathers the statistics of event logs, shreds logs into columns, parses
// values and encodes Parquet pages. This file is its interface, and the files in assembly/ document each function.
//
// Arguments and results are numbers: addresses in the kernel's memory, counts, and 0 or 1 for booleans. For example:
//
//   const kernel = Kernel.fresh();
//   const source = kernel.put(Buffer.from("hello"));     // copies the bytes in
//   const target = kernel.exports.allocate(64);
//   const end = kernel.exports.snappy(target, source, 5);
//   kernel.bytes.subarray(target, end);                  // valid until the next allocation
//
// A column is a vector of entries. layout.ts shows an entry, and entries.ts reads and writes one.

import { SluiceError } from "../../errors/errors.js";
import { Arena, type ArenaExports } from "./arena.js";
import { EntryView } from "./entries.js";

interface Exports extends ArenaExports {
  beginStatistics(depth: number, examples: number, withDetails: boolean): number;
  newCounts(parent: number, name: number, uri: number, flags: number, first: number, namesake: number): number;
  enterOpenElement(name: number): void;
  countEvents(from: number, to: number): void;
  writeRows(): number;
  writtenEnd(): number;
  writeOneValue(text: number, length: number): number;
  detailsOf(counts: number): number;
  totalWeight(): number;
  openDepth(): number;
  inheritedDepth(): number;
  openPathAt(depth: number): number;
  openFlagsAt(depth: number): number;
  endedFlagsAt(depth: number): number;

  newVector(): number;
  vectorEntries(vector: number): number;
  vectorCount(vector: number): number;
  vectorPassed(vector: number): number;
  vectorLastOwner(vector: number): number;
  vectorLastRun(vector: number): number;
  newNameTable(count: number): number;
  setNameText(table: number, id: number, text: number, length: number, tagLength: number): void;
  newStep(
    flags: number,
    owner: number,
    parentTable: number,
    text: number,
    xml: number,
    labels: number,
    label: number,
    labelLength: number,
  ): number;
  resumeRun(vector: number, count: number): void;
  annotate(step: number, order: number, document: number, digest: number, offset: number): void;
  beginShredding(depth: number, documents: number): void;
  carryNumbers(list: number): void;
  shredInside(name: number, children: number): void;
  seek(from: number, to: number, stopWeight: number): number;
  enterLog(at: number): number;
  hasReached(stopWeight: number): number;
  shred(
    from: number,
    to: number,
    stopWeight: number,
    remainder: number,
    capacity: number,
    usedNames: number,
    numbers: number,
  ): number;
  shredDepth(): number;
  openPath(depth: number): number;
  remainderEnd(): number;
  parseValues(entries: number, count: number, target: number, digits: number): number;
  parseLeniently(
    entries: number,
    count: number,
    target: number,
    digits: number,
    hasZone: boolean,
    originals: number,
    left: number,
  ): void;
  trimIndentation(entries: number, count: number): void;

  unpackRows(from: number, to: number, columns: number, count: number): void;
  everyRow(rows: number): number;
  kindsOf(entries: number, count: number): number;
  parseCells(entries: number, count: number, target: number, digits: number, left: number): number;

  rowLevels(rows: number): number;
  optionalLevels(parent: number, entries: number, count: number): number;
  repeatedLevels(parent: number, entries: number, count: number, depth: number): number;
  levelsLength(levels: number): number;
  levelsRepetition(levels: number): number;
  levelsDefinition(levels: number): number;
  levelsSlots(levels: number): number;
  writeLevels(target: number, levels: number, count: number, width: number): number;
  writeIndexes(target: number, indexes: number, count: number, width: number): number;
  countUpTo(entries: number, count: number, width: number, size: number): number;
  plainSize(entries: number, count: number, width: number): number;
  writePlain(target: number, entries: number, count: number, width: number): number;
  buildDictionary(
    entries: number,
    count: number,
    width: number,
    indexes: number,
    distinct: number,
    maxCount: number,
    maxSize: number,
  ): number;
  extremes(entries: number, count: number, width: number, isDouble: boolean): number;
  minEntry(extremes: number): number;
  maxEntry(extremes: number): number;
  snappy(target: number, from: number, length: number): number;
}

/** See assembly/host.ts. */
export type Describe = (path: number, parent: number, name: number, isAttribute: number) => number;

export interface VectorView {
  /** The address of the first entry. */
  entries: number;
  count: number;
  /**
   * How many occurrences were counted but not stored. Those are the ones in the logs before the first entry, or all of
   * them for a table that a later round fills.
   */
  passed: number;
  /** The owner of the last record among those, and how many of them that owner has. Positions continue from there. */
  lastOwner: number;
  lastRun: number;
}

/** The repetition and definition levels at one node of a schema; see assembly/parquet/levels.ts. */
export interface LevelsView {
  length: number;
  /** The addresses of two arrays of `length` bytes. */
  repetition: number;
  definition: number;
  /** The address of a u32 for each entry of the node, which is the index of that entry's levels. */
  slots: number;
}

export class Kernel extends Arena<Exports> {
  private static shared: Kernel | undefined;
  describe: Describe | undefined;
  nextNames: (() => number) | undefined;
  meet: ((path: number, namesake: number) => void) | undefined;

  /** Returns this thread's kernel with all its memory freed, so every address from before is invalid. */
  static fresh(): Kernel {
    Kernel.shared ??= new Kernel("columns", {
      describe: (...path: Parameters<Describe>) => Kernel.shared?.describe?.(...path),
      nextNames: () => Kernel.shared?.nextNames?.(),
      meet: (path: number, namesake: number) => Kernel.shared?.meet?.(path, namesake),
      outOfMemory() {
        throw tooLargeToConvert();
      },
    });
    return Kernel.shared.free();
  }

  /** The kernel lives as long as its thread, so its callbacks would keep everything that they refer to alive. */
  forgetCallbacks(): void {
    this.describe = this.nextNames = this.meet = undefined;
  }

  vectorAt(address: number): VectorView {
    const { exports } = this;
    return {
      entries: exports.vectorEntries(address),
      count: exports.vectorCount(address),
      passed: exports.vectorPassed(address),
      lastOwner: exports.vectorLastOwner(address),
      lastRun: exports.vectorLastRun(address),
    };
  }

  levelsAt(address: number): LevelsView {
    const { exports } = this;
    return {
      length: exports.levelsLength(address),
      repetition: exports.levelsRepetition(address),
      definition: exports.levelsDefinition(address),
      slots: exports.levelsSlots(address),
    };
  }

  /** A view for reading and writing entries. Get it once before a loop, and again after any allocation. */
  get entries(): EntryView {
    return new EntryView(this.bytes, this.words, this.data);
  }
}

export function tooLargeToConvert(): SluiceError {
  return new SluiceError("limit", "one record is too large to convert in 2 GiB of memory", {
    hint: "Name smaller elements as the records, with --record PATH.",
  });
}
