// Lets a pipe be read more than once. The bytes that have arrived are kept in memory, and then in a temporary file.
// Each call of `stream` starts from the first byte and ends the previous reader.

import type { Stats } from "node:fs";
import type { Chunks } from "../input/chunks.js";
import type { Storage } from "../input/storage/storage.js";
import { SpillFile } from "../protocol/spill-file.js";
import type { Stored } from "../protocol/stored.js";

const MAX_BYTES_IN_MEMORY = 64 << 20;

export class ReplayablePipe implements Storage {
  readonly name: string;
  readonly folder: string | null;
  readonly size = null;
  private readonly spill: SpillFile;
  /** The pieces in order of arrival. One that has been freed after `forget` is `null`. */
  private readonly pieces: (Stored | null)[] = [];
  private source: AsyncIterator<Uint8Array> | undefined;
  private pending: Promise<void> | undefined;
  private state: "keeping" | "forgetting" = "keeping";
  private hasEnded = false;
  private readers = 0;
  /** How many pieces the latest reader has taken. */
  private reached = 0;

  constructor(
    private readonly pipe: Storage,
    tempDir: string,
  ) {
    [this.name, this.folder] = [pipe.name, pipe.folder];
    this.spill = new SpillFile(MAX_BYTES_IN_MEMORY, tempDir);
  }

  get decoded(): boolean | undefined {
    return this.pipe.decoded;
  }

  get spilled(): number {
    return this.spill.spilled;
  }

  /** The pipe has ended, and all its bytes are kept. */
  get isComplete(): boolean {
    return this.hasEnded && this.state === "keeping";
  }

  /** No bytes have been freed, so the pipe can still be read from its start. */
  get isWhole(): boolean {
    return this.state === "keeping";
  }

  /** Declares that the current reader is the last, so that pieces are freed as soon as it has taken them. */
  forget(): void {
    if (this.state === "forgetting") return;
    this.state = "forgetting";
    this.pieces.fill(null, 0, this.reached);
  }

  async *stream(): Chunks {
    const reader = ++this.readers;
    for (let index = 0; reader === this.readers; ) {
      if (index < this.pieces.length) {
        const bytes = this.spill.get(this.pieces[index] as Stored);
        if (this.state === "forgetting") this.pieces[index] = null;
        this.reached = ++index;
        yield bytes;
      } else if (this.hasEnded) return;
      else {
        // An abandoned reader may still be waiting for the pipe. Readers share its request, so that no piece is lost.
        this.pending ??= this.pull();
        await this.pending;
      }
    }
  }

  liesIn(file: Stats): boolean {
    return this.pipe.liesIn(file);
  }

  stop(): void {}

  close(): void {
    this.readers++;
    this.pipe.stop();
    this.state = "forgetting";
    this.spill.close();
  }

  private async pull(): Promise<void> {
    this.source ??= this.pipe.stream()[Symbol.asyncIterator]();
    const { done, value } = await this.source.next();
    if (done) this.hasEnded = true;
    else this.pieces.push(this.state === "keeping" ? this.spill.put(value) : value);
    this.pending = undefined;
  }
}
