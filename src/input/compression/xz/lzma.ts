// LZMA2: a series of chunks, each stored or compressed, over one dictionary.

import { wasmModule } from "../../../package/wasm.js";
import type { ByteReader } from "../../byte-reader.js";
import { Unsupported } from "../decoder.js";
import { INPUT, OVERSHOOT, WINDOW } from "./layout.js";

interface Exports {
  memory: WebAssembly.Memory;
  resetState(lc: number, lp: number, pb: number): void;
  decodeChunk(size: number, from: number, to: number, dictionary: number): number;
  crc64(earlier: bigint, from: number, to: number): bigint;
}

const PAGE = 65536;
const ADDRESSABLE = 2 ** 31 - PAGE;

/** Each stream has a decoder of its own. Memory grows with what has been decoded, up to a little over the dictionary. */
export class Lzma2 {
  private readonly exports = new WebAssembly.Instance(wasmModule("lzma")).exports as unknown as Exports;
  private end: number = WINDOW;

  /** Decodes up to the end marker. */
  async *decode(reader: ByteReader, dictionary: number): AsyncGenerator<Buffer> {
    let properties: [lc: number, lp: number, pb: number] | undefined;
    for (let control = await reader.byte(), first = true; control !== 0; control = await reader.byte(), first = false) {
      if (control === 1 || control >= 0xe0) {
        this.end = WINDOW;
        properties = undefined;
      } else if (first || (control > 2 && control < 0x80)) throw damaged();
      const compressed = control >= 0x80;
      const head = await reader.take(compressed ? 4 : 2);
      const size = (compressed ? (control & 0x1f) << 16 : 0) + head.readUInt16BE(0) + 1;
      if (control >= 0xc0) properties = propertiesOf(await reader.byte());
      const data = await reader.take(compressed ? head.readUInt16BE(2) + 1 : size);
      const memory = this.makeRoom(size, dictionary);
      memory.set(data, compressed ? INPUT : this.end);
      if (compressed) {
        if (!properties) throw damaged();
        if (control >= 0xa0) this.exports.resetState(...properties);
        if (!this.exports.decodeChunk(data.length, this.end, this.end + size, dictionary)) throw damaged();
      }
      this.end += size;
      yield Buffer.from(memory.subarray(this.end - size, this.end));
    }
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

  private makeRoom(size: number, dictionary: number): Uint8Array {
    const { memory } = this.exports;
    const slack = Math.max(dictionary / 4, 8 << 20);
    if (this.end - WINDOW + size > dictionary + slack) {
      // The model depends on the low bits of the position, so these stay.
      const shift = (this.end - WINDOW - dictionary) & ~15;
      new Uint8Array(memory.buffer).copyWithin(WINDOW, WINDOW + shift, this.end);
      this.end -= shift;
    }
    const needed = this.end + size + OVERSHOOT;
    if (needed > ADDRESSABLE) throw new Unsupported("a dictionary of over 1.5 GiB", "xz -dc");
    if (needed > memory.buffer.byteLength) memory.grow(Math.ceil((needed - memory.buffer.byteLength) / PAGE));
    return new Uint8Array(memory.buffer);
  }
}

function propertiesOf(byte: number): [lc: number, lp: number, pb: number] {
  const [lc, lp, pb] = [byte % 9, Math.floor(byte / 9) % 5, Math.floor(byte / 45)];
  if (lc + lp > 4 || pb > 4) throw damaged();
  return [lc, lp, pb];
}

function damaged(): Error {
  return new Error("a block is damaged");
}
