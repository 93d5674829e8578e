// The contract of an archive's format. Which members are read, and how they become inputs, is for `walk.ts`.

import { counted, messageOf, printable, SluiceError } from "../../errors/errors.js";
import { type Chunks, failing } from "../chunks.js";
import { Unsupported } from "../compression/decoder.js";
import type { Helpers } from "../compression/formats.js";
import { corruptError } from "../input-errors.js";
import type { Packing, Storage } from "../storage/storage.js";

export interface Archive {
  /** Its files, if it has a directory of them. `members` can then be called more than once, and costs little. */
  readonly directory?: readonly Listing[];
  /** The damage at which the directory breaks off. It is thrown once the members before it have been read. */
  readonly failure?: SluiceError;
  /** The files in their order. One that is neither read nor held is not decoded, where the format allows that. */
  members(): AsyncGenerator<Member>;
}

export interface Listing {
  /** With "/" between its steps, and safe to print. Nothing is ever written to it. */
  readonly path: string;
  readonly size: number;
}

/** What an archive among the inputs holds. */
export interface Contents {
  name: string;
  /** How many files it has. Of a tar that is not read to its end, those that were seen. */
  count: number;
  /** The first thousand of them. */
  members: Listing[];
}

/** Just one of `stream` and `fill` may be called, and only before the next member is asked for. */
export interface Member extends Listing {
  /** How many bytes of the archive it accounts for, roughly. */
  readonly share: number;
  readonly isSymlink?: boolean;
  /** For a hard link whose content the archive cannot give: the path of the earlier member that has it. */
  readonly target?: string;
  /** What `fill` gives, if that is not the bytes themselves. */
  readonly packed?: Packing & { size: number };
  /** Enough of its start to tell what it is. */
  sample(): Chunks;
  /** Checks whatever checksum there is. The next member may have to wait until it has ended or is stopped. */
  stream(): Chunks;
  stop(): void;
  /** Copies all of it. */
  fill(target: Buffer): Promise<void>;
  /** After `fill` has failed: how many bytes it had copied before the archive ended. */
  readonly filled?: number;
}

/** What every format is given. */
export interface ArchiveOptions {
  /** Of the archive, for errors. */
  name: string;
  helpers: Helpers;
  /** Aborts once the run wants no more. */
  signal: AbortSignal;
  note(message: string): void;
}

/** An absolute path, or one that starts with "./", is listed without that. */
export function memberPath(written: string): string {
  return printable(written).replace(/^(\.?\/+)+/, "");
}

/** Two paths have the same key if extracting them writes the same file. */
export function pathKey(path: string): string {
  return path.includes("//") || path.includes("/./") ? path.replace(/\/(\.?\/)+/g, "/") : path;
}

/** Leaves out each entry that a later one of the same name replaces, as extracting the archive would. */
export function latestVersions<Entry extends Listing>(entries: Entry[], { name, note }: ArchiveOptions): Entry[] {
  const latest = new Map<string, Entry>();
  for (const entry of entries) latest.set(pathKey(entry.path), entry);
  if (latest.size === entries.length) return entries;
  const isLatest = (entry: Entry): boolean => latest.get(pathKey(entry.path)) === entry;
  const replaced = entries.filter((entry) => !isLatest(entry));
  const example = `${replaced[0].path}${replaced.length > 1 ? ", ..." : ""}`;
  note(`${name}: passed over ${counted(replaced.length, "earlier version")} of the same members (${example})`);
  return entries.filter(isLatest);
}

export function trailingDataWarning(name: string, offset: number): string {
  return `warning: ${name}: the data after the end of the archive, from byte ${offset}, is not read`;
}

/** A member that is listed, but is an error to read. */
export function failingMember({ path, size, share }: Listing & { share: number }, error: () => SluiceError): Member {
  const stream = (): Chunks => failing(error());
  return { path, size, share, sample: stream, stream, stop() {}, fill: () => Promise.reject(error()) };
}

/** `error` is what a decoder threw. */
export function memberError(name: string, format: string, error: unknown): SluiceError {
  if (error instanceof Unsupported) return unreadMember(name, `compressed with ${error.what}`);
  return error instanceof SluiceError ? error : corruptError(name, format, messageOf(error));
}

export function unreadMember(name: string, what: string): SluiceError {
  return new SluiceError("input", `${name} is ${what}, which xmlsluice does not read`, {
    hint: "Unpack the archive, and read the folder: 7z x -ounpacked ARCHIVE && xmlsluice COMMAND ... unpacked",
  });
}

/** An archive that has been opened. */
export interface OpenedArchive {
  storage: Storage;
  archive: Archive;
  /** Its path in the outermost archive, with a "/" at its end; "" for that one itself. */
  prefix: string;
  /** A member that is the only one is no part of a batch. */
  hasSoleMember: boolean;
  /** For an archive without a directory: opens it a second time, if it can be. */
  reopen?(): Promise<Archive>;
}
