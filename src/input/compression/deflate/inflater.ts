// Inflates one slice of a gzip or raw deflate stream. It starts from the saved state of the slice before, so each slice
// can be inflated in any thread.

import { crc32 } from "node:zlib";
import { copyInto, Lease } from "../../../package/bulk.js";
import { wasmModule } from "../../../package/wasm.js";
import { asBuffer } from "../../chunks.js";
import type { Decoded } from "../decoder.js";
import * as L from "./layout.js";

export type Wrapping = "gzip" | "deflate" | "deflate64";

/** The state of a stream between two slices. */
export interface Progress {
  at: "start" | "data" | "trailer" | "between" | "end";
  /** How many bits of the next byte have been read. */
  bits: number;
  /** The inflated size of the current gzip member so far. */
  size: number;
  /** The inflater's state and history, while `at` is "data". */
  memory: Uint8Array | null;
}

export const FRESH: Progress = { at: "start", bits: 0, size: 0, memory: null };

export interface Slice {
  wrapping: Wrapping;
  bytes: Uint8Array;
  progress: Progress;
}

export interface Inflated {
  /** How many bytes of the input it has finished with. */
  consumed: number;
  progress: Progress;
  /**
   * For each gzip member that ended, its end in the output and its stored checksum. The caller verifies them, because
   * doing that here would delay the next slice.
   */
  members: [end: number, checksum: number][];
  /** It stopped at MAX_OUTPUT, and not for lack of input. */
  isFull: boolean;
  /** The error that follows the output, if there is one. */
  fault: string | null;
}

/** Inflating a slice stops soon after so many bytes of output. */
const MAX_OUTPUT = 12 << 20;
const PAGE = 65536;
// The flags of a gzip header.
const [HAS_CHECKSUM, HAS_EXTRA, HAS_NAME, HAS_COMMENT, RESERVED] = [2, 4, 8, 16, 0xe0];
const GARBAGE = "garbage after the last member";

interface Exports {
  memory: WebAssembly.Memory;
  resume(isWide: boolean): void;
  inflateStep(from: number, end: number): number;
  slide(): void;
  inputPosition(): number;
  outputEnd(): number;
}

let instance: Exports | undefined;

/** Returns the end of the gzip header at `start`, undefined if it is incomplete, or a message if it is invalid. */
function headerEnd(bytes: Buffer, start: number): number | string | undefined {
  if (bytes[start] !== 0x1f || (bytes[start + 1] ?? 0x8b) !== 0x8b) return GARBAGE;
  if (start + 12 > bytes.length) return undefined;
  const flags = bytes[start + 3];
  if (bytes[start + 2] !== 8 || flags & RESERVED) return "the header is damaged";
  let at = start + 10 + (flags & HAS_EXTRA ? 2 + bytes.readUInt16LE(start + 10) : 0);
  for (const flag of [HAS_NAME, HAS_COMMENT]) if (flags & flag) at = bytes.indexOf(0, at) + 1 || bytes.length + 1;
  const end = flags & HAS_CHECKSUM ? at + 2 : at;
  if (end > bytes.length) return undefined;
  return end === at || bytes.readUInt16LE(at) === (crc32(bytes.subarray(start, at)) & 0xffff)
    ? end
    : "the header is damaged";
}

export function inflate({ wrapping, bytes: given, progress: from }: Slice): Decoded<Inflated> {
  instance ??= new WebAssembly.Instance(wasmModule("inflate")).exports as unknown as Exports;
  const missing = L.INPUT + given.length + L.INPUT_PADDING - instance.memory.buffer.byteLength;
  if (missing > 0) instance.memory.grow(Math.ceil(missing / PAGE));
  const { resume, inflateStep, slide, inputPosition, outputEnd } = instance;
  const memory = Buffer.from(instance.memory.buffer);
  const input = asBuffer(given);
  memory.set(input, L.INPUT);
  const lease = new Lease();
  const output = lease.bytes;
  let { at, bits: position, size } = from;
  const members: Inflated["members"] = [];
  let written = 0;
  let fault: string | null = null;
  if (from.memory) memory.set(from.memory, L.STATE);
  resume(wrapping === "deflate64");

  while (fault === null && at !== "end" && written < MAX_OUTPUT) {
    const byte = position / 8;
    if (at === "data") {
      const outcome = inflateStep(position, 8 * input.length);
      const fresh = memory.subarray(L.OUTPUT, outputEnd());
      copyInto(output, written, fresh);
      [written, size, position] = [written + fresh.length, size + fresh.length, inputPosition()];
      slide();
      if (outcome === L.NEEDS_INPUT) break;
      if (outcome === L.DAMAGED) fault = "a block is damaged";
      if (outcome === L.ENDED) [at, position] = [wrapping === "gzip" ? "trailer" : "end", 8 * Math.ceil(position / 8)];
    } else if (at === "trailer") {
      if (byte + 8 > input.length) break;
      members.push([written, input.readUInt32LE(byte)]);
      if (input.readUInt32LE(byte + 4) !== size % 2 ** 32) fault = "the length does not match";
      [at, position] = ["between", position + 64];
    } else if (at === "between" && input[byte] === 0) {
      position += 8;
    } else {
      const end = wrapping !== "gzip" ? byte : byte < input.length ? headerEnd(input, byte) : undefined;
      if (end === undefined) break;
      if (typeof end === "string") fault = end;
      else [at, position, size] = ["data", 8 * end, 0];
      memory.fill(0, L.STATE, L.LITERAL_LENGTHS);
    }
  }
  const kept = at === "data" ? new Uint8Array(memory.subarray(L.STATE, L.OUTPUT)) : null;
  const progress = { at, bits: position % 8, size, memory: kept };
  return {
    bytes: lease.transfer(output.subarray(0, written)),
    report: { consumed: Math.floor(position / 8), progress, members, isFull: written >= MAX_OUTPUT, fault },
  };
}
