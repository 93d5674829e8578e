// Reduces partitions of keyed entries: to distinct values, to groups, or to the violations of constraints.
import { readSync } from "node:fs";
import { type Entries, hashOf } from "../consumers/keyed/partition.js";
import { Judge } from "../consumers/keyed/violations.js";
import { SluiceError, toFault } from "../errors/errors.js";
import type { Cell } from "../output/cells.js";
import { mergeGroups } from "../plan/grouping.js";
import type { Consumer, Grouping, KeySet, Plan } from "../plan/plan.js";
import { flatten, type Origin, pack, placeAt, revive, unpack } from "../protocol/codec.js";
import { type Group, PARTITIONS, type Piece, type ReduceResult, type ReduceTask } from "../protocol/messages.js";
import type { KeyValue } from "./collectors.js";

/** Entries in a block of a sorted run. The coordinator holds one block of each run. */
const BLOCK_ENTRIES = 1024;

type Visit = (key: string, order: number, value: unknown, origin: Origin | undefined) => void;
/** An entry of a sorted run. */
type Row = [order: number, value: unknown];

export function reduce(plan: Plan, task: ReduceTask): ReduceResult {
  const consumer = plan.consumers[task.consumer];
  const blocks: Uint8Array[] = [];
  let rows: Row[] = [];
  let entries = 0;
  try {
    for (const pieces of task.partitions) {
      const each = (visit: Visit): void => visitEntries(pieces, task, visit);
      if (consumer.kind === "keys") {
        rows = rows.concat(violations(plan.keySets[consumer.set], each));
        continue;
      }
      const [keys, orders, groups] =
        consumer.kind === "groups" ? mergedGroups(consumer.grouping, each) : distinctKeys(each);
      entries += keys.length;
      if (!task.final) blocks.push(pack([keys, orders, groups.map((group) => flatten(group, "a group"))]));
      else if (consumer.kind === "groups")
        rows = rows.concat(groups.map((group, i): Row => [orders[i], consumer.grouping.finish(...(group as Group))]));
      else if (consumer.kind === "distinct" && !consumer.onlyCounted)
        rows = rows.concat(keys.map((key, i): Row => [orders[i], key]));
    }
    rows = sorted(plan, consumer, rows);
    for (let i = 0; i < rows.length; i += BLOCK_ENTRIES) {
      const block = rows.slice(i, i + BLOCK_ENTRIES);
      blocks.push(pack([block.map(([order]) => order), block.map(([, value]) => flatten(value, "a group"))]));
    }
    return { blocks, entries, error: null };
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    return { blocks: [], entries, error: toFault(error) };
  }
}

function sorted(plan: Plan, consumer: Consumer, rows: Row[]): Row[] {
  const compare = consumer.kind === "groups" ? consumer.grouping.compare : null;
  rows.sort((a, b) => (compare ? compare(a[1] as Cell[], b[1] as Cell[]) : 0) || a[0] - b[0]);
  return consumer.kind === "groups" ? rows.slice(0, plan.tables[consumer.table].limit) : rows;
}

function visitEntries(pieces: Piece[], { pass, passes }: ReduceTask, visit: Visit): void {
  for (const { at, base, origin } of pieces) {
    const bytes = at instanceof Uint8Array ? at : Buffer.allocUnsafe(at.length);
    if (!(at instanceof Uint8Array)) readSync(at.descriptor, bytes, 0, at.length, at.position);
    const [keys, orders, values] = unpack(bytes) as Entries;
    for (let i = 0; i < keys.length; i++) {
      if (passes === 1 || Math.floor(hashOf(keys[i]) / PARTITIONS) % passes === pass)
        visit(keys[i], base + orders[i], values[i], origin ?? undefined);
    }
  }
}

function distinctKeys(each: (visit: Visit) => void): Entries {
  const seen = new Set<string>();
  const entries: Entries = [[], [], []];
  each((key, order) => {
    const { size } = seen;
    if (seen.add(key).size === size) return;
    entries[0].push(key);
    entries[1].push(order);
  });
  return entries;
}

function mergedGroups(grouping: Grouping, each: (visit: Visit) => void): Entries {
  const groups = new Map<string, Group>();
  const orders: number[] = [];
  each((key, order, value, origin) => {
    const later = revive(value, origin) as Group;
    const earlier = groups.get(key);
    if (earlier) mergeGroups(grouping, earlier[1], later[1]);
    else orders.push(order);
    groups.set(key, earlier ?? later);
  });
  return [[...groups.keys()], orders, [...groups.values()]];
}

function violations(set: KeySet, each: (visit: Visit) => void): Row[] {
  const entries: { key: string; order: number; value: KeyValue; origin: Origin }[] = [];
  each((key, order, value, origin) => entries.push({ key, order, value: value as KeyValue, origin: origin as Origin }));
  const judge = new Judge(set, (entry) => {
    const [, offset, lines, columns] = entries[entry].value;
    return placeAt(entries[entry].origin, offset, { lines, columns });
  });
  entries.forEach(({ key, value }, entry) => {
    judge.add(key, value[0], entry, value[4]);
  });
  return judge.finish().map(([entry, violation]) => [entries[entry].order, violation]);
}
