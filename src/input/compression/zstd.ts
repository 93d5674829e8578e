import { ZSTDDecoder } from "zstddec/stream";
import type { Chunks } from "../chunks.js";
import type { Decoder } from "./decoder.js";

/** Any number of frames. */
async function* unzstd(chunks: Chunks): Chunks {
  const decoder = new ZSTDDecoder();
  await decoder.init();
  const source = chunks[Symbol.asyncIterator]();
  // The decoder pulls its input synchronously and yields at least once for each piece, so one is always kept ready.
  let ready: Uint8Array | undefined;
  let exhausted = false;
  function* pieces(): Generator<Uint8Array> {
    while (ready !== undefined) {
      const piece = ready;
      ready = undefined;
      yield piece;
    }
  }
  const output = decoder.decodeStreaming(pieces());
  try {
    // It does not report a decoding error, but from then on makes no progress. Nor does it on an empty frame.
    for (let idle = 0; idle < 100_000; ) {
      while (ready === undefined && !exhausted) {
        const next = await source.next();
        exhausted = next.done === true;
        if (next.value?.length) ready = next.value;
        idle = 0;
      }
      const next = output.next();
      if (next.done) return;
      idle = next.value.length > 0 ? 0 : idle + 1;
      if (idle === 0) yield next.value;
    }
  } finally {
    void source.return?.()?.catch(() => {});
  }
  throw new Error("a frame is damaged, or needs a window over 128 MiB, which zstd -dc --long=31 can pipe in");
}

export const decoder: Decoder = { decode: unzstd };
