// Decodes one block of bzip2, on a worker.

import { handOver } from "../../../package/bulk.js";
import { wasmModule } from "../../../package/wasm.js";
import type { Decoded } from "../decoder.js";
import * as L from "./layout.js";
import { FLIP_DISTANCES } from "./randomised.js";

/** One block, from its magic number on. */
export interface Bzip2Block {
  bytes: Uint8Array;
  /** How many bits of the first byte come before the block. */
  shift: number;
  bits: number;
}

export const BLOCK_MAGIC = 0x314159265359;
export const END_MAGIC = 0x177245385090;
export const MAGIC_BITS = 48;
export const CRC_BITS = 32;
const PAGE = 65536;

export function readBits(bytes: Uint8Array, from: number, count: number): number {
  let value = 0;
  for (let bit = from; bit < from + count; bit++)
    value = value * 2 + ((bytes[Math.floor(bit / 8)] >> (7 - (bit % 8))) & 1);
  return value;
}

interface Exports {
  memory: WebAssembly.Memory;
  decodeBlock(from: number, to: number): number;
}

let instance: Exports | undefined;

/** The report is true if the block is valid. An invalid block decodes to no bytes. */
export async function decodeBlock(block: Bzip2Block): Promise<Decoded<boolean>> {
  const { bytes, shift, bits } = block;
  if (!instance) {
    instance = new WebAssembly.Instance(wasmModule("bzip2")).exports as unknown as Exports;
    instance.memory.grow(Math.ceil((L.MEMORY_SIZE - instance.memory.buffer.byteLength) / PAGE));
    new Uint16Array(instance.memory.buffer, L.FLIP_TABLE, L.FLIP_COUNT).set(FLIP_DISTANCES);
  }
  const memory = Buffer.from(instance.memory.buffer);
  let size = L.DAMAGED;
  if (bytes.length <= L.MAX_INPUT_SIZE) {
    memory.set(bytes, L.INPUT);
    size = instance.decodeBlock(shift, shift + bits);
  }
  return { bytes: handOver(memory.subarray(L.OUTPUT, L.OUTPUT + Math.max(size, 0))), report: size !== L.DAMAGED };
}
