import type { EncodingFacts } from "./encodings/encodings.js";
import type { Input, SourceSpec } from "./input.js";
import type { Ranges, Storage } from "./storage/storage.js";

let scratch = Buffer.alloc(0);

/** Uncompressed XML in a local file. All its bytes are available from the start. */
export class RangedInput implements Input {
  readonly name: string;
  readonly end: number;
  readonly seekable = true;
  readonly complete = true;
  readonly fault = undefined;

  constructor(
    private readonly storage: Storage,
    private readonly ranges: Ranges,
    readonly encoding: EncodingFacts,
    readonly inBatch: boolean,
  ) {
    this.name = storage.name;
    this.end = ranges.address.stamp.size;
  }

  reach(): boolean {
    return true;
  }

  read(offset: number, length: number): Buffer {
    if (scratch.length < length) scratch = Buffer.allocUnsafeSlow(length);
    return scratch.subarray(0, this.ranges.read(scratch.subarray(0, length), offset));
  }

  describe(_start: number, end: number): SourceSpec {
    const { name, encoding, storage, ranges } = this;
    return {
      name,
      folder: storage.folder,
      encoding,
      end: Math.min(end, this.end),
      complete: end >= this.end,
      bytes: ranges.address,
    };
  }

  release(): void {}

  stored(offset: number): number {
    return offset;
  }

  close(): void {
    this.ranges.close();
  }
}
