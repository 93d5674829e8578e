// One instance of the column kernel. The files in assembly/ say what each function does; booleans cross as 0 and 1.

import { SluiceError } from "../../errors/errors.js";
import { Arena, type ArenaExports } from "./arena.js";

interface Exports extends ArenaExports {
  beginStatistics(depth: number, examples: number, withDetails: boolean): number;
  newCounts(parent: number, name: number, uri: number, flags: number): number;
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
  resumeRun(vector: number, count: number): void;
  beginShredding(depth: number): void;
  shredInside(name: number): void;
  seek(from: number, to: number, least: number): number;
  enterLog(at: number): number;
  hasReached(least: number): number;
  shred(from: number, to: number, least: number, outline: number, used: number): number;
  shredDepth(): number;
  openPath(depth: number): number;
  outlineEnd(): number;
  parseValues(entries: number, count: number, target: number, digits: number): number;

  unpackRows(from: number, to: number, columns: number, count: number): void;
  everyRow(rows: number): number;
  kindsOf(entries: number, count: number): number;
  parseCells(entries: number, count: number, target: number, digits: number, left: number): number;

  rowLevels(rows: number): number;
  optionalLevels(parent: number, entries: number, count: number): number;
  repeatedLevels(parent: number, entries: number, count: number, depth: number): number;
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
    most: number,
    room: number,
  ): number;
  extremes(entries: number, count: number, width: number, isDouble: boolean): number;
  snappy(target: number, from: number, length: number): number;
}

/** See assembly/host.ts. */
export type Describe = (state: number, parent: number, name: number, isAttribute: number) => number;

export interface VectorView {
  /** The address of the entries; layout.ts says what they hold. */
  entries: number;
  count: number;
  /** The occurrences in the logs before the first entry, or all of them for a table outside the records. */
  passed: number;
  /** The owner of the last record among those, and how many records of this vector that owner has had. */
  lastOwner: number;
  lastRun: number;
}

export class Kernel extends Arena<Exports> {
  private static shared: Kernel | undefined;
  describe: Describe | undefined;
  nextNames: (() => number) | undefined;

  /** This thread's kernel, with its memory free. */
  static fresh(): Kernel {
    Kernel.shared ??= new Kernel("columns", {
      describe: (...path: Parameters<Describe>) => Kernel.shared?.describe?.(...path),
      nextNames: () => Kernel.shared?.nextNames?.(),
      outOfMemory() {
        throw tooLargeToConvert();
      },
    });
    return Kernel.shared.free();
  }

  /** The kernel lives as long as its thread, and would keep alive all that these refer to. */
  forgetCallbacks(): void {
    this.describe = this.nextNames = undefined;
  }

  vectorAt(address: number): VectorView {
    const [entries, count, passed, lastOwner, lastRun] = this.words.subarray(address >> 2);
    return { entries, count, passed, lastOwner, lastRun };
  }
}

export function tooLargeToConvert(): SluiceError {
  return new SluiceError("limit", "one record is too large to convert in 2 GiB of memory", {
    hint: "Name smaller elements as the records, with --record PATH.",
  });
}
