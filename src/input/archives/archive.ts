// The contract that each archive format (tar, zip, 7z) implements. `openArchive` makes an Archive, and `ArchiveWalk`
// iterates over `members()`. For each member the walk may call `sample`, and then at most one of `stream` and `fill`,
// before it asks for the next member. An error from `members()` ends the walk; the members before it are still read. An
// error from a member's own methods fails only that member, unless it is a FinalFailure, which always ends the run.

import { counted, messageOf, printable, SluiceError } from "../../errors/errors.js";
import { type Chunks, failing } from "../chunks.js";
import { Unsupported } from "../compression/decoder.js";
import type { Helpers } from "../compression/formats.js";
import { corruptError } from "../input-errors.js";
import type { Packing, Storage } from "../storage/storage.js";

export interface Archive {
  /** The list of files, if the format has one. `members` is then cheap, and may be called more than once. */
  readonly directory?: readonly Listing[];
  /** The damage that ended `directory` early. The walk throws it after it has read the members before it. */
  readonly failure?: SluiceError;
  /** Yields the files in order. Where the format allows it, a file that nobody reads is not decompressed. */
  members(): AsyncGenerator<Member>;
}

export interface Listing {
  /** Has "/" between its steps and is safe to print. It is only a label: no file is ever created at this path. */
  readonly path: string;
  readonly size: number;
}

/** A summary of an archive's files, for reports and error messages. */
export interface Contents {
  name: string;
  /** The number of files. For a tar stream that is not read to its end, only the files seen so far are counted. */
  count: number;
  /** The first thousand files. */
  members: Listing[];
}

/** One file of an archive. The comment at the top of this module gives the order of the calls. */
export interface Member extends Listing {
  /** Roughly how many bytes of the archive this member takes up. Progress is reported in these bytes. */
  readonly share: number;
  readonly isSymlink?: boolean;
  /** For a hard link whose content the archive cannot give: the path of the earlier member with that content. */
  readonly target?: string;
  /** Set if `fill` copies the member still compressed, as zip does, so that a worker can decompress it. */
  readonly packed?: Packing & { size: number };
  /** Yields enough of the first bytes to tell whether the member is XML, without consuming them. */
  sample(): Chunks;
  /** Yields the content and verifies its checksum. The next member may wait until this ends or `stop` is called. */
  stream(): Chunks;
  stop(): void;
  /** Copies the whole member into `target`, whose length is `packed.size` or else `size`. */
  fill(target: Buffer): Promise<void>;
  readonly filled?: number;
}

/** The options that every archive format receives. */
export interface ArchiveOptions {
  /** The name of the archive, for messages. */
  name: string;
  helpers: Helpers;
  /** Aborts when the run needs no more input. */
  signal: AbortSignal;
  note(message: string): void;
}

/** Returns the path under which a member is listed: printable, and without a leading "/" or "./". */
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

/** Returns a member that appears in the listing, but throws `error()` when it is read. */
export function failingMember({ path, size, share }: Listing & { share: number }, error: () => SluiceError): Member {
  const stream = (): Chunks => failing(error());
  return { path, size, share, sample: stream, stream, stop() {}, fill: () => Promise.reject(error()) };
}

/** Turns what a decoder threw into the error that the user sees. */
export function memberError(name: string, format: string, error: unknown): SluiceError {
  if (error instanceof Unsupported) return unreadMember(name, `compressed with ${error.what}`);
  return error instanceof SluiceError ? error : corruptError(name, format, messageOf(error));
}

export function unreadMember(name: string, what: string): SluiceError {
  return new SluiceError("input", `${name} is ${what}, which xmlsluice does not read`, {
    hint: "Unpack the archive, and read the folder: 7z x -ounpacked ARCHIVE && xmlsluice COMMAND ... unpacked",
  });
}

/** An open archive, with what `ArchiveWalk` needs to know about its place among the inputs. */
export interface OpenedArchive {
  storage: Storage;
  archive: Archive;
  /** The archive's path inside the outermost archive, ending in "/". It is "" for the outermost archive. */
  prefix: string;
  /** True for a 7z file with one member. That member is treated as a single input, not as part of a batch. */
  hasSoleMember: boolean;
  /** Opens an archive without a directory a second time. Undefined if its bytes can be read only once. */
  reopen?(): Promise<Archive>;
}
