import type { SluiceError } from "../errors/errors.js";
import type { Chunks } from "./chunks.js";
import type { EncodingFacts } from "./encodings/encodings.js";
import type { Input, SourceSpec } from "./input.js";
import { inputError } from "./input-errors.js";
import type { Storage } from "./storage/storage.js";

const BLOCK_SIZE = 1 << 20;
const SPARE_BLOCKS = 64;

/** Shared memory is freed only once every thread has collected it, so blocks are used again instead. */
const spare: Uint8Array[] = [];

/** A pipe, or the output of a decompressor or transcoder. Its bytes are fetched on demand into shared blocks. */
export class StreamInput implements Input {
  readonly name: string;
  readonly seekable = false;
  end = 0;
  complete = false;
  fault: SluiceError | undefined;
  /** By offset divided by BLOCK_SIZE. */
  private readonly blocks = new Map<number, Uint8Array>();
  private released = 0;
  private wanted = 0;
  private resume = (): void => {};
  private closed = false;

  /** `consumed` tells how many stored bytes have been read. `onProgress` is called when what `reach` asked for has come. */
  constructor(
    private readonly storage: Storage,
    private readonly consumed: () => number,
    chunks: Chunks,
    readonly encoding: EncodingFacts,
    readonly inBatch: boolean,
    private readonly onProgress: () => void,
  ) {
    this.name = storage.name;
    void this.pump(chunks);
  }

  reach(offset: number): boolean {
    this.wanted = Math.max(this.wanted, offset);
    if (this.end < this.wanted) this.resume();
    return this.complete || this.end >= offset;
  }

  read(offset: number, length: number): Buffer {
    return Buffer.concat(this.views(offset, offset + length));
  }

  describe(start: number, end: number): SourceSpec {
    const { name, encoding, storage } = this;
    const complete = this.complete && end >= this.end;
    const bytes = { start, blocks: this.views(start, end) };
    return { name, folder: storage.folder, encoding, end: Math.min(end, this.end), complete, bytes };
  }

  /** A chunk that was thrown away may still read a block that is used again, which does no harm. */
  release(offset: number): void {
    this.released = Math.max(this.released, offset);
    for (const [index, block] of this.blocks) {
      if ((index + 1) * BLOCK_SIZE > this.released) break;
      this.blocks.delete(index);
      if (spare.length < SPARE_BLOCKS) spare.push(block);
    }
  }

  stored(offset: number): number {
    return this.end === 0 ? 0 : Math.round((this.consumed() * Math.min(offset, this.end)) / this.end);
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.release(Number.POSITIVE_INFINITY);
    this.resume();
    if (!this.complete) this.storage.stop();
  }

  private views(start: number, limit: number): Uint8Array[] {
    const views: Uint8Array[] = [];
    for (let at = start, end = Math.min(limit, this.end); at < end; at += views[views.length - 1].length) {
      const within = at % BLOCK_SIZE;
      views.push((this.blocks.get(Math.floor(at / BLOCK_SIZE)) as Uint8Array).subarray(within, within + end - at));
    }
    return views;
  }

  private async pump(chunks: Chunks): Promise<void> {
    try {
      for await (const chunk of chunks) {
        if (this.closed) return;
        this.append(chunk);
        if (this.end < this.wanted) continue;
        this.onProgress();
        await new Promise<void>((resolve) => {
          this.resume = resolve;
        });
        if (this.closed) return;
      }
    } catch (error) {
      this.fault = inputError(this.name, error);
    }
    this.complete = true;
    this.onProgress();
  }

  private append(chunk: Uint8Array): void {
    for (let done = 0; done < chunk.length; ) {
      const index = Math.floor(this.end / BLOCK_SIZE);
      const within = this.end % BLOCK_SIZE;
      const size = Math.min(BLOCK_SIZE - within, chunk.length - done);
      // A run that resumes reads past what it has done, without keeping it.
      if ((index + 1) * BLOCK_SIZE > this.released) {
        const block = this.blocks.get(index) ?? spare.pop() ?? new Uint8Array(new SharedArrayBuffer(BLOCK_SIZE));
        this.blocks.set(index, block);
        Buffer.from(block.buffer).fill(chunk.subarray(done, done + size), within, within + size);
      }
      done += size;
      this.end += size;
    }
  }
}
