// Bytes as they arrive from a pipe or a decompressor.

import { owned } from "../package/bulk.js";

/** A chunk that is lent (see package/bulk.ts) lasts only until the next is asked for. */
export type Chunks = AsyncIterable<Uint8Array>;

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The first `size` bytes, or all there are, and the same chunks again from their start. */
export async function peek(chunks: Chunks, size: number): Promise<{ head: Buffer; chunks: Chunks }> {
  const iterator = chunks[Symbol.asyncIterator]();
  const taken: Uint8Array[] = [];
  let failure: { error: unknown } | undefined;
  try {
    for (let length = 0; length < size; length += taken[taken.length - 1].length) {
      if (taken.length > 0) taken.push(owned(taken.pop() as Uint8Array));
      const next = await iterator.next();
      if (next.done) break;
      taken.push(next.value);
    }
  } catch (error) {
    failure = { error };
  }
  async function* again(): Chunks {
    try {
      yield* taken;
      if (failure) throw failure.error;
      for (let next = await iterator.next(); !next.done; next = await iterator.next()) yield next.value;
    } finally {
      void iterator.return?.()?.catch(() => {});
    }
  }
  return { head: Buffer.concat(taken.map((chunk) => chunk.subarray(0, size))).subarray(0, size), chunks: again() };
}

/** The same bytes in pieces of at most `size`. */
export async function* inPieces(chunks: Chunks, size: number): Chunks {
  for await (const chunk of chunks) for (let at = 0; at < chunk.length; at += size) yield chunk.subarray(at, at + size);
}

export async function* chunksOf(bytes: Uint8Array): Chunks {
  yield bytes;
}
