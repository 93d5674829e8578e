// distinct-values() over the whole input, which may be more than fits in memory.

import { identityOf, itemOf, keyOf } from "../../feeds/distinct.js";
import type { KeyedBatch } from "../../protocol/messages.js";
import { LongSequence } from "../../xpath/eval/calls.js";
import type { Collector, EachEntry, Entries, ItemSource, PathConsumer, Registers } from "../consumer.js";
import { ALL } from "../consumer.js";
import { MAX_KEYS, partitioned } from "./partition.js";
import { storeMerger } from "./store-merger.js";

/** `onlyCounted` says that only the number of values is used, so the values need not be returned. */
export function distinctConsumer(
  itemSource: ItemSource,
  onlyCounted: boolean,
  registers: Registers,
): PathConsumer<KeyedBatch> {
  return {
    itemSource,
    enough: ALL,
    holds: "keys",
    description: "feed distinct-values",
    collect: distinctCollector,
    reducer: {
      combine: distinctKeys,
      finish(each) {
        const [keys, orders] = distinctKeys(each);
        return { keys: keys.length, results: onlyCounted ? [] : keys.map((key, i) => [orders[i], key]) };
      },
    },
    merge: (context) =>
      storeMerger(context, (store) => {
        registers.values[context.index] = new LongSequence(store.size, function* () {
          for (const key of store.results<string>()) yield itemOf(key);
        });
      }),
  };
}

/** If nearly all of the first so many items differ, a chunk stops removing duplicates and leaves that to the reducer. */
const SAMPLE_SIZE = 8192;

function distinctCollector(): Collector<KeyedBatch> {
  const seen = new Set<string>();
  const keys: string[] = [];
  let items = 0;
  let filtering = true;
  return {
    add(item) {
      const key = keyOf(item);
      const { size } = seen;
      if (!filtering || seen.add(key).size > size) keys.push(key);
      if (++items === SAMPLE_SIZE) filtering = keys.length < 0.98 * SAMPLE_SIZE;
      if (size >= MAX_KEYS) seen.clear();
      return true;
    },
    take: () => partitioned(keys, null),
  };
}

function distinctKeys(each: EachEntry): Entries {
  const seen = new Set<string>();
  const entries: Entries = [[], [], []];
  each((key, order) => {
    const { size } = seen;
    if (seen.add(identityOf(key)).size === size) return;
    entries[0].push(key);
    entries[1].push(order);
  });
  return entries;
}
