// Divides the rows of a pipeline's table among its partitions, for the formats that are written row by row.
//
// A rendered row comes with its key on a line before it, so that sorting and checkpoints need not know of partitions.

import { type Cell, cellText } from "../../output/cells.js";
import { folderOfPartitions, type PartitionKey, partitionKey } from "../../output/partition-names.js";
import { rolls } from "../../output/table-files.js";
import { owned } from "../../package/bulk.js";
import { revive } from "../../protocol/codec.js";
import { pack, unpack } from "../../protocol/msgpack.js";
import { storedBytes } from "../../protocol/stored.js";
import { spillFor } from "../output-spill.js";
import type { PassContext } from "../pass-context.js";
import type { RowOutput, RowsPart } from "../rows/row-buffer.js";
import type { Table } from "../rows/table.js";
import { Partitions } from "./partitions.js";

/** Rows are gathered by their keys until they take about this many bytes. */
const BLOCK_SIZE = 8 << 20;
/** About what a row takes in memory beyond its text. */
const ROW_OVERHEAD = 64;
const LINE_FEED = 10;

interface Gathered {
  part: RowsPart & { ends: number[] };
  pieces: Uint8Array[];
}

export function withKey(key: PartitionKey, row: string): string {
  return `${key}\n${row}`;
}

export function keyOfCells(cells: readonly Cell[]): PartitionKey {
  return partitionKey(cells.map((cell) => (cell === null ? null : cellText(cell))));
}

export class PartitionedRows implements RowOutput {
  readonly names: string[] = [];
  private readonly partitions: Partitions;
  private readonly gathered = new Map<PartitionKey, Gathered>();
  private size = 0;
  /** The indexes of the partition columns. */
  private readonly keyColumns: number[];

  /** `open` begins the files of one partition. */
  constructor(
    private readonly table: Table,
    private readonly context: PassContext,
    private readonly open: (output: string) => Promise<RowOutput>,
  ) {
    const { name, output, info, settings, formatName = "" } = table;
    const { partitionBy = [] } = settings;
    const columns = info.columns.map((column) => column.name);
    this.keyColumns = partitionBy.map((column) => columns.indexOf(column));
    const spill = spillFor(output, folderOfPartitions(output, partitionBy), context);
    this.partitions = new Partitions(
      { name, output, format: formatName, partitionBy, columns, rolls: rolls(settings) },
      spill,
      context,
    );
  }

  begin(): Promise<void> {
    return this.partitions.begin(this.table.settings.replace);
  }

  async write({ count, ends, runs, cells }: RowsPart, given: Uint8Array): Promise<void> {
    const kept = owned(given);
    const bytes = Buffer.from(kept.buffer, kept.byteOffset, kept.length);
    const separator = Buffer.from(this.table.rows.separator);
    for (let row = 0, run = -1, start = 0; row < count; row++) {
      if (runs[run + 1]?.row === row) run++;
      if (cells.length > 0) {
        const values = revive(cells[row]) as Cell[];
        const { part } = this.gatheredFor(keyOfCells(this.keyColumns.map((column) => values[column])));
        part.cells.push(cells[row]);
        part.count++;
        this.size += ROW_OVERHEAD * values.length;
      } else {
        const [keyEnd, end] = [bytes.indexOf(LINE_FEED, start + separator.length), (ends as number[])[row]];
        const { part, pieces } = this.gatheredFor(bytes.toString("utf8", start + separator.length, keyEnd));
        const wrappers = runs[run]?.wrappers;
        if (wrappers && part.runs.at(-1)?.wrappers !== wrappers) part.runs.push({ row: part.count, wrappers });
        pieces.push(separator, bytes.subarray(keyEnd + 1, end));
        part.ends.push((part.ends.at(-1) ?? 0) + separator.length + end - keyEnd - 1);
        part.count++;
        this.size += ROW_OVERHEAD + end - start;
        start = end;
      }
      if (this.size >= BLOCK_SIZE) this.flush();
    }
  }

  async end(): Promise<void> {
    this.flush();
    for (const [name, fragments] of this.partitions) {
      const output = await this.open(name);
      for (const { bytes } of fragments) {
        await output.write(...(unpack(storedBytes(bytes)) as [RowsPart, Uint8Array]));
        this.context.signal.throwIfAborted();
      }
      await output.end();
      for (const each of output.names ?? []) this.names.push(each);
    }
  }

  private gatheredFor(key: PartitionKey): Gathered {
    let gathered = this.gathered.get(key);
    if (!gathered) {
      gathered = { part: { count: 0, ends: [], runs: [], guarded: 0, cells: [] }, pieces: [] };
      this.gathered.set(key, gathered);
    }
    return gathered;
  }

  private flush(): void {
    const all = [...this.gathered];
    const packed = all.map(([, { part, pieces }]) => pack([part, Buffer.concat(pieces)]));
    this.partitions.add(
      Buffer.concat(packed),
      all.map(([key, { part }], i) => [key, packed[i].length, part.count]),
    );
    this.gathered.clear();
    this.size = 0;
  }
}
