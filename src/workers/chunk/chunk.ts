// Reads one chunk, and turns whatever ends the reading into its result.

import { SluiceError, toFault } from "../../errors/errors.js";
import { NO_EXTENT } from "../../errors/position.js";
import { ChunkSource } from "../../input/source.js";
import type { Plan } from "../../plan/plan.js";
import type { ChunkResult, ChunkTask } from "../../protocol/messages.js";
import { pack } from "../../protocol/msgpack.js";
import { Starved } from "../../xml/model/source.js";
import { Reader } from "../../xml/reader/reader.js";
import { Attempts } from "./attempts.js";
import { ChunkRun } from "./chunk-run.js";

const readers = new WeakMap<Plan, Reader>();

export function readerFor(plan: Plan): Reader {
  let reader = readers.get(plan);
  if (!reader || reader.bloated) {
    reader = new Reader(plan.projection, plan.settings, plan.listening !== null || plan.division !== null);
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

/** It adds to the rows and the DTD files of `earlier`. */
export function runChunk(plan: Plan, task: ChunkTask, earlier: ChunkResult = emptyResult()): ChunkResult {
  const reader = readerFor(plan);
  const result = { ...emptyResult(), rows: earlier.rows, dtdFiles: earlier.dtdFiles };
  const source = new ChunkSource(task.source, plan.spec.pipeline.read?.dtd || null, task.run, result.dtdFiles);
  const attempts = new Attempts(plan, task, reader, source);
  try {
    result.start = attempts.startContext();
    if (result.start !== null) new ChunkRun(attempts, result, result.start).read();
  } catch (error) {
    if (error instanceof Starved) result.starved = true;
    else if (error instanceof SluiceError) result.error = { fault: toFault(error), extent: NO_EXTENT };
    else throw error;
  }
  try {
    source.close();
  } catch (error) {
    Object.assign(result, {
      end: null,
      segments: pack([]),
      error: { fault: toFault(error as SluiceError), extent: NO_EXTENT },
    });
  }
  result.engine = attempts.engine;
  result.declined = !attempts.mayLog;
  if (reader.bloated) readers.delete(plan);
  return result;
}
