// The contract of a storage: the place where the bytes of one input lie, such as a file, a pipe, a URL or an archive
// member. A storage knows nothing of compression, encodings or XML.
// `storagesOf` makes the storages at the start of a run. For each pass, `openInputs` reads a storage in one of three
// ways: through `smallInput` if it goes into a bundle, through `openRanges` or `slice` if it is seekable, and otherwise
// through `stream`. It calls `stop` to abandon a read. A storage with a `size` must allow another pass after that.
// Any method that reads may throw. The error is reported under the storage's name, and `--on-error skip` can drop that
// input from a batch. A FinalFailure, such as `changedError`, always ends the run.

import type { Stats } from "node:fs";
import { FinalFailure, type SluiceError } from "../../errors/errors.js";
import type { Chunks } from "../chunks.js";

export interface Storage {
  /** The name that messages and `source-file()` show. */
  readonly name: string;
  /** The absolute path of the folder in which DTDs are looked for, if there is one. */
  readonly folder: string | null;
  /** `null` if the size is unknown, as for a pipe. The bytes are then read only once. */
  readonly size: number | null;
  /** The storage was found in a folder or an archive, or by a glob, and so is part of a batch. */
  readonly listed?: boolean;
  /** For a member of an archive: roughly how many bytes of the outermost file it takes up. */
  readonly share?: number;
  /** For a member of an archive: the DTD files in its folder. */
  readonly dtdFolder?: DtdFolder;
  /** For an archive that was named as ARCHIVE/MEMBER: the MEMBER. */
  wanted?: string;
  /** For a remote object whose server has byte ranges: the address from which workers fetch them. */
  readonly address?: Address;
  /** For a remote object: a digest that changes when the object does. */
  readonly version?: string;
  /** For a remote object: its ETag, or else the time of its last change, if the server gives one. */
  readonly validator?: string;
  /** The stream yielded strings, so its bytes are UTF-8 whatever the document declares. */
  readonly decoded?: boolean;
  /** Yields all the bytes in order. Throws at the end if they changed during the read. */
  stream(): Chunks;
  /**
   * Streams a range of the bytes. Undefined if the storage is not seekable. A remote storage may find that out only
   * from its first slice: that slice then throws, this property becomes `undefined`, and the caller uses `stream`.
   */
  readonly slice?: Slicer;
  /** Opens a local file for synchronous reads. The caller closes the result. */
  openRanges?(): Ranges;
  /** Describes a small storage so that a worker can load it whole. Returns `undefined` if no worker can. */
  smallInput?(): SmallInput | undefined;
  /** Frees the memory behind `smallInput`, which will not be read again. */
  discard?(): void;
  /** Whether writing to this local file would change the input. */
  liesIn(file: Stats): boolean;
  /** Aborts the current read, even one that is waiting for bytes. */
  stop(): void;
}

export type Slicer = (start: number, end: number) => Chunks;

/** A small storage as plain data that can be sent to a worker: a local file, bytes in memory, or a remote address. */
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
  /** Identifies this set of files within a run. Workers cache parsed DTDs under it. */
  id: string;
  /** The folder's name in messages: the archive's name, followed by the path inside the archive. */
  folder: string;
  /** Each file's path relative to the folder, with its bytes or the reason why it could not be read. */
  files: [path: string, content: Uint8Array | string][];
}

/** An open file that can be read synchronously at any offset, as workers require. */
export interface Ranges {
  readonly address: Address;
  /** Fills `target` as far as the file goes, and returns the number of bytes read. */
  read(target: Uint8Array, offset: number): number;
  /** Throws if the file no longer matches `address.stamp`. */
  verify(): void;
  close(): void;
}

/** The size and modification time by which a change is detected. Checkpoints store these keys. */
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

/** How to read the addresses of one kind. A kind has either `open` or `fetch`. */
export interface AddressKind {
  /** Opens bytes that can be read synchronously. */
  open?(name: string, address: Address): Ranges;
  /** Fills `target` with the bytes from `offset` on. */
  fetch?(name: string, address: Address, target: Buffer, offset: number): Promise<void>;
  /** Restricts an address to what a queue worker may read. Returns `undefined` if the address is not allowed. */
  confine(address: Address, allowed: AllowedPlaces): Address | undefined;
}

/** What a queue worker, which runs tasks for other machines, may read. */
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

/** Returns the storage's name, followed by the MEMBER if it was named as ARCHIVE/MEMBER. */
export function fullName({ name, wanted }: Storage): string {
  return wanted === undefined ? name : `${name}/${wanted}`;
}
