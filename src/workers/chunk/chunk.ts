// Reads one chunk in a worker. Errors in the data are not thrown, but returned as part of the result.

import { SluiceError, toFault } from "../../errors/errors.js";
import { NO_EXTENT } from "../../errors/position.js";
import { RepairedSource } from "../../input/repaired-source.js";
import { ChunkSource } from "../../input/source.js";
import { release } from "../../package/bulk.js";
import type { Plan } from "../../plan/plan.js";
import type { ChunkResult, ChunkTask } from "../../protocol/messages.js";
import { pack } from "../../protocol/msgpack.js";
import { NeedsMoreInput } from "../../xml/model/source.js";
import { Reader } from "../../xml/reader/reader.js";
import { Attempts } from "./attempts.js";
import { ChunkRun, NeedsRepair } from "./chunk-run.js";

const readers = new WeakMap<Plan, Reader>();

export function readerFor(plan: Plan): Reader {
  let reader = readers.get(plan);
  if (!reader || reader.isOversized) {
    const mayLog = plan.listening !== null || plan.kernelShare !== null;
    reader = new Reader(plan.projection, plan.settings, plan.diagnostics, mayLog);
    readers.set(plan, reader);
  }
  return reader;
}

export function emptyResult(): ChunkResult {
  return {
    start: null,
    end: null,
    starved: false,
    error: null,
    segments: pack([]),
    rows: [],
    delta: null,
    engine: "scanner",
    declined: false,
    documents: 0,
    held: undefined,
    dtdFiles: [],
  };
}

/** Repairs first cover this many bytes past the end of a chunk. The margin grows if the last record needs more. */
const REPAIR_MARGIN = 128 << 10;

/** The run in which this thread's last chunk needed repairs. Its next chunk is then repaired without a first try. */
let lastRepairedRun: number | undefined;

/** The result shares the `rows` and `dtdFiles` arrays of `earlier`, and appends to them. */
export function runChunk(plan: Plan, task: ChunkTask, earlier: ChunkResult = emptyResult()): ChunkResult {
  const reader = readerFor(plan);
  const result = { ...emptyResult(), rows: earlier.rows, dtdFiles: earlier.dtdFiles };
  const source = new ChunkSource(task.source, plan.spec.pipeline.read?.dtd || null, task.run, result.dtdFiles);
  let attempts = new Attempts(plan, task, reader, source);
  try {
    const start = attempts.startContext();
    const rowsBefore = result.rows.length;
    result.start = start;
    for (
      let margin = lastRepairedRun === task.run ? REPAIR_MARGIN : 0;
      start !== null;
      margin = Math.max(8 * margin, REPAIR_MARGIN)
    ) {
      const { offset } = task.start;
      const end = Math.max(task.stop, offset) + margin;
      try {
        const repaired =
          margin > 0 ? new RepairedSource(source, offset, end, start, plan.settings.limits.recordSize) : undefined;
        if (repaired) attempts = new Attempts(plan, task, reader, repaired);
        if (repaired) lastRepairedRun = repaired.isChanged ? task.run : undefined;
        new ChunkRun(attempts, result, start, source).read();
        break;
      } catch (error) {
        if (!(error instanceof NeedsRepair || (error instanceof NeedsMoreInput && margin > 0 && end < source.end)))
          throw error;
        for (const { bytes } of result.rows.splice(rowsBefore)) release(bytes);
        Object.assign(result, { delta: null, documents: 0, held: undefined });
      }
    }
  } catch (error) {
    if (error instanceof NeedsMoreInput) result.starved = true;
    else if (error instanceof SluiceError) result.error = { fault: toFault(error), extent: NO_EXTENT };
    else throw error;
  }
  try {
    source.close();
  } catch (error) {
    result.error = { fault: toFault(error as SluiceError), extent: NO_EXTENT };
    Object.assign(result, { end: null, segments: pack([]) });
  }
  result.engine = attempts.engine;
  result.declined = !attempts.mayLog;
  if (reader.isOversized) readers.delete(plan);
  return result;
}
