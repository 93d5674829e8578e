// An index as expressions read it.

import { itemOf, keyOf } from "../../feeds/distinct.js";
import { revive } from "../../protocol/codec.js";
import type { IndexData } from "../../protocol/messages.js";
import { unpack } from "../../protocol/msgpack.js";
import { NO_NODES, type Node } from "../../xml/model/nodes.js";
import { rankOf } from "../../xml/model/ranks.js";
import type { EntriesSpec, Index, IndexSpec, Search } from "../../xpath/beyond/index-spec.js";
import { EVERYTHING } from "../../xpath/beyond/index-spec.js";
import type { DirectIndex, Symbols } from "../../xpath/eval/environment.js";
import { equalityOrder } from "../../xpath/eval/operators.js";
import { type Item, toNumber, toText, type Value } from "../../xpath/eval/values.js";
import { besideNode } from "./beside.js";
import { directIndex } from "./direct.js";
import { Excerpts } from "./excerpts.js";
import {
  BACK,
  HEADER,
  hashOfBytes,
  KEY_SIZE,
  ORDINAL,
  PARENT,
  RANK,
  SIZE,
  scopeAround,
  spellingOf,
  writeText,
} from "./layout.js";
import { type Addresses, IndexTable } from "./table.js";

/** What a key with more entries than this finds is remembered, up to so many items in all. */
const MANY = 16;
const MAX_REMEMBERED = 1 << 20;

/** One scope of an index. */
interface Share {
  table: IndexTable;
  run: number;
  addresses: Map<unknown, readonly number[]>;
  items: Map<unknown, readonly Item[]>;
  remembered: number;
  /** Only other documents have entries. */
  isAstray: boolean;
}

/** A reader is part of a plan, which outlives its indexes. So all that it keeps of one goes with that. */
interface Opened {
  table: IndexTable;
  scope: Node | null | undefined;
  share: Share | undefined;
}

export interface IndexSource {
  level: number;
  hasOneScope: boolean;
  /** Called for a look-up from a document that has none of the nodes, where another has. */
  onAstray(): void;
  data(): IndexData | null | undefined;
  /** The total of a scope that has no items. */
  nothing(): Value;
  known(): Value | undefined;
}

let scratch = Buffer.allocUnsafeSlow(1024);

export class IndexReader implements Index {
  readonly direct: DirectIndex | undefined;
  private readonly opened = new WeakMap<IndexData, Opened>();
  private readonly cursor = { index: 0 };
  private readonly excerpts: Excerpts;
  private readonly spec: EntriesSpec;

  constructor(
    spec: IndexSpec,
    private readonly source: IndexSource,
    symbols: Symbols,
  ) {
    const tableOf = (): IndexTable | undefined => {
      const table = this.share(null)?.table;
      return table?.runCount ? table : undefined;
    };
    this.direct = source.hasOneScope ? directIndex(tableOf) : undefined;
    this.spec = spec as EntriesSpec;
    this.excerpts = new Excerpts(symbols, spec.file !== null);
  }

  get level(): number {
    return this.source.level;
  }

  known(): Value | undefined {
    return this.source.known();
  }

  share(within: Node | null): Share | undefined {
    const data = this.source.data();
    if (!data) return undefined;
    let opened = this.opened.get(data);
    if (!opened) {
      opened = { table: new IndexTable(data), scope: undefined, share: undefined };
      this.opened.set(data, opened);
    }
    const scope = within && this.spec.depth !== EVERYTHING ? scopeAround(within, this.spec.depth) : null;
    if (scope !== opened.scope) {
      const { table } = opened;
      const own = table.runOf(scope?.owner.input.ordinal ?? 0, scope ? rankOf(scope) : 0);
      const isElsewhere =
        own < 0 && within !== null && table.runCount > 0 && this.spec.depth === 0 && this.spec.fromRoot !== undefined;
      const isOtherKind =
        isElsewhere && this.spec.fromRoot !== null && scopeAround(within, 1).localName !== this.spec.fromRoot;
      const run = isOtherKind && table.runCount === 1 ? 0 : own;
      opened.scope = scope;
      opened.share = {
        table,
        run,
        addresses: new Map(),
        items: new Map(),
        remembered: 0,
        isAstray: isElsewhere && run < 0,
      };
    }
    if (opened.share?.isAstray) this.source.onAstray();
    return opened.share;
  }

  total(within: Node | null): Value {
    const share = this.share(within);
    if (!share || share.run < 0) return this.source.nothing();
    const { table, run } = share;
    const at = table.load(table.all(run).at(0) as number);
    return revive(
      unpack(new Uint8Array(table.bytes.subarray(at + HEADER, at + table.view.getUint32(at + SIZE, true)))),
    ) as Value;
  }

  count(within: Node | null, search: Search): number {
    const share = this.share(within);
    return share && share.run >= 0 ? this.addresses(share, search).length : 0;
  }

  find(within: Node | null, search: Search): readonly Item[] {
    const share = this.share(within);
    if (!share || share.run < 0) return NO_NODES;
    const addresses = this.addresses(share, search);
    if (addresses.length === 0) return NO_NODES;
    const isRepeated =
      search.keys === null ? !search.beside : addresses.length > MANY && search.keys.length === 1 && !search.beside;
    if (!isRepeated) return this.items(share.table, addresses);
    const name = `${addresses.at(0)} ${addresses.length} ${search.keys && toText(search.keys[0])}`;
    return share.items.get(name) ?? remember(share, share.items, name, this.items(share.table, addresses));
  }

  private addresses(share: Share, { keys, beside, nth, isPerParent }: Search): Addresses {
    const { table, run } = share;
    let found: Addresses =
      keys === null ? table.all(run) : keys.length === 1 ? this.withKey(share, keys[0]) : this.withAny(share, keys);
    if (beside === null && nth === null) return found;
    const all = found;
    const rankAt = (index: number): number => {
      const at = table.load(all.at(index) as number);
      return table.view.getFloat64(at + RANK, true);
    };
    if (beside) found = besideNode(all, rankAt, beside, this.cursor);
    if (nth === null) return found;
    if (!isPerParent)
      return Math.abs(nth) > found.length ? NO_NODES : [found.at(nth > 0 ? nth - 1 : found.length + nth) as number];
    const name = `${nth} ${all.at(0)} ${all.length}`;
    const known = keys?.length === 1 ? share.addresses.get(name) : undefined;
    if (known) return known;
    const byParent = new Map<string, number[]>();
    for (let i = 0; i < all.length; i++) {
      const address = all.at(i) as number;
      const at = table.load(address);
      const parent = `${table.view.getUint32(at + ORDINAL, true)} ${table.view.getFloat64(at + PARENT, true)}`;
      if (!byParent.get(parent)?.push(address)) byParent.set(parent, [address]);
    }
    const chosen = [...byParent.values()]
      .flatMap((siblings) => siblings.at(nth > 0 ? nth - 1 : nth) ?? [])
      .sort((a, b) => a - b);
    return all.length > MANY ? remember(share, share.addresses, name, chosen) : chosen;
  }

  private withKey(share: Share, key: Item): readonly number[] {
    const { table, run, addresses } = share;
    const { by } = this.spec;
    if (by === "siblings" || by === "sequence") {
      const position = toNumber(key);
      return Number.isInteger(position) && position > 0 && position < 2 ** 32
        ? table.matching(run, position)
        : NO_NODES;
    }
    const text = by === "text" ? toText(key) : spellingOf(key);
    const name = by === "text" ? text : keyOf(key);
    const known = addresses.size > 0 ? addresses.get(`=${name}`) : undefined;
    if (known) return known;
    if (3 * text.length > scratch.length) scratch = Buffer.allocUnsafeSlow(3 * text.length);
    const end = writeText(text, scratch, 0);
    const hash = hashOfBytes(scratch, 0, end);
    const found =
      by === "text"
        ? table.matching(run, hash, scratch, 0, end)
        : this.distinct(
            table,
            table.matching(run, hash).filter((address) => this.isEqual(table, address, key, text)),
          );
    return found.length > MANY ? remember(share, addresses, `=${name}`, found) : found;
  }

  private isEqual(table: IndexTable, address: number, key: Item, spelling: string): boolean {
    const at = table.load(address);
    const own = itemOf(
      table.bytes.toString("utf8", at + HEADER, at + HEADER + table.view.getUint32(at + KEY_SIZE, true)),
    );
    return spellingOf(own) === spelling && equalityOrder(own, key) === 0;
  }

  private withAny(share: Share, keys: readonly Item[]): readonly number[] {
    return this.distinct(
      share.table,
      keys.flatMap((key) => this.withKey(share, key)),
    );
  }

  /** The first entries of their nodes, in order. */
  private distinct(table: IndexTable, addresses: readonly number[]): readonly number[] {
    if (addresses.length < 2) return addresses;
    const firsts = addresses.map((address) => {
      const at = table.load(address);
      return address - table.view.getUint32(at + BACK, true);
    });
    return [...new Set(firsts)].sort((a, b) => a - b);
  }

  private items(table: IndexTable, addresses: Addresses): Item[] {
    const { overlaps, items: computed } = this.spec;
    const items: Item[] = [];
    const places: { input: number; tree: number; order: number; entry: number; item: Item }[] = [];
    for (let entry = 0; entry < addresses.length; entry++) {
      const start = table.load(addresses.at(entry) as number);
      const { bytes, view } = table;
      const end = start + view.getUint32(start + SIZE, true);
      for (let at = start + HEADER + view.getUint32(start + KEY_SIZE, true); at < end; ) {
        const from = at + (overlaps ? 20 : 4);
        const to = from + view.getUint32(from - 4, true);
        const text = bytes.toString("utf8", from, to);
        const item = computed ? itemOf(text) : this.excerpts.nodeOf(text);
        if (overlaps)
          places.push({
            input: view.getUint32(start + ORDINAL, true),
            tree: view.getFloat64(at, true),
            order: view.getFloat64(at + 8, true),
            entry,
            item,
          });
        else items.push(item);
        at = to;
      }
    }
    places.sort((a, b) => a.input - b.input || a.tree - b.tree || a.order - b.order || a.entry - b.entry);
    let first: (typeof places)[number] | undefined;
    for (const place of places) {
      if (first?.input !== place.input || first.tree !== place.tree || first.order !== place.order) first = place;
      if (place.entry === first.entry) items.push(place.item);
    }
    return items;
  }
}

function remember<T extends readonly unknown[]>(share: Share, known: Map<unknown, T>, name: string, found: T): T {
  share.remembered += found.length;
  if (share.remembered > MAX_REMEMBERED) {
    share.addresses.clear();
    share.items.clear();
    share.remembered = found.length;
  }
  known.set(name, found);
  return found;
}
