// The tasks that make column batches, from spooled logs or from rows, and run a sink's encoder on them.

import { quoted, SluiceError } from "../errors/errors.js";
import type { EncodeTask, JoinTask, ShredResult, ShredTask } from "../protocol/messages.js";
import { readStored, storedBytes } from "../protocol/stored.js";
import { divide, isPartitioned } from "../sinks/division.js";
import type { Encode, Sink, TablePiece } from "../sinks/sink.js";
import { type Batch, batchOf, splitBatch } from "../tables/batch/batch.js";
import { buildBatch } from "../tables/batch/builder.js";
import { joinFragments } from "../tables/batch/fragments.js";
import { Kernel } from "../tables/kernel/kernel.js";
import { type LogPiece, Shredder } from "../tables/shredding/shredder.js";
import { gatherStatistics, packStatistics, unpackNames } from "../tables/statistics/segment-statistics.js";
import { isoSpelling } from "../xpath/time/spellings.js";

/** Makes one batch of each table, or several where a rolling file ends. */
export function shred(task: ShredTask, encode: Encode): ShredResult {
  const { layout, segments, round, deepest } = task;
  const { settings } = task.encoding;
  const logs = segments.map(
    ({ names, log, numbers }): LogPiece => ({
      numbers: numbers && (() => storedBytes(numbers)),
      names: () => unpackNames(storedBytes(names)),
      length: log.length,
      read: (target) => readStored(log, target),
    }),
  );
  const shredder = new Shredder(layout, round, task.runs);
  const remainders = shredder.shred(logs, task);
  const { exports } = shredder.kernel;
  const mark = exports.arenaUsed();
  const own = layout.tables.filter((table) => table.round === round);
  const context = { ...task, filled: new Set(own.map(({ vector }) => vector)), toIso };
  const pieces: TablePiece[] = [];
  for (const table of own) {
    if (shredder.vector(table.vector).count === 0) continue;
    exports.freeFrom(mark);
    const whole = batchOf(shredder, table, context);
    const index = layout.tables.indexOf(table);
    if (isPartitioned(whole, settings)) pieces.push({ ...divide(whole, settings), table: index, rows: whole.rows });
    else
      for (const batch of splitBatch(whole, settings.rowsPerFile))
        pieces.push({ ...encode(batch), table: index, rows: batch.rows });
  }
  return {
    pieces,
    remainders: remainders.map(({ log, names, open, numbers }) => ({
      log,
      numbers,
      survey: packStatistics(gatherStatistics(log, names, open, deepest)),
    })),
  };
}

function toIso(text: string, format: string): string {
  const iso = isoSpelling(text, format);
  if (iso !== undefined) return iso;
  throw new SluiceError(
    "value",
    `${quoted(text)} does not have the format ${format}, which the schema gives for its column`,
  );
}

export function encodeRows(task: EncodeTask, sink: Sink, encode: Encode): Omit<TablePiece, "table" | "rows"> {
  // The builder may change the types of the fields, and a task that runs on the coordinator's thread shares them.
  const fields = structuredClone(task.fields);
  const refuse = sink.fieldTypes?.streaming?.refuse;
  const batch = buildBatch(
    { ...task, bytes: storedBytes(task.bytes) },
    { name: task.name, fields },
    task.before,
    refuse,
  );
  const { settings } = task.encoding;
  return { ...(isPartitioned(batch, settings) ? divide(batch, settings) : encode(batch)), fields: refuse && fields };
}

export function join(
  { table, shapes, fragments, before, encoding }: JoinTask,
  encode: Encode,
): { pieces: TablePiece[] } {
  const kernel = Kernel.fresh();
  const addresses = fragments.map((fragment) => {
    const address = kernel.exports.allocate(fragment.length);
    readStored(fragment, kernel.bytes.subarray(address, address + fragment.length));
    return address;
  });
  const whole: Batch = { ...joinFragments(kernel, shapes, addresses), kernel, table, before, hasId: false };
  return {
    pieces: Array.from(splitBatch(whole, encoding.settings.rowsPerFile), (batch) => ({
      ...encode(batch),
      table: 0,
      rows: batch.rows,
    })),
  };
}
