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
  /** How many items it needs. Reading stops once every consumer has enough. */
  readonly enough: number;
  /** What its parts hold, from which the size of the chunks follows. */
  readonly holds: "state" | "output" | "keys";
  /** It only serves other consumers: it gets each node after them, and does not keep the reading going. */
  readonly passive?: boolean;
  /** What `--explain` calls it; `null` leaves it out. */
  readonly description: string | null;
  /** For a consumer whose progress the expressions of later chunks read. */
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
  /** Its collector calls `isSelected` for elements that have ended. */
  readonly asksForScopes?: boolean;
  /** The kernel's way to its part, or the reason why it has none. */
  readonly delegate?: Delegate<Part> | string;
  collect(worker: WorkerSide): Collector<Part>;
}

/** A consumer of every event. A plan has at most one, which comes after its other consumers. */
export interface EventConsumer<Part = unknown> extends Consumer<Part> {
  /** With `mayLog`, the listener may ask for an event log in place of events. */
  listen(mayLog: boolean, side: ListenerSide): Listener<Part>;
}

/** What a listener is told of the segment that it is made for. */
export interface ListenerSide {
  /** By consumer, how many more items it needs. */
  wanted: readonly number[];
  /** See ChunkTask. */
  deltaOnly: boolean;
}

/**
 * How the kernel does a consumer's collecting. It gives the part that `collect` would. At an error, or at anything that
 * the kernel declines, the stretch is read again without it.
 */
export interface Delegate<Part = unknown> {
  readonly program: Program;
  /** The nodes that the program reads. */
  readonly wants: Wants;
  /** For rows with fields that JavaScript still computes: their names, the nodes that they read, and their cells. */
  readonly computed?: { names: string[]; wants: Wants; collect(worker: WorkerSide): Collector<ComputedCells> };
  /** May throw like a collector. What it returns is called in place of the collector's `take`. */
  accept(outcome: Outcome, worker: WorkerSide, computed?: ComputedCells): Collector<Part>["take"];
}

export interface ComputedCells {
  bytes: Uint8Array;
  guarded: number;
}

export type Wants = readonly (readonly PatternStep[])[];

/** Where a consumer's items come from. */
export interface ItemSource {
  /** The path as it was written, for the note that it matched nothing; "" for no note. */
  label: string;
  selection: Selection;
  /** A plugin's watch that is shown the selected nodes, and emits the items. */
  watch: { definition: WatchDefinition; settings: FeedValue[]; blame: Blame; kinds: ReadonlySet<string> | null } | null;
  /** From each node to its items. */
  map: Evaluator | null;
  /** The same as an expression, if it gives nodes, which fields then read. */
  way?: Expr;
}

export interface FeedCall {
  feed: RegisteredFeed;
  settings: FeedValue[];
}

/** What compiled expressions read while they run. Each side sets it for itself. */
export interface Registers {
  /** By consumer: on a worker, the states of accumulators so far; on the coordinator, the results of feeds. */
  values: unknown[];
  /** The rows of the table being rendered, before this one. */
  row: number;
  indexes: Indexes;
}

/** Whether an open element is selected by a consumer's path. */
export type ScopeTest = (element: Element, consumer: number) => boolean;

// The worker's half.

export interface WorkerSide {
  /** The index of this consumer. */
  index: number;
  /** See ChunkTask. */
  deltaOnly: boolean;
  isSelected: ScopeTest;
  /** Numbers entries in document order, across all the consumers of the segment. */
  nextEntry(): number;
}

export interface Collector<Part> {
  /** `node` is the one that the item came from. Returns false if the item does not count. */
  add(item: Item, node: Node): boolean;
  addTotal?(total: Total): void;
  /** Bulky bytes go into `rows`, which cross threads without a copy, and the part refers to them by index. */
  take(locate: Locate, rows: Partials["rows"]): Part;
}

/** Gets the events of one segment. */
export interface Listener<Part> {
  readonly handler: Handler;
  /** The scanner writes this, and the handler then gets only its share of the projection. */
  readonly log?: LogWriter;
  /** Called after reading with `log`, well or badly. If false, the stretch is read again with events. */
  accepts?(failed: boolean): boolean;
  /** When it gets events beside consumers of paths: called after those have been told that an element has ended. */
  afterWatches?(): void;
  /** The node whose handling threw. */
  readonly culprit: Node | undefined;
  /** What it holds uncut is a whole element, so the guesser should look for cuts elsewhere. */
  readonly holdsWhole: boolean;
  /** After an error: the depth of the outermost of these elements whose whole content it takes, or Infinity. */
  unitDepth(open: readonly Element[]): number;
  /** Called with the open elements, before the first event. */
  begin(open: readonly Element[]): void;
  /** Called with the open elements after the last event, unless reading ended early. */
  pause(open: readonly Element[], totals: readonly Total[]): void;
  take(locate: Locate, rows: Partials["rows"]): Part;
}

/** See carry.ts. A state is whatever `flatten` takes. */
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
  /** Only this many results are of use. */
  readonly limit?: number;
}

// The coordinator's half.

/** What the coordinator's half of one consumer works with. */
export interface MergeContext extends PassContext {
  /** The index of this consumer in the plan. */
  readonly index: number;
  /** The consumer's own reducer, if it has one. */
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
  /** How many rows have been written. */
  readonly rows: number;
  /** Takes rows that a worker has rendered. */
  write(part: RowsPart, bytes: Uint8Array): Promise<void>;
  /** Renders rows on the coordinator, up to the table's limit. */
  writeItems(items: Iterable<Item>): Promise<void>;
  /** Sets the ancestors to write if there turns out to be no row. */
  setFallback(wrappers: Wrapper[]): void;
}
