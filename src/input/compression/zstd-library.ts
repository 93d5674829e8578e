// libzstd's streaming decoder, taken from the package zstddec.
//
// This is the only file that depends on the package's internals. Its public streaming method reports no errors, and
// frees nothing when it is abandoned, so its WebAssembly module is driven directly instead. For that reason
// package.json pins an exact version, and test/input/zstd-library.test.ts checks each assumption that is made here.

import { readFileSync } from "node:fs";
import { Unsupported } from "./decoder.js";

interface Exports {
  memory: WebAssembly.Memory;
  malloc(size: number): number;
  ZSTD_createDCtx(): number;
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

/** The size of the input buffer and of the output buffer. */
export const BUFFER_SIZE: number = 1 << 18;
/** ZSTD_inBuffer and ZSTD_outBuffer each have three u32: an address, a size and a position. */
const DESCRIPTOR_SIZE = 12;
const POSITION = 8;
/** ZSTD_error_frameParameter_windowTooLarge, which the library returns as a negative number. */
const WINDOW_TOO_LARGE = -16;

let compiled: WebAssembly.Module | undefined;

/** The package's script has the module as a Base64 literal, and "AGFzbQ" is WebAssembly's magic number in Base64. */
function instantiate(): Exports {
  if (!compiled) {
    const literal = /"(AGFzbQ[^"]+)"/.exec(readFileSync(require.resolve("zstddec/stream"), "latin1"));
    if (!literal) throw new Unsupported("the installed version of zstddec", "zstd -dc");
    compiled = new WebAssembly.Module(Buffer.from(literal[1], "base64"));
  }
  return new WebAssembly.Instance(compiled, { env: { emscripten_notify_memory_growth() {} } })
    .exports as unknown as Exports;
}

/** Decodes any number of frames. It has its own instance of the module, so the garbage collector frees all its memory. */
export class ZstdStream {
  /** Whether the input so far ends inside a frame. */
  isInFrame = false;
  private readonly exports = instantiate();
  private readonly context = this.exports.ZSTD_createDCtx();
  private readonly addresses = [BUFFER_SIZE, BUFFER_SIZE, DESCRIPTOR_SIZE, DESCRIPTOR_SIZE].map((size) =>
    this.exports.malloc(size),
  );

  /** Takes the next bytes of the input. Each piece that it yields is overwritten by the next. */
  *decode(bytes: Uint8Array): Generator<Uint8Array> {
    const { memory, ZSTD_decompressStream } = this.exports;
    const [source, target, input, output] = this.addresses;
    const describe = (descriptor: number, address: number, size: number): void =>
      new Uint32Array(memory.buffer, descriptor).set([address, size, 0]);
    const positionOf = (descriptor: number): number =>
      new DataView(memory.buffer).getUint32(descriptor + POSITION, true);
    for (let at = 0; at < bytes.length; at += BUFFER_SIZE) {
      const piece = bytes.subarray(at, at + BUFFER_SIZE);
      new Uint8Array(memory.buffer).set(piece, source);
      describe(input, source, piece.length);
      for (let more = true; more; ) {
        describe(output, target, BUFFER_SIZE);
        const expected = ZSTD_decompressStream(this.context, output, input);
        this.isInFrame = expected !== 0;
        if (expected === WINDOW_TOO_LARGE) throw new Unsupported("a window of over 128 MiB", "zstd -dc --long=31");
        if (expected < 0) throw new Error("a frame is damaged");
        const written = positionOf(output);
        more = positionOf(input) < piece.length || (written === BUFFER_SIZE && expected > 0);
        if (written > 0) yield new Uint8Array(memory.buffer, target, written);
      }
    }
  }
}
