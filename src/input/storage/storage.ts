// The contract of a storage: where the bytes of one input lie, as they are stored. Compression, encodings and XML are
// for the layers above. The checkpoint, the queue and the workers know an input only through this contract.

import type { Stats } from "node:fs";
import { SluiceError } from "../../errors/errors.js";
import type { Chunks } from "../chunks.js";

export interface Storage {
  /** As messages and `source-file()` give it. */
  readonly name: string;
  /** The absolute path of the folder that its DTD may be read from, if there is one. */
  readonly folder: string | null;
  /** `null` when the bytes can be read only once, as from a pipe. */
  readonly size: number | null;
  /** It was found in a folder or an archive, or by a glob. */
  readonly listed?: boolean;
  /** The name of the archive that it is a member of. */
  readonly archive?: string;
  /** The stream has given text, whose encoding is then UTF-8 whatever it declares. */
  readonly decoded?: boolean;
  /** All the bytes in order. The stream fails at its end if they have changed meanwhile. */
  stream(): Chunks;
  /** For a storage with a size. The caller closes what it gets. */
  openRanges?(): Ranges;
  /** Whether writing to this local file would change the input. */
  liesIn(file: Stats): boolean;
  /** Ends a stream, even one that is waiting for bytes. */
  stop(): void;
}

/** Stored bytes, readable at any offset. Workers read synchronously. */
export interface Ranges {
  readonly address: Address;
  /** Fills `target`, and returns how many bytes there were for it. */
  read(target: Uint8Array, offset: number): number;
  /** Throws if the bytes are no longer those that the address was made for. */
  verify(): void;
  close(): void;
}

/** Tells whether stored bytes are still the same. Checkpoints store it. */
export interface Stamp {
  size: number;
  modified: number;
}

/** Plain data, from which another thread or machine opens the same bytes. `addresses.ts` knows the kinds. */
export interface Address {
  kind: string;
  location: string;
  stamp: Stamp;
}

/** What every machine can do with the addresses of one kind. */
export interface AddressKind {
  open(name: string, address: Address): Ranges;
  /** The address under which a worker that serves `root` reads these bytes; `undefined` if it may not. */
  confine(address: Address, root: string): Address | undefined;
}

export function changedError(name: string): SluiceError {
  return new SluiceError("input", `${name} changed while it was being read`, {
    hint: "Run again once it is complete.",
  });
}

/** Up to `length` bytes from `offset`. */
export function readRange(ranges: Ranges, offset: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(Math.max(Math.min(length, ranges.address.stamp.size - offset), 0));
  return bytes.subarray(0, ranges.read(bytes, offset));
}
