// What each kind of consumer gathers from one chunk. The coordinator's mergers take these parts in.

import { partitioned } from "../consumers/keyed/partition.js";
import { RowBuffer } from "../consumers/rows/row-buffer.js";
import { keyOf } from "../feeds/distinct.js";
import type { Cell } from "../output/cells.js";
import { keyText } from "../plan/grouping.js";
import type { Consumer, FeedCall, Grouping, Plan, ScopeTest } from "../plan/plan.js";
import { reopen } from "../plan/xml-rows.js";
import { flatten, type Locate } from "../protocol/codec.js";
import type { AdjacentPart, FoldPart, Group, Partials } from "../protocol/messages.js";
import { type Element, isNode, type Node } from "../xml/model/nodes.js";
import type { Total } from "../xml/model/projection.js";
import { atomized, type Item, isSequence } from "../xpath/eval/values.js";

export interface Collector {
  /** `node` is the one that the item came from. Returns false if the item does not count. */
  add(item: Item, node: Node): boolean;
  addTotal?(total: Total): void;
  /** The part, as plain data. Rendered rows go into `rows`. */
  take(locate: Locate, rows: Partials["rows"]): unknown;
}

export interface Surroundings {
  plan: Plan;
  /** This consumer's index. */
  index: number;
  survey: boolean;
  isSelected: ScopeTest;
  /** Numbers the entries of key sets, which several consumers share, in document order. */
  nextEntry(): number;
}

type Of<Kind> = Consumer & { kind: Kind };

export function createCollector(consumer: Consumer, around: Surroundings): Collector {
  switch (consumer.kind) {
    case "feed":
      return new FeedCollector(consumer);
    case "accumulator":
      return accumulatorCollector(consumer, around);
    case "fold":
      return foldCollector(consumer);
    case "distinct":
      return distinctCollector();
    case "rows":
      return rowsCollector(consumer, around);
    case "root":
      return rootCollector(consumer, around);
    case "groups":
      return groupsCollector(consumer);
    case "adjacent":
      return adjacentCollector(consumer);
    case "keys":
      return keysCollector(consumer, around);
  }
}

/** A class, since V8 compiles the hot path again when it meets a second closure where it saw one. */
class FeedCollector implements Collector {
  private readonly feed: FeedCall["feed"];
  private state: unknown = null;

  constructor({ feed, settings }: FeedCall) {
    this.feed = feed;
    this.state = feed.feed.create(...settings);
  }

  add(item: Item): boolean {
    this.state = this.feed.feed.add(this.state, item);
    return true;
  }

  addTotal(total: Total): void {
    this.state = this.feed.traits.addTotal?.(this.state as never, total);
  }

  take(locate: Locate): unknown {
    return flatten(this.state, `the feed ${this.feed.name}`, locate);
  }
}

/** Feeds the running state that rows read, and a fresh one, which is the chunk's delta. */
function accumulatorCollector(consumer: Of<"feed" | "accumulator">, { plan, index }: Surroundings): Collector {
  const delta = new FeedCollector(consumer);
  const { values } = plan.registers;
  return {
    add(item) {
      values[index] = consumer.feed.feed.add(values[index], item);
      return delta.add(item);
    },
    take: (locate) => delta.take(locate),
  };
}

function foldCollector({ name }: Of<"fold">): Collector {
  const values: Item[] = [];
  const offsets: number[] = [];
  return {
    add(item, node) {
      values.push(atomized(item));
      offsets.push(node.owner.offset);
      return true;
    },
    take(locate): FoldPart {
      const extents = locate(offsets);
      return {
        values: flatten(values, `the fold ${name}`),
        offsets,
        lines: extents.map((at) => at.lines),
        columns: extents.map((at) => at.columns),
      };
    },
  };
}

/** A chunk may be of any size, and a Set may not. Keys that it then misses are found again when reduced. */
const MOST_KEYS = 1 << 22;

/** After this many items, nearly all different, a chunk stops looking for repeats. Reducing finds them anyway. */
const TRIAL = 8192;

function distinctCollector(): Collector {
  const seen = new Set<string>();
  const keys: string[] = [];
  let items = 0;
  let filtering = true;
  return {
    add(item) {
      const key = keyOf(item);
      const { size } = seen;
      if (!filtering || seen.add(key).size > size) keys.push(key);
      if (++items === TRIAL) filtering = keys.length < 0.98 * TRIAL;
      if (size >= MOST_KEYS) seen.clear();
      return true;
    },
    take: () => partitioned(keys, null),
  };
}

function rowsCollector({ table, where }: Of<"rows">, { plan, index, survey }: Surroundings): Collector {
  const { registers } = plan;
  const buffer = new RowBuffer(plan.tables[table]);
  const copies = plan.tables[table].rows.wrappers !== null;
  let last: Node | undefined;
  return {
    add(item) {
      // What lies inside a copied element has been copied with it.
      if (copies && last && isNode(item) && item.depth > last.depth && item.ancestors.includes(last as Element))
        return false;
      registers.row = registers.values[index] as number;
      if (where !== null && !where(item, 1, 1)) return false;
      if (!survey) buffer.add(item);
      if (copies) last = item as Node;
      registers.values[index] = registers.row + 1;
      return true;
    },
    take(_, rows) {
      const { part, bytes } = buffer.take();
      return { ...part, rows: rows.push({ table, bytes }) - 1 };
    },
  };
}

function rootCollector({ table }: Of<"root">, { plan }: Surroundings): Collector {
  let wrappers: unknown = null;
  return {
    add(_, node) {
      const { indent } = plan.tables[table].info.options;
      wrappers = reopen([node as Element], typeof indent === "number" ? " ".repeat(indent) : undefined).wrappers;
      return true;
    },
    take: () => wrappers,
  };
}

function newGroup({ uses }: Grouping, key: Cell[]): Group {
  return [key, uses.map(({ feed, settings }) => feed.feed.create(...settings))];
}

function addMember({ uses }: Grouping, [, states]: Group, member: Item): void {
  for (let i = 0; i < uses.length; i++) {
    const { feed } = uses[i].feed;
    const value = uses[i].items(member, 1, 1);
    if (isSequence(value)) for (const item of value) states[i] = feed.add(states[i], item);
    else if (value !== null) states[i] = feed.add(states[i], value);
  }
}

function flattenGroups({ uses }: Grouping, groups: unknown[], locate: Locate): unknown[] {
  const owner = `the feed ${[...new Set(uses.map(({ feed }) => feed.name))].join(" or ")}`;
  return (flatten(groups, owner, locate) as unknown[]).slice(1);
}

function groupsCollector({ grouping, where }: Of<"groups" | "adjacent">): Collector {
  const known = new Map<string, Group>();
  const keys: string[] = [];
  const groups: Group[] = [];
  return {
    add(member) {
      if (where !== null && !where(member, 1, 1)) return false;
      for (const key of grouping.keys(member)) {
        const text = keyText(key);
        let group = known.get(text);
        if (group === undefined) {
          if (known.size >= MOST_KEYS) known.clear();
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

function adjacentCollector({ grouping, where }: Of<"groups" | "adjacent">): Collector {
  const groups: Group[] = [];
  let starts = false;
  let lastKey: string | undefined;
  return {
    add(member) {
      if (where !== null && !where(member, 1, 1)) return false;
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

/** The value of an entry of a key set. */
export type KeyValue = [check: number, offset: number, lines: number, columns: number, fault?: string];

function keysCollector({ entries, check }: Of<"keys">, { isSelected, nextEntry }: Surroundings): Collector {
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
        offsets.push(node.owner.offset);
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
