// The consumers of an earlier pass, each of which makes one index.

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

/** An index, and what the run needs to know of it. */
export interface Built {
  data: IndexData;
  items: number;
  /** The offset of the last node that it has something of. */
  lastOffset: number;
  /** Its only total, or its only key. */
  only: Value | undefined;
}

/** What one segment has of one scope. */
type Piece<Content> = [ordinal: number, scope: number, items: number, lastOffset: number, content: Content];

/** Collects for each scope apart. */
function byScope<Content>(depth: number, create: () => Collector<Content>): Collector<Piece<Content>[]> {
  const shares: { scope: Node | null; collector: Collector<Content>; items: number; last: Node }[] = [];
  return {
    add(item, node) {
      const scope = depth === EVERYTHING ? null : scopeAround(node, depth);
      if (shares.at(-1)?.scope !== scope) shares.push({ scope, collector: create(), items: 0, last: node });
      const share = shares[shares.length - 1];
      share.items++;
      share.last = node;
      return share.collector.add(item, node);
    },
    take: (locate, rows) =>
      shares.map(({ scope, collector, items, last }) => [
        scope?.owner.input.ordinal ?? 0,
        scope ? rankOf(scope) : 0,
        items,
        last.location.offset,
        collector.take(locate, rows),
      ]),
  };
}

/** What an item in the state of a feed is taken to cost. */
const ITEM_SIZE = 100;

function itemsIn(state: unknown): number {
  if (!Array.isArray(state)) return 0;
  return state[0] instanceof Set ? state.reduce((sum, { size }) => sum + size, 0) : state.length;
}

export function totalConsumer(
  itemSource: ItemSource,
  depth: number,
  call: FeedCall,
  done: (built: Built) => void,
): PathConsumer<Piece<unknown>[]> {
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
        add(pieces, { origin }) {
          for (const [ordinal, scope, items, lastOffset, state] of pieces) {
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
  done: (built: Built) => void,
): PathConsumer<Piece<Uint8Array>[]> {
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
        add(pieces) {
          for (const [ordinal, scope, items, lastOffset, bytes] of pieces) {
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
