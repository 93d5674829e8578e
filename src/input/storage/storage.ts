// The contract of a storage: where the bytes of one input lie, as they are stored. Compression, encodings and XML are
// for the layers above. The checkpoint, the queue and the workers know an input only through this contract.

import type { Stats } from "node:fs";
import { FinalFailure, type SluiceError } from "../../errors/errors.js";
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
  /** For a member of an archive: how many bytes of the outermost file it accounts for, roughly. */
  readonly share?: number;
  /** For a member of an archive: the DTD files beside it. */
  readonly dtdFolder?: DtdFolder;
  /** For an archive that was named as ARCHIVE/MEMBER: the MEMBER. */
  wanted?: string;
  /** For remote bytes: where workers fetch any range of them, if the server allows that. */
  readonly address?: Address;
  /** For remote bytes: a digest that differs from one version of them to the next. */
  readonly version?: string;
  /** The stream has given text, whose encoding is then UTF-8 whatever it declares. */
  readonly decoded?: boolean;
  /** All the bytes in order. The stream fails at its end if they have changed meanwhile. */
  stream(): Chunks;
  /**
   * The bytes between two offsets, if those before them need not be read. A storage may learn from its first slice that it
   * has none. That slice then fails, this becomes `undefined`, and `stream` gives the bytes.
   */
  readonly slice?: Slicer;
  /** For local bytes that workers can read by themselves. The caller closes what it gets. */
  openRanges?(): Ranges;
  /** How a worker gets all the bytes at once. It is asked only of a small storage. */
  smallInput?(): SmallInput | undefined;
  /** Says that the bytes in its small input will not be read again. */
  discard?(): void;
  /** Whether writing to this local file would change the input. */
  liesIn(file: Stats): boolean;
  /** Ends a stream, even one that is waiting for bytes. */
  stop(): void;
}

export type Slicer = (start: number, end: number) => Chunks;

/** A small storage as plain data, for a task that reads many. */
export type SmallInput = { name: string; folder: string | null; size: number } & (
  | { modified: number /** Default: its name in its folder. */; path?: string }
  | { bytes: Uint8Array; packing?: Packing }
  | { address: Address }
);

/** How a zip file has stored a member. */
export interface Packing {
  method: string;
  crc: number;
}

/** The DTD files of an archive that lie in one of its folders or below it. */
export interface DtdFolder {
  /** Differs for any two shelves of a run that differ. */
  id: string;
  /** The name of that folder, as messages give it. */
  folder: string;
  /** Each with its path from that folder, and its bytes or why they cannot be had. */
  files: [path: string, content: Uint8Array | string][];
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
  /** For bytes that can be read synchronously. */
  open?(name: string, address: Address): Ranges;
  /** For any others: fills `target` from `offset`. */
  fetch?(name: string, address: Address, target: Buffer, offset: number): Promise<void>;
  /** The address under which a worker for other machines reads these bytes; `undefined` if it may not. */
  confine(address: Address, allowed: AllowedPlaces): Address | undefined;
}

/** What a worker for other machines may read. */
export interface AllowedPlaces {
  /** The real path of a folder. */
  root: string;
  /** Prefixes of URLs. */
  urls: readonly string[];
}

export function changedError(name: string): SluiceError {
  return new FinalFailure("input", `${name} changed while it was being read`, {
    hint: "Run again once it is complete.",
  });
}

/** Up to `length` bytes from `offset`. */
export function readRange(ranges: Ranges, offset: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(Math.max(Math.min(length, ranges.address.stamp.size - offset), 0));
  return bytes.subarray(0, ranges.read(bytes, offset));
}

/** With the members that were asked for. */
export function fullName({ name, wanted }: Storage): string {
  return wanted === undefined ? name : `${name}/${wanted}`;
}
