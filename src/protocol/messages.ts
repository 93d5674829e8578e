// The messages between the coordinator and its workers.
//
// The coordinator passes a Task to `Executor.run`, and workers/tasks.ts answers with the result of that kind
// (`ResultOf`). Both are plain data, and a task does not depend on which tasks the worker has run before. A pass sends
// "chunk" tasks to read the input, with "decode" tasks before them if it is compressed. The other kinds process what
// the chunks have collected. An error in the input is returned as a Fault inside the result, so that the coordinator
// can report the first one in document order.
//
// Checkpoints store Partials, Segment, Reject and ChunkEnd, so the keys of those types must not be renamed.

import type { Diagnostic } from "../errors/diagnostics.js";
import type { Fault } from "../errors/errors.js";
import type { Origin } from "../errors/origin.js";
import type { Extent, Landmark } from "../errors/position.js";
import type { Decoded } from "../input/compression/decoder.js";
import type { DtdFile } from "../input/dtd-files.js";
import type { SourceSpec } from "../input/input.js";
import type { Encoding, TablePiece } from "../sinks/sink.js";
import type { SourceFile } from "../tables/batch/batch.js";
import type { ColumnStatistics } from "../tables/batch/builder.js";
import type { ColumnShape } from "../tables/batch/fragments.js";
import type { Field, Layout } from "../tables/shredding/table-layout.js";
import type { Column, ColumnType } from "../tables/types.js";
import type { ValidityReport } from "../validation/report.js";
import type { Context } from "../xml/model/context.js";
import type { RecordShape } from "../xml/probe/probe.js";
import type { Engine } from "../xml/reader/content-reader.js";
import type { Stored } from "./stored.js";

/**
 * Where a chunk starts. Its context is `context`, or if there is a `lead`, the result of reading that from `context`.
 */
export interface Start {
  offset: number;
  context: Context;
  /**
   * The start tags of guessed ancestors, perhaps after a prolog. `frames` has each tag's offset in the input, and a
   * guess at its marks, such as position counters.
   */
  lead: { bytes: Uint8Array; frames: { offset: number; marks: number[] | null }[] } | null;
}

/** An index that an earlier pass has built; see consumers/indexes/layout.ts. Threads share its bytes. */
export interface IndexData {
  entries: Stored;
  runs: Uint8Array;
  buckets: Uint8Array;
  slots: Uint8Array;
}

/** The indexes of a plan, by their numbers. One that no pass has built yet is `null`. */
export type Indexes = (IndexData | null)[];

/** Reads one range of one input, and runs the plan's consumers over it. */
export interface ChunkTask {
  kind: "chunk";
  /** A PlanSpec as JSON. */
  plan: string;
  indexes: Indexes;
  source: SourceSpec;
  start: Start;
  /**
   * The chunk ends at the first start tag at or past this offset that is outside any element which must be read whole.
   */
  stop: number;
  /** By consumer, how many more items it needs. */
  wanted: number[];
  /** What rows may read of the earlier input (see consumers/carry.ts); `null` at the start of the run. */
  carry: Uint8Array | null;
  /** The true carry is not known yet, so the worker computes only the chunk's delta and renders no rows. */
  deltaOnly: boolean;
  records: RecordShape | null;
  /** Differs from run to run, so that a worker reads a DTD anew for each. */
  run: number;
}

/** A record or a file that was skipped. */
export interface Reject {
  fault: Fault;
  /** From the start of the chunk to the fault. */
  extent: Extent;
  start: number;
  /** `null` for a whole file that is too large to copy. */
  bytes: Uint8Array | null;
  /** The whole input was dropped. */
  whole?: boolean;
  /** Only this value was dropped, and its row stays. */
  value?: { column: string; text: string };
}

/** The results of a range of a chunk that was read without interruption. Skipping a record starts a new segment. */
export interface Segment {
  /** By consumer: what it collected from this segment. Only that consumer's merger knows the form. */
  parts: unknown[];
  /** By consumer: the nodes that its path matched, and the items that it took. */
  matched: number[];
  taken: number[];
  /** The indexes of the consumers that need no more input. */
  done: number[];
  rejects: Reject[];
  /** The paths of the elements that skipping and truncation have dropped. See `lossAt`. */
  losses?: string[];
  /** The number of illegal characters that were dropped or replaced. */
  tolerated: number;
  /** Its diagnostics. Checkpoints store them under this key. */
  findings?: Diagnostic[];
  /** If an XSD is checked: the elements around the records, and the violations inside the records. */
  outline?: ValidityReport;
  /** For a segment of a bundle, this replaces the chunk's origin. */
  origin?: Origin;
}

/** The results of a chunk, which a checkpoint stores. */
export interface Partials {
  /** Segments as msgpack. */
  segments: Uint8Array;
  /** Rendered rows, which parts refer to by index. */
  rows: { table: number; bytes: Uint8Array }[];
  /** What the chunk adds to the carry. */
  delta: Uint8Array | null;
}

/** Where a chunk stopped, which is the proven start of the next chunk once this one is accepted. */
export interface ChunkEnd {
  offset: number;
  context: Context;
  /** From the start of the chunk to `offset`. */
  extent: Extent;
  /** Where each of the open nodes began, counted in the same way. A stored checkpoint may lack this. */
  opened?: Landmark[];
  /** The input ends here. */
  ended: boolean;
}

/** The scheduler uses the partials and the error only after it has proved `start`. See coordinator/cut/scheduler.ts. */
export interface ChunkResult extends Partials {
  /** The context that the chunk began in; `null` if the task's `lead` could not be parsed. */
  start: Context | null;
  /** `null` after an error, when no consumer needs more, and when `starved` is set. */
  end: ChunkEnd | null;
  /** The chunk needs more bytes than the task gave it, and must be run again with more. */
  starved: boolean;
  error: { fault: Fault; extent: Extent } | null;
  engine: Engine;
  /** The row kernel passed some of the chunk to JavaScript. */
  declined: boolean;
  /** How many documents began in the chunk. This and `held` help the guesser. */
  documents: number;
  /** The name of an element that had to be read whole, and so kept the chunk from ending at `stop`. */
  held: string | undefined;
  /** The DTD files that were looked for. A worker reports each only when it reads it. */
  dtdFiles: DtdFile[];
  /** For a bundle: the encodings of its inputs. */
  encodings?: string[];
  /**
   * For a bundle: the indexes of the inputs that cannot be read as part of it. The coordinator then splits the bundle.
   */
  unloadable?: number[];
  /** Why the chunk's bytes could not be fetched. */
  unavailable?: Fault;
}

/** The entries that one chunk has for groups, distinct values or constraints, partitioned by the hash of their keys. */
export interface KeyedBatch {
  /** The partitions, each the msgpack of `[keys, orders, values]`. */
  bytes: Uint8Array;
  /** The offset of each partition in `bytes`, and then the end of the last. */
  offsets: number[];
  entries: number;
}

export const PARTITIONS = 256;

/** One partition of one KeyedBatch. Adding `base` to an entry's order gives its position in the whole input. */
export interface Piece {
  at: Stored;
  base: number;
  origin: Origin | null;
}

/** Combines the entries that have equal keys, in some of the partitions. */
export interface ReduceTask {
  kind: "reduce";
  plan: string;
  indexes: Indexes;
  /** The index of the consumer whose reducer combines the entries. */
  consumer: number;
  /** For each partition, its pieces in order. */
  partitions: Piece[][];
  /** A partition too large for memory is reduced in several passes, each for a share of its keys. */
  pass: number;
  passes: number;
  /** Whether to compute the final values. Otherwise each partition is only compacted to one entry for each key. */
  final: boolean;
}

export interface ReduceResult {
  /** When final: one sorted run, as blocks of `[orders, values]`. Otherwise one block for each partition. */
  blocks: Uint8Array[];
  entries: number;
  diagnostics: Diagnostic[];
  error: Fault | null;
}

/** One unit of the work on a compressed stream. Only the decoder of that format knows what is in it. */
export interface DecodeTask {
  kind: "decode";
  format: string;
  unit: unknown;
  /** The work, as the bytes of XML that could be read in the same time. */
  cost: number;
}

/** The event log of a segment, and its packed SegmentStatistics. */
export interface SpooledLog {
  /** The `names` of the segment's statistics, packed. */
  names: Stored;
  log: Stored;
  /** See Remainder in tables/shredding/shredder.ts. */
  numbers?: Stored;
}

/** Makes one batch of each table from the records that start within a range of weights. */
export interface ShredTask {
  kind: "shred";
  layout: Layout;
  /** Selects the tables to fill. A round after the first reads the logs that the previous round returned. */
  round: number;
  encoding: Encoding;
  segments: SpooledLog[];
  /** Counted from the start of the first log. */
  from: number;
  to: number;
  /** The names of the elements that are open before that log. */
  open: number[];
  /** How many child elements the document and each of those elements have had. */
  children: number[];
  /** The weight of the logs before that one, and the files of the documents in the task's logs. */
  weightBefore: number;
  files: SourceFile[];
  /** By vector, the occurrences before that log, and those of them that lie directly in an element which is open there. */
  counts: number[];
  runs: number[];
  deepest: number;
  /** As for a DecodeTask. */
  cost: number;
}

export interface ShredResult {
  pieces: TablePiece[];
  /** The event logs of the content outside the records, with their statistics, if a later round needs them. */
  remainders: { survey: Uint8Array; log: Uint8Array; numbers: Uint8Array }[];
}

/** Finds the statistics of some rows of a table. See `measureRows`. */
export interface MeasureTask {
  kind: "measure";
  columns: Column[];
  bytes: Stored;
  rows: number;
  measured: readonly ColumnType[];
  keepsLists: boolean;
  /** As for a DecodeTask. */
  cost: number;
}

/** Builds one batch from some rows of a table, and encodes it. See `buildBatch`. */
export interface EncodeTask extends Pick<MeasureTask, "columns" | "bytes" | "rows" | "cost"> {
  kind: "encode";
  encoding: Encoding;
  name: string;
  fields: Field[];
  before: number;
}

/** Joins fragments of one partition into a batch, and encodes it. `before` counts the rows of that partition. */
export interface JoinTask extends Pick<EncodeTask, "encoding" | "before" | "cost"> {
  kind: "join";
  table: string;
  shapes: ColumnShape[];
  fragments: Stored[];
}

export type Task = ChunkTask | ReduceTask | DecodeTask | ShredTask | MeasureTask | EncodeTask | JoinTask;

export type ResultOf<T extends Task> = {
  chunk: ChunkResult;
  reduce: ReduceResult;
  shred: ShredResult | { error: Fault };
  measure: ColumnStatistics[] | { error: Fault };
  encode: Omit<TablePiece, "table" | "rows"> | { error: Fault };
  join: { pieces: TablePiece[] } | { error: Fault };
  decode: Decoded;
}[T["kind"]];

/** Takes the items of a segment off what each consumer still wants. */
export function countDown(wanted: number[], { taken, done }: Segment): void {
  taken.forEach((items, i) => {
    wanted[i] = done.includes(i) ? 0 : wanted[i] - items;
  });
}

/** The segment that replaces an input which is skipped as a whole. */
export function droppedInput(fault: Fault, bytes: Uint8Array | null): Segment {
  const { line = 1, column = 1, offset = 0 } = fault.place ?? {};
  const extent = { lines: line - 1, columns: column - 1 };
  const reject: Reject = { fault: { ...fault, offset }, extent, start: 0, bytes, whole: true };
  const losses = fault.code === "truncated" ? [] : [lossAt(fault.path, 1)];
  return { parts: [], matched: [], taken: [], done: [], rejects: [reject], losses, tolerated: 0 };
}

/**
 * Names the element at `depth` that was dropped for a fault at `path`, by its absolute path of local names. If only its
 * parent is known, as when its start tag is damaged, the last name is empty, as in "/orders/".
 */
export function lossAt(path = "", depth: number): string {
  const names = path.split("/").flatMap((step) => (/^[^@(]+$/.test(step) ? step.slice(step.indexOf(":") + 1) : []));
  return `/${[...names, ""].slice(0, depth).join("/")}`;
}

/**
 * Thrown when a task in the calling thread exceeds its time limit. The task has had no effect, and moves to a worker.
 */
export class TooSlow extends Error {}
