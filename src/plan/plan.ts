// A plan is a compiled pipeline. The coordinator calls `compilePlan` before it reads, so a mistake in a pipeline is thrown
// there, as an error that names the key. Each task carries the PlanSpec as JSON, from which a worker compiles an equal plan
// and caches it. The threads refer to consumers and tables by index, so compiling must be deterministic.

import type { Consumer, EventConsumer, PathConsumer, Registers } from "../consumers/consumer.js";
import { type LoadPlan, recordGuesserOf } from "../consumers/convert/loading.js";
import type { RecordGuess } from "../consumers/convert/record-paths.js";
import type { BuiltIndex } from "../consumers/indexes/indexes.js";
import type { Table } from "../consumers/rows/table.js";
import type { Diagnostics } from "../errors/diagnostics.js";
import type { PluginRef } from "../extensions/plugin-loader.js";
import type { Params } from "../pipeline/parameters.js";
import type { Pipeline } from "../pipeline/pipeline.js";
import type { ProgramSet } from "../programs/record-run.js";
import { type Rules, rulesOf } from "../tables/inference/rules.js";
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
  /** Set if the conversion is part of `load`. */
  load?: LoadPlan;
  /** Set for an earlier pass, which does nothing but make the indexes with these numbers. */
  pass?: number[];
  /** Has a key for each index with only one scope in the input. The value holds its flattened total or its only key, if any. */
  constants?: Record<number, [unknown?]>;
  /** What the main pass must prove about indexes that were made from only the first `head` bytes of the input. */
  guards?: {
    head: number;
    /** By index, the offset of its last node and the number of its items. */
    indexes: Record<number, { lastOffset: number; items: number }>;
    /** No element at these depths starts after the head. */
    depths: number[];
  };
}

export interface IndexPlan extends Scope {
  /** An index reads only indexes of lower levels, which earlier passes have made. */
  level: number;
  /** The index may be reading a header, so the run may try to make it from the head of the input alone. */
  isHeader: boolean;
  /** The number of items after which the index's total cannot change, or ALL. */
  enough: number;
  label: string;
  description: string;
  /** Set when the pass that makes the index has ended. */
  built?: BuiltIndex;
}

/** A match of one consumer's path, which a state of the plan's automaton accepts. */
export interface Hit {
  consumer: number;
  /** False for an ancestor that is only kept for the consumer. */
  selects: boolean;
  /** The element is kept in memory until its end. `filter` then tests it, and `tail` follows the rest of the path from it. */
  keep: boolean;
  filter: Matcher | null;
  tail: ((node: Node) => readonly Node[]) | null;
}

/** The consumers that the row kernel collects for. */
export interface KernelShare {
  /** The indexes of the consumers, in the order of their programs. */
  consumers: number[];
  set: ProgramSet;
  /** JavaScript also gets nodes from below the root, so neither it nor the kernel knows the full size of a record. */
  isShared: boolean;
}

/** A plan serves many chunks, one at a time. Reading changes only `registers`, `diagnostics` and each index's `built`. */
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
  /** In an earlier pass, gives for each depth the number of elements there that an index has separate entries for. */
  scopes: Map<number, () => Value>;
  /** The ancestors whose content is read. */
  ancestors: Ancestor[];
  readsClock: boolean;
  /** Two contexts are equal only if their open elements are the same elements, and do not merely have equal names. */
  identity: boolean;
  /** What rows read of earlier chunks: nothing, only accumulators of `last` or `head`, or a running total or row number. */
  carries: "nothing" | "latest" | "running";
  /** Why chunks must run one after another, if they must. */
  sequential: string | undefined;
}

/** The rules by which the records of a plan are guessed from the first bytes of an input. */
export function guessingRules({ spec: { pipeline, load } }: Plan): Rules {
  const rules = rulesOf(pipeline.convert?.rules);
  return load ? { ...rules, guessRecords: recordGuesserOf(load) } : rules;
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
