// A checkpoint is a folder with two files. docs/operations.md describes the format, whose version is VERSION.
//
// The manifest says which job it belongs to. The journal holds what each accepted chunk added, so a run resumes by
// committing those again, and no state of the coordinator has a stored form of its own.
import {
  closeSync,
  constants,
  fstatSync,
  ftruncateSync,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join, resolve } from "node:path";
import { crc32 } from "node:zlib";
import { SluiceError } from "../../errors/errors.js";
import { stampOf } from "../../input/input.js";
import { digest } from "../../input/storage/digest.js";
import { writeFully } from "../../output/destinations/outputs.js";
import { outputError } from "../../output/destinations/stream.js";
import type { PlanSpec } from "../../plan/plan.js";
import { type Origin, pack, unpack } from "../../protocol/codec.js";
import type { ChunkEnd, Partials } from "../../protocol/messages.js";
import type { TableWriter } from "./table-writer.js";

const VERSION = 1;
const HEADER_SIZE = 8;
const EDGE_SIZE = 4096;

interface Manifest {
  version: number;
  pipeline: string;
  plugins: { module: string; digest: string }[];
  inputs: { name: string; size: number; modified: number; edges: string }[];
}

export interface Entry {
  /** The index of the input, counting the members of archives. */
  input: number;
  origin: Origin;
  end: ChunkEnd;
  engine: string;
  partials: Partials;
}

/** Rows that are in a staged file already are stored as their length. */
type StoredEntry = Omit<Entry, "partials"> & {
  partials: Omit<Partials, "rows"> & { rows: { table: number; bytes: Uint8Array | number }[] };
  /** By table: the size and checksum of its staged file after this entry. */
  files: ([position: number, checksum: number] | null)[];
};

export class Checkpoint {
  /** The same for every run with this folder. */
  readonly tag: string;
  private readonly manifestPath: string;
  private readonly journalPath: string;
  private journal: number | undefined;
  private size = 0;

  /** Refuses a checkpoint that belongs to another job. */
  constructor(
    private readonly folder: string,
    spec: PlanSpec,
    files: readonly string[],
  ) {
    this.tag = digest(resolve(folder)).slice(0, 12);
    this.manifestPath = join(folder, "manifest.json");
    this.journalPath = join(folder, "journal");
    const dtd = spec.pipeline.read?.dtd;
    const manifest: Manifest = {
      version: VERSION,
      pipeline: digest(
        canonical({ ...spec.pipeline, input: undefined, plugins: spec.plugins.map(({ options }) => options) }),
      ),
      plugins: spec.plugins.map(({ module, digest }) => ({ module, digest })),
      inputs: [...files, ...(dtd ? [dtd] : [])].map(fingerprint),
    };
    this.attempt(() => {
      mkdirSync(folder, { recursive: true });
      if (statSync(this.manifestPath, { throwIfNoEntry: false })) this.verify(manifest);
      else {
        rmSync(this.journalPath, { force: true });
        writeFileSync(`${this.manifestPath}.new`, `${JSON.stringify(manifest, null, 2)}\n`, { flush: true });
        renameSync(`${this.manifestPath}.new`, this.manifestPath);
      }
      this.journal = openSync(this.journalPath, constants.O_RDWR | constants.O_CREAT);
    });
  }

  /** Hands each whole entry to `commit`, and drops the journal from the first that is torn or whose rows are lost. */
  async replay(writers: readonly TableWriter[], commit: (entry: Entry) => Promise<void>): Promise<void> {
    const files = writers.map(({ plainFile }) => plainFile);
    for (let next = this.readEntry(); next; next = this.readEntry()) {
      const { entry, size } = next;
      if (!entry.files.every((state, table) => state === null || files[table]?.checksumUpTo(state[0]) === state[1]))
        break;
      const rows = entry.partials.rows.map(({ table, bytes }) => ({
        table,
        bytes: typeof bytes === "number" ? Buffer.allocUnsafe(bytes) : bytes,
      }));
      for (const file of files) if (file) file.replaying = true;
      await commit({ ...entry, partials: { ...entry.partials, rows } });
      files.forEach((file, table) => {
        if (file) Object.assign(file, { replaying: false, checksum: entry.files[table]?.[1] });
      });
      this.size += size;
    }
    this.attempt(() => ftruncateSync(this.journal as number, this.size));
  }

  /** Called once the entry's rows have been written. */
  append({ partials: { segments, rows, delta }, ...entry }: Entry, writers: readonly TableWriter[]): void {
    const stored: StoredEntry = {
      ...entry,
      partials: {
        segments,
        delta,
        rows: rows.map(({ table, bytes }) => ({ table, bytes: writers[table].plainFile ? bytes.length : bytes })),
      },
      files: writers.map(({ plainFile }) => (plainFile ? [plainFile.position, plainFile.checksum] : null)),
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

  /** With `discard`, the next run starts afresh. */
  close(discard: boolean): void {
    if (this.journal !== undefined) closeSync(this.journal);
    this.journal = undefined;
    if (discard) for (const path of [this.manifestPath, this.journalPath]) rmSync(path, { force: true });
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

  private verify(now: Manifest): void {
    const reason = difference(readFileSync(this.manifestPath, "utf8"), now);
    if (reason === undefined) return;
    throw new SluiceError("checkpoint", `cannot resume from the checkpoint ${this.folder}: ${reason}`, {
      hint: "Restore what changed, or delete the folder to start again.",
    });
  }

  private attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      throw outputError(`the checkpoint ${this.folder}`, error);
    }
  }
}

function difference(stored: string, now: Manifest): string | undefined {
  let then: Manifest;
  try {
    then = JSON.parse(stored);
  } catch {
    return "its manifest is damaged";
  }
  if (then?.version !== VERSION) return `it has version ${then?.version}, and this release reads version ${VERSION}`;
  if (then.pipeline !== now.pipeline) return "the pipeline has changed";
  const plugin = now.plugins.find((each, i) => each.digest !== then.plugins[i]?.digest);
  if (plugin) return `the plugin ${plugin.module} has changed`;
  if (then.inputs.length !== now.inputs.length) return "the list of inputs has changed";
  const input = now.inputs.find((each, i) => canonical(each) !== canonical(then.inputs[i]));
  return input && `the input ${input.name} has changed`;
}

/** JSON without the keys that are undefined, and with options in any order. The order of names is kept: it shows in the output. */
function canonical(value: object): string {
  const sorted = (item: object): object =>
    Object.fromEntries(Object.entries(item).sort(([a], [b]) => (a < b ? -1 : 1)));
  const NAMED = new Set(["results", "tables", "fields", "group", "constraints", "attributes", "accumulators"]);
  return JSON.stringify(value, (key, item) =>
    item && typeof item === "object" && !Array.isArray(item) && !NAMED.has(key) ? sorted(item) : item,
  );
}

function fingerprint(name: string): Manifest["inputs"][number] {
  const descriptor = openSync(name, "r");
  const stamp = stampOf(fstatSync(descriptor));
  const edges = Buffer.alloc(2 * EDGE_SIZE);
  readSync(descriptor, edges, 0, EDGE_SIZE, 0);
  readSync(descriptor, edges, EDGE_SIZE, EDGE_SIZE, Math.max(stamp.size - EDGE_SIZE, 0));
  closeSync(descriptor);
  return { name, ...stamp, edges: digest(edges) };
}
