// A table with one row for each run of adjacent members, as in XSLT's `group-adjacent` and `group-starting-with`. Each
// row is written as soon as its group ends.

import { revive } from "../../protocol/codec.js";
import type { Item } from "../../xpath/eval/values.js";
import { ALL, type Collector, type MergeContext, type Merger, type PathConsumer } from "../consumer.js";
import { admit, type Members, memberCounter } from "../rows/members.js";
import type { Table } from "../rows/table.js";
import { addMember, flattenGroups, type Group, type Grouping, keyText, mergeGroups, newGroup } from "./grouping.js";

interface AdjacentPart {
  /** True if the segment's first member starts a new group even when its key equals the previous key. */
  starts: boolean;
  /** The segment's groups, each a Group that has been flattened for transfer. */
  groups: unknown[];
}

export function adjacentConsumer(members: Members, grouping: Grouping): PathConsumer<AdjacentPart> {
  const { itemSource, table } = members;
  return {
    itemSource,
    enough: ALL,
    holds: "output",
    description: `groups of ${table.name}`,
    carrier: memberCounter(members),
    collect: ({ index }) => adjacentCollector(members, grouping, index),
    merge: (context) => adjacentMerger(table, grouping, context),
  };
}

function adjacentCollector(members: Members, grouping: Grouping, index: number): Collector<AdjacentPart> {
  const groups: Group[] = [];
  let starts = false;
  let lastKey: string | undefined;
  return {
    add(member) {
      if (!admit(members, index, member)) return false;
      const [key] = grouping.keys(member);
      const text = keyText(key);
      const opens = grouping.startsGroup?.(member) === true;
      if (groups.length === 0) starts = opens;
      if (opens || text !== lastKey) groups.push(newGroup(grouping, key));
      lastKey = text;
      addMember(grouping, groups[groups.length - 1], member);
      return true;
    },
    take: (locate): AdjacentPart => ({ starts, groups: flattenGroups(grouping, groups, locate) }),
  };
}

/** The last group of a chunk stays open, since the next chunk may begin with more of it. */
function adjacentMerger(table: Table, grouping: Grouping, { writerOf, satisfy }: MergeContext): Merger<AdjacentPart> {
  const writer = writerOf(table);
  let open: Group | undefined;
  function* rowsOf(groups: Group[]): Generator<Item> {
    for (const group of groups) yield grouping.finish(...group);
  }
  return {
    async add({ starts, groups: flat }, { origin }) {
      const groups = flat.map((group) => revive(group, origin) as Group);
      if (open && groups.length > 0 && !starts && keyText(open[0]) === keyText(groups[0][0])) {
        mergeGroups(grouping, open[1], (groups.shift() as Group)[1]);
      }
      if (open) groups.unshift(open);
      open = groups.pop();
      await writer.writeItems(rowsOf(groups));
      if (writer.rows >= table.limit) satisfy();
    },
    finish: () => writer.writeItems(rowsOf(open ? [open] : [])),
  };
}
