// The destinations of one run, which appear together or not at all.

import { createWriteStream, existsSync, type Stats, statSync } from "node:fs";
import type { Writable } from "node:stream";
import { FinalFailure, printable, SluiceError } from "../../errors/errors.js";
import { isS3, type RetryPolicy } from "../../input/remote/urls.js";
import { CompressingDestination, compressorFor } from "./compressing.js";
import { type ByteDestination, type Destination, ReaderGone } from "./destination.js";
import { Folders, inFolder, keyOfName, type NamePattern } from "./folders.js";
import { Printed } from "./printed.js";
import { type FileTarget, StagedFile } from "./staged-file.js";
import { openNamedPipe, StreamDestination } from "./stream.js";
import { hiddenPath, type Target, targetOf } from "./target.js";

export interface OutputOptions {
  /** Whether a file is one of the inputs. */
  isInput(file: Stats): boolean;
  isRemoteInput(url: string): boolean;
  retryPolicy: RetryPolicy;
  /** The run has more to do than write, so it goes on when nobody reads its output. */
  hasOtherWork: boolean;
  stdout(): Writable;
  /** Goes into the hidden names of a run that can be resumed. The next run with that tag takes its files up again. */
  tag: string | undefined;
  /** For a run that may start again: the bytes that each stream has already been given, by its name. */
  printed?: Map<string, Printed>;
}

/** A run ends once every "main" output has lost its reader. An "aside", such as the rejects file, does not keep it going. */
export type Role = "main" | "aside";

/** The part files that were there before a run, of an output whose names begin with `start`. */
interface Claim {
  start: string;
  found: string[];
  replace: boolean | undefined;
}

const MARKER = "_SUCCESS";

export class Outputs {
  readonly folders: Folders;
  private pending: Destination<never>[] = [];
  private abandoned = false;
  private isCommitted = false;
  /** How many main destinations still have a reader, or need none. */
  private wanted = 0;
  /** The names of the outputs, by their paths and by the identities of the files that they replace. */
  private readonly taken = new Map<string, string>();
  /** What the other files that the run reads are, by their identities. */
  private readonly guarded = new Map<string, string>();

  /** The keys of the names that have been opened. */
  private readonly opened = new Set<string>();
  private readonly claims: Claim[] = [];
  /** By their keys, the names of the markers that are written last. */
  private readonly markers = new Map<string, string>();

  constructor(private readonly options: OutputOptions) {
    this.folders = new Folders(options.retryPolicy);
  }

  /** Begins a destination, which is then committed or abandoned with the others. */
  async enlist<D extends Destination<never>>(destination: D, role: Role = "main"): Promise<D> {
    if (this.abandoned) throw new ReaderGone();
    if (role === "main") this.wanted++;
    this.pending.push(destination);
    await destination.begin();
    return destination;
  }

  /** Begins the file or the S3 object with this name, or for "-" standard output. */
  async open(name: string, role: Role = "main"): Promise<ByteDestination> {
    const plain = isS3(name)
      ? await this.objectAt(name)
      : this.destinationOf(name, name === "-" ? { kind: "descriptor", descriptor: 1 } : targetOf(name), role);
    this.opened.add(keyOfName(name));
    const compress = await compressorFor(name);
    return this.enlist(compress ? new CompressingDestination(plain, compress) : plain, role);
  }

  /** Claims a file that a destination will replace, and gives its hidden name. */
  stage(name: string, { path, older }: Target & { kind: "file" }): FileTarget {
    const identity = older && identityOf(older);
    if (older && this.options.isInput(older)) throw new SluiceError("usage", `the output ${name} is also an input`);
    if (identity && this.guarded.has(identity))
      throw new SluiceError("usage", `the output ${name} is also ${this.guarded.get(identity)}`);
    for (const key of identity ? [path, identity] : [path]) {
      const other = this.taken.get(key);
      if (other !== undefined)
        throw new SluiceError(
          "usage",
          other === name ? `${name} is the name of two outputs` : `the outputs ${other} and ${name} are one file`,
        );
      this.taken.set(key, name);
    }
    const hidden = hiddenPath(path, this.options.tag ?? crypto.randomUUID().slice(-12));
    return { name, path, hidden, mode: older && older.mode & 0o777 };
  }

  /** Makes sure that no output, earlier or later, replaces a file that the run reads. */
  protect(path: string, what: string): void {
    const stats = existsSync(path) ? statSync(path) : undefined;
    if (!stats) return;
    const output = this.taken.get(identityOf(stats));
    if (output !== undefined) throw new FinalFailure("usage", `the output ${output} is also ${what}`);
    this.guarded.set(identityOf(stats), what);
  }

  /**
   * Says that all files which match the pattern are parts of one output, which readers take together. An existing part that this
   * run does not overwrite is removed under `replace`, and otherwise makes the commit fail. With `mustBeNew`, any existing part
   * is an error at once, unless `replace` is set.
   */
  async claim(pattern: NamePattern, { replace, mustBeNew }: { replace?: boolean; mustBeNew?: boolean }): Promise<void> {
    const found = await this.folders.find(pattern);
    if (found.length === 0) return;
    if (mustBeNew && !replace) throw leftoverError(found);
    const read = found.find((name) => this.isRead(name));
    if (read !== undefined && replace)
      throw new SluiceError("usage", `${read} is an input, and would be replaced as a part of the output`);
    this.claims.push({ start: pattern.start, found, replace });
  }

  /** Has the folder get an empty file `_SUCCESS` once all the other files are there. */
  markWhenComplete(folder: string): void {
    const name = inFolder(folder, MARKER);
    this.markers.set(keyOfName(name), name);
  }

  async commit(): Promise<void> {
    const { folders, pending } = this;
    const stale = this.claims.map((claim) => ({
      ...claim,
      found: claim.found.filter((name) => !this.opened.has(keyOfName(name))),
    }));
    const refused = stale.flatMap(({ found, replace }) => (replace ? [] : found));
    if (refused.length > 0) throw leftoverError(refused);
    const files = pending.length;
    for (const name of this.markers.values()) await (await this.open(name, "aside")).end();
    for (const name of this.markers.values()) await folders.remove(name);
    for (const destination of pending.slice(0, files)) await destination.commit();
    for (const { start, found } of stale) for (const name of found) await folders.remove(name, start);
    for (const marker of pending.slice(files)) await marker.commit();
    this.pending = [];
    this.isCommitted = true;
  }

  /** With `keep`, the hidden files stay for a run that resumes. */
  async abandon(keep: boolean): Promise<void> {
    this.abandoned = true;
    await Promise.all(this.pending.splice(0).map((destination) => destination.abandon(keep)));
    if (!this.isCommitted) await this.folders.removeCreated();
  }

  private async objectAt(url: string): Promise<ByteDestination> {
    if (this.isRead(url)) throw new SluiceError("usage", `the output ${url} is also an input`);
    if (this.opened.has(url)) throw new SluiceError("usage", `${url} is the name of two outputs`);
    return new (await import("./s3-object.js")).S3Object(url, this.options.retryPolicy);
  }

  private isRead(name: string): boolean {
    if (isS3(name)) return this.options.isRemoteInput(name);
    const stats = statSync(name, { throwIfNoEntry: false });
    return stats !== undefined && (this.options.isInput(stats) || this.guarded.has(identityOf(stats)));
  }

  private destinationOf(name: string, target: Target, role: Role): ByteDestination {
    if (target.kind === "file") return new StagedFile(this.stage(name, target), this.options.tag !== undefined);
    const onGone = (): void => {
      if (role === "main" && --this.wanted === 0 && !this.options.hasOtherWork) throw new ReaderGone();
    };
    const { printed } = this.options;
    printed?.set(name, printed.get(name) ?? new Printed());
    const stream = (open: () => Writable | Promise<Writable>, owned: boolean): ByteDestination =>
      new StreamDestination(name === "-" ? "standard output" : name, open, owned, onGone, printed?.get(name));
    if (target.kind === "pipe") return stream(() => openNamedPipe(name, () => this.abandoned), true);
    if (target.kind !== "descriptor") return stream(() => createWriteStream(name), true);
    const { descriptor } = target;
    if (descriptor === 1 || descriptor === 2)
      return stream(descriptor === 1 ? this.options.stdout : () => process.stderr, false);
    return stream(() => createWriteStream("", { fd: descriptor, autoClose: false }), false);
  }
}

function identityOf({ dev, ino }: Stats): string {
  return `${dev}:${ino}`;
}

export function firstFew(names: readonly string[]): string {
  const more = names.length - 3;
  return `${names.toSorted().slice(0, 3).map(printable).join(", ")}${more > 0 ? ` and ${more} more` : ""}`;
}

function leftoverError(names: readonly string[]): SluiceError {
  return new SluiceError(
    "output",
    `files of an earlier run would be taken for parts of this output: ${firstFew(names)}`,
    {
      hint: "Nothing was changed. Pass --replace to remove them, or write to another folder.",
    },
  );
}
