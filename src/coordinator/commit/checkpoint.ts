// A checkpoint is a folder with two files. docs/operations.md describes the format.
//
// The manifest says which job the checkpoint belongs to. The journal has an entry with the results of each committed
// chunk. A run resumes by committing those entries again, so the coordinator's state needs no stored form.
//
// A pass constructs the Checkpoint, which locks the folder. It calls `replay` once, `append` after each chunk that it
// commits, and `close` however it ends. A failure to write is an "output" error, which leaves the checkpoint usable:
// the next `replay` drops an entry that was only partly written.

import {
  closeSync,
  constants,
  existsSync,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join, resolve } from "node:path";
import { crc32 } from "node:zlib";
import type { TableWriter } from "../../consumers/rows/table-writer.js";
import { FinalFailure, SluiceError } from "../../errors/errors.js";
import type { Origin } from "../../errors/origin.js";
import type { DtdFile } from "../../input/dtd-files.js";
import { digest } from "../../input/storage/digest.js";
import type { Storage } from "../../input/storage/storage.js";
import { outputError, type Written } from "../../output/destinations/destination.js";
import { writeFully } from "../../output/destinations/write-fully.js";
import type { PlanSpec } from "../../plan/plan.js";
import type { ChunkEnd, Partials } from "../../protocol/messages.js";
import { pack, unpack } from "../../protocol/msgpack.js";
import { lock } from "./lock.js";
import { difference, type Manifest, manifestOf, parseManifest } from "./manifest.js";

/** Each entry of the journal starts with its length and its CRC-32, as little-endian 32-bit numbers. */
const HEADER_SIZE = 8;

/** One committed chunk. Journals store these keys, so they must not be renamed. */
export interface Entry {
  /** The index of the input, counting the members of archives. */
  input: number;
  /** The chunk was a bundle, of which that input was the last. */
  bundled?: boolean;
  /** Where the chunk starts, and where it ends. A resumed run continues at the `end` of the last entry. */
  origin: Origin;
  end: ChunkEnd;
  engine: string;
  partials: Partials;
}

/** An Entry as the journal stores it. Rows that are already in a staged output file are replaced by their length. */
type StoredEntry = Omit<Entry, "partials"> & {
  partials: Omit<Partials, "rows"> & { rows: { table: number; bytes: Uint8Array | number }[] };
  /** By table: the size and checksum of its staged file after this entry. */
  files: (Written | null)[];
};

export class Checkpoint {
  /** Goes into the names of staged output files, so that the next run with this folder finds them. */
  readonly tag: string;
  private readonly manifestPath: string;
  private readonly journalPath: string;
  private journal: number | undefined;
  private size = 0;
  private readonly manifest: Manifest;
  private unlock: (() => void) | undefined;

  /** Refuses a checkpoint that belongs to another job. */
  constructor(
    private readonly folder: string,
    spec: PlanSpec,
    storages: readonly Storage[],
  ) {
    this.tag = digest(resolve(folder)).slice(0, 12);
    this.manifestPath = join(folder, "manifest.json");
    this.journalPath = join(folder, "journal");
    this.manifest = manifestOf(spec, storages);
    try {
      mkdirSync(folder, { recursive: true });
      this.unlock = lock(folder);
      if (existsSync(this.manifestPath)) this.verify();
      else if (existsSync(this.journalPath)) throw this.foreign("journal");
      else this.writeManifest();
      this.journal = openSync(this.journalPath, constants.O_RDWR | constants.O_CREAT);
    } catch (error) {
      this.unlock?.();
      throw outputError(`the checkpoint ${folder}`, error);
    }
  }

  /** Records the DTDs that the input names, before any chunk that has read them is appended. */
  noteDtdFiles(files: readonly DtdFile[]): void {
    const { dtdFiles = [] } = this.manifest;
    for (const file of files) {
      const known = dtdFiles.find(({ path }) => path === file.path);
      if (known && known.content !== file.content)
        throw new FinalFailure("input", `the DTD ${file.path} changed while it was being read`);
      if (known || this.journal === undefined) continue;
      dtdFiles.push(file);
      this.manifest.dtdFiles = dtdFiles;
      this.attempt(() => this.writeManifest());
    }
  }

  /**
   * Passes each entry to `commit`, in order. The journal is truncated at the first entry that is incomplete, or whose
   * rows are no longer in the staged files.
   */
  async replay(writers: readonly TableWriter[], commit: (entry: Entry) => Promise<void>): Promise<void> {
    const files = writers.map(({ resumable }) => resumable);
    for (let next = this.readEntry(); next; next = this.readEntry()) {
      const { entry, size } = next;
      const held = await Promise.all(entry.files.map((written, table) => !written || files[table]?.holds(written)));
      if (!held.every(Boolean)) break;
      const rows = entry.partials.rows.map(({ table, bytes }) => ({
        table,
        bytes: typeof bytes === "number" ? Buffer.allocUnsafe(bytes) : bytes,
      }));
      const replays = entry.files.map((written, table) => written && files[table]?.replay(written));
      await commit({ ...entry, partials: { ...entry.partials, rows } });
      for (const end of replays) end?.();
      this.size += size;
    }
    this.attempt(() => ftruncateSync(this.journal as number, this.size));
  }

  /** Called once the entry's rows have been written. */
  append({ partials: { segments, rows, delta }, ...entry }: Entry, writers: readonly TableWriter[]): void {
    if (this.journal === undefined) return;
    const stored: StoredEntry = {
      ...entry,
      partials: {
        segments,
        delta,
        rows: rows.map(({ table, bytes }) => ({ table, bytes: writers[table]?.resumable ? bytes.length : bytes })),
      },
      files: writers.map(({ resumable }) => resumable?.written ?? null),
    };
    const body = pack(stored);
    const header = Buffer.allocUnsafe(HEADER_SIZE);
    header.writeUInt32LE(body.length, 0);
    header.writeUInt32LE(crc32(body), 4);
    this.attempt(() => {
      writeFully(this.journal as number, header, this.size);
      writeFully(this.journal as number, body, this.size + HEADER_SIZE);
    });
    this.size += HEADER_SIZE + body.length;
  }

  /**
   * Releases the lock. With `discard`, it also deletes the checkpoint, so that the next run starts from the beginning.
   */
  close(discard: boolean): void {
    if (this.journal !== undefined) closeSync(this.journal);
    this.journal = undefined;
    if (discard) for (const path of [this.journalPath, this.manifestPath]) rmSync(path, { force: true });
    this.unlock?.();
  }

  private readEntry(): { entry: StoredEntry; size: number } | undefined {
    const journal = this.journal as number;
    const header = Buffer.alloc(HEADER_SIZE);
    readSync(journal, header, 0, HEADER_SIZE, this.size);
    const length = header.readUInt32LE(0);
    if (length === 0 || this.size + HEADER_SIZE + length > fstatSync(journal).size) return undefined;
    const body = Buffer.allocUnsafe(length);
    readSync(journal, body, 0, length, this.size + HEADER_SIZE);
    return crc32(body) === header.readUInt32LE(4)
      ? { entry: unpack(body) as StoredEntry, size: HEADER_SIZE + length }
      : undefined;
  }

  private verify(): void {
    const stored = parseManifest(readFileSync(this.manifestPath, "utf8"));
    if (!stored) throw this.foreign("manifest.json");
    const reason = difference(stored, this.manifest);
    this.manifest.dtdFiles = stored.dtdFiles;
    // What this run appends to an older journal has the current version.
    if (reason === undefined && stored.version !== this.manifest.version) this.writeManifest();
    if (reason === undefined) return;
    throw new SluiceError("checkpoint", `cannot resume from the checkpoint ${this.folder}: ${reason}`, {
      hint: "Restore what changed, or delete manifest.json and journal in that folder to start again.",
    });
  }

  private foreign(file: string): SluiceError {
    return new SluiceError("checkpoint", `${join(this.folder, file)} is damaged, or is no part of a checkpoint`, {
      hint: "Give --checkpoint a folder of its own.",
    });
  }

  private writeManifest(): void {
    const hidden = join(this.folder, ".xmlsluice-manifest");
    writeFileSync(hidden, `${JSON.stringify(this.manifest, null, 2)}\n`, { flush: true });
    renameSync(hidden, this.manifestPath);
  }

  private attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      throw outputError(`the checkpoint ${this.folder}`, error);
    }
  }
}
