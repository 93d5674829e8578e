// Takes in the parts that the workers' collectors made, in document order.

import type { RowsPart } from "../consumers/rows/row-buffer.js";
import { fromFault, SluiceError, toFault } from "../errors/errors.js";
import { itemOf } from "../feeds/distinct.js";
import type { FeedValue } from "../feeds/feed.js";
import type { Cell } from "../output/cells.js";
import type { Wrapper } from "../output/table-files.js";
import { keyText, mergeGroups } from "../plan/grouping.js";
import type { Consumer, Plan } from "../plan/plan.js";
import { type Origin, placeAt, revive } from "../protocol/codec.js";
import type { AdjacentPart, FoldPart, Group, KeyedBatch, Partials } from "../protocol/messages.js";
import { LongSequence } from "../xpath/eval/compile.js";
import { fromPlugin, type Item } from "../xpath/eval/values.js";
import type { KeyedStore } from "./commit/keyed-store.js";
import type { TableWriter } from "./commit/table-writer.js";

export interface Merger {
  add(part: unknown, origin: Origin, rows: Partials["rows"]): unknown;
  /** Puts its result where the plan's expressions read it, or writes its last rows. */
  finish?(): unknown;
}

export interface Surroundings {
  plan: Plan;
  /** This consumer's index. */
  index: number;
  writers: TableWriter[];
  newStore(): KeyedStore;
  /** The consumer needs no more items. */
  satisfy(): void;
}

type Of<Kind> = Consumer & { kind: Kind };

/** Constraints and accumulators have none: the ledger sees to them. */
export function createMerger(consumer: Consumer, around: Surroundings): Merger | undefined {
  switch (consumer.kind) {
    case "feed":
      return feedMerger(consumer, around);
    case "fold":
      return foldMerger(consumer, around);
    case "distinct":
      return storeMerger(around, (store) => {
        around.plan.registers.values[around.index] = new LongSequence(store.size, function* () {
          for (const key of store.values<string>()) yield itemOf(key);
        });
      });
    case "groups":
      return storeMerger(around, (store) =>
        around.writers[consumer.table].writeItems(store.values<Cell[]>(consumer.grouping.compare)),
      );
    case "adjacent":
      return adjacentMerger(consumer, around);
    case "rows":
      return rowsMerger(around.writers[consumer.table]);
    case "root":
      return { add: (part) => part && around.writers[consumer.table].setFallback(part as Wrapper[]) };
    default:
      return undefined;
  }
}

export function rowsMerger(writer: TableWriter): Merger {
  return { add: (part, _, rows) => writer.write(part as RowsPart, rows[(part as { rows: number }).rows].bytes) };
}

function feedMerger({ feed, settings }: Of<"feed" | "accumulator">, { plan, index }: Surroundings): Merger {
  let state = feed.feed.create(...settings);
  return {
    add(part, origin) {
      state = feed.feed.merge(state, revive(part, origin));
    },
    finish() {
      plan.registers.values[index] = feed.finish(state, settings);
    },
  };
}

function foldMerger({ fold, settings }: Of<"fold">, { plan, index, satisfy }: Surroundings): Merger {
  let state = fold.create(...settings);
  let stopped = false;
  const control = {
    stop(): void {
      stopped = true;
      satisfy();
    },
  };
  return {
    add(part, origin) {
      const { values, offsets, lines, columns } = part as FoldPart;
      const items = revive(values) as FeedValue[];
      for (let i = 0; i < items.length && !stopped; i++) {
        try {
          state = fold.add(state, items[i], control);
        } catch (error) {
          if (!(error instanceof SluiceError)) throw error;
          throw fromFault({
            ...toFault(error),
            place: placeAt(origin, offsets[i], { lines: lines[i], columns: columns[i] }),
          });
        }
      }
    },
    finish() {
      plan.registers.values[index] = fromPlugin(fold.finish(state, ...settings));
    },
  };
}

function storeMerger({ newStore }: Surroundings, use: (store: KeyedStore) => unknown): Merger {
  const store = newStore();
  let entries = 0;
  return {
    add(part, origin) {
      const batch = part as KeyedBatch;
      entries += batch.entries;
      return store.add(batch, entries - batch.entries, origin);
    },
    async finish() {
      await store.reduce();
      await use(store);
    },
  };
}

/** The last group of a chunk stays open, since the next chunk may begin with more of it. */
function adjacentMerger({ grouping, table }: Of<"groups" | "adjacent">, { writers, satisfy }: Surroundings): Merger {
  const writer = writers[table];
  let open: Group | undefined;
  function* rowsOf(groups: Group[]): Generator<Item> {
    for (const group of groups) yield grouping.finish(...group);
  }
  return {
    async add(part, origin) {
      const { starts, groups: flat } = part as AdjacentPart;
      const groups = flat.map((group) => revive(group, origin) as Group);
      if (open && groups.length > 0 && !starts && keyText(open[0]) === keyText(groups[0][0])) {
        mergeGroups(grouping, open[1], (groups.shift() as Group)[1]);
      }
      if (open) groups.unshift(open);
      open = groups.pop();
      await writer.writeItems(rowsOf(groups));
      if (writer.rows >= writer.table.limit) satisfy();
    },
    finish: () => writer.writeItems(rowsOf(open ? [open] : [])),
  };
}
