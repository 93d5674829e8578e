// The destinations of one run, which appear together or not at all.

import { createWriteStream, existsSync, type Stats, statSync } from "node:fs";
import type { Writable } from "node:stream";
import { FinalFailure, SluiceError } from "../../errors/errors.js";
import { CompressingDestination, compressorFor } from "./compressing.js";
import { type ByteDestination, type Destination, ReaderGone } from "./destination.js";
import { Printed } from "./printed.js";
import { type FileTarget, StagedFile } from "./staged-file.js";
import { openNamedPipe, StreamDestination } from "./stream.js";
import { hiddenPath, type Target, targetOf } from "./target.js";

export interface OutputOptions {
  /** Whether a file is one of the inputs. */
  isInput(file: Stats): boolean;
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

export class Outputs {
  private pending: Destination<never>[] = [];
  private abandoned = false;
  /** How many main destinations still have a reader, or need none. */
  private wanted = 0;
  /** The names of the outputs, by their paths and by the identities of the files that they replace. */
  private readonly taken = new Map<string, string>();
  /** What the other files that the run reads are, by their identities. */
  private readonly guarded = new Map<string, string>();

  constructor(private readonly options: OutputOptions) {}

  /** Begins a destination, which is then committed or abandoned with the others. */
  async enlist<D extends Destination<never>>(destination: D, role: Role = "main"): Promise<D> {
    if (this.abandoned) throw new ReaderGone();
    if (role === "main") this.wanted++;
    this.pending.push(destination);
    await destination.begin();
    return destination;
  }

  /** Begins the file with this name, or for "-" standard output. */
  async open(name: string, role: Role = "main"): Promise<ByteDestination> {
    const plain = this.destinationOf(name, name === "-" ? { kind: "descriptor", descriptor: 1 } : targetOf(name), role);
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

  async commit(): Promise<void> {
    for (const destination of this.pending) await destination.commit();
    this.pending = [];
  }

  /** With `keep`, the hidden files stay for a run that resumes. */
  async abandon(keep: boolean): Promise<void> {
    this.abandoned = true;
    await Promise.all(this.pending.splice(0).map((destination) => destination.abandon(keep)));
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
