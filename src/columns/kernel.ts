// One instance of the column kernel. The files in assembly/ say what each function does; booleans cross as 0 and 1.

import { SluiceError } from "../errors/errors.js";
import { copyInto } from "../package/bulk.js";
import { wasmModule } from "../package/wasm.js";

interface Exports {
  memory: WebAssembly.Memory;
  allocate(size: number): number;
  arenaUsed(): number;
  freeFrom(address: number): void;

  newTally(): number;
  addValue(tally: number, text: number, length: number): void;
  beginSurvey(depth: number): void;
  surveyInside(name: number): void;
  survey(from: number, to: number): void;
  surveyDepth(): number;
  inheritedDepth(): number;
  frameAt(depth: number): number;
  endedFlagsAt(depth: number): number;

  newVector(): number;
  beginShredding(depth: number): void;
  shredInside(name: number): void;
  seek(from: number, to: number, least: number): number;
  shred(from: number, to: number, least: number, outline: number): void;
  shredDepth(): number;
  openName(depth: number): number;
  outlineEnd(): number;
  parseValues(entries: number, count: number, target: number, digits: number): number;

  beginJson(names: number, nameCount: number, depth: number, mostNodes: number): void;
  jsonInside(name: number): number;
  writeJson(
    from: number,
    to: number,
    target: number,
    room: number,
    mostBytes: number,
    longestName: number,
    isArray: boolean,
  ): number;
  jsonEnd(): number;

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
  extremes(entries: number, count: number, isText: boolean, isDouble: boolean): number;
  snappy(target: number, from: number, length: number): number;
}

/** See assembly/host.ts. */
export type Describe = (state: number, parent: number, name: number, isAttribute: number) => number;

export class Kernel {
  private static shared: Kernel | undefined;
  readonly exports: Exports;
  describe!: Describe;
  private readonly base: number;
  private views: { bytes: Buffer; words: Int32Array; data: DataView } | undefined;

  /** This thread's kernel, with its memory free. Whatever was in it before is lost. */
  static fresh(): Kernel {
    Kernel.shared ??= new Kernel();
    Kernel.shared.exports.freeFrom(Kernel.shared.base);
    return Kernel.shared;
  }

  private constructor() {
    const describe: Describe = (state, parent, name, isAttribute) => this.describe(state, parent, name, isAttribute);
    const outOfMemory = (): never => {
      throw tooLargeToConvert();
    };
    const instance = new WebAssembly.Instance(wasmModule("columns"), { host: { describe, outOfMemory } });
    this.exports = instance.exports as unknown as Exports;
    this.base = this.exports.arenaUsed();
  }

  /** Views of the whole memory. Any allocation may replace them. */
  get bytes(): Buffer {
    return this.current().bytes;
  }

  get words(): Int32Array {
    return this.current().words;
  }

  get data(): DataView {
    return this.current().data;
  }

  /** Copies bytes into the memory, and returns their address. */
  put(bytes: Uint8Array): number {
    const address = this.exports.allocate(bytes.length);
    copyInto(this.bytes, address, bytes);
    return address;
  }

  putWords(words: readonly number[]): number {
    const address = this.exports.allocate(4 * words.length);
    this.words.set(words, address >> 2);
    return address;
  }

  private current(): NonNullable<Kernel["views"]> {
    if (!this.views?.bytes.length) {
      const { buffer } = this.exports.memory;
      this.views = { bytes: Buffer.from(buffer), words: new Int32Array(buffer), data: new DataView(buffer) };
    }
    return this.views;
  }
}

export function tooLargeToConvert(): SluiceError {
  return new SluiceError("limit", "one record is too large to convert in 2 GiB of memory", {
    hint: "Name smaller elements as the records, with --record PATH.",
  });
}
