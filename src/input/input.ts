// One input as the coordinator sees it, and as it describes a stretch of it to a worker.

import type { SluiceError } from "../errors/errors.js";
import type { EncodingFacts } from "./encodings/encodings.js";
import type { Address, DtdFolder, SmallInput } from "./storage/storage.js";

export interface SourceSpec {
  name: string;
  /** Its number among the inputs of the run. */
  ordinal?: number;
  /** Absolute; `null` for a pipe. */
  folder: string | null;
  encoding: EncodingFacts;
  end: number;
  complete: boolean;
  /** A worker reads plain stored bytes by itself, from their address. Others come along, from the offset `start` on. */
  bytes: Address | { start: number; blocks: Uint8Array[] };
  /** The DTD files beside it in its archive. */
  dtdFolder?: DtdFolder;
  /** For a bundle: the inputs that it consists of. It has no bytes of its own. */
  smallInputs?: SmallInput[];
}

/** Small inputs that are read in one task. */
export interface Bundle {
  readonly count: number;
  /** The same inputs again, with those at these indexes each on its own. The bundle is then of no more use. */
  apart(indexes: readonly number[]): AsyncGenerator<Input>;
}

export interface Input {
  readonly name: string;
  readonly encoding: EncodingFacts;
  /** It is one of several, so `--on-error skip` may drop all of it. */
  readonly inBatch: boolean;
  /** Workers read it by themselves, so any stretch of it can be given to them at once. */
  readonly seekable: boolean;
  /** How far past its end a chunk is given bytes at first, if they have a cost. */
  readonly overrun?: number;
  readonly bundle?: Bundle;
  /** Where the bytes at hand end. */
  readonly end: number;
  /** Whether there will be no more. */
  readonly complete: boolean;
  /** Why the bytes end before the input does. */
  readonly fault: SluiceError | undefined;
  /** Whether the bytes up to `offset`, or all there are, are at hand. If not, they are fetched. */
  reach(offset: number): boolean;
  /** For an input that only workers have at hand: whether `read` has these bytes. If not, they are fetched. */
  has?(start: number, end: number): boolean;
  /** Up to `length` of the bytes at hand. Valid until the next call. */
  read(offset: number, length: number): Buffer;
  /** `end` is as far as the worker may read. */
  describe(start: number, end: number): SourceSpec;
  /** Nothing before `offset` will be asked for again. */
  release(offset: number): void;
  /** How many bytes of the file as it is stored lie before `offset`, roughly. */
  stored(offset: number): number;
  close(): void;
}
