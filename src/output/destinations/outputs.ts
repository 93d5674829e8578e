// Output files are written under hidden names, and get their own only when the whole run has succeeded.
import {
  closeSync,
  createWriteStream,
  fchmodSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  writeSync,
} from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { Writable } from "node:stream";
import { crc32 } from "node:zlib";
import { SluiceError } from "../../errors/errors.js";
import { GzipSink, outputError, ReaderGone, type Sink, StreamSink } from "./stream.js";

export function writeFully(descriptor: number, bytes: Uint8Array, position: number): void {
  for (let done = 0; done < bytes.length; )
    done += writeSync(descriptor, bytes, done, bytes.length - done, position + done);
}

export class StagedFile implements Sink {
  /** The bytes written so far. */
  position = 0;
  /** While a checkpoint is replayed, the file has the bytes already. */
  replaying = false;
  /** The CRC-32 of those bytes, kept only for a checkpoint. */
  checksum = 0;
  descriptor: number | undefined;

  constructor(
    readonly name: string,
    readonly target: string,
    readonly staged: string,
    older: Stats | undefined,
    private readonly resume: boolean,
  ) {
    this.attempt(() => {
      const exists = resume && statSync(staged, { throwIfNoEntry: false });
      this.descriptor = openSync(staged, exists ? "r+" : "wx+");
      if (older) fchmodSync(this.descriptor, older.mode & 0o777);
    });
  }

  write(bytes: Uint8Array): void {
    if (!this.replaying) this.attempt(() => writeFully(this.descriptor as number, bytes, this.position));
    if (!this.replaying && this.resume && bytes.length > 0) this.checksum = crc32(bytes, this.checksum);
    this.position += bytes.length;
  }

  /** The checksum that it would have at `end`, going by the bytes that an earlier run left in it. */
  checksumUpTo(end: number): number | undefined {
    const bytes = Buffer.allocUnsafe(end - this.position);
    const whole = readSync(this.descriptor as number, bytes, 0, bytes.length, this.position) === bytes.length;
    return whole ? (bytes.length === 0 ? this.checksum : crc32(bytes, this.checksum)) : undefined;
  }

  async drain(): Promise<void> {}

  async end(): Promise<void> {
    this.attempt(() => {
      ftruncateSync(this.descriptor as number, this.position);
      this.close();
    });
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  attempt(action: () => void): void {
    try {
      action();
    } catch (error) {
      throw outputError(this.name, error);
    }
  }
}

export class Staging {
  private readonly files: StagedFile[] = [];
  private abandoned = false;
  private readonly targets = new Set<string>();

  /** `tag` goes into the hidden names of a run that can be resumed. The next with that tag takes its files up again. */
  constructor(
    private readonly inputs: readonly string[],
    private readonly stdout: () => Writable,
    private readonly tag: string | undefined,
  ) {}

  /** "-" is standard output. */
  open(name: string): Sink {
    if (this.abandoned) throw new ReaderGone();
    if (name === "-") return new StreamSink(this.stdout(), "standard output");
    const sink = this.openFile(name);
    return /\.gz$/i.test(name) ? new GzipSink(sink) : sink;
  }

  commit(): void {
    for (const file of this.files) file.attempt(() => renameSync(file.staged, file.target));
    this.files.length = 0;
  }

  /** With `keep`, the hidden files stay for a run that resumes. */
  abandon(keep: boolean): void {
    this.abandoned = true;
    for (const file of this.files) {
      file.close();
      if (!keep) rmSync(file.staged, { force: true });
    }
  }

  private openFile(name: string): Sink {
    const older = this.stat(name);
    if (older?.isDirectory()) throw new SluiceError("output", `cannot write ${name}: it is a folder`);
    // A device or a pipe cannot be replaced by renaming.
    if (older && !older.isFile()) return new StreamSink(createWriteStream(name), name, true);
    const isOlder = (input: string): boolean => {
      const stats = input === "-" ? fstatSync(0) : this.stat(input);
      return stats?.ino === older?.ino && stats?.dev === older?.dev;
    };
    if (older && this.inputs.some(isOlder)) throw new SluiceError("usage", `the output ${name} is also an input`);
    const target = older ? realpathSync(name) : resolve(name);
    if (this.targets.has(target)) throw new SluiceError("usage", `${name} is the name of two outputs`);
    this.targets.add(target);
    const tag = this.tag ?? crypto.randomUUID().slice(-12);
    const staged = join(dirname(target), `.${basename(target).slice(0, 200)}.${tag}.partial`);
    const file = new StagedFile(name, target, staged, older, this.tag !== undefined);
    this.files.push(file);
    return file;
  }

  private stat(name: string): Stats | undefined {
    try {
      return statSync(name, { throwIfNoEntry: false });
    } catch (error) {
      throw outputError(name, error);
    }
  }
}
