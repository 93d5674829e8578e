import type { EncodingFacts } from "./encodings/encodings.js";
import type { Input, SourceSpec } from "./input.js";
import type { Address, Ranges, Storage } from "./storage/storage.js";

/** Uncompressed XML that workers read by themselves from an address. Any range is available from the start. */
export abstract class SeekableInput implements Input {
  readonly name: string;
  readonly end: number;
  readonly seekable = true;
  readonly complete = true;
  readonly fault = undefined;

  constructor(
    protected readonly storage: Storage,
    private readonly address: Address,
    readonly encoding: EncodingFacts,
    readonly inBatch: boolean,
  ) {
    this.name = storage.name;
    this.end = address.stamp.size;
  }

  abstract read(offset: number, length: number): Buffer;
  abstract close(): void;

  reach(): boolean {
    return true;
  }

  describe(_start: number, end: number): SourceSpec {
    const { name, encoding, address: bytes } = this;
    const { folder } = this.storage;
    return { name, folder, encoding, end: Math.min(end, this.end), complete: end >= this.end, bytes };
  }

  release(): void {}

  stored(offset: number): number {
    return offset;
  }
}

let scratch = Buffer.alloc(0);

/** Uncompressed XML in a local file. */
export class RangedInput extends SeekableInput {
  constructor(
    storage: Storage,
    private readonly ranges: Ranges,
    encoding: EncodingFacts,
    inBatch: boolean,
  ) {
    super(storage, ranges.address, encoding, inBatch);
  }

  read(offset: number, length: number): Buffer {
    if (scratch.length < length) scratch = Buffer.allocUnsafeSlow(length);
    return scratch.subarray(0, this.ranges.read(scratch.subarray(0, length), offset));
  }

  close(): void {
    this.ranges.close();
  }
}
