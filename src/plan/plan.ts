// A pipeline, compiled. The coordinator and every worker compile the same PlanSpec to the same Plan.

import type { Fold } from "../extensions/plugin.js";
import type { PluginRef } from "../extensions/plugin-loader.js";
import type { Blame } from "../extensions/registry.js";
import type { WatchDefinition } from "../extensions/watch.js";
import type { FeedValue } from "../feeds/feed.js";
import type { RegisteredFeed } from "../feeds/registered.js";
import type { Cell } from "../output/cells.js";
import type { Format, TableInfo } from "../output/format.js";
import type { Wrapper } from "../output/table-files.js";
import type { XmlWriterOptions } from "../output/xml/xml-writer.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import type { Element, Node } from "../xml/model/nodes.js";
import type { Projection } from "../xml/model/projection.js";
import type { ReadSettings } from "../xml/model/settings.js";
import type { Matcher } from "../xpath/eval/axes.js";
import type { Evaluator } from "../xpath/eval/compile.js";
import type { Environment } from "../xpath/eval/environment.js";
import type { Item, Value } from "../xpath/eval/values.js";
import type { Automaton } from "../xpath/stream/automaton.js";
import type { Selection } from "../xpath/stream/selection.js";

/** All that decides a run's output, apart from its input. It is JSON. */
export interface PlanSpec {
  pipeline: Pipeline;
  plugins: PluginRef[];
  engine: "auto" | "saxes";
  /** The table whose rows go to the caller instead of a file. */
  iterated: string | null;
}

/** Where a consumer's items come from. */
export interface Intake {
  /** The path as it was written, for the note that it matched nothing; "" for no note. */
  label: string;
  selection: Selection;
  /** A plugin's watch that is shown the selected nodes, and emits the items. */
  watch: { definition: WatchDefinition; settings: FeedValue[]; blame: Blame; kinds: ReadonlySet<string> | null } | null;
  /** From each node to its items. */
  map: Evaluator | null;
}

export interface FeedCall {
  feed: RegisteredFeed;
  settings: FeedValue[];
}

/** Turns items into the text of rows, or into their cells. */
export interface RowMaker {
  header: string;
  separator: string;
  footer: string;
  guarded(): number;
  /** `null` for rows that the coordinator encodes. */
  text: ((item: Item) => string) | null;
  /** For a copy inside its ancestors. Called before `text`; returns the same array while they stay the same. */
  wrappers: ((node: Node) => Wrapper[]) | null;
  cells(item: Item): Cell[];
}

export interface Table {
  name: string;
  info: TableInfo;
  /** `null` when the rows go to the caller. */
  format: Format | null;
  output: string;
  rowsPerFile: number;
  limit: number;
  /** For a grouped table, an item is the array of its cells. */
  rows: RowMaker;
  /** For a `value` that is no stream: what to write at the end. */
  final: (() => Value | Iterable<Item>) | null;
}

export interface Grouping {
  /** The keys of the groups that a member belongs to. */
  keys(member: Item): Cell[][];
  startsGroup: ((member: Item) => boolean) | null;
  uses: (FeedCall & { items: Evaluator })[];
  /** The cells of a group's row. */
  finish(key: Cell[], states: unknown[]): Cell[];
  compare: ((a: Cell[], b: Cell[]) => number) | null;
}

/** The constraints that share one set of keys. */
export interface KeySet {
  /** By the index that each entry carries. */
  checks: {
    name: string;
    kind: "unique" | "key" | "ref" | "target" | "count" | "scope";
    label: string;
    cardinality?: string;
  }[];
}

interface Common {
  intake: Intake;
  /** How many items it needs. */
  enough: number;
}

export type Consumer = Common &
  (
    | ({ kind: "feed" | "accumulator" } & FeedCall)
    | { kind: "fold"; name: string; fold: Fold; settings: FeedValue[] }
    | { kind: "distinct"; onlyCounted: boolean }
    | { kind: "rows"; table: number; where: Evaluator<boolean> | null }
    | { kind: "root"; table: number }
    | { kind: "groups" | "adjacent"; table: number; where: Evaluator<boolean> | null; grouping: Grouping }
    | { kind: "keys"; set: number; check: number; entries(node: Node, scopeOf: ScopeTest): KeyEntry[] }
  );

/** Whether an open element is selected by a consumer's path. */
export type ScopeTest = (element: Element, consumer: number) => boolean;

/** `key` is the scope and the values. A `fault` is a violation that needs no other node to be seen. */
export interface KeyEntry {
  key: string;
  fault?: string;
}

/** What a state of the automaton accepts. */
export interface Hit {
  consumer: number;
  /** False for an ancestor that is only kept for the consumer. */
  selects: boolean;
  keep: boolean;
  filter: Matcher | null;
  tail: ((node: Node) => readonly Node[]) | null;
}

/** What compiled expressions read while they run. Each side sets it for itself. */
export interface Registers {
  /** By consumer: on a worker, the states of accumulators so far; on the coordinator, the results of feeds. */
  values: unknown[];
  /** The rows of the table being rendered, before this one. */
  row: number;
}

export interface Plan {
  spec: PlanSpec;
  settings: ReadSettings;
  environment: Environment;
  projection: Projection;
  automaton: Automaton<Hit>;
  consumers: Consumer[];
  tables: Table[];
  keySets: KeySet[];
  results: { name: string; value(): Value | Iterable<Item> }[];
  /** For the `format` job, whose one table has no consumer. */
  reformat: (XmlWriterOptions & { mark: number }) | null;
  registers: Registers;
  /** Contexts must name the very same open elements. */
  identity: boolean;
  /** Rows read something that accumulates, so a chunk needs to know what came before it. */
  carries: "nothing" | "latest" | "running";
  /** Why chunks must run one after another, if they must. */
  sequential: string | undefined;
}

/** Whether reading can stop, given what each consumer still wants. A plan without consumers checks the whole input. */
export function isEnough({ consumers }: Plan, wanted: readonly number[]): boolean {
  return consumers.length > 0 && consumers.every(({ kind }, i) => kind === "accumulator" || wanted[i] <= 0);
}
