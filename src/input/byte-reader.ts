// Takes exact numbers of bytes from a stream.

import type { Chunks } from "./chunks.js";
import { asBuffer } from "./chunks.js";

export class ByteReader {
  /** How many bytes have been taken. */
  offset = 0;
  private readonly source: AsyncIterator<Uint8Array>;
  private data: Buffer = Buffer.alloc(0);

  constructor(chunks: Chunks) {
    this.source = chunks[Symbol.asyncIterator]();
  }

  /** Whether there are `count` more bytes. */
  async has(count: number): Promise<boolean> {
    while (this.data.length < count) {
      const next = await this.source.next();
      if (next.done) return false;
      this.data = this.data.length === 0 ? asBuffer(next.value) : Buffer.concat([this.data, next.value]);
    }
    return true;
  }

  async take(count: number): Promise<Buffer> {
    if (!(await this.has(count))) throw new Error("unexpected end of file");
    const taken = this.data.subarray(0, count);
    this.data = this.data.subarray(count);
    this.offset += count;
    return taken;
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
}
