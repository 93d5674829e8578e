// The contract between the coordinator and one opened input. An Input is XML bytes after decompression and transcoding,
// and all offsets count those bytes. `openInputs` makes it, and the coordinator calls, for each chunk:
// 1. `reach`, until the bytes are available. No method waits; the input calls `onProgress` when more bytes arrive.
// 2. `read`, to guess where to cut, and then `describe`, to tell a worker where the chunk's bytes are.
// 3. `release`, when the chunk's result is accepted. After the last chunk, or a failure, it calls `close`.
// If a stream fails, the input becomes `complete` with a `fault`, and the bytes before the failure are still read.

import type { SluiceError } from "../errors/errors.js";
import type { EncodingFacts } from "./encodings/encodings.js";
import type { Address, DtdFolder, SmallInput } from "./storage/storage.js";

export interface SourceSpec {
  name: string;
  /** The input's number among the inputs of the run. */
  ordinal?: number;
  /** The absolute path of the folder in which DTDs are looked for; `null` for a pipe or a URL. */
  folder: string | null;
  encoding: EncodingFacts;
  end: number;
  complete: boolean;
  /** An address from which the worker reads by itself, or else the bytes themselves, from the offset `start` on. */
  bytes: Address | { start: number; blocks: Uint8Array[] };
  /** For a member of an archive: the DTD files in its folder. */
  dtdFolder?: DtdFolder;
  /** For a bundle, which has no bytes of its own: the inputs that it consists of. */
  smallInputs?: SmallInput[];
}

/** Small inputs that are read in one task. */
export interface Bundle {
  readonly count: number;
  /** Replaces this bundle by new inputs, in which the small inputs at these indexes are no longer bundled. */
  apart(indexes: readonly number[]): AsyncGenerator<Input>;
}

export interface Input {
  readonly name: string;
  readonly encoding: EncodingFacts;
  /** The input is one of several, so `--on-error skip` may drop it entirely. */
  readonly inBatch: boolean;
  /** Workers read the bytes by themselves, so any range can be handed out at once. */
  readonly seekable: boolean;
  /** How many bytes past its end a chunk gets at first. Undefined for a local file, where reading on is cheap. */
  readonly overrun?: number;
  readonly bundle?: Bundle;
  /** The end of the bytes that are available so far. */
  readonly end: number;
  /** Whether `end` is final. */
  readonly complete: boolean;
  /** The error that ended the bytes early. */
  readonly fault: SluiceError | undefined;
  /** Whether the bytes up to `offset` are available or the input is complete. If not, starts to fetch them. */
  reach(offset: number): boolean;
  /** For a remote input: returns true if `read` can give this range. Otherwise starts to fetch it. */
  has?(start: number, end: number): boolean;
  /** Returns up to `length` of the available bytes. They are valid until the next call. */
  read(offset: number, length: number): Buffer;
  /** Describes the range that a worker may read. */
  describe(start: number, end: number): SourceSpec;
  /** Promises that no byte before `offset` will be asked for again. */
  release(offset: number): void;
  /** Estimates how many stored (compressed) bytes lie before `offset`, for progress reports. */
  stored(offset: number): number;
  close(): void;
}
