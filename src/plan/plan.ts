// A pipeline, compiled. The coordinator and every worker compile the same PlanSpec to the same Plan.

import type { Consumer, EventConsumer, PathConsumer, Registers } from "../consumers/consumer.js";
import type { RecordGuess } from "../consumers/convert/record-paths.js";
import type { BuiltIndex } from "../consumers/indexes/indexes.js";
import type { Table } from "../consumers/rows/table.js";
import type { Diagnostics } from "../errors/diagnostics.js";
import type { PluginRef } from "../extensions/plugin-loader.js";
import type { Params } from "../pipeline/parameters.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import type { ProgramSet } from "../programs/record-run.js";
import type { SchemaNode } from "../tables/schema/schema-node.js";
import type { SchemaFiles } from "../validation/schema-tree.js";
import type { Node } from "../xml/model/nodes.js";
import type { Projection } from "../xml/model/projection.js";
import type { ReadSettings } from "../xml/model/settings.js";
import type { Scope } from "../xpath/beyond/index-spec.js";
import type { Matcher } from "../xpath/eval/axes.js";
import type { Ancestor, Environment, Nesting } from "../xpath/eval/environment.js";
import type { Item, Value } from "../xpath/eval/values.js";
import type { Automaton } from "../xpath/stream/automaton.js";

/** All that decides a run's output, apart from its input. It is JSON. */
export interface PlanSpec {
  pipeline: Pipeline;
  /** The parameters that expressions read as `$NAME`. */
  variables?: Params;
  plugins: PluginRef[];
  /** The files of `read.xsd`. */
  xsd?: SchemaFiles;
  engine: "auto" | "saxes";
  /** The table whose rows go to the caller instead of a file. */
  iterated: string | null;
  /** In milliseconds, for `current-date()`. */
  now?: number;
  nesting?: Nesting;
  /** The paths of the records that `convert` found in an earlier pass, after others had been taken for the records. */
  records?: string[];
  /** For a conversion that must know its records before it reads: those that the head of the input shows. */
  guessedRecords?: RecordGuess;
  /** For an earlier pass: the numbers of the indexes that it makes, which is then all that it does. */
  pass?: number[];
  /** By index, for those that have one scope in the input: its flattened total or its only key, if it has such a thing. */
  constants?: Record<number, [unknown?]>;
  /** What the main pass must prove of indexes that were made from the `head` of the input alone. */
  guards?: {
    head: number;
    /** By index, the offset of its last node and the number of its items. */
    indexes: Record<number, { lastOffset: number; items: number }>;
    /** No element at these depths starts after the head. */
    depths: number[];
  };
}

export interface IndexPlan extends Scope {
  /** It reads only indexes of lower levels. */
  level: number;
  /** It is of a kind that a header may be read by. */
  isHeader: boolean;
  /** So many items settle its total. */
  enough: number;
  label: string;
  description: string;
  /** Set when its pass has ended. */
  built?: BuiltIndex;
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

export interface KernelShare {
  /** Their indexes, in the order of their programs. */
  consumers: number[];
  set: ProgramSet;
  /** JavaScript has nodes to see too. */
  isShared: boolean;
}

export interface Plan {
  spec: PlanSpec;
  settings: ReadSettings;
  environment: Environment;
  projection: Projection;
  automaton: Automaton<Hit>;
  consumers: Consumer[];
  /** The consumers of paths, which come first in `consumers`. */
  watching: PathConsumer[];
  /** The consumer of every event, if there is one. It is the last in `consumers`. */
  listening: EventConsumer | null;
  /** Which of the consumers the kernel collects for, if any. */
  kernelShare: KernelShare | null;
  /** By consumer, where it runs and why, for `--explain`. */
  executors: string[];
  /** The schema that the user gave for `convert`. */
  schema: SchemaNode | null;
  tables: Table[];
  results: { name: string; value(): Value | Iterable<Item> }[];
  registers: Registers;
  /** What the expressions and the reader of this thread have come across. */
  diagnostics: Diagnostics;
  /** About expressions that are valid, but are unlikely to mean what their author wants. */
  warnings: string[];
  indexes: IndexPlan[];
  /** In an earlier pass: by depth, how many scopes there are. */
  scopes: Map<number, () => Value>;
  /** The ancestors whose content is read. */
  ancestors: Ancestor[];
  readsClock: boolean;
  /** Contexts must name the very same open elements. */
  identity: boolean;
  /** Rows read something that accumulates, so a chunk needs to know what came before it. */
  carries: "nothing" | "latest" | "running";
  /** Why chunks must run one after another, if they must. */
  sequential: string | undefined;
}

/** Whether it matters what a record is, so that no chunk may end inside one. */
export function needsRecords({ spec: { pipeline } }: Plan): boolean {
  const { onError, allowTruncated, xsd } = pipeline.read ?? {};
  return onError === "skip" || allowTruncated === true || xsd !== undefined;
}

/** Whether reading can stop, given what each consumer still wants. A plan without consumers checks the whole input. */
export function isEnough({ consumers }: Plan, wanted: readonly number[]): boolean {
  return consumers.length > 0 && consumers.every(({ passive }, i) => passive || wanted[i] <= 0);
}
