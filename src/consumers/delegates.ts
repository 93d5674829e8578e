// The delegates of the built-in consumers. Each turns the outcome of a row program into the consumer's part.

import type { Cell } from "../output/cells.js";
import { reopen } from "../output/xml/wrappers.js";
import { handOver } from "../package/bulk.js";
import type { GroupAction, GroupOutcome } from "../programs/program.js";
import { END_OF_VALUE, textsOf } from "../programs/record-run.js";
import type { KeyedBatch } from "../protocol/messages.js";
import { NeedsEvents } from "../xml/scanner/scanner-log.js";
import type { Item } from "../xpath/eval/values.js";
import type { Collector, ComputedCells, Delegate, PathConsumer, WorkerSide } from "./consumer.js";
import { flattenGroups, type Group, type Grouping, keyText, newGroup } from "./groups/grouping.js";
import { partitioned } from "./keyed/partition.js";
import { admit, type Members } from "./rows/members.js";
import { ByteBuffer } from "./rows/row-buffer.js";
import type { RenderedPart } from "./rows/rows.js";
import type { Table } from "./rows/table.js";

type Programmed = Pick<Delegate, "program" | "wants">;

export function countDelegate(programmed: Programmed, consumer: PathConsumer): Delegate {
  return {
    ...programmed,
    accept({ taken }, worker) {
      const collector = consumer.collect(worker);
      collector.addTotal?.({ tally: { consumers: [], numeric: false }, count: taken, numbers: [] });
      return (locate, rows) => collector.take(locate, rows);
    },
  };
}

/** For a consumer that needs only the values of its nodes, and not their places. The program writes each value as a text. */
export function valuesDelegate(programmed: Programmed, consumer: PathConsumer): Delegate {
  return {
    ...programmed,
    accept({ bytes }, worker) {
      const collector = consumer.collect(worker);
      for (const text of textsOf(bytes)) collector.add(text, null as never);
      return (locate, rows) => collector.take(locate, rows);
    },
  };
}

export function rowsDelegate(
  programmed: Programmed,
  table: Table,
  computed?: Delegate["computed"],
): Delegate<RenderedPart> {
  const { indent } = table.info.options;
  const spaces = typeof indent === "number" ? " ".repeat(indent) : undefined;
  return {
    ...programmed,
    computed,
    accept({ taken, bytes: written, ends, guarded, runs }, _, cells) {
      const bytes = handOver(written);
      return (_, rows) => ({
        count: taken,
        ends,
        runs: runs().map(({ row, ancestors }) => ({ row, wrappers: reopen(ancestors, spaces).wrappers })),
        guarded: guarded + (cells?.guarded ?? 0),
        cells: [],
        rows: rows.push({ table: table.index, bytes }) - 1,
      });
    },
  };
}

/** Renders the cells that JavaScript computes for each row. `guarded` counts the cells guarded against running as formulas. */
export function computedCells(
  members: Members,
  cells: ((item: Item) => string)[],
  guarded: () => number,
): (worker: WorkerSide) => Collector<ComputedCells> {
  return ({ index }) => {
    const buffer = new ByteBuffer();
    const guardedBefore = guarded();
    return {
      add(item) {
        if (!admit(members, index, item)) return false;
        for (let i = 0; i < cells.length; i++) {
          const text = cells[i](item);
          if (text.includes(END_OF_VALUE)) throw new NeedsEvents();
          buffer.write(text + END_OF_VALUE);
        }
        return true;
      },
      take: () => ({ bytes: buffer.take(), guarded: guarded() - guardedBefore }),
    };
  };
}

/** `keyOf` has a function for each column of the group key, which converts that column's text to a cell. */
export function groupsDelegate(
  programmed: Programmed,
  grouping: Grouping,
  keyOf: ((text: string | null) => Cell)[],
): Delegate<KeyedBatch> {
  const { uses } = grouping;
  const { feeds } = programmed.program.action as GroupAction;
  return {
    ...programmed,
    accept(outcome) {
      const { keys, counts, values } = outcome.groups as GroupOutcome;
      const distinct = new Map<string, Group>();
      const groups: Group[] = [];
      for (let at = 0; at < keys.length; at += keyOf.length) {
        const key = keyOf.map((cellOf, i) => cellOf(keys[at + i]));
        const text = keyText(key);
        if (!distinct.has(text)) distinct.set(text, newGroup(grouping, key));
        groups.push(distinct.get(text) as Group);
      }
      uses.forEach(({ feed: { feed } }, use) => {
        const { texts, owners } = values[use];
        if (feeds[use].isCount)
          for (const [i, [, states]] of groups.entries())
            states[use] = feed.merge(states[use], counts[i * uses.length + use]);
        for (let i = 0; i < texts.length; i++) {
          const [, states] = groups[owners[i]];
          states[use] = feed.add(states[use], texts[i]);
        }
      });
      return (locate) => partitioned([...distinct.keys()], flattenGroups(grouping, [...distinct.values()], locate));
    },
  };
}
