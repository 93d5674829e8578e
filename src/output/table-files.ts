// Puts rows into one file, or into rolling files of which each is valid alone.
import type { Cell } from "./cells.js";
import type { Sink } from "./destinations/stream.js";
import type { Encoder, Renderer } from "./format.js";

/** An ancestor that is copied around its rows. Two with one key are the same element. */
export interface Wrapper {
  key: string;
  open: string;
  close: string;
}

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
export function partName(name: string, part: number): string {
  const number = String(part).padStart(5, "0");
  if (name.includes("{n}")) return name.replaceAll("{n}", number);
  return name.replace(/(?<=[^/\\])(\.[^./\\]+)?(\.gz)?$/i, `-${number}$&`);
}

abstract class RollingFiles {
  rows = 0;
  parts = 0;
  sink!: Sink;
  private rowsInPart = 0;

  constructor(
    private readonly openPart: (part: number) => Sink,
    private readonly rowsPerFile: number,
  ) {}

  async drain(): Promise<void> {
    await this.sink.drain();
  }

  async end(): Promise<void> {
    this.finishPart();
    await this.sink.end();
  }

  protected abstract startPart(): void;
  protected abstract finishPart(): void;

  protected nextPart(): void {
    this.sink = this.openPart(++this.parts);
    this.rowsInPart = 0;
    this.startPart();
  }

  /** How many of `count` rows go into the current file, which is first replaced if it is full. */
  protected async room(count: number): Promise<number> {
    if (this.rowsInPart >= this.rowsPerFile) {
      await this.end();
      this.nextPart();
    }
    const taken = Math.min(count, this.rowsPerFile - this.rowsInPart);
    this.rowsInPart += taken;
    this.rows += taken;
    return taken;
  }
}

export class TextFiles extends RollingFiles {
  /** Stands in for the ancestors when there is no row at all. */
  fallback: Wrapper[] = [];
  private open: Wrapper[] = [];
  private started = false;

  constructor(
    openPart: (part: number) => Sink,
    rowsPerFile: number,
    private readonly frame: Pick<Renderer, "header" | "separator" | "footer">,
  ) {
    super(openPart, rowsPerFile);
    this.nextPart();
  }

  async write({ count, ends, runs }: RenderedRows, bytes: Uint8Array): Promise<void> {
    const endOf = (rows: number): number =>
      rows === 0 ? 0 : rows === count ? bytes.length : (ends as number[])[rows - 1];
    for (let row = 0, run = 0; row < count; ) {
      if (runs[run + 1]?.row === row) run++;
      const taken = await this.room((runs[run + 1]?.row ?? count) - row);
      const skipped = this.started ? 0 : Buffer.byteLength(this.frame.separator ?? "");
      this.moveInside(runs[run]?.wrappers ?? []);
      this.sink.write(bytes.subarray(endOf(row) + skipped, endOf(row + taken)));
      row += taken;
    }
    await this.drain();
  }

  protected startPart(): void {
    this.started = false;
  }

  protected finishPart(): void {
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
    if (text) this.sink.write(Buffer.from(text));
  }
}

export class EncodedFiles extends RollingFiles {
  private encoder!: Encoder;

  constructor(
    openPart: (part: number) => Sink,
    rowsPerFile: number,
    private readonly createEncoder: (write: (bytes: Uint8Array) => void) => Encoder,
  ) {
    super(openPart, rowsPerFile);
    this.nextPart();
  }

  async write(rows: readonly Cell[][]): Promise<void> {
    for (let row = 0; row < rows.length; ) {
      const end = row + (await this.room(rows.length - row));
      while (row < end) this.encoder.add(rows[row++]);
    }
    await this.drain();
  }

  protected startPart(): void {
    const { sink } = this;
    this.encoder = this.createEncoder((bytes) => sink.write(bytes));
  }

  protected finishPart(): void {
    this.encoder.end();
  }
}
