// Turns storages into inputs, one by one: enters archives, removes compression and detects the encoding.

import { FinalFailure, SluiceError } from "../errors/errors.js";
import type { Archive, Contents } from "./archives/archive.js";
import type { ArchiveBytes } from "./archives/open-archive.js";
import { refuseLaterVolume } from "./archives/volumes.js";
import type { ArchiveWalk, WalkOptions } from "./archives/walk.js";
import { Bundler } from "./bundles/bundler.js";
import { type Chunks, collect, failing } from "./chunks.js";
import { type ArchiveFormat, containerOf, decompressLayers, HEAD_SIZE } from "./containers.js";
import { detectEncoding, type EncodingFacts } from "./encodings/encodings.js";
import type { Input } from "./input.js";
import { inputError, TruncatedInput } from "./input-errors.js";
import { RangedInput } from "./ranged-input.js";
import { RemoteInput } from "./remote/remote-input.js";
import { readRange, type Storage } from "./storage/storage.js";
import { StreamInput } from "./stream-input.js";

export interface OpenOptions extends WalkOptions {
  encoding: string | null;
  strict: boolean;
  /** The maximum size of a bundle of small inputs, or 0 for no bundles. */
  bundleSize: number;
  /** The first this many inputs are never bundled, so that the caller can count them. */
  unbundled: number;
  note(message: string): void;
  /** Called when bytes that `Input.reach` or `Input.has` asked for have arrived. */
  onProgress(): void;
  /** If set, a truncated archive is reported here instead of being an error. */
  onCutShort?(name: string): void;
  /** Whether a member of an archive is read. It may read the member itself, and then refuse it. */
  admits(member: Storage): boolean | Promise<boolean>;
  /** Called for each outermost archive. `contents` keeps growing while the archive is read. */
  onArchive(contents: Contents): void;
}

const MAX_NESTING = 4;

/** Where a storage lies among the inputs. */
interface Place {
  inBatch: boolean;
  /** For an archive member: the walk of the outermost archive, the member's path there, and its nesting depth. */
  within?: { walk: ArchiveWalk; path: string; depth: number };
}

type Found = { input: Input } | { format: ArchiveFormat; bytes: ArchiveBytes };

/** `isBatch` says that the run has several storages, even if `storages` has only one of them. */
export function openInputs(
  storages: readonly Storage[],
  isBatch: boolean,
  options: OpenOptions,
): AsyncGenerator<Input> {
  return new Opener(options).all(storages, isBatch, new Set());
}

class Opener {
  private readonly bundler: Bundler;
  private given = 0;

  constructor(private readonly options: OpenOptions) {
    this.bundler = new Bundler(options.bundleSize, (storages, alone) =>
      new Opener({ ...options, unbundled: 0 }).all(storages, true, alone),
    );
  }

  async *all(storages: readonly Storage[], isBatch: boolean, alone: ReadonlySet<Storage>): AsyncGenerator<Input> {
    try {
      for (const storage of storages) {
        const inBatch = isBatch || storage.listed === true;
        const full = alone.has(storage) ? undefined : this.bundle(storage, inBatch);
        if (!full) yield* this.openOrFault(storage, { inBatch });
        else if (full.length > 0) yield* full;
      }
    } catch (error) {
      yield* this.bundler.flush();
      throw error;
    }
    yield* this.bundler.flush();
  }

  private bundle(storage: Storage, inBatch: boolean): Input[] | undefined {
    return inBatch && this.given >= this.options.unbundled ? this.bundler.add(storage) : undefined;
  }

  /** In a batch, a storage that cannot be opened becomes an empty input with a fault, so that it can be skipped. */
  private async *openOrFault(storage: Storage, place: Place): AsyncGenerator<Input> {
    let input: Input;
    try {
      // Opening a pipe may block, so the inputs before it are handed out first.
      if (storage.size === null) yield* this.bundler.flush();
      const found = await this.identify(storage, place.inBatch);
      if ("format" in found) return yield* this.unpack(storage, found.format, found.bytes, place);
      input = found.input;
    } catch (error) {
      storage.stop();
      const fault = inputError(storage.name, error);
      if (fault instanceof TruncatedInput && this.options.onCutShort) return this.options.onCutShort(storage.name);
      if (!place.inBatch || fault.code === "usage" || fault instanceof FinalFailure) throw fault;
      const encoding = detectEncoding(Buffer.alloc(0), null, false);
      input = new StreamInput(storage, () => 0, failing(fault), encoding, true, this.options.onProgress);
    }
    place.within?.walk.countDocument();
    this.given++;
    let isTaken = false;
    try {
      yield* this.bundler.flush();
      isTaken = true;
      yield input;
    } finally {
      if (!isTaken) input.close();
    }
  }

  private async identify(storage: Storage, inBatch: boolean): Promise<Found> {
    const { name, size } = storage;
    const slice = storage.slice?.bind(storage);
    const isFetchedWhole = storage.address !== undefined && (size as number) <= HEAD_SIZE;
    if (!slice || size === null || isFetchedWhole) return this.identifyStream(storage, inBatch);
    const ranges = storage.openRanges?.();
    let input: Input | undefined;
    try {
      const head = ranges
        ? readRange(ranges, 0, HEAD_SIZE)
        : ((await collect(slice(0, Math.min(size, HEAD_SIZE)))) as Buffer);
      const container = containerOf(head, name);
      if (typeof container === "string")
        return { format: container, bytes: { slice, size, openRanges: storage.openRanges?.bind(storage) } };
      if (!container) await refuseLaterVolume(name, head, slice, size);
      const encoding = container ? undefined : this.encodingOf(storage, head);
      if (encoding?.transcodeFrom === null) {
        input = ranges
          ? new RangedInput(storage, ranges, encoding, inBatch)
          : new RemoteInput(storage, encoding, inBatch, this.options.onProgress);
      }
    } catch (error) {
      if (storage.slice) throw error;
    } finally {
      if (!input) ranges?.close();
    }
    return input ? { input } : this.identifyStream(storage, inBatch);
  }

  private async identifyStream(storage: Storage, inBatch: boolean): Promise<Found> {
    const { name, share, size } = storage;
    let consumed = 0;
    async function* counted(): Chunks {
      for await (const chunk of storage.stream()) {
        consumed += chunk.length;
        yield chunk;
      }
    }
    let { head, chunks, archive } = await decompressLayers(name, counted(), this.options.helpers);
    if (archive) return { format: archive, bytes: { chunks, stored: () => consumed } };
    const encoding = this.encodingOf(storage, head);
    if (encoding.transcodeFrom)
      chunks = (await import("./encodings/transcode.js")).transcode(chunks, encoding.transcodeFrom);
    const stored = (): number => (share === undefined ? consumed : (consumed * share) / (size || 1));
    return { input: new StreamInput(storage, stored, chunks, encoding, inBatch, this.options.onProgress) };
  }

  private encodingOf({ name, wanted, decoded }: Storage, head: Buffer): EncodingFacts {
    if (wanted !== undefined && head.length > 0)
      throw new SluiceError("input", `${name}/${wanted}: no such file, and ${name} is no archive`);
    return detectEncoding(head, decoded ? "utf-8" : this.options.encoding, this.options.strict);
  }

  private async *unpack(
    storage: Storage,
    format: ArchiveFormat,
    bytes: ArchiveBytes,
    place: Place,
  ): AsyncGenerator<Input> {
    const { options } = this;
    const { name } = storage;
    const { within } = place;
    const depth = (within?.depth ?? 0) + 1;
    if (depth > MAX_NESTING)
      throw new SluiceError("limit", `${name}: archives may lie only ${MAX_NESTING} deep in each other`);
    const { openArchive } = await import("./archives/open-archive.js");
    const walk = within?.walk ?? new (await import("./archives/walk.js")).ArchiveWalk(storage, options);
    if (!within) options.onArchive(walk.contents);
    async function reopen(): Promise<Archive> {
      const { chunks } = await decompressLayers(name, storage.stream(), options.helpers);
      return (await openArchive(format, { chunks, stored: () => 0 }, { ...options, name, note() {} })).archive;
    }
    const { archive, close } = await openArchive(format, bytes, { ...options, name });
    const prefix = within ? `${within.path}/` : "";
    const hasSoleMember = format === "7z" && archive.directory?.length === 1;
    const canRepeat = storage.size !== null && storage.share === undefined;
    const opened = { storage, archive, prefix, hasSoleMember, reopen: canRepeat ? reopen : undefined };
    let members = 0;
    try {
      for await (const member of walk.membersOf(opened)) {
        if (!(await options.admits(member))) {
          member.discard();
          walk.countDocument();
          continue;
        }
        const inBatch = place.inBatch || member.listed;
        const full = this.bundle(member, inBatch);
        members++;
        if (full) walk.countDocument();
        else yield* this.openOrFault(member, { inBatch, within: { walk, path: prefix + member.member.path, depth } });
        if (full?.length) yield* full;
      }
    } catch (error) {
      // The message is extended only in a batch that may go on without the rest of this archive.
      if (members === 0 || !place.inBatch || (error instanceof TruncatedInput && options.onCutShort)) throw error;
      if (!(error instanceof SluiceError) || error instanceof FinalFailure) throw error;
      throw new SluiceError(error.code, `${error.reason}, but the members before that place are read`, error);
    } finally {
      close();
    }
    if (!within) walk.finish(format, options.note);
  }
}
