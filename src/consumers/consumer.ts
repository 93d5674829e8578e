// The contract of a consumer: one thing that a plan wants from the input, such as a sum or the rows of a table.
//
// Every thread compiles the same consumers. On a worker, `collect` or `listen` is called for each segment of a chunk,
// and what that gathers is taken as a part. On the coordinator, `merge` is called once, and its merger gets the parts of
// the accepted chunks in document order. A chunk may be run twice or thrown away, so collecting must have no effect but
// its part. A part is plain data for msgpack. Checkpoints store parts, so their shapes are a stored format.

import type { Locate, Origin } from "../errors/origin.js";
import type { Violation } from "../errors/violation.js";
import type { Blame } from "../extensions/registry.js";
import type { WatchDefinition } from "../extensions/watch.js";
import type { FeedValue } from "../feeds/feed.js";
import type { RegisteredFeed } from "../feeds/registered.js";
import type { Wrapper } from "../output/xml/wrappers.js";
import type { Outcome, Program } from "../programs/program.js";
import type { Indexes, Partials } from "../protocol/messages.js";
import type { LogWriter } from "../xml/log/log-writer.js";
import type { Element, Node } from "../xml/model/nodes.js";
import type { Total } from "../xml/model/projection.js";
import type { Handler } from "../xml/reader/events.js";
import type { Evaluator } from "../xpath/eval/environment.js";
import type { Item } from "../xpath/eval/values.js";
import type { PatternStep } from "../xpath/stream/automaton.js";
import type { Selection } from "../xpath/stream/selection.js";
import type { Expr } from "../xpath/syntax/ast.js";
import type { InputSummary, PassContext } from "./pass-context.js";
import type { RowsPart } from "./rows/row-buffer.js";
import type { Table } from "./rows/table.js";

export const ALL = Number.POSITIVE_INFINITY;

export interface Consumer<Part = unknown> {
  /** How many items the consumer needs, or ALL. Reading stops once every consumer has enough. */
  readonly enough: number;
  /** What the parts hold. The coordinator makes chunks smaller if their parts grow with the input, as output and keys do. */
  readonly holds: "state" | "output" | "keys";
  /** A passive consumer only serves others. It gets each node after them, and does not keep the reading going. */
  readonly passive?: boolean;
  /** The consumer's name in `--explain`. A consumer with `null` is not listed. */
  readonly description: string | null;
  /** Present if expressions read the consumer's state while the input is being read, as with an accumulator. */
  readonly carrier?: Carrier<Part>;
  /** For a consumer that puts entries into a keyed store. */
  readonly reducer?: Reducer;
  merge(context: MergeContext): Merger<Part>;
}

/** A consumer of the items that a path or a plugin's watch gives. */
export interface PathConsumer<Part = unknown> extends Consumer<Part> {
  readonly itemSource: ItemSource;
  /** Set if its collector has `addTotal`: whether the scanner must tally the values, or only count the nodes. */
  readonly tallies?: "values" | "nodes";
  /** Set if the collector calls `isSelected` for elements that have ended. */
  readonly asksForScopes?: boolean;
  /** How the row kernel collects for this consumer, or the reason why it cannot, which `--explain` prints. */
  readonly delegate?: Delegate<Part> | string;
  collect(worker: WorkerSide): Collector<Part>;
}

/** A consumer of every event. A plan has at most one, which comes after its other consumers. */
export interface EventConsumer<Part = unknown> extends Consumer<Part> {
  /** Called anew for each attempt to read a segment. Only with `mayLog` may the listener have a `log`. */
  listen(mayLog: boolean, side: ListenerSide): Listener<Part>;
}

export interface ListenerSide {
  /** For each consumer of the plan, how many more items it needs at the start of the segment. */
  wanted: readonly number[];
  /** The chunk is read only to learn what it adds to the accumulators, so no rows need be rendered. */
  deltaOnly: boolean;
}

/**
 * Stands in for a consumer's collector, by running a row program. It must give exactly the part that `collect` would.
 * If the segment has an error, or something that the row kernel cannot handle, it is read again with the collector.
 */
export interface Delegate<Part = unknown> {
  readonly program: Program;
  readonly wants: Wants;
  /** Present if JavaScript still computes some fields: their names, the nodes that they read, and a collector of their cells. */
  readonly computed?: { names: string[]; wants: Wants; collect(worker: WorkerSide): Collector<ComputedCells> };
  /** Called once the program has read the segment. Returns a substitute for the collector's `take`. It may throw, like `add`. */
  accept(outcome: Outcome, worker: WorkerSide, computed?: ComputedCells): Collector<Part>["take"];
}

/** The text of each cell followed by VALUE_END, and the number of cells that were guarded against running as formulas. */
export interface ComputedCells {
  bytes: Uint8Array;
  guarded: number;
}

/** The paths of the nodes that something reads. */
export type Wants = readonly (readonly PatternStep[])[];

export interface ItemSource {
  /** The path as it was written, for the note that it matched nothing; "" for no note. */
  label: string;
  selection: Selection;
  /** A plugin's watch that is shown the selected nodes, and emits the items. */
  watch: { definition: WatchDefinition; settings: FeedValue[]; blame: Blame; kinds: ReadonlySet<string> | null } | null;
  /** From each node to its items. */
  map: Evaluator | null;
  /** The expression of `map`, if it gives nodes. A field's path is appended to it, to find which nodes the field reads. */
  way?: Expr;
}

export interface FeedCall {
  feed: RegisteredFeed;
  settings: FeedValue[];
}

/** What compiled expressions read while they run. Each thread has its own registers. */
export interface Registers {
  /** By consumer: on a worker, the states of accumulators so far; on the coordinator, the results of feeds. */
  values: unknown[];
  /** The number of rows that come before the one being rendered. */
  row: number;
  indexes: Indexes;
}

export type ScopeTest = (element: Element, consumer: number) => boolean;

// The worker's half.

export interface WorkerSide {
  index: number;
  /** The chunk is read only to learn what it adds to the accumulators, so no rows need be rendered. */
  deltaOnly: boolean;
  /** Whether the path of the consumer with the given index selects an element that is open or kept in memory. */
  isSelected: ScopeTest;
  /** Returns the next number for an entry of a keyed store. All the consumers of a segment share this counter. */
  nextEntry(): number;
}

/**
 * Gathers one consumer's part of one segment. The worker calls `add` for each item in document order, then `addTotal` for
 * the nodes that the scanner tallied in place of reporting them, and last `take`, once. A SluiceError from `add` becomes an
 * error at that node. If the segment is read again, this collector is dropped and a new one is made.
 */
export interface Collector<Part> {
  /** `node` is the node that the item came from. Returns false if the item does not count towards `enough`. */
  add(item: Item, node: Node): boolean;
  addTotal?(total: Total): void;
  /** Returns the part. Large byte arrays go into `rows`, which cross threads without a copy; the part holds their indexes. */
  take(locate: Locate, rows: Partials["rows"]): Part;
}

/**
 * Serves one attempt to read a segment. The worker calls `begin`, and the reader sends events to `handler` and writes
 * `log`. The worker then calls `accepts` if there is a log, `pause` if reading reached a cut or the end, and last `take`.
 * A SluiceError from the handler ends the attempt at `culprit`. NeedsEvents has the segment read again by a new listener,
 * without a log.
 */
export interface Listener<Part> {
  readonly handler: Handler;
  /** If present, the scanner writes the logged nodes here, and `handler` gets only the reported ones. See `Projected.shares`. */
  readonly log?: LogWriter;
  /** Whether the log can be used; false acts like NeedsEvents. `failed` says that an error or a limit ended the reading. */
  accepts?(failed: boolean): boolean;
  /** Called after the consumers of paths have handled the end of an element, if this listener gets events beside them. */
  afterWatches?(): void;
  /** Called after each input of a bundle, which has had so many documents. */
  endInput?(name: string, documents: number): void;
  /** The node whose handling threw. */
  readonly culprit: Node | undefined;
  /** True if the listener forbids cuts in whole elements, which the worker then reports so that later cuts avoid them. */
  readonly holdsWhole: boolean;
  /** Called after an error. Returns the depth of the outermost open element that a consumer takes whole, or Infinity. */
  unitDepth(open: readonly Element[]): number;
  /** `open` has the document and the elements that are open where the segment starts. */
  begin(open: readonly Element[]): void;
  /** `open` has those that are open where the segment ends. `totals` has what the scanner tallied. */
  pause(open: readonly Element[], totals: readonly Total[]): void;
  take(locate: Locate, rows: Partials["rows"]): Part;
}

/** Computes a consumer's state at the start of each chunk (see carry.ts). A state is any value that `flatten` takes. */
export interface Carrier<Part> {
  /** Names the state in an error. */
  readonly owner: string;
  create(): unknown;
  merge(earlier: unknown, later: unknown): unknown;
  /** What one segment adds to the state, flattened. `taken` is the number of its items. */
  delta(part: Part, taken: number): unknown;
}

/** Keys, their orders of first appearance, and their values if they have any. */
export type Entries<Value = unknown> = [keys: string[], orders: number[], values: Value[]];

/** Calls `visit` for each entry of one partition, in the order in which they were stored. */
export type EachEntry = (visit: (key: string, order: number, value: unknown, origin?: Origin) => void) => void;

/** Runs on a worker, for one partition of a keyed store at a time. */
export interface Reducer<Value = unknown> {
  /** Merges the entries of each key into one. Without it, a store cannot be made smaller before the end. */
  combine?(each: EachEntry): Entries;
  /** How many keys there are, and the results, each with its order. */
  finish(each: EachEntry): { keys: number; results: [order: number, value: Value][] };
  /** Sorts the results. Ties, and all results without it, go by their order. */
  compare?(a: Value, b: Value): number;
  /** Only the first `limit` results are used. */
  readonly limit?: number;
}

// The coordinator's half.

export interface MergeContext extends PassContext {
  readonly index: number;
  readonly reducer: Reducer | undefined;
  writerOf(table: Table): RowWriter;
  /** Says that the consumer needs no more items. */
  satisfy(): void;
}

/** What is known of the segment that a part comes from. */
export interface SegmentInfo {
  origin: Origin;
  rows: Partials["rows"];
  /** Grows with each segment. An order within the segment, added to this, is an order within the run. */
  firstOrder: number;
}

/**
 * The pass calls `begin`, then `add` for each segment in document order, then `checkConstraints` and last `finish`. It awaits each call
 * before it makes the next. An error from any of them ends the run, and no output appears.
 */
export interface Merger<Part> {
  /** Opens the consumer's outputs, before any input is read. */
  begin?(): Promise<void>;
  add(part: Part, segment: SegmentInfo): unknown;
  /** Reports the violations of a constraint. If any consumer reports one, the run fails and no `finish` is called. */
  checkConstraints?(report: (violation: Violation) => void): Promise<void>;
  /**
   * Puts the consumer's result where the plan's expressions read it, or writes its last rows. It may give a Replan instead,
   * if the input has shown a guess to be wrong. Any other value is ignored.
   */
  finish?(input: InputSummary): unknown;
}

export interface RowWriter {
  readonly rows: number;
  /** Takes rows that a worker has rendered. */
  write(part: RowsPart, bytes: Uint8Array): Promise<void>;
  /** Renders rows on the coordinator, up to the table's limit. */
  writeItems(items: Iterable<Item>): Promise<void>;
  /** Sets the ancestors to write if there turns out to be no row. */
  setFallback(wrappers: Wrapper[]): void;
}
