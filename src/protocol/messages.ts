import type { Diagnostic } from "../errors/diagnostics.js";
import type { Fault } from "../errors/errors.js";
import type { Origin } from "../errors/origin.js";
import type { Extent, Landmark } from "../errors/position.js";
import type { Decoded } from "../input/compression/decoder.js";
import type { DtdFile } from "../input/dtd-files.js";
import type { SourceSpec } from "../input/input.js";
import type { Encoding, TablePiece } from "../sinks/sink.js";
import type { ColumnStatistics } from "../tables/batch/builder.js";
import type { Field, Layout } from "../tables/shredding/table-layout.js";
import type { Column, ColumnType } from "../tables/types.js";
import type { PlacedOutline } from "../validation/placed-outline.js";
import type { Context } from "../xml/model/context.js";
import type { RecordShape } from "../xml/probe/probe.js";
import type { Engine } from "../xml/reader/content-reader.js";
import type { Stored } from "./stored.js";

/** The state at the start of a chunk: `context`, or else the one that reading `lead` from it gives. */
export interface Start {
  offset: number;
  context: Context;
  /** Start tags, perhaps after a prolog, and for each its true offset and a guess at its marks. */
  lead: { bytes: Uint8Array; frames: { offset: number; marks: number[] | null }[] } | null;
}

/** What an earlier pass has found; `consumers/indexes/` has the layout. On one machine its bytes are shared, and not copied. */
export interface IndexData {
  entries: Stored;
  runs: Uint8Array;
  buckets: Uint8Array;
  slots: Uint8Array;
}

/** By the number that the plan gives each. One that no pass has made yet is empty. */
export type Indexes = (IndexData | null)[];

export interface ChunkTask {
  kind: "chunk";
  /** A PlanSpec as JSON. */
  plan: string;
  indexes: Indexes;
  source: SourceSpec;
  start: Start;
  /** The chunk ends at the first safe point at or past this offset. */
  stop: number;
  /** By consumer, how many more items it needs. */
  wanted: number[];
  /** See carry.ts; `null` at the start of the run. */
  carry: Uint8Array | null;
  /** The carry is only a guess, so nothing but the delta is of use, and no row is rendered. */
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

/** A stretch of a chunk that was read in one go. A chunk has several only where records were skipped. */
export interface Segment {
  /** By consumer: what it collected, which is its part. */
  parts: unknown[];
  /** By consumer: the nodes that its path matched, and the items that it took. */
  matched: number[];
  taken: number[];
  /** The consumers whose watch has seen enough. */
  done: number[];
  rejects: Reject[];
  /** Where skipping and truncation have dropped something. See `lossAt`. */
  losses?: string[];
  /** Illegal characters that were dropped or replaced. */
  tolerated: number;
  /** Its diagnostics. Checkpoints store them under this key. */
  findings?: Diagnostic[];
  /** What lies around the records, and what is invalid, if an XSD is checked. */
  outline?: PlacedOutline;
  /** In a bundle, in place of the chunk's. */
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

export interface ChunkResult extends Partials {
  /** The context that it began in; `null` if the guess at it could not be read. */
  start: Context | null;
  /** `null` after an error, after enough was seen, and when it needs more bytes. */
  end: ChunkEnd | null;
  starved: boolean;
  error: { fault: Fault; extent: Extent } | null;
  engine: Engine;
  /** The kernel left some of it to JavaScript. */
  declined: boolean;
  /** For the guesser: how many documents began, and which element kept it from stopping where it was asked to. */
  documents: number;
  held: string | undefined;
  /** The DTD files that were looked for. A worker reports each only when it reads it. */
  dtdFiles: DtdFile[];
  /** Of a bundle: the encodings of its inputs, or else the indexes of those that cannot be read as part of it. */
  encodings?: string[];
  unloadable?: number[];
  /** Why its bytes could not be fetched. */
  unavailable?: Fault;
}

/** Keyed entries from one chunk, by partition. */
export interface KeyedBatch {
  /** The partitions, each the msgpack of `[keys, orders, values]`. */
  bytes: Uint8Array;
  /** Where each starts, and the end of the last. */
  offsets: number[];
  entries: number;
}

export const PARTITIONS = 256;

/** One partition of one batch. Its orders count from `base`. */
export interface Piece {
  at: Stored;
  base: number;
  origin: Origin | null;
}

export interface ReduceTask {
  kind: "reduce";
  plan: string;
  indexes: Indexes;
  /** A consumer of the kind that made the entries. */
  consumer: number;
  /** For each partition, its pieces in order. */
  partitions: Piece[][];
  /** A partition too large for memory is reduced in several passes, each for a share of its keys. */
  pass: number;
  passes: number;
  /** Otherwise the result is again a piece, with one entry for each key. */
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
  /** The `names` of its survey, packed. */
  names: Stored;
  log: Stored;
}

/** Makes one batch of each table from the records that start within a range of weights. */
export interface ShredTask {
  kind: "shred";
  layout: Layout;
  /** Which tables it fills. After stage 0, the logs are the outlines of the stage before. */
  stage: number;
  encoding: Encoding;
  segments: SpooledLog[];
  /** Counted from the start of the first log. */
  from: number;
  to: number;
  /** The names of the elements that are open before that log. */
  open: number[];
  /** By vector, the occurrences before that log, and those of them that lie directly in an element which is open there. */
  counts: number[];
  runs: number[];
  deepest: number;
  /** As for a DecodeTask. */
  cost: number;
}

export interface ShredResult {
  pieces: TablePiece[];
  /** What lay outside the records, if a table wants it. */
  outlines: { survey: Uint8Array; log: Uint8Array }[];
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

export type Task = ChunkTask | ReduceTask | DecodeTask | ShredTask | MeasureTask | EncodeTask;

export type ResultOf<T extends Task> = {
  chunk: ChunkResult;
  reduce: ReduceResult;
  shred: ShredResult | { error: Fault };
  measure: ColumnStatistics[] | { error: Fault };
  encode: Omit<TablePiece, "table" | "rows"> | { error: Fault };
  decode: Decoded;
}[T["kind"]];

/** Takes the items of a segment off what each consumer still wants. */
export function countDown(wanted: number[], { taken, done }: Segment): void {
  taken.forEach((items, i) => {
    wanted[i] = done.includes(i) ? 0 : wanted[i] - items;
  });
}

/** Stands for an input that is dropped whole. `fault` has its place, if there is one. */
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

/** A task has taken longer than the calling thread had patience for. It has had no effect. */
export class TooSlow extends Error {}
