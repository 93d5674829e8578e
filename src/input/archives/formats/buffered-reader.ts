// Serves many small reads of a storage from a few large ones, because each real read may be a request to a server.

import { type Chunks, collect } from "../../chunks.js";
import { ENDS_EARLY } from "../../input-errors.js";
import type { Slicer } from "../../storage/storage.js";

const FIRST_STEP = 16 << 10;
const MAX_STEP = 1 << 20;

export class BufferedReader {
  private start = 0;
  private bytes: Buffer = Buffer.alloc(0);

  constructor(
    readonly slice: Slicer,
    readonly size: number,
  ) {}

  /** Throws if the storage ends too early. The read-ahead doubles as long as the caller keeps reading in order. */
  async read(offset: number, length: number): Promise<Buffer> {
    if (offset < 0 || offset + length > this.size) throw new Error(ENDS_EARLY);
    const [at, held] = [offset - this.start, this.bytes];
    if (at >= 0 && at + length <= held.length) return held.subarray(at, at + length);
    const step = at >= 0 && at < held.length + FIRST_STEP ? Math.min(2 * held.length, MAX_STEP) : 0;
    const end = Math.min(offset + Math.max(length, step, FIRST_STEP), this.size);
    const bytes = (await collect(this.slice(offset, end))) as Buffer;
    if (bytes.length < length) throw new Error(ENDS_EARLY);
    [this.start, this.bytes] = [offset, bytes];
    return bytes.subarray(0, length);
  }

  /** Streams a range. A short range is served from the buffer. */
  async *stream(start: number, end: number): Chunks {
    if (end > this.size) throw new Error(ENDS_EARLY);
    if (end - start > MAX_STEP / 4) yield* this.slice(start, end);
    else yield await this.read(start, end - start);
  }
}
