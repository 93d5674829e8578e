// A grouped table, like SQL's GROUP BY: one row for each key, wherever in the input its members lie. For example,
// grouping `//order` by `@city` with the field `sum(total)` keeps one state of `sum` for each city. Workers build the
// groups of their chunks, and the keyed store (see ../keyed/) merges the groups that have the same key.

import type { Cell } from "../../output/cells.js";
import { revive } from "../../protocol/codec.js";
import type { KeyedBatch } from "../../protocol/messages.js";
import { ALL, type Collector, type EachEntry, type Entries, type PathConsumer, type Reducer } from "../consumer.js";
import { MAX_KEYS, partitioned } from "../keyed/partition.js";
import { storeMerger } from "../keyed/store-merger.js";
import { admit, type Members, memberCounter } from "../rows/members.js";
import { addMember, flattenGroups, type Group, type Grouping, keyText, mergeGroups, newGroup } from "./grouping.js";

export function groupsConsumer(members: Members, grouping: Grouping): PathConsumer<KeyedBatch> {
  const { itemSource, table } = members;
  const reducer: Reducer<Cell[]> = {
    combine: (each) => mergedGroups(grouping, each),
    finish(each) {
      const [keys, orders, groups] = mergedGroups(grouping, each);
      return { keys: keys.length, results: groups.map((group, i) => [orders[i], grouping.finish(...group)]) };
    },
    compare: grouping.compare ?? undefined,
    limit: table.limit,
  };
  return {
    itemSource,
    enough: ALL,
    holds: "keys",
    description: `groups of ${table.name}`,
    carrier: memberCounter(members),
    reducer,
    collect: ({ index }) => groupsCollector(members, grouping, index),
    merge: (context) => storeMerger(context, (store) => context.writerOf(table).writeItems(store.results<Cell[]>())),
  };
}

function groupsCollector(members: Members, grouping: Grouping, index: number): Collector<KeyedBatch> {
  const known = new Map<string, Group>();
  const keys: string[] = [];
  const groups: Group[] = [];
  return {
    add(member) {
      if (!admit(members, index, member)) return false;
      for (const key of grouping.keys(member)) {
        const text = keyText(key);
        let group = known.get(text);
        if (group === undefined) {
          if (known.size >= MAX_KEYS) known.clear();
          group = newGroup(grouping, key);
          known.set(text, group);
          keys.push(text);
          groups.push(group);
        }
        addMember(grouping, group, member);
      }
      return true;
    },
    take: (locate) => partitioned(keys, flattenGroups(grouping, groups, locate)),
  };
}

function mergedGroups(grouping: Grouping, each: EachEntry): Entries<Group> {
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
