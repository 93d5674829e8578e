// The coordinator's end of a table. It takes the rows in document order, and hands them to the table's output.

import { resolve } from "node:path";
import { setImmediate } from "node:timers/promises";
import { type Cell, toJson } from "../../output/cells.js";
import type { Resumable } from "../../output/destinations/destination.js";
import { EncodedFiles, TextFiles } from "../../output/table-files.js";
import type { Wrapper } from "../../output/xml/wrappers.js";
import { isLent, release } from "../../package/bulk.js";
import { revive } from "../../protocol/codec.js";
import { LongSequence } from "../../xpath/eval/calls.js";
import { type Item, isSequence, itemsOf, type Value } from "../../xpath/eval/values.js";
import type { RowWriter } from "../consumer.js";
import { PartitionedRows } from "../partitions/partitioned-rows.js";
import type { PassContext } from "../pass-context.js";
import { RowBuffer, type RowOutput, type RowsPart } from "./row-buffer.js";
import type { RowTaker, SinkTable, Table } from "./table.js";

const ROWS_AT_ONCE = 4096;
const BYTES_AT_ONCE = 1 << 20;

/** Begins the output of each table. The rows of the `iterated` table go to the caller instead. */
export async function openTableWriters(
  tables: readonly Table[],
  context: PassContext,
  iterated: [Table, RowTaker] | undefined,
): Promise<TableWriter[]> {
  const outputs = new Map<Table, RowOutput>();
  if (iterated) {
    const [table, take] = iterated;
    outputs.set(table, { write: (part) => take(cellsOf(part), table), end: async () => {}, names: [] });
  }
  for (const table of tables) {
    if (outputs.has(table)) continue;
    if (!table.sink)
      outputs.set(table, await (table.settings.partitionBy ? openPartitions : openFiles)(table, context));
    else {
      const sharing = tables.filter((other) => other === table || shareDatabase(other, table)) as SinkTable[];
      for (const [i, output] of (await openSink(sharing, context)).entries()) outputs.set(sharing[i], output);
    }
  }
  return tables.map((table) => new TableWriter(table, context, outputs.get(table) as RowOutput));
}

function cellsOf({ cells }: RowsPart): Cell[][] {
  return cells.map((row) => revive(row) as Cell[]);
}

function shareDatabase(a: Table, b: Table): boolean {
  const isSameSink = a.sink?.target.holder === "database" && a.sink.target.sink === b.sink?.target.sink;
  return isSameSink && resolve(a.output) === resolve(b.output);
}

async function openFiles({ format, output, settings, info, rows }: Table, context: PassContext): Promise<RowOutput> {
  if (format && "encode" in format) {
    const files = new EncodedFiles(context.outputs, output, settings, (write) => format.encode(info, write));
    await files.begin();
    return { write: (part) => files.write(cellsOf(part), context.signal), end: () => files.end(), names: files.names };
  }
  const { header, separator, footer } = rows;
  const text = new TextFiles(context.outputs, output, settings, { header, separator, footer });
  await text.begin();
  return { write: (part, bytes) => text.write(part, bytes), end: () => text.end(), names: text.names, text };
}

async function openPartitions(table: Table, context: PassContext): Promise<RowOutput> {
  const rows = new PartitionedRows(table, context, (output) => openFiles({ ...table, output }, context));
  await rows.begin();
  return rows;
}

async function openSink(tables: readonly SinkTable[], context: PassContext): Promise<RowOutput[]> {
  const { openBatchWriters } = await import("./batch-writer.js");
  return (await openBatchWriters(tables, context)).map((writer, i) => ({
    write(part, bytes) {
      // A checkpoint of an earlier release may hold cells in place of encoded rows.
      const encoded = cellsOf(part).map((cells) => tables[i].sink.encoding.row(cells));
      return writer.write(part.count, encoded.length > 0 ? Buffer.from(encoded.join("")) : bytes);
    },
    end: () => writer.end(),
  }));
}

export class TableWriter implements RowWriter {
  rows = 0;
  private lent: Uint8Array | undefined;

  constructor(
    readonly table: Table,
    private readonly context: PassContext,
    private readonly output: RowOutput,
  ) {}

  /** Present when the rendered rows go as they are into one file, which a later run can take up. */
  get resumable(): Resumable | undefined {
    return this.output.text?.resumable;
  }

  async write(part: RowsPart, bytes: Uint8Array): Promise<void> {
    if (part.count === 0) return;
    this.rows += part.count;
    this.context.totals.guarded += part.guarded;
    await this.output.write(part, bytes);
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
    if (this.output.text) this.output.text.fallback = wrappers;
  }

  async end(): Promise<void> {
    const { text, names } = this.output;
    const value = this.table.final?.() as Value | LongSequence | undefined;
    if (value instanceof LongSequence) await this.writeItems(value);
    else if (value !== undefined) {
      // In JSON, one value is not an array of one.
      if (!isSequence(value) && text?.frame.header) Object.assign(text.frame, { header: toJson(value), footer: "\n" });
      else await this.writeItems(itemsOf(value));
    }
    await this.output.end();
    const { totals } = this.context;
    if (names) totals.tables = { ...totals.tables, [this.table.name]: { rows: this.rows, files: names } };
  }
}
