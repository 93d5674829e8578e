import { closeSync, readSync } from "node:fs";
import { dirname, resolve } from "node:path";
import type { EncodingFacts } from "./encodings/encodings.js";
import type { Input, SourceSpec, Stamp } from "./input.js";

let scratch = Buffer.alloc(0);

/** A plain file, which is all at hand from the start. */
export class FileInput implements Input {
  readonly end: number;
  readonly seekable = true;
  readonly complete = true;
  readonly fault = undefined;
  private readonly path: string;

  constructor(
    readonly name: string,
    private descriptor: number | undefined,
    private readonly stamp: Stamp,
    readonly encoding: EncodingFacts,
  ) {
    this.end = stamp.size;
    this.path = resolve(name);
  }

  reach(): boolean {
    return true;
  }

  read(offset: number, length: number): Buffer {
    if (scratch.length < length) scratch = Buffer.allocUnsafeSlow(length);
    return scratch.subarray(0, readSync(this.descriptor as number, scratch, 0, length, offset));
  }

  describe(_start: number, end: number): SourceSpec {
    const { name, encoding, path, stamp } = this;
    return {
      name,
      folder: dirname(path),
      encoding,
      end: Math.min(end, this.end),
      complete: end >= this.end,
      bytes: { path, stamp },
    };
  }

  release(): void {}

  stored(offset: number): number {
    return offset;
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }
}
