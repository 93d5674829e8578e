// Writes a table into one file, or into numbered files ("volumes") of which each is valid alone. Every format that is a
// file extends RollingFiles.
import { setImmediate } from "node:timers/promises";

import type { Cell } from "./cells.js";
import type { ByteDestination, Resumable } from "./destinations/destination.js";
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

/** `out-{n}.csv` or `out.csv` becomes `out-00001.csv`. */
function volumeName(name: string, volume: number): string {
  const number = String(volume).padStart(5, "0");
  if (name.includes("{n}")) return name.replaceAll("{n}", number);
  return name.replace(/(?<=[^/\\])(\.[^./\\]+)?(\.gz|\.zst)?$/i, `-${number}$&`);
}

/** After this many rows, an encoder yields to the event loop, so that the run can be interrupted. */
const ROWS_AT_ONCE = 1024;

export abstract class RollingFiles {
  /** The names of the volumes so far, and their destinations. */
  readonly names: string[] = [];
  readonly destinations: ByteDestination[] = [];
  /** The volume that is being written. */
  destination!: ByteDestination;
  /** The bytes for it that have not been added yet. */
  protected pieces: Uint8Array[] = [];
  private rowsInVolume = 0;

  constructor(
    private readonly outputs: Outputs,
    private readonly output: string,
    protected readonly rowsPerFile: number = Number.POSITIVE_INFINITY,
  ) {}

  async begin(): Promise<void> {
    const name = Number.isFinite(this.rowsPerFile) ? volumeName(this.output, this.names.length + 1) : this.output;
    this.names.push(name);
    this.destination = await this.outputs.open(name);
    this.destinations.push(this.destination);
    this.rowsInVolume = 0;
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

  /** Starts the next volume if this one is full, and returns how many of `count` rows go into the volume. */
  protected async reserveRows(count: number): Promise<number> {
    if (this.rowsInVolume >= this.rowsPerFile) {
      await this.end();
      await this.begin();
    }
    const taken = Math.min(count, this.rowsPerFile - this.rowsInVolume);
    this.rowsInVolume += taken;
    return taken;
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
    rowsPerFile: number,
    readonly frame: Pick<Renderer, "header" | "separator" | "footer">,
  ) {
    super(outputs, output, rowsPerFile);
  }

  /** Present if the rows go into one file, which a run that resumes from a checkpoint can take up. */
  get resumable(): Resumable | undefined {
    return Number.isFinite(this.rowsPerFile) ? undefined : this.destination.resumable;
  }

  async write({ count, ends, runs }: RenderedRows, bytes: Uint8Array): Promise<void> {
    const endOf = (rows: number): number =>
      rows === 0 ? 0 : rows === count ? bytes.length : (ends as number[])[rows - 1];
    for (let row = 0, run = 0; row < count; ) {
      if (runs[run + 1]?.row === row) run++;
      const taken = await this.reserveRows((runs[run + 1]?.row ?? count) - row);
      const skipped = this.started ? 0 : Buffer.byteLength(this.frame.separator ?? "");
      this.moveInside(runs[run]?.wrappers ?? []);
      this.pieces.push(bytes.subarray(endOf(row) + skipped, endOf(row + taken)));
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
    if (text) this.pieces.push(Buffer.from(text));
  }
}

/** Adapts the synchronous Encoder of a plugin: what it writes is copied, and added after each batch of rows. */
export class EncodedFiles extends RollingFiles {
  private encoder!: Encoder;

  constructor(
    outputs: Outputs,
    output: string,
    rowsPerFile: number,
    private readonly createEncoder: (write: (bytes: Uint8Array) => void) => Encoder,
  ) {
    super(outputs, output, rowsPerFile);
  }

  async write(rows: readonly Cell[][], signal: AbortSignal): Promise<void> {
    for (let row = 0; row < rows.length; ) {
      const end = row + (await this.reserveRows(rows.length - row));
      for (; row < end; row++) {
        this.encoder.add(rows[row]);
        if (row % ROWS_AT_ONCE < ROWS_AT_ONCE - 1) continue;
        await setImmediate();
        signal.throwIfAborted();
      }
    }
    await this.flush();
  }

  protected startVolume(): void {
    this.encoder = this.createEncoder((bytes) => void this.pieces.push(Buffer.from(bytes)));
  }

  protected finishVolume(): void {
    this.encoder.end();
  }
}
