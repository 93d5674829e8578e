// One instance of the WebAssembly module, and the allocator for its heap.

import { SluiceError } from "../../errors/errors.js";
import { wasmModule } from "../../package/wasm.js";
import { HEAP } from "./layout.js";

/** See assembly/host.ts. */
export interface Host {
  intern(at: number, length: number): number;
  transition(state: number, name: number): number;
  drain(tapeEnd: number, valuesEnd: number): void;
  checkEntity(at: number, name: number, inAttribute: number): void;
  illegalReference(at: number, end: number): void;
  refuse(error: number, at: number, reached: number): void;
  drainLog(from: number, to: number, lastText: number): void;
  logCurrentTag(): void;
  logName(name: number): number;
  replacement(name: number): number;
  stopLogging(): void;
}

/** See assembly/index.ts. Booleans cross as 0 and 1. */
interface Exports {
  memory: WebAssembly.Memory;
  begin(lastFrame: number, attributes: number): void;
  scan(from: number, limit: number, floor: number, origin: number): number;
  scanAndLog(from: number, limit: number, floor: number, origin: number): number;
  resetLog(region: number, entityCapacity: number, singleByte: boolean, sections: boolean): void;
  logAncestors(): void;
  flushLog(): void;
  flush(): void;
  resetTape(singleByte: boolean): void;
  reportAncestors(): void;
  topFrame(): number;
  setTop(frame: number): void;
  setReported(frame: number): void;
  getWithin(): number;
  setWithin(construct: number): void;
  countersSpent(): number;
  checkCharacters(from: number, to: number): number;
  findIllegal(from: number, to: number, utf8: boolean): number;
  countLines(from: number, to: number): number;
  countColumns(from: number, to: number, utf8: boolean): number;
  utf16ToUtf8(from: number, to: number, target: number): number;
  utf16Reached(): number;
}

const PAGE = 65536;
/** Addresses come back from WebAssembly as signed 32-bit numbers. */
const ADDRESSABLE = 2 ** 31 - PAGE;
const PADDING = 128;

export class Machine {
  readonly exports: Exports;
  /** Views of the whole memory. `allocate` may replace them. */
  bytes!: Buffer;
  words!: Int32Array;
  doubles!: Float64Array;
  host!: Host;
  /** The end of the heap. Set it back to free everything allocated since. */
  used: number = HEAP;

  constructor() {
    const host: Host = {
      intern: (at, length) => this.host.intern(at, length),
      transition: (state, name) => this.host.transition(state, name),
      drain: (tapeEnd, valuesEnd) => this.host.drain(tapeEnd, valuesEnd),
      checkEntity: (at, name, inAttribute) => this.host.checkEntity(at, name, inAttribute),
      illegalReference: (at, end) => this.host.illegalReference(at, end),
      refuse: (error, at, reached) => this.host.refuse(error, at, reached),
      drainLog: (from, to, lastText) => this.host.drainLog(from, to, lastText),
      logCurrentTag: () => this.host.logCurrentTag(),
      logName: (name) => this.host.logName(name),
      replacement: (name) => this.host.replacement(name),
      stopLogging: () => this.host.stopLogging(),
    };
    this.exports = new WebAssembly.Instance(wasmModule("scanner"), { host: { ...host } }).exports as unknown as Exports;
    this.view();
  }

  /** The address of `size` bytes, aligned to 16. They hold whatever was there before. */
  allocate(size: number): number {
    const address = this.used;
    const end = address + Math.ceil(size / 16) * 16;
    if (end > ADDRESSABLE) throw new SluiceError("limit", "one token is too large for the scanner's 2 GiB of memory");
    this.used = end;
    const missing = end + PADDING - this.bytes.length;
    if (missing > 0) {
      this.exports.memory.grow(Math.ceil(missing / PAGE) + 8);
      this.view();
    }
    return address;
  }

  private view(): void {
    const { buffer } = this.exports.memory;
    this.bytes = Buffer.from(buffer);
    this.words = new Int32Array(buffer);
    this.doubles = new Float64Array(buffer);
  }
}
