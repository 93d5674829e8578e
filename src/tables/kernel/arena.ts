// The host side of assembly/arena.ts: an instance of a kernel, with views of its memory. The row kernel uses it too.

import { copyInto } from "../../package/bulk.js";
import { type WasmName, wasmModule } from "../../package/wasm.js";

export interface ArenaExports {
  memory: WebAssembly.Memory;
  allocate(size: number): number;
  arenaUsed(): number;
  freeFrom(address: number): void;
}

export class Arena<Exports extends ArenaExports> {
  readonly exports: Exports;
  private readonly base: number;
  private views: { bytes: Buffer; words: Int32Array; data: DataView } | undefined;

  constructor(module: WasmName, host: WebAssembly.ModuleImports) {
    this.exports = new WebAssembly.Instance(wasmModule(module), { host }).exports as unknown as Exports;
    this.base = this.exports.arenaUsed();
  }

  /** Frees every allocation. */
  free(): this {
    this.exports.freeFrom(this.base);
    return this;
  }

  /**
   * This and the next two are views of the whole memory. An allocation may grow the memory, which empties older views.
   */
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

  private current(): NonNullable<Arena<Exports>["views"]> {
    if (!this.views?.bytes.length) {
      const { buffer } = this.exports.memory;
      this.views = { bytes: Buffer.from(buffer), words: new Int32Array(buffer), data: new DataView(buffer) };
    }
    return this.views;
  }
}
