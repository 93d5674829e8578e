// Takes exact numbers of bytes from a stream.

import { copyInto } from "../package/bulk.js";
import type { Chunks } from "./chunks.js";
import { ENDS_EARLY } from "./input-errors.js";

export class ByteReader {
  /** How many bytes have been taken. */
  offset = 0;
  private readonly source: AsyncIterator<Uint8Array>;
  private data: Buffer = Buffer.alloc(0);
  /** The number of unused bytes in the buffer after `data`. */
  private freeBytes = 0;
  /** A caller holds a view of the buffer, so the buffer must not be overwritten. */
  private isPinned = false;
  /** The source's error. It is thrown only when a caller needs more bytes than arrived before it. */
  private failure: { error: unknown } | undefined;

  constructor(chunks: Chunks) {
    this.source = chunks[Symbol.asyncIterator]();
  }

  /** Waits for `count` more bytes, and returns false if the stream ends first. */
  async has(count: number): Promise<boolean> {
    while (this.data.length < count) {
      const next = await this.source.next().catch((error) => {
        this.failure = { error };
        return { done: true, value: undefined } as const;
      });
      if (next.done) return false;
      this.add(next.value);
    }
    return true;
  }

  /** Returns the next `count` bytes, or all that are left, without taking them. They are valid until the next read. */
  async peek(count: number): Promise<Buffer> {
    await this.has(count);
    return this.data.subarray(0, count);
  }

  /** Undoes the most recent calls of `take`. */
  putBack(taken: Buffer[]): void {
    const { length } = this.data;
    this.data = Buffer.concat([...taken, this.data]);
    this.offset -= this.data.length - length;
    this.freeBytes = 0;
    this.isPinned = true;
  }

  async take(count: number): Promise<Buffer> {
    if (!(await this.has(count))) this.endedEarly();
    const taken = this.data.subarray(0, count);
    this.isPinned = true;
    this.skip(count);
    return taken;
  }

  /** Drops bytes that `has` or `peek` has already buffered. */
  skip(count: number): void {
    this.data = this.data.subarray(count);
    this.offset += count;
  }

  /** Throws the source's error if it failed, and otherwise "unexpected end of file". */
  endedEarly(): never {
    this.ended();
    throw new Error(ENDS_EARLY);
  }

  /** Call this at the end of the stream. It throws the source's error if the source failed. */
  ended(): void {
    if (this.failure) throw this.failure.error;
  }

  async byte(): Promise<number> {
    return (await this.take(1))[0];
  }

  async skipZeros(): Promise<void> {
    while ((await this.has(1)) && this.data[0] === 0) {
      const other = this.data.findIndex((byte) => byte !== 0);
      await this.take(other < 0 ? this.data.length : other);
    }
  }

  close(): void {
    void this.source.return?.()?.catch(() => {});
  }

  /** Appends a chunk. The buffer grows in large steps to avoid repeated copying, and is reused unless it is pinned. */
  private add(chunk: Uint8Array): void {
    const { data } = this;
    if (chunk.length > this.freeBytes) {
      const needed = data.length + chunk.length;
      const fits = !this.isPinned && data.buffer.byteLength >= 2 * needed;
      const larger = fits ? Buffer.from(data.buffer) : Buffer.allocUnsafeSlow(3 * needed);
      this.isPinned = false;
      data.copy(larger);
      this.data = larger.subarray(0, data.length);
      this.freeBytes = larger.length - data.length;
    }
    this.data = Buffer.from(this.data.buffer, this.data.byteOffset, data.length + chunk.length);
    copyInto(this.data, data.length, chunk);
    this.freeBytes -= chunk.length;
  }
}
