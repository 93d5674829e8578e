// A table whose plain rows are sorted. They are entries of a keyed store, whose keys only spread them over its partitions.

import type { Cell } from "../../output/cells.js";
import { flatten, revive } from "../../protocol/codec.js";
import type { KeyedBatch } from "../../protocol/messages.js";
import type { Item } from "../../xpath/eval/values.js";
import { ALL, type Collector, type EachEntry, type PathConsumer } from "../consumer.js";
import { partitioned, type UnkeyedReducer } from "../keyed/partition.js";
import { storeMerger } from "../keyed/store-merger.js";
import { admit, type Members, memberCounter } from "./members.js";

export interface Sorting {
  /** The cells of the row, followed by the values of any sort expressions that are not columns. */
  cells(item: Item): Cell[];
  compare(a: Cell[], b: Cell[]): number;
  /** Gets the rows in their order. */
  inspect(rows: Iterable<Cell[]>): Iterable<Cell[]>;
}

type Entry = [order: number, cells: Cell[]];

/** This many consecutive rows share a key, so that they stay together in one partition. */
const NEIGHBOURS = 256;

export function sortedConsumer(members: Members, sorting: Sorting): PathConsumer<KeyedBatch> {
  const { itemSource, table } = members;
  const { limit } = table;
  const { compare } = sorting;
  const best = (entries: Entry[]): Entry[] =>
    entries.length > limit ? entries.sort((a, b) => compare(a[1], b[1]) || a[0] - b[0]).slice(0, limit) : entries;
  const keysOf = (entries: Entry[], seed: number): string[] => {
    const keys = Array.from({ length: Math.ceil(entries.length / NEIGHBOURS) }, (_, i) => (seed + i).toString(36));
    return entries.map((_, i) => keys[Math.floor(i / NEIGHBOURS)]);
  };
  const stored = (each: EachEntry): Entry[] => {
    const entries: Entry[] = [];
    each((_, order, value) => entries.push([order, revive(value) as Cell[]]));
    return best(entries);
  };

  function collect(index: number): Collector<KeyedBatch> {
    let entries: Entry[] = [];
    let worst: Cell[] | undefined;
    let [count, seed] = [0, 0];
    return {
      add(item, node) {
        if (count === 0) seed = node.lastingOffset + node.owner.input.ordinal;
        if (!admit(members, index, item)) return false;
        const cells = sorting.cells(item);
        if (!worst || compare(cells, worst) < 0) entries.push([count++, cells]);
        if (entries.length > 2 * limit) {
          entries = best(entries);
          worst = entries.at(-1)?.[1];
        }
        return true;
      },
      take() {
        const kept = best(entries);
        const values = kept.map(([, cells]) => flatten(cells, `the table ${table.name}`));
        return partitioned(
          keysOf(kept, seed),
          values,
          kept.map(([order]) => order),
        );
      },
    };
  }

  const reducer: UnkeyedReducer = {
    unkeyed: true,
    combine:
      limit === ALL
        ? undefined
        : (each) => {
            const entries = stored(each);
            return [keysOf(entries, 0), entries.map(([order]) => order), entries.map(([, cells]) => cells)];
          },
    finish: (each) => ({ keys: 0, results: stored(each) }),
    compare,
    limit,
  };

  return {
    itemSource,
    enough: ALL,
    holds: "keys",
    description: `${limit === ALL ? "" : `the best ${limit} `}sorted rows of ${table.name}`,
    carrier: memberCounter(members),
    reducer,
    collect: ({ index }) => collect(index),
    merge: (coordinator) =>
      storeMerger(coordinator, (store) =>
        coordinator.writerOf(table).writeItems(sorting.inspect(store.results<Cell[]>())),
      ),
  };
}
