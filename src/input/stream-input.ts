import type { SluiceError } from "../errors/errors.js";
import { copyInto, release } from "../package/bulk.js";
import { adopt, asBuffer, type Chunks } from "./chunks.js";
import type { EncodingFacts } from "./encodings/encodings.js";
import type { Input, SourceSpec } from "./input.js";
import { inputError } from "./input-errors.js";
import type { Storage } from "./storage/storage.js";

const BLOCK_SIZE = 1 << 20;
const SPARE_BLOCKS = 64;

/** Blocks are reused, because shared memory is freed only after every thread has garbage-collected it. */
const spare: Uint8Array[] = [];

/** A decoder's block of this size is adopted instead of copied. Decoders have few blocks, hence MAX_ADOPTED. */
const MIN_ADOPTED_SIZE = 2 << 20;
const MAX_ADOPTED = 5;
let adopted = 0;

/** A range of the input, stored from the first byte of `block`. */
interface Piece {
  start: number;
  end: number;
  block: Uint8Array;
  isAdopted: boolean;
}

/** A pipe, or the output of a decompressor or transcoder. Its bytes are fetched on demand into shared blocks. */
export class StreamInput implements Input {
  readonly name: string;
  readonly seekable = false;
  readonly overrun = BLOCK_SIZE;
  end = 0;
  complete = false;
  fault: SluiceError | undefined;
  /** The buffered ranges, in order and without gaps. */
  private readonly pieces: Piece[] = [];
  private released = 0;
  private wanted = 0;
  private resume = (): void => {};
  private closed = false;

  /** `consumed` returns how many stored bytes were read. `onProgress` is called when `reach` would return true. */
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
    const views = this.views(offset, offset + length);
    const bytes = Buffer.allocUnsafe(views.reduce((size, view) => size + view.length, 0));
    let at = 0;
    for (const view of views) {
      copyInto(bytes, at, view);
      at += view.length;
    }
    return bytes;
  }

  describe(start: number, end: number): SourceSpec {
    const { name, encoding, storage } = this;
    const complete = this.complete && end >= this.end;
    const bytes = { start, blocks: this.views(start, end) };
    const { folder, dtdFolder } = storage;
    return { name, folder, dtdFolder, encoding, end: Math.min(end, this.end), complete, bytes };
  }

  /** A discarded task may still be reading a block that is reused. That is harmless, because its result is ignored. */
  release(offset: number): void {
    this.released = Math.max(this.released, offset);
    while (this.pieces.length > 0 && this.pieces[0].end <= this.released) {
      const { block, isAdopted } = this.pieces.shift() as Piece;
      adopted -= Number(isAdopted);
      if (isAdopted) release(block);
      else if (spare.length < SPARE_BLOCKS) spare.push(block);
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
    return this.pieces
      .filter((piece) => piece.end > start && piece.start < limit)
      .map((piece) => piece.block.subarray(Math.max(start - piece.start, 0), Math.min(limit, piece.end) - piece.start));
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
    const start = this.end;
    this.end += chunk.length;
    // A resumed run reads past the bytes that it has already processed, and does not keep them.
    if (this.end <= this.released) return;
    if (chunk.length >= MIN_ADOPTED_SIZE && adopted < MAX_ADOPTED && adopt(chunk)) {
      adopted++;
      this.pieces.push({ start, end: this.end, block: chunk, isAdopted: true });
      return;
    }
    for (let at = start; at < this.end; ) {
      let last = this.pieces.at(-1);
      if (last?.end !== at || last.end - last.start === last.block.length) {
        const block = spare.pop() ?? new Uint8Array(new SharedArrayBuffer(BLOCK_SIZE));
        last = { start: at, end: at, block, isAdopted: false };
        this.pieces.push(last);
      }
      const size = Math.min(last.start + BLOCK_SIZE, this.end) - at;
      copyInto(asBuffer(last.block), at - last.start, chunk.subarray(at - start, at - start + size));
      at += size;
      last.end = at;
    }
  }
}
