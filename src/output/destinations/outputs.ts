// The destinations of one run, which appear together or not at all.

import type { Stats } from "node:fs";
import { createWriteStream, realpathSync, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { Writable } from "node:stream";
import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { SluiceError } from "../../errors/errors.js";
import { CompressingDestination } from "./compressing.js";
import type { ByteDestination, Destination } from "./destination.js";
import { outputError, ReaderGone } from "./destination.js";
import { StagedFile } from "./staged-file.js";
import { StreamDestination } from "./stream.js";

export interface OutputOptions {
  /** Whether a file is one that the run reads. */
  isInput(file: Stats): boolean;
  stdout(): Writable;
  /** Goes into the hidden names of a run that can be resumed. The next run with that tag takes its files up again. */
  tag: string | undefined;
}

export class Outputs {
  private pending: Destination<never>[] = [];
  private abandoned = false;
  private readonly paths = new Set<string>();

  constructor(private readonly options: OutputOptions) {}

  /** Begins a destination, which is then committed or abandoned with the others. */
  async enlist<D extends Destination<never>>(destination: D): Promise<D> {
    if (this.abandoned) throw new ReaderGone();
    this.pending.push(destination);
    await destination.begin();
    return destination;
  }

  /** Begins the file with this name, or for "-" standard output. */
  async open(name: string): Promise<ByteDestination> {
    if (name === "-") return this.enlist(new StreamDestination("standard output", this.options.stdout, false));
    const file = this.fileAt(name);
    return this.enlist(/\.gz$/i.test(name) ? new CompressingDestination(file, promisify(gzip)) : file);
  }

  async commit(): Promise<void> {
    for (const destination of this.pending) await destination.commit();
    this.pending = [];
  }

  /** With `keep`, the hidden files stay for a run that resumes. */
  async abandon(keep: boolean): Promise<void> {
    this.abandoned = true;
    await Promise.all(this.pending.splice(0).map((destination) => destination.abandon(keep)));
  }

  private fileAt(name: string): ByteDestination {
    const older = statOf(name);
    if (older?.isDirectory()) throw new SluiceError("output", `cannot write ${name}: it is a folder`);
    // A device or a pipe cannot be replaced by renaming.
    if (older && !older.isFile()) return new StreamDestination(name, () => createWriteStream(name), true);
    if (older && this.options.isInput(older)) throw new SluiceError("usage", `the output ${name} is also an input`);
    const path = older ? realpathSync(name) : resolve(name);
    if (this.paths.has(path)) throw new SluiceError("usage", `${name} is the name of two outputs`);
    this.paths.add(path);
    const { tag } = this.options;
    const hidden = join(
      dirname(path),
      `.${basename(path).slice(0, 200)}.${tag ?? crypto.randomUUID().slice(-12)}.partial`,
    );
    return new StagedFile({ name, path, hidden, mode: older && older.mode & 0o777 }, tag !== undefined);
  }
}

function statOf(name: string): Stats | undefined {
  try {
    return statSync(name, { throwIfNoEntry: false });
  } catch (error) {
    throw outputError(name, error);
  }
}
