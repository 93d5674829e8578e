// The coordinator's end of a table.
import { setImmediate } from "node:timers/promises";
import { RowBuffer, type RowsPart } from "../../consumers/rows/row-buffer.js";
import { type Cell, toJson } from "../../output/cells.js";
import { StagedFile, type Staging } from "../../output/destinations/outputs.js";
import type { Sink } from "../../output/destinations/stream.js";
import { EncodedFiles, partName, TextFiles, type Wrapper } from "../../output/table-files.js";
import type { Table } from "../../plan/plan.js";
import { revive } from "../../protocol/codec.js";
import { LongSequence } from "../../xpath/eval/compile.js";
import { type Item, isSequence, itemsOf, type Value } from "../../xpath/eval/values.js";

/** Takes rows for the caller, and resolves when it can take more. */
export type RowTaker = (rows: Cell[][], table: Table) => Promise<void>;

const ROWS_AT_ONCE = 4096;

export class TableWriter {
  rows = 0;
  guarded = 0;
  /** The names of the files written. */
  readonly outputs: string[] = [];
  /** Its one file, when the rendered rows go into it as they are. A checkpoint then need not store them again. */
  readonly plainFile: StagedFile | undefined;
  private readonly files: TextFiles | EncodedFiles | undefined;
  private readonly frame: { header: string; separator: string; footer: string };

  /** `taker` is for the table whose rows go to the caller. */
  constructor(
    readonly table: Table,
    staging: Staging,
    private readonly taker: RowTaker | undefined,
    private readonly signal: AbortSignal,
  ) {
    const { format, output, rowsPerFile, info, rows } = table;
    const rolls = rowsPerFile < Number.POSITIVE_INFINITY;
    const open = (part: number): Sink =>
      staging.open(this.outputs[this.outputs.push(rolls ? partName(output, part) : output) - 1]);
    this.frame = { header: rows.header, separator: rows.separator, footer: rows.footer };
    if (taker) return;
    if (format && "encode" in format) {
      this.files = new EncodedFiles(open, rowsPerFile, (write) => format.encode(info, write));
    } else {
      this.files = new TextFiles(open, rowsPerFile, this.frame);
      if (!rolls && this.files.sink instanceof StagedFile) this.plainFile = this.files.sink;
    }
  }

  async write(part: RowsPart, bytes: Uint8Array): Promise<void> {
    if (part.count === 0) return;
    this.rows += part.count;
    this.guarded += part.guarded;
    if (this.files instanceof TextFiles) return this.files.write(part, bytes);
    const cells = part.cells.map((row) => revive(row) as Cell[]);
    await (this.files ? this.files.write(cells) : this.taker?.(cells, this.table));
  }

  /** Renders rows here, up to the table's limit. */
  async writeItems(items: Iterable<Item>): Promise<void> {
    let buffer = new RowBuffer(this.table);
    const flush = async (): Promise<void> => {
      const { part, bytes } = buffer.take();
      buffer = new RowBuffer(this.table);
      await this.write(part, bytes);
    };
    for (const item of items) {
      if (this.rows + buffer.count >= this.table.limit) break;
      buffer.add(item);
      if (buffer.count < ROWS_AT_ONCE) continue;
      await flush();
      await setImmediate();
      this.signal.throwIfAborted();
    }
    await flush();
  }

  /** Ancestors to write if there turns out to be no row. */
  setFallback(wrappers: Wrapper[]): void {
    if (this.files instanceof TextFiles) this.files.fallback = wrappers;
  }

  async end(): Promise<void> {
    const value = this.table.final?.() as Value | LongSequence | undefined;
    if (value instanceof LongSequence) await this.writeItems(value);
    else if (value !== undefined) {
      // In JSON, one value is not an array of one.
      const bare = !isSequence(value) && this.frame.header !== "";
      if (bare) Object.assign(this.frame, { header: toJson(value), footer: "\n" });
      else await this.writeItems(itemsOf(value));
    }
    await this.files?.end();
  }
}
