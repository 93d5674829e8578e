// Decodes LZMA, which is one range-coded stream, and LZMA2, which is a series of stored or compressed chunks that share
// a dictionary.

import { handOver } from "../../../package/bulk.js";
import { wasmModule } from "../../../package/wasm.js";
import type { ByteReader } from "../../byte-reader.js";
import { lending } from "../../chunks.js";
import { Unsupported } from "../decoder.js";
import { INPUT, OVERSHOOT, WINDOW } from "./layout.js";

interface Exports {
  memory: WebAssembly.Memory;
  resetState(lc: number, lp: number, pb: number): void;
  startRange(): number;
  decode(inputFrom: number, inputTo: number, from: number, to: number, end: number, dictionary: number): number;
  inputReached(): number;
  isFlushed(): number;
  crc64(earlier: bigint, from: number, to: number): bigint;
}

/** Decoding to one byte takes as long as reading this many bytes of XML. */
export const COST = 4;
/** Data that decodes to more than this is not sent to a worker, but streamed on the coordinator. */
export const MAX_UNIT_SIZE: number = 40 << 20;
const PAGE = 65536;
/**
 * The bytes that initialise the range decoder, the most input that one symbol takes, and the most output that it gives.
 */
const [RANGE_START, MAX_SYMBOL_SIZE, MAX_MATCH_LENGTH] = [5, 32, 273];
const MAX_CHUNK_SIZE = 2 << 20;
const MAX_ADDRESS = 2 ** 31 - PAGE;

/** Each stream has a decoder of its own. Memory grows with what has been decoded, up to a little over the dictionary. */
export class Lzma {
  private readonly exports = new WebAssembly.Instance(wasmModule("lzma")).exports as unknown as Exports;
  private end: number = WINDOW;

  constructor() {
    this.reserve(0, 0);
  }

  /** Decodes `size` bytes of LZMA. `header` is its five bytes of properties. Each piece is valid until the next is requested. */
  async *plain(reader: ByteReader, header: Buffer, size: number): AsyncGenerator<Buffer> {
    const { exports } = this;
    if (header.length < 5) throw damaged();
    const dictionary = Math.max(header.readUInt32LE(1), 4096);
    exports.resetState(...propertiesOf(header[0], 12));
    new Uint8Array(exports.memory.buffer).set(await reader.take(RANGE_START), INPUT);
    if (!exports.startRange()) throw damaged();
    for (let left = size; left > 0; ) {
      const data = await reader.peek(PAGE);
      const capacity = Math.min(left, MAX_CHUNK_SIZE + MAX_MATCH_LENGTH);
      const memory = this.reserve(capacity, dictionary);
      memory.set(data, INPUT);
      const limit = INPUT + data.length - (data.length === PAGE ? MAX_SYMBOL_SIZE : 0);
      const from = this.end;
      const end = exports.decode(
        INPUT,
        limit,
        from,
        from + Math.min(left, MAX_CHUNK_SIZE),
        from + capacity,
        dictionary,
      );
      const consumed = exports.inputReached() - INPUT;
      if (consumed > data.length) reader.endedEarly();
      if (end === 0) throw damaged();
      reader.skip(consumed);
      [this.end, left] = [end, left - (end - from)];
      yield memory.subarray(from, end);
    }
  }

  /** Decodes LZMA2 up to its end marker. Each piece is valid until the next is requested. */
  async *chunks(reader: ByteReader, dictionary: number): AsyncGenerator<Buffer> {
    let properties: [lc: number, lp: number, pb: number] | undefined;
    for (let control = await reader.byte(), first = true; control !== 0; control = await reader.byte(), first = false) {
      if (control === 1 || control >= 0xe0) {
        this.end = WINDOW;
        properties = undefined;
      } else if (first || (control > 2 && control < 0x80)) throw damaged();
      const compressed = control >= 0x80;
      const head = await reader.take(compressed ? 4 : 2);
      const size = (compressed ? (control & 0x1f) << 16 : 0) + head.readUInt16BE(0) + 1;
      if (control >= 0xc0) properties = propertiesOf(await reader.byte(), 4);
      const stored = compressed ? head.readUInt16BE(2) + 1 : size;
      const data = await reader.peek(stored);
      reader.skip(data.length);
      const memory = this.reserve(size, dictionary);
      memory.set(data, compressed ? INPUT : this.end);
      if (compressed) {
        if (!properties) throw damaged();
        if (control >= 0xa0) this.exports.resetState(...properties);
        if (data.length === stored && !this.decodeChunk(stored, size, dictionary)) throw damaged();
      }
      if (data.length < stored) {
        yield memory.subarray(
          this.end,
          compressed ? this.decodeStart(data.length, size, dictionary) : this.end + data.length,
        );
        reader.endedEarly();
      }
      this.end += size;
      yield memory.subarray(this.end - size, this.end);
    }
  }

  /** Decodes LZMA2 with one dictionary and at most MAX_UNIT_SIZE bytes, which all stay in the window. */
  async whole(reader: ByteReader, dictionary: number, size: number): Promise<Buffer> {
    for await (const _ of this.chunks(reader, dictionary));
    return Buffer.from(this.exports.memory.buffer, WINDOW, size);
  }

  /** Continues a CRC-64 over some bytes. It may be called between two chunks. */
  crc64(earlier: bigint, bytes: Uint8Array): bigint {
    const memory = new Uint8Array(this.exports.memory.buffer);
    let crc = earlier;
    for (let at = 0; at < bytes.length; at += PAGE) {
      const piece = bytes.subarray(at, at + PAGE);
      memory.set(piece, INPUT);
      crc = this.exports.crc64(crc, INPUT, INPUT + piece.length);
    }
    return crc;
  }

  private decodeChunk(stored: number, size: number, dictionary: number): boolean {
    const { exports, end: from } = this;
    const [last, to] = [INPUT + stored, from + size];
    if (stored < RANGE_START || !exports.startRange()) return false;
    const end = exports.decode(INPUT + RANGE_START, last, from, to, to, dictionary);
    return end === to && exports.inputReached() === last && Boolean(exports.isFlushed());
  }

  /** Decodes what there is of a chunk, a symbol at a time, and returns where that ends. */
  private decodeStart(length: number, size: number, dictionary: number): number {
    const { exports, end: from } = this;
    const last = INPUT + length;
    let end = from;
    if (length < RANGE_START || !exports.startRange()) return end;
    for (let at = INPUT + RANGE_START; end < from + size; at = exports.inputReached()) {
      const next = exports.decode(at, last, end, end + 1, from + size, dictionary);
      if (next <= end || exports.inputReached() > last) break;
      end = next;
    }
    return end;
  }

  private reserve(size: number, dictionary: number): Buffer {
    const { memory } = this.exports;
    const slack = Math.max(dictionary / 4, MAX_UNIT_SIZE);
    if (this.end - WINDOW + size > dictionary + slack) {
      // The model depends on the low bits of the position, so these stay.
      const shift = (this.end - WINDOW - dictionary) & ~15;
      new Uint8Array(memory.buffer).copyWithin(WINDOW, WINDOW + shift, this.end);
      this.end -= shift;
    }
    const needed = this.end + size + OVERSHOOT;
    if (needed > MAX_ADDRESS) throw new Unsupported("a dictionary of over 1.5 GiB", "xz -dc");
    if (needed > memory.buffer.byteLength) memory.grow(Math.ceil((needed - memory.buffer.byteLength) / PAGE));
    return Buffer.from(memory.buffer);
  }
}

let idle: Lzma | undefined;

/**
 * Reuses an idle decoder. Without workers, several units interleave in one thread, so each needs a decoder to itself.
 */
export async function withDecoder<T>(use: (lzma: Lzma) => Promise<T>): Promise<T> {
  const lzma = idle ?? new Lzma();
  idle = undefined;
  const result = await use(lzma);
  idle = lzma;
  return result;
}

function propertiesOf(byte: number, maxLiteralBits: number): [lc: number, lp: number, pb: number] {
  const [lc, lp, pb] = [byte % 9, Math.floor(byte / 9) % 5, Math.floor(byte / 45)];
  if (lc + lp > maxLiteralBits || pb > 4) throw damaged();
  return [lc, lp, pb];
}

function damaged(): Error {
  return new Error("a block is damaged");
}

/** From the property byte of LZMA2. */
export function dictionarySize(byte: number): number {
  if (!(byte <= 40)) throw damaged();
  return Math.min((2 + (byte % 2)) * 2 ** ((byte >> 1) + 11), 2 ** 32 - 1);
}

/** Turns a decoder's pieces, which the next piece overwrites, into Chunks. */
export async function* asChunks<Result>(decoded: AsyncGenerator<Buffer, Result>): AsyncGenerator<Uint8Array, Result> {
  for (let next = await decoded.next(); ; next = await decoded.next()) {
    if (next.done) return next.value;
    yield* lending(handOver(next.value));
  }
}
