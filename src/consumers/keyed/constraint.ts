// The consumer for one path of a constraint. Workers turn its nodes into keyed entries, which are checked after
// reading.

import { setImmediate } from "node:timers/promises";
import { type Origin, placeAt } from "../../errors/origin.js";
import type { Violation } from "../../errors/violation.js";
import type { KeyedBatch } from "../../protocol/messages.js";
import type { Node } from "../../xml/model/nodes.js";
import type { Collector, EachEntry, ItemSource, PathConsumer, Reducer, ScopeTest, WorkerSide } from "../consumer.js";
import { ALL } from "../consumer.js";
import type { KeyedStore } from "./keyed-store.js";
import { keyedStoreOf } from "./keyed-store.js";
import { partitioned } from "./partition.js";
import { KeyChecker, type KeySet, missingNodeViolation } from "./violations.js";

/** `key` encodes the scope and the values. `fault` is a violation of the node alone, such as a missing field. */
export interface KeyEntry {
  key: string;
  fault?: string;
}

export interface ConstraintPath {
  itemSource: ItemSource;
  /** The index of this path's check in the key set. */
  check: number;
  scoped: boolean;
  entries(node: Node, isSelected: ScopeTest): KeyEntry[];
}

/** Returns a factory for the consumers of one key set. They share a store, and the first reports all violations. */
export function constraintConsumers(set: KeySet): (path: ConstraintPath) => PathConsumer<KeyedBatch> {
  const reducer: Reducer = { finish: (each) => ({ keys: 0, results: violations(set, each) }) };
  return (path) => ({
    itemSource: path.itemSource,
    enough: ALL,
    holds: "keys",
    description: `constraint ${set.checks[path.check].name}`,
    asksForScopes: path.scoped,
    reducer,
    collect: (worker) => entryCollector(path, worker),
    merge(context) {
      const store = keyedStoreOf(context);
      return {
        add: (batch, arrival) => store.add(batch, arrival),
        checkConstraints: path.check > 0 ? undefined : (report) => reportAll(set, store, report, context.signal),
      };
    },
  });
}

async function reportAll(
  set: KeySet,
  store: KeyedStore,
  report: (violation: Violation) => void,
  signal: AbortSignal,
): Promise<void> {
  const missing = store.isEmpty && missingNodeViolation(set);
  if (missing) report(missing);
  await store.reduce();
  let count = 0;
  for (const violation of store.results<Violation>()) {
    report(violation);
    if (++count % 4096 > 0) continue;
    await setImmediate();
    signal.throwIfAborted();
  }
}

/** The value of an entry of a key set. */
type KeyValue = [check: number, offset: number, lines: number, columns: number, fault?: string];

function entryCollector(
  { entries, check }: ConstraintPath,
  { isSelected, nextEntry }: WorkerSide,
): Collector<KeyedBatch> {
  const keys: string[] = [];
  const orders: number[] = [];
  const offsets: number[] = [];
  const faults = new Map<number, string>();
  return {
    add(_, node) {
      for (const { key, fault } of entries(node, isSelected)) {
        if (fault !== undefined) faults.set(keys.length, fault);
        keys.push(key);
        orders.push(nextEntry());
        offsets.push(node.lastingOffset);
      }
      return true;
    },
    take(locate) {
      const values = locate(offsets).map(({ lines, columns }, i): KeyValue => {
        return faults.has(i) ? [check, offsets[i], lines, columns, faults.get(i)] : [check, offsets[i], lines, columns];
      });
      return partitioned(keys, values, orders);
    },
  };
}

function violations(set: KeySet, each: EachEntry): [order: number, violation: Violation][] {
  const entries: { key: string; order: number; value: KeyValue; origin: Origin }[] = [];
  each((key, order, value, origin) => entries.push({ key, order, value: value as KeyValue, origin: origin as Origin }));
  const judge = new KeyChecker(set, (entry) => {
    const [, offset, lines, columns] = entries[entry].value;
    return placeAt(entries[entry].origin, offset, { lines, columns });
  });
  entries.forEach(({ key, value }, entry) => {
    judge.add(key, value[0], entry, value[4]);
  });
  return judge.finish().map(([entry, violation]) => [entries[entry].order, violation]);
}
