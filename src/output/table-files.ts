// Writes a table into one file, or into numbered files ("volumes") of which each is valid alone. Every format that is a
// file extends RollingFiles.

import { dirname } from "node:path";
import { setImmediate } from "node:timers/promises";
import { isS3 } from "../input/remote/urls.js";
import type { Cell } from "./cells.js";
import type { ByteDestination, Resumable } from "./destinations/destination.js";
import { patternOf } from "./destinations/folders.js";
import type { Outputs } from "./destinations/outputs.js";
import type { Encoder, Renderer } from "./format.js";
import type { Wrapper } from "./xml/wrappers.js";

/** Rows as a worker rendered them. Each starts with the separator. */
export interface RenderedRows {
  count: number;
  /** Where each row ends. Left out when the rows need not be told apart. */
  ends: number[] | null;
  /** From each `row` on, the rows lie inside these ancestors. */
  runs: { row: number; wrappers: Wrapper[] }[];
  guarded: number;
}

/** The settings of an output that say how its rows are divided among files. */
export interface FileSettings {
  rowsPerFile?: number;
  /** In bytes, before any compression of the whole file. */
  fileSize?: number;
  partitionBy?: readonly string[];
  replace?: boolean;
}

export function rolls({ rowsPerFile, fileSize }: FileSettings): boolean {
  return rowsPerFile !== undefined || fileSize !== undefined;
}

/** A file of a sink ends only between batches, so a batch must be small beside it. */
export function batchSizeFor(usual: number, { fileSize = Number.POSITIVE_INFINITY }: FileSettings): number {
  return Math.min(usual, Math.ceil(fileSize / 4));
}

/** `out.csv` becomes `out-{n}.csv`, in which the number of a volume replaces `{n}`. */
function numbered(name: string): string {
  return name.includes("{n}") ? name : name.replace(/(?<=[^/\\])(\.[^./\\]+)?(\.gz|\.zst)?$/i, "-{n}$&");
}

/** After this many rows, an encoder yields to the event loop, so that the run can be interrupted. */
const ROWS_AT_ONCE = 1024;

export abstract class RollingFiles {
  /** The names of the volumes so far. */
  readonly names: string[] = [];
  /** The volume that is being written. */
  destination!: ByteDestination;
  /** The bytes for it that have not been added yet. */
  private readonly pieces: Uint8Array[] = [];
  private rowsInVolume = 0;
  /** How many more bytes the volume should get. */
  protected room = 0;

  constructor(
    private readonly outputs: Outputs,
    private readonly output: string,
    protected readonly settings: FileSettings,
  ) {}

  async begin(): Promise<void> {
    const { outputs, output, settings, names } = this;
    const name = rolls(settings)
      ? numbered(output).replaceAll("{n}", String(names.length + 1).padStart(5, "0"))
      : output;
    this.destination = await outputs.open(name);
    if (names.push(name) === 1 && rolls(settings)) await this.claimVolumes();
    this.rowsInVolume = 0;
    this.room = settings.fileSize ?? Number.POSITIVE_INFINITY;
    this.startVolume();
  }

  async end(): Promise<void> {
    this.finishVolume();
    await this.flush();
    await this.destination.end();
  }

  protected abstract startVolume(): void;
  protected abstract finishVolume(): void;

  protected flush(): Promise<void> {
    return this.destination.add(this.pieces.splice(0));
  }

  protected put(bytes: Uint8Array): void {
    this.pieces.push(bytes);
    this.room -= bytes.length;
  }

  /**
   * Starts the next volume if this one is full, and returns how many of `count` rows may go into it. `size` is that of rows which
   * cannot be divided. They go into the volume that they leave nearer to its size.
   */
  protected async makeRoom(count: number, size = 0): Promise<number> {
    const { rowsPerFile = Number.POSITIVE_INFINITY } = this.settings;
    if (this.rowsInVolume >= rowsPerFile || (this.rowsInVolume > 0 && this.room <= size / 2)) {
      await this.end();
      await this.begin();
    }
    return Math.min(count, rowsPerFile - this.rowsInVolume);
  }

  protected countRows(count: number): void {
    this.rowsInVolume += count;
  }

  /** A rerun under `rowsPerFile` overwrites its local files, and fails only if it would leave some. */
  private async claimVolumes(): Promise<void> {
    const { outputs, output } = this;
    const { fileSize, partitionBy, replace } = this.settings;
    const pattern = patternOf(numbered(output), ["{n}"], "\\d{5,}");
    await outputs.claim(pattern, { replace, mustBeNew: fileSize !== undefined || isS3(output) });
    if (isS3(output) && !partitionBy) outputs.markWhenComplete(dirname(`${pattern.start}x`));
  }
}

export class TextFiles extends RollingFiles {
  /** The tags to write if the table has no row at all, so that a filtered copy still has its root element. */
  fallback: Wrapper[] = [];
  private open: Wrapper[] = [];
  private started = false;

  constructor(
    outputs: Outputs,
    output: string,
    settings: FileSettings,
    readonly frame: Pick<Renderer, "header" | "separator" | "footer">,
  ) {
    super(outputs, output, settings);
  }

  /** Present if the rows go into one file, which a run that resumes from a checkpoint can take up. */
  get resumable(): Resumable | undefined {
    return rolls(this.settings) ? undefined : this.destination.resumable;
  }

  async write({ count, ends, runs }: RenderedRows, bytes: Uint8Array): Promise<void> {
    const endOf = (rows: number): number =>
      rows === 0 ? 0 : rows === count ? bytes.length : (ends as number[])[rows - 1];
    for (let row = 0, run = 0; row < count; ) {
      if (runs[run + 1]?.row === row) run++;
      const most = await this.makeRoom((runs[run + 1]?.row ?? count) - row);
      const start = endOf(row) + (this.started ? 0 : Buffer.byteLength(this.frame.separator ?? ""));
      this.moveInside(runs[run]?.wrappers ?? []);
      let taken = this.settings.fileSize === undefined ? most : 1;
      while (taken < most && endOf(row + taken) - start < this.room) taken++;
      this.put(bytes.subarray(start, endOf(row + taken)));
      this.countRows(taken);
      row += taken;
    }
    await this.flush();
  }

  protected startVolume(): void {
    this.started = false;
  }

  protected finishVolume(): void {
    if (!this.started) this.moveInside(this.fallback);
    this.moveInside([]);
    this.text(this.frame.footer);
  }

  /** The header waits for the first row, so that a run which fails before it has printed nothing. */
  private moveInside(wrappers: Wrapper[]): void {
    if (!this.started) this.text(this.frame.header);
    this.started = true;
    let shared = 0;
    while (shared < this.open.length && this.open[shared].key === wrappers[shared]?.key) shared++;
    const closing = this.open.slice(shared).map(({ close }) => close);
    this.text([...closing.reverse(), ...wrappers.slice(shared).map(({ open }) => open)].join(""));
    this.open = wrappers;
  }

  private text(text: string | undefined): void {
    if (text) this.put(Buffer.from(text));
  }
}

/** Adapts the synchronous Encoder of a plugin: what it writes is copied, and added after each batch of rows. */
export class EncodedFiles extends RollingFiles {
  private encoder!: Encoder;

  constructor(
    outputs: Outputs,
    output: string,
    settings: FileSettings,
    private readonly createEncoder: (write: (bytes: Uint8Array) => void) => Encoder,
  ) {
    super(outputs, output, settings);
  }

  async write(rows: readonly Cell[][], signal: AbortSignal): Promise<void> {
    for (let row = 0; row < rows.length; ) {
      const end = row + (await this.makeRoom(rows.length - row));
      do {
        this.encoder.add(rows[row]);
        this.countRows(1);
        if (++row % ROWS_AT_ONCE > 0) continue;
        await setImmediate();
        signal.throwIfAborted();
      } while (row < end && this.room > 0);
    }
    await this.flush();
  }

  protected startVolume(): void {
    this.encoder = this.createEncoder((bytes) => void this.put(Buffer.from(bytes)));
  }

  protected finishVolume(): void {
    this.encoder.end();
  }
}
