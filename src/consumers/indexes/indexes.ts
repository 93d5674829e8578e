// The consumers of an earlier pass, each of which builds one index (see xpath/beyond/index-spec.ts). For the look-up
// `/shop/customer[@id = current()/@by]/name`, workers write an entry with `@id` and `name` for each customer
// (entry-writer.ts), the coordinator builds a hash table of the entries (builder.ts), and the main pass searches it
// (reader.ts). layout.ts describes the bytes.

import { flatten, revive } from "../../protocol/codec.js";
import type { IndexData } from "../../protocol/messages.js";
import { pack } from "../../protocol/msgpack.js";
import type { Node } from "../../xml/model/nodes.js";
import { rankOf } from "../../xml/model/ranks.js";
import { type EntriesSpec, EVERYTHING } from "../../xpath/beyond/index-spec.js";
import type { Value } from "../../xpath/eval/values.js";
import { ALL, type Collector, type FeedCall, type ItemSource, type PathConsumer } from "../consumer.js";
import { FeedCollector } from "../feed.js";
import { IndexBuilder } from "./builder.js";
import { type Entries, EntryWriter } from "./entry-writer.js";
import { HEADER, KEY_SIZE, SIZE, scopeAround } from "./layout.js";

/** A finished index, with the facts that the run needs to plan the next pass. */
export interface BuiltIndex {
  data: IndexData;
  items: number;
  /** The input offset of the last node that contributed to the index. */
  lastOffset: number;
  /** The total if the index has just one, or the key if it has just one entry. */
  only: Value | undefined;
}

/** What one segment contributes to one instance of the scope, which its input's ordinal and its rank identify. */
type ScopeResult<Content> = [ordinal: number, scope: number, items: number, lastOffset: number, content: Content];

/** Wraps a collector so that each instance of the scope gets its own. */
function byScope<Content>(depth: number, create: () => Collector<Content>): Collector<ScopeResult<Content>[]> {
  const scopes: { scope: Node | null; collector: Collector<Content>; items: number; last: Node }[] = [];
  return {
    add(item, node) {
      const scope = depth === EVERYTHING ? null : scopeAround(node, depth);
      if (scopes.at(-1)?.scope !== scope) scopes.push({ scope, collector: create(), items: 0, last: node });
      const current = scopes[scopes.length - 1];
      current.items++;
      current.last = node;
      return current.collector.add(item, node);
    },
    take: (locate, rows) =>
      scopes.map(({ scope, collector, items, last }) => [
        scope?.owner.input.ordinal ?? 0,
        scope ? rankOf(scope) : 0,
        items,
        last.location.offset,
        collector.take(locate, rows),
      ]),
  };
}

/** The estimated bytes of memory for each item in a feed's state. */
const ITEM_SIZE = 100;

function itemsIn(state: unknown): number {
  if (!Array.isArray(state)) return 0;
  return state[0] instanceof Set ? state.reduce((sum, { size }) => sum + size, 0) : state.length;
}

export function totalConsumer(
  itemSource: ItemSource,
  depth: number,
  call: FeedCall,
  done: (built: BuiltIndex) => void,
): PathConsumer<ScopeResult<unknown>[]> {
  const { feed, settings } = call;
  return {
    itemSource,
    enough: ALL,
    holds: feed.returns === "items" ? "keys" : "state",
    description: feed.name === "#all" ? "its values" : `its ${feed.name.replace("#", "")}`,
    collect: () => byScope(depth, () => new FeedCollector(call)),
    merge({ memory }) {
      const builder = new IndexBuilder("order", memory, itemSource.label);
      const built = {
        items: 0,
        lastOffset: 0,
        only: feed.finish(feed.feed.create(...settings), settings) as Value | undefined,
      };
      let open: { ordinal: number; scope: number; state: unknown } | undefined;
      let claimed = 0;
      function close(): void {
        if (!open) return;
        const total = feed.finish(open.state, settings);
        const entry = Buffer.concat([Buffer.alloc(HEADER), pack(flatten(total, `the feed ${feed.name}`))]);
        entry.writeUInt32LE(entry.length, SIZE);
        builder.add(open.ordinal, open.scope, entry);
        built.only = builder.count === 1 ? total : undefined;
      }
      return {
        add(results, { origin }) {
          for (const [ordinal, scope, items, lastOffset, state] of results) {
            if (open?.ordinal !== ordinal || open.scope !== scope) {
              close();
              open = { ordinal, scope, state: feed.feed.create(...settings) };
            }
            open.state = feed.feed.merge(open.state, revive(state, origin));
            [built.items, built.lastOffset] = [built.items + items, lastOffset];
            const held = itemsIn(open.state);
            memory.claim(ITEM_SIZE * Math.max(held - claimed, 0), itemSource.label);
            claimed = Math.max(claimed, held);
          }
        },
        finish() {
          close();
          done({ ...built, data: builder.finish() });
        },
      };
    },
  };
}

export function entriesConsumer(
  itemSource: ItemSource,
  spec: EntriesSpec,
  entries: Entries,
  done: (built: BuiltIndex) => void,
): PathConsumer<ScopeResult<Uint8Array>[]> {
  const { by } = spec;
  return {
    itemSource,
    enough: ALL,
    holds: "output",
    description: `an index by ${by === "order" ? "place" : by === "text" || by === "value" ? "key" : "position"}`,
    collect: () => byScope(spec.depth, () => new EntryWriter(spec, entries)),
    merge({ memory }) {
      const builder = new IndexBuilder(by, memory, itemSource.label);
      const built = { items: 0, lastOffset: 0, only: undefined as Value | undefined };
      return {
        add(results) {
          for (const [ordinal, scope, items, lastOffset, bytes] of results) {
            builder.add(ordinal, scope, bytes);
            [built.items, built.lastOffset] = [built.items + items, lastOffset];
            if (bytes.length === 0) continue;
            const entry = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
            built.only =
              builder.count === 1 && by === "text"
                ? entry.toString("utf8", HEADER, HEADER + entry.readUInt32LE(KEY_SIZE))
                : undefined;
          }
        },
        finish: () => done({ ...built, data: builder.finish() }),
      };
    },
  };
}
