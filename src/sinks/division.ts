// Divides a batch by the values of its partition columns. This takes the place of the sink's encoder for a partitioned table.

import { SluiceError } from "../errors/errors.js";
import { type PartitionKey, partitionKey } from "../output/partition-names.js";
import type { Batch, ColumnVector } from "../tables/batch/batch.js";
import { Cursor } from "../tables/batch/cursor.js";
import { type ColumnShape, FragmentPacker, shapeOf } from "../tables/batch/fragments.js";
import type { Encoded, SinkSettings } from "./sink.js";
import { ByteWriter } from "./text/byte-writer.js";

/** Says which partition a fragment belongs to, and how many bytes and rows the fragment has. */
export type FragmentHeader = [key: PartitionKey, length: number, rows: number];

/** The details of a divided batch. The bytes of such a batch are its fragments, in the order of their headers. */
export interface Division {
  shapes: ColumnShape[];
  headers: FragmentHeader[];
}

/** A table is partitioned if it has all the columns. */
export function isPartitioned({ columns }: Batch, { partitionBy = [] }: SinkSettings): boolean {
  return partitionBy.length > 0 && partitionBy.every((name) => columns.some((column) => column.name === name));
}

export function divide(batch: Batch, { partitionBy = [] }: SinkSettings): Encoded {
  const cursors = partitionBy.map(
    (name) => new Cursor(batch.columns.find((column) => column.name === name) as ColumnVector),
  );
  const writer = new ByteWriter(batch.kernel);
  const textOf = (cursor: Cursor, row: number): string | null => {
    const entry = cursor.take(writer.view, row);
    if (entry === 0) return null;
    if (cursor.column.is !== "value")
      throw new SluiceError("usage", `${cursor.column.name} is a list or a struct, and cannot be partitioned by`);
    if (cursor.type.is === "text" || cursor.type.is === "json") return writer.view.text(entry);
    writer.size = 0;
    writer.scalar(entry, cursor.type);
    return writer.bytes.toString("latin1", 0, writer.size);
  };
  const groups = new Map<PartitionKey, number[]>();
  for (let row = 0; row < batch.rows; row++) {
    const key = partitionKey(cursors.map((cursor) => textOf(cursor, row)));
    if (!groups.get(key)?.push(row)) groups.set(key, [row]);
  }
  const packer = new FragmentPacker(batch);
  const fragments = Array.from(groups.values(), (rows) => packer.pack(rows));
  const details: Division = {
    shapes: batch.columns.map(shapeOf),
    headers: Array.from(groups, ([key, rows], i) => [key, fragments[i].length, rows.length]),
  };
  return { bytes: Buffer.concat(fragments), details };
}
