// The coordinator's end of a table.

import { setImmediate } from "node:timers/promises";
import { fromFault } from "../../errors/errors.js";
import { type Cell, toJson } from "../../output/cells.js";
import type { ByteDestination, Resumable } from "../../output/destinations/destination.js";
import { EncodedFiles, TextFiles, volumeName } from "../../output/table-files.js";
import type { Wrapper } from "../../output/xml/wrappers.js";
import { isLent, release } from "../../package/bulk.js";
import { revive } from "../../protocol/codec.js";
import { isPacked, packedRow } from "../../sinks/parquet/packed.js";
import { PackedFiles } from "../../sinks/parquet/packed-files.js";
import { LongSequence } from "../../xpath/eval/calls.js";
import { type Item, isSequence, itemsOf, type Value } from "../../xpath/eval/values.js";
import { ALL, type RowWriter } from "../consumer.js";
import type { PassContext } from "../pass-context.js";
import { RowBuffer, type RowsPart } from "./row-buffer.js";
import type { RowTaker, Table } from "./table.js";

const ROWS_AT_ONCE = 4096;
const BYTES_AT_ONCE = 1 << 20;

/** Begins the output of each table. The rows of the `iterated` table go to the caller instead. */
export async function openTableWriters(
  tables: readonly Table[],
  context: PassContext,
  iterated: [Table, RowTaker] | undefined,
): Promise<TableWriter[]> {
  const exported = tables.filter(({ format }) => format && "exported" in format);
  const exports = exported.length > 0 ? new (await import("./exports.js")).Exports(exported, context) : undefined;
  await exports?.begin();
  const writers = tables.map((table) => {
    const taker = table === iterated?.[0] ? iterated[1] : exports?.takerFor(table);
    return new TableWriter(table, context, taker, table === tables.at(-1) ? exports : undefined);
  });
  for (const writer of writers) await writer.begin();
  return writers;
}

export class TableWriter implements RowWriter {
  rows = 0;
  guarded = 0;
  /** The names of the files written. */
  readonly names: string[] = [];
  private readonly files: TextFiles | PackedFiles | EncodedFiles | undefined;
  private lent: Uint8Array | undefined;
  private readonly frame: { header: string; separator: string; footer: string };

  /** `taker` is for the table whose rows go to the caller. */
  constructor(
    readonly table: Table,
    private readonly context: PassContext,
    private readonly taker: RowTaker | undefined,
    private readonly exports: { finish(): Promise<void> } | undefined,
  ) {
    const { outputs, executor, plan } = context;
    const { format, output, rowsPerFile, info, rows } = table;
    const rolls = rowsPerFile < Number.POSITIVE_INFINITY;
    const open = (volume: number): Promise<ByteDestination> =>
      outputs.open(this.names[this.names.push(rolls ? volumeName(output, volume) : output) - 1]);
    this.frame = { header: rows.header, separator: rows.separator, footer: rows.footer };
    if (taker) return;
    if (isPacked(format, info)) {
      this.files = new PackedFiles(open, rowsPerFile, info, async (bytes, count, earlier) => {
        const task = { plan, table: table.index, bytes, rows: count, earlier, cost: bytes.length };
        const result = await executor.run({ kind: "encode", ...task }, { urgent: true });
        if ("error" in result) throw fromFault(result.error);
        return result;
      });
    } else if (format && "encode" in format) {
      this.files = new EncodedFiles(open, rowsPerFile, (write) => format.encode(info, write));
    } else {
      this.files = new TextFiles(open, rowsPerFile, this.frame);
    }
  }

  /** Present when the rendered rows go as they are into one file, which a later run can take up. */
  get resumable(): Resumable | undefined {
    const plain = this.files instanceof TextFiles && this.table.rowsPerFile === ALL;
    return plain ? this.files.destination.resumable : undefined;
  }

  async begin(): Promise<void> {
    await this.files?.begin();
  }

  async write(part: RowsPart, bytes: Uint8Array): Promise<void> {
    if (part.count === 0) return;
    this.rows += part.count;
    this.guarded += part.guarded;
    const { files } = this;
    const cells = part.cells.map((row) => revive(row) as Cell[]);
    if (files instanceof TextFiles) await files.write(part, bytes);
    // A checkpoint from an earlier release has cells.
    else if (files instanceof PackedFiles)
      await files.write(part.count, cells.length > 0 ? Buffer.from(cells.map(packedRow).join("")) : bytes);
    else await (files ? files.write(cells, this.context.signal) : this.taker?.(cells, this.table));
    // A chunk that lends bytes has one segment, so a checkpoint has stored the earlier ones by now.
    if (this.lent) release(this.lent);
    this.lent = isLent(bytes) ? bytes : undefined;
  }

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
      if (buffer.count < ROWS_AT_ONCE && buffer.size < BYTES_AT_ONCE) continue;
      await flush();
      await setImmediate();
      this.context.signal.throwIfAborted();
    }
    await flush();
  }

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
    const { totals } = this.context;
    totals.tables = { ...totals.tables, [this.table.name]: { rows: this.rows, files: this.names } };
    totals.guarded += this.guarded;
    await this.exports?.finish();
  }
}
