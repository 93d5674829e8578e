// Turns a stretch of the spooled logs into one batch of each table, and encodes them.

import { SluiceError, toFault } from "../errors/errors.js";
import type { ShredResult, ShredTask } from "../protocol/messages.js";
import { readStored, storedBytes } from "../protocol/stored.js";
import { encoderFor } from "../sinks/encoders.js";
import type { TablePiece } from "../sinks/sink.js";
import { batchOf } from "../tables/batch/batch.js";
import { type LogPiece, Shredder } from "../tables/shredding/shredder.js";
import { gatherStatistics, packStatistics, unpackNames } from "../tables/statistics/segment-statistics.js";

export async function shredding(task: ShredTask): Promise<() => ShredResult> {
  const encode = await encoderFor(task.encoding);
  const shred = (): ShredResult => {
    const { layout, segments, counts, stage, deepest } = task;
    const logs = segments.map(
      ({ names, log }): LogPiece => ({
        names: () => unpackNames(storedBytes(names)),
        length: log.length,
        read: (target) => readStored(log, target),
      }),
    );
    const shredder = new Shredder(layout, stage, task.runs);
    const outlines = shredder.shred(logs, task.open, task.from, task.to, deepest);
    const { exports } = shredder.kernel;
    const mark = exports.arenaUsed();
    const own = layout.tables.filter((table) => table.stage === stage);
    const vectors = new Set(own.map(({ vector }) => vector));
    const pieces = own.flatMap((table): TablePiece[] => {
      if (shredder.vector(table.vector).count === 0) return [];
      exports.freeFrom(mark);
      const batch = batchOf(shredder, table, counts, vectors);
      return [{ ...encode(batch), table: layout.tables.indexOf(table), rows: batch.rows }];
    });
    return {
      pieces,
      outlines: outlines.map(({ log, names, open }) => ({
        log,
        survey: packStatistics(gatherStatistics(log, names, open, deepest)),
      })),
    };
  };
  return () => {
    try {
      return shred();
    } catch (error) {
      if (!(error instanceof SluiceError)) throw error;
      return { pieces: [], outlines: [], error: toFault(error) };
    }
  };
}
