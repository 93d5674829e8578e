// Bytes as they arrive from a pipe or a decompressor.

import { isLent, owned, release } from "../package/bulk.js";

/**
 * A stream of bytes. A chunk may be on loan from a decoder (see package/bulk.ts), and is then valid only until the next
 * chunk is requested. To keep a chunk, copy it or `adopt` it.
 */
export type Chunks = AsyncIterable<Uint8Array>;

const onLoan = new WeakSet<Uint8Array>();

/** Yields `bytes`. If they are on loan and nobody adopts them, they are released when the next chunk is requested. */
export function* lending(bytes: Uint8Array): Generator<Uint8Array> {
  if (isLent(bytes)) onLoan.add(bytes);
  try {
    if (bytes.length > 0) yield bytes;
  } finally {
    if (onLoan.delete(bytes)) release(bytes);
  }
}

/** Takes over a chunk that is on loan. If this returns true, the caller must release the chunk. */
export function adopt(chunk: Uint8Array): boolean {
  return onLoan.delete(chunk);
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Reads up to `size` bytes as `head`. The returned `chunks` replay the whole stream, including any `failure`. */
export async function peek(chunks: Chunks, size: number): Promise<{ head: Buffer; chunks: Chunks; failure: unknown }> {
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
  async function* replay(): Chunks {
    try {
      yield* taken;
      if (failure) throw failure.error;
      for (let next = await iterator.next(); !next.done; next = await iterator.next()) yield next.value;
    } finally {
      void iterator.return?.()?.catch(() => {});
    }
  }
  const head = Buffer.concat(taken.map((chunk) => chunk.subarray(0, size))).subarray(0, size);
  return { head, chunks: replay(), failure: failure?.error };
}

/** Splits the chunks into pieces of at most `size` bytes. */
export async function* inPieces(chunks: Chunks, size: number): Chunks {
  for await (const chunk of chunks) for (let at = 0; at < chunk.length; at += size) yield chunk.subarray(at, at + size);
}

export async function* chunksOf(bytes: Uint8Array): Chunks {
  yield bytes;
}

export function failing(error: unknown): Chunks {
  return { [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(error) }) };
}

/** Returns all the bytes, or `undefined` if there are more than `maxBytes`. */
export async function collect(chunks: Chunks, maxBytes = Number.POSITIVE_INFINITY): Promise<Buffer | undefined> {
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of chunks) {
    size += chunk.length;
    if (size > maxBytes) return undefined;
    pieces.push(owned(chunk));
  }
  return pieces.length === 1 ? asBuffer(pieces[0]) : Buffer.concat(pieces);
}
