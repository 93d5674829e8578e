// Takes the rows of a pipeline's tables to a sink: cuts them into batches, finds the types of their columns, and has the
// workers build and encode each batch. Batches are cut by the count and the size of their rows, and so never depend on
// where the input was cut.

import { batchSizeFor } from "../../output/table-files.js";
import { copyInto } from "../../package/bulk.js";
import type { EncodeTask, MeasureTask } from "../../protocol/messages.js";
import type { Stored } from "../../protocol/stored.js";
import type { TablePiece } from "../../sinks/sink.js";
import { ARRAYS, type ColumnStatistics, emptyColumnStatistics, fieldOf } from "../../tables/batch/builder.js";
import { freshName } from "../../tables/inference/sql-names.js";
import type { Field, TableLayout } from "../../tables/shredding/table-layout.js";
import { addValueStatistics } from "../../tables/statistics/value-statistics.js";
import { TEXT } from "../../tables/types.js";
import { OrderedTasks, succeeded } from "../ordered-tasks.js";
import type { PassContext } from "../pass-context.js";
import { SinkWriter } from "../sink-writer.js";
import type { SinkTable } from "./table.js";

const BATCH_ROWS = 100_000;
const BATCH_BYTES = 8 << 20;
/** A batch that decides the types of its file is larger, so that it sees more values. */
const DECIDING_BATCH_BYTES = 24 << 20;
const BATCHES_AT_ONCE = 2;
const LINE_FEED = 10;

/** Encoded rows, and how many rows of their table come before them. */
interface Rows {
  bytes: Stored;
  rows: number;
  before: number;
}

/** Begins the output of tables that share one, which only a database allows. Returns a writer for each table. */
export async function openBatchWriters(tables: readonly SinkTable[], context: PassContext): Promise<BatchWriter[]> {
  const { target, encoding } = tables[0].sink;
  const replace = tables.every(({ sink }) => sink.target.settings.replace);
  const sink = new SinkWriter({ ...target, settings: { ...target.settings, replace } }, context);
  await sink.begin();
  if (encoding.fieldTypes.streaming) {
    const writer = new StreamingWriter(tables[0], sink, context);
    await sink.create([writer.layout()]);
    return [writer];
  }
  const writers: SpoolingWriter[] = [];
  for (const table of tables) writers.push(new SpoolingWriter(table, sink, context, writers));
  return writers;
}

export abstract class BatchWriter {
  /** The rows of the next batch. They lie in shared memory, so that a worker reads them without a copy. */
  private block: Buffer = Buffer.alloc(0);
  private readonly freeBlocks: Buffer[] = [];
  private size = 0;
  private rows = 0;
  private before = 0;
  private readonly tasks = new OrderedTasks<() => void | Promise<void>>(BATCHES_AT_ONCE, (finish) => finish());

  constructor(
    protected readonly table: SinkTable,
    protected readonly sink: SinkWriter,
    protected readonly context: PassContext,
  ) {}

  /** The files of a partition roll by its own rows, which are counted only later. */
  protected get rowsPerFile(): number {
    const { partitionBy, rowsPerFile } = this.table.settings;
    return (partitionBy ? undefined : rowsPerFile) ?? Number.POSITIVE_INFINITY;
  }

  async write(count: number, bytes: Uint8Array): Promise<void> {
    const lines = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const { rowsPerFile } = this;
    const { sink, settings } = this.table;
    const maxRows = sink.batchRows ?? (sink.batchBytes ? Number.POSITIVE_INFINITY : BATCH_ROWS);
    for (let at = 0, left = count; left > 0; ) {
      const inFile = this.before % rowsPerFile;
      const decides = inFile === 0 && sink.encoding.fieldTypes.streaming;
      const limit =
        at + (sink.batchBytes ?? batchSizeFor(decides ? DECIDING_BATCH_BYTES : BATCH_BYTES, settings)) - this.size;
      const room = Math.min(maxRows, rowsPerFile - inFile) - this.rows;
      let [end, rows] = left <= room && lines.length <= limit ? [lines.length, left] : [at, 0];
      for (; rows < Math.min(room, left) && end < limit; rows++) end = lines.indexOf(LINE_FEED, end) + 1;
      this.append(lines.subarray(at, end), rows);
      [at, left] = [end, left - rows];
      if (rows === room || end >= limit) await this.endBatch();
    }
  }

  async end(): Promise<void> {
    if (this.rows > 0) await this.endBatch();
    await this.tasks.drain();
  }

  /** The table with the types that the sink gives columns of such values. */
  layout(statistics: ColumnStatistics[] = []): TableLayout {
    const { name, index, info, sink } = this.table;
    const { columns, fieldTypes } = sink.encoding;
    const fields = columns.map((column, i) => {
      const values = statistics[i] ?? emptyColumnStatistics();
      const type = fieldTypes.types[column.type](values, info.options);
      if (!type)
        this.context.note(
          `warning: the column ${column.name} is written as text, since some of its values would not fit a ${column.type} there`,
        );
      return fieldOf(column.name, type ?? TEXT, column.list || (fieldTypes.keepsLists && (values.traits & ARRAYS) > 0));
    });
    return { name, vector: index, fields, outer: false, round: 0, recursive: false };
  }

  /** Starts the work on a batch, whose bytes stay until that has resolved. Its result is called in the order of the batches. */
  protected abstract start(batch: Rows & { bytes: Uint8Array }): Promise<() => void | Promise<void>>;

  protected async measure({ bytes, rows }: Rows): Promise<ColumnStatistics[]> {
    const { columns, fieldTypes } = this.table.sink.encoding;
    const { measured, keepsLists } = fieldTypes;
    if (!columns.some(({ type }) => measured.includes(type))) return [];
    const task: MeasureTask = { kind: "measure", columns, bytes, rows, measured, keepsLists, cost: bytes.length };
    return succeeded(await this.context.executor.run(task, { urgent: true }));
  }

  /** `table` is an index into the tables of the sink. */
  protected async encode(batch: Rows, { name, fields }: TableLayout, table: number): Promise<TablePiece> {
    const { columns } = this.table.sink.encoding;
    const { encoding } = this.sink;
    const task: EncodeTask = { kind: "encode", encoding, columns, name, fields, ...batch, cost: batch.bytes.length };
    return { ...succeeded(await this.context.executor.run(task, { urgent: true })), table, rows: batch.rows };
  }

  private append(lines: Uint8Array, rows: number): void {
    const size = this.size + lines.length;
    if (size > this.block.length) {
      const larger = Buffer.from(new SharedArrayBuffer(Math.max(2 * size, 2 * DECIDING_BATCH_BYTES)));
      copyInto(larger, 0, this.block.subarray(0, this.size));
      this.block = larger;
    }
    copyInto(this.block, this.size, lines);
    this.size = size;
    this.rows += rows;
  }

  private async endBatch(): Promise<void> {
    const { block, size, rows, before } = this;
    const started = this.start({ bytes: block.subarray(0, size), rows, before });
    await this.tasks.add(started.finally(() => this.freeBlocks.push(block)));
    this.block = this.freeBlocks.pop() ?? Buffer.alloc(0);
    this.before += rows;
    this.size = this.rows = 0;
  }
}

/** For a sink whose types follow from the first batch of each file. Batches are written while the input is read. */
class StreamingWriter extends BatchWriter {
  private decided!: Promise<TableLayout>;

  override async end(): Promise<void> {
    await super.end();
    await this.sink.end();
  }

  protected async start(batch: Rows): Promise<() => Promise<void>> {
    if (batch.before % this.rowsPerFile === 0)
      this.decided = this.measure(batch).then((statistics) => this.layout(statistics));
    const piece = await this.encode(batch, await this.decided, 0);
    return () => this.sink.add(piece);
  }
}

/** For a sink whose types follow from all the rows. Batches wait in a temporary file until every table of the sink has ended. */
class SpoolingWriter extends BatchWriter {
  private readonly batches: Rows[] = [];
  private readonly statistics = this.table.sink.encoding.columns.map(emptyColumnStatistics);
  protected hasEnded = false;

  /** `sharing` has the writers of all the tables of the sink, this one among them. */
  constructor(
    table: SinkTable,
    sink: SinkWriter,
    context: PassContext,
    private readonly sharing: readonly SpoolingWriter[],
  ) {
    super(table, sink, context);
  }

  override async end(): Promise<void> {
    await super.end();
    this.hasEnded = true;
    const { sharing, sink, context } = this;
    if (!sharing.every((writer) => writer.hasEnded)) return;
    const layouts = distinctNames(sharing.map((writer) => writer.layout(writer.statistics)));
    for (const { fields } of layouts)
      fields.splice(0, fields.length, ...(fields.length > 0 ? distinctNames(fields) : [ROW_NUMBERS]));
    await sink.create(layouts);
    const tasks = new OrderedTasks<TablePiece>(context.executor.capacity, (piece) => sink.add(piece));
    for (const [index, writer] of sharing.entries()) {
      for (const batch of writer.batches) {
        await tasks.add(writer.encode(batch, layouts[index], index));
        context.signal.throwIfAborted();
      }
    }
    await tasks.drain();
    await sink.end();
  }

  protected async start(batch: Rows & { bytes: Uint8Array }): Promise<() => void> {
    this.batches.push({ ...batch, bytes: this.sink.spill.put(batch.bytes) });
    const measured = await this.measure(batch);
    return () => {
      for (const [i, more] of measured.entries()) {
        addValueStatistics(this.statistics[i], more);
        this.statistics[i].traits |= more.traits;
      }
    };
  }
}

/** The only column of a table that has no fields. */
const ROW_NUMBERS: Field = { is: "id", name: "_id" };

/** Databases limit the length of a name, and take two that differ only in case for one. */
function distinctNames<Named extends { name: string }>(all: Named[]): Named[] {
  const taken = new Set<string>();
  return all.map((each) => ({ ...each, name: freshName(each.name, taken) }));
}
