// zstd, through zstddec. Its own streaming method reports no error and frees nothing when it is abandoned, so each
// stream gets an instance of the WebAssembly module that is driven from here, and is collected with it.

import { readFileSync } from "node:fs";
import type { Chunks } from "../chunks.js";
import { inPieces } from "../chunks.js";
import type { Decoder } from "./decoder.js";
import { Unsupported } from "./decoder.js";

interface Exports {
  memory: WebAssembly.Memory;
  malloc(size: number): number;
  ZSTD_createDCtx(): number;
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

const STEP = 1 << 18;
/** What the library returns, as a negative number, for a frame whose window is over 128 MiB. */
const WINDOW_TOO_LARGE = -16;

let compiled: WebAssembly.Module | undefined;

/** The package has the module as one Base64 literal in its script, and is pinned to an exact version for that reason. */
function instantiate(): Exports {
  if (!compiled) {
    const [, base64] = /"(AGFzbQ[^"]+)"/.exec(readFileSync(require.resolve("zstddec/stream"), "latin1")) as string[];
    compiled = new WebAssembly.Module(Buffer.from(base64, "base64"));
  }
  return new WebAssembly.Instance(compiled, { env: { emscripten_notify_memory_growth() {} } })
    .exports as unknown as Exports;
}

/** Any number of frames. */
async function* unzstd(chunks: Chunks): Chunks {
  const { memory, malloc, ZSTD_createDCtx, ZSTD_decompressStream } = instantiate();
  const context = ZSTD_createDCtx();
  // The input and the output are each described by three words: an address, a size and a position.
  const [source, target, input] = [malloc(STEP), malloc(STEP), malloc(24)];
  const words = (): Uint32Array => new Uint32Array(memory.buffer, input, 6);
  let expected = 0;
  for await (const piece of inPieces(chunks, STEP)) {
    new Uint8Array(memory.buffer).set(piece, source);
    words().set([source, piece.length, 0]);
    for (let more = true; more; ) {
      words().set([target, STEP, 0], 3);
      expected = ZSTD_decompressStream(context, input + 12, input);
      if (expected === WINDOW_TOO_LARGE) throw new Unsupported("a window of over 128 MiB", "zstd -dc --long=31");
      if (expected < 0) throw new Error("a frame is damaged");
      const [, size, read, , , written] = words();
      more = read < size || (written === STEP && expected > 0);
      if (written > 0) yield new Uint8Array(memory.buffer).slice(target, target + written);
    }
  }
  if (expected > 0) throw new Error("unexpected end of file");
}

export const decoder: Decoder = { decode: unzstd };
