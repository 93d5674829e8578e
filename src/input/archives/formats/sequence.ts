// Reads archive members that lie one after another in a stream, as in a tar file or a 7z folder, without copying.

import { crc32 } from "node:zlib";
import type { SluiceError } from "../../../errors/errors.js";
import { copyInto } from "../../../package/bulk.js";
import type { Chunks } from "../../chunks.js";
import { ENDS_EARLY } from "../../input-errors.js";
import type { Listing, Member } from "../archive.js";

/** How many bytes `sample` gives. A bzip2 member needs a whole block before it yields anything. */
export const SAMPLE_SIZE: number = 1 << 20;

export class Sequence {
  /** How many bytes have been taken. */
  offset = 0;
  private readonly source: AsyncIterator<Uint8Array>;
  /** Bytes received but not yet taken. A new chunk may invalidate them, so none is requested while any are left. */
  private readonly ahead: Uint8Array[] = [];
  private pulling: Promise<boolean> | undefined;

  constructor(
    chunks: Chunks,
    private readonly signal: AbortSignal,
  ) {
    this.source = chunks[Symbol.asyncIterator]();
  }

  /** Waits for bytes, and resolves to false at the end. If the source has failed, every call throws that error. */
  async more(): Promise<boolean> {
    while (this.ahead.length === 0) {
      this.signal.throwIfAborted();
      this.pulling ??= this.source.next().then(({ done, value }) => {
        if (done) return false;
        if (value.length > 0) this.ahead.push(value);
        this.pulling = undefined;
        return true;
      });
      if (!(await this.pulling)) return false;
    }
    return true;
  }

  /** Takes at least one byte. Call it after `more` gave true. The result is valid until the next call of `more`. */
  take(maxBytes: number): Uint8Array {
    const { ahead } = this;
    const [first] = ahead;
    const taken = first.length <= maxBytes ? first : first.subarray(0, maxBytes);
    if (taken === first) ahead.shift();
    else ahead[0] = first.subarray(maxBytes);
    this.offset += taken.length;
    return taken;
  }

  /** Fills `target` as far as the stream goes, and returns the number of bytes copied. */
  async fill(target: Buffer): Promise<number> {
    let filled = 0;
    while (filled < target.length && (this.ahead.length > 0 || (await this.more()))) {
      const bytes = this.take(target.length - filled);
      copyInto(target, filled, bytes);
      filled += bytes.length;
    }
    return filled;
  }

  async peek(size: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(size);
    const start = this.offset;
    try {
      return bytes.subarray(0, await this.fill(bytes));
    } finally {
      if (this.offset > start) this.ahead.unshift(bytes.subarray(0, this.offset - start));
      this.offset = start;
    }
  }

  /** Returns false if the stream ends before `offset`. */
  async skipTo(offset: number): Promise<boolean> {
    while (this.offset < offset && (this.ahead.length > 0 || (await this.more()))) this.take(offset - this.offset);
    return this.offset >= offset;
  }

  close(): void {
    void this.source.return?.()?.catch(() => {});
  }
}

export interface Placement extends Listing {
  share: number;
  /** The member's offset in the sequence. */
  start: number;
  crc?: number;
}

/** A member inside a Sequence. The archive must await `reading` before it moves on to the next member. */
export class SequenceMember implements Member {
  readonly path: string;
  readonly size: number;
  readonly share: number;
  filled = 0;
  reading: Promise<void> | undefined;
  private finish: (() => void) | undefined;

  /** `sequence` is called only when bytes are needed. `toError` turns any failure into the user's error. */
  constructor(
    private readonly placement: Placement,
    private readonly sequence: () => Sequence,
    private readonly toError: (path: string, error: unknown) => SluiceError,
  ) {
    ({ path: this.path, size: this.size, share: this.share } = placement);
  }

  async *sample(): Chunks {
    const sequence = this.sequence();
    if (await sequence.skipTo(this.placement.start)) yield await sequence.peek(Math.min(this.size, SAMPLE_SIZE));
  }

  async *stream(): Chunks {
    this.reading = new Promise((resolve) => {
      this.finish = resolve;
    });
    const { start, size, crc } = this.placement;
    try {
      const sequence = this.sequence();
      await sequence.skipTo(start);
      let checksum = 0;
      while (sequence.offset < start + size) {
        if (!(await sequence.more())) throw new Error(ENDS_EARLY);
        if (!this.finish) return;
        const bytes = sequence.take(start + size - sequence.offset);
        if (crc !== undefined) checksum = crc32(bytes, checksum);
        yield bytes;
        if (!this.finish) return;
      }
      this.verify(checksum);
    } catch (error) {
      throw this.toError(this.path, error);
    } finally {
      this.stop();
    }
  }

  stop(): void {
    this.finish?.();
    this.finish = undefined;
  }

  async fill(target: Buffer): Promise<void> {
    const { start, size, crc } = this.placement;
    if (size === 0) return;
    const sequence = this.sequence();
    try {
      if (sequence.offset < start) await sequence.skipTo(start);
      if ((await sequence.fill(target)) < size) throw new Error(ENDS_EARLY);
      if (crc !== undefined) this.verify(crc32(target));
    } catch (error) {
      if (sequence.offset < start + size) this.filled = Math.max(sequence.offset - start, 0);
      throw this.toError(this.path, error);
    }
  }

  private verify(checksum: number): void {
    if (checksum !== (this.placement.crc ?? checksum)) throw new Error("the checksum does not match");
  }
}
