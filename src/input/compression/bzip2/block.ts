// Decodes one block of bzip2, on a worker.

import { handOver } from "../../../package/bulk.js";
import { wasmModule } from "../../../package/wasm.js";
import type { Decoded } from "../decoder.js";
import * as L from "./layout.js";

/** One block, from its magic number on. */
export interface Bzip2Block {
  bytes: Uint8Array;
  /** The first bit within the first byte. */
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

/** The report says whether the block is sound. */
export async function decodeBlock(block: Bzip2Block): Promise<Decoded<boolean>> {
  const { bytes, shift, bits } = block;
  if (!instance) {
    instance = new WebAssembly.Instance(wasmModule("bzip2")).exports as unknown as Exports;
    instance.memory.grow(Math.ceil((L.MEMORY_SIZE - instance.memory.buffer.byteLength) / PAGE));
  }
  const memory = Buffer.from(instance.memory.buffer);
  let size = L.DAMAGED;
  if (bytes.length <= L.LONGEST_INPUT) {
    memory.set(bytes, L.INPUT);
    size = instance.decodeBlock(shift, shift + bits);
  }
  const decoded =
    size === L.RANDOMISED
      ? await decodeRandomised(block)
      : size < 0
        ? null
        : memory.subarray(L.OUTPUT, L.OUTPUT + size);
  return { bytes: handOver(decoded ?? new Uint8Array()), report: decoded !== null };
}

interface Library {
  decompress(source: Uint8Array, size: number): Uint8Array;
}

let library: Promise<Library> | undefined;

async function loadLibrary(): Promise<Library> {
  // The package adds handlers of its own to the process, which are taken off again.
  const events = ["uncaughtException", "unhandledRejection"] as const;
  const emitter: NodeJS.EventEmitter = process;
  const before = events.map((event) => emitter.listeners(event));
  const loading = (require("@foxglove/wasm-bz2") as { init(): Promise<Library> }).init();
  events.forEach((event, i) => {
    for (const listener of emitter.listeners(event))
      if (!before[i].includes(listener)) emitter.off(event, listener as () => void);
  });
  return loading;
}

/** Only the oldest compressors, and some ports of them, randomise a block. libbzip2 has the table for that. */
async function decodeRandomised({ bytes, shift, bits }: Bzip2Block): Promise<Uint8Array | null> {
  library ??= loadLibrary();
  const bzip2 = await library;
  const whole = bits >> 3;
  const stream = Buffer.alloc(4 + whole + 11);
  stream.write("BZh9");
  for (let i = 0; i < whole; i++) stream[4 + i] = (bytes[i] << shift) | ((bytes[i + 1] ?? 0) >> (8 - shift));
  // The last bits of the block, then the end of a stream whose checksum is the block's own.
  const odd = bits % 8;
  const crc = readBits(bytes, shift + MAGIC_BITS, CRC_BITS);
  const tail = (BigInt(readBits(bytes, shift + whole * 8, odd)) << 80n) | (BigInt(END_MAGIC) << 32n) | BigInt(crc);
  stream.write((tail << BigInt(8 - odd)).toString(16).padStart(22, "0"), 4 + whole, "hex");
  // Runs of one byte can make a block about fifty times its nominal size.
  for (const size of [2 << 20, 48 << 20]) {
    try {
      return bzip2.decompress(stream, size);
    } catch (error) {
      if (!String(error).includes("OUTBUFF_FULL")) break;
    }
  }
  return null;
}
