// Implements the Index contract of xpath/beyond/index-spec.ts on the bytes of an index.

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
import {
  BACK,
  HEADER,
  hashOfBytes,
  hashTextOf,
  KEY_SIZE,
  ORDINAL,
  PARENT,
  RANK,
  SIZE,
  scopeAround,
  writeText,
} from "./layout.js";
import { NodeCopies } from "./node-copies.js";
import { type Addresses, IndexTable } from "./table.js";

/** A search result is cached if it has more entries than this. The caches of a view hold MAX_CACHED_ITEMS in all. */
const MIN_CACHED_LENGTH = 16;
const MAX_CACHED_ITEMS = 1 << 20;

/** The entries of one instance of the scope, with caches of search results. `run` is -1 if the instance has no entries. */
interface ScopeView {
  table: IndexTable;
  run: number;
  addresses: Map<unknown, readonly number[]>;
  items: Map<unknown, readonly Item[]>;
  cachedItems: number;
  /** True if this document has no entries but another has, which is worth a warning. */
  isInOtherDocument: boolean;
}

/** The reader's state for one index. A plan outlives its indexes, so this is held in a WeakMap and freed with the index. */
interface Opened {
  table: IndexTable;
  scope: Node | null | undefined;
  scopeView: ScopeView | undefined;
}

/** What the planner gives a reader. `data` is called for each search, since the index is built after planning. */
export interface IndexSource {
  level: number;
  hasOneScope: boolean;
  /** Called for a look-up from a document that has no entries, if another document has some. */
  onOtherDocument(): void;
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
  private readonly copies: NodeCopies;
  private readonly spec: EntriesSpec;

  constructor(
    spec: IndexSpec,
    private readonly source: IndexSource,
    symbols: Symbols,
  ) {
    const tableOf = (): IndexTable | undefined => {
      const table = this.viewOf(null)?.table;
      return table?.runCount ? table : undefined;
    };
    this.direct = source.hasOneScope ? directIndex(tableOf) : undefined;
    this.spec = spec as EntriesSpec;
    this.copies = new NodeCopies(symbols, spec.file !== null);
  }

  get level(): number {
    return this.source.level;
  }

  known(): Value | undefined {
    return this.source.known();
  }

  viewOf(within: Node | null): ScopeView | undefined {
    const data = this.source.data();
    if (!data) return undefined;
    let opened = this.opened.get(data);
    if (!opened) {
      opened = { table: new IndexTable(data), scope: undefined, scopeView: undefined };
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
      opened.scopeView = {
        table,
        run,
        addresses: new Map(),
        items: new Map(),
        cachedItems: 0,
        isInOtherDocument: isElsewhere && run < 0,
      };
    }
    if (opened.scopeView?.isInOtherDocument) this.source.onOtherDocument();
    return opened.scopeView;
  }

  total(within: Node | null): Value {
    const scopeView = this.viewOf(within);
    if (!scopeView || scopeView.run < 0) return this.source.nothing();
    const { table, run } = scopeView;
    const at = table.load(table.all(run).at(0) as number);
    return revive(
      unpack(new Uint8Array(table.bytes.subarray(at + HEADER, at + table.view.getUint32(at + SIZE, true)))),
    ) as Value;
  }

  count(within: Node | null, search: Search): number {
    const scopeView = this.viewOf(within);
    return scopeView && scopeView.run >= 0 ? this.addresses(scopeView, search).length : 0;
  }

  find(within: Node | null, search: Search): readonly Item[] {
    const scopeView = this.viewOf(within);
    if (!scopeView || scopeView.run < 0) return NO_NODES;
    const addresses = this.addresses(scopeView, search);
    if (addresses.length === 0) return NO_NODES;
    const isRepeated =
      search.keys === null
        ? !search.beside
        : addresses.length > MIN_CACHED_LENGTH && search.keys.length === 1 && !search.beside;
    if (!isRepeated) return this.items(scopeView.table, addresses);
    const name = `${addresses.at(0)} ${addresses.length} ${search.keys && toText(search.keys[0])}`;
    return scopeView.items.get(name) ?? cache(scopeView, scopeView.items, name, this.items(scopeView.table, addresses));
  }

  private addresses(scopeView: ScopeView, { keys, beside, nth, isPerParent }: Search): Addresses {
    const { table, run } = scopeView;
    let found: Addresses =
      keys === null
        ? table.all(run)
        : keys.length === 1
          ? this.withKey(scopeView, keys[0])
          : this.withAny(scopeView, keys);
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
    const known = keys?.length === 1 ? scopeView.addresses.get(name) : undefined;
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
    return all.length > MIN_CACHED_LENGTH ? cache(scopeView, scopeView.addresses, name, chosen) : chosen;
  }

  private withKey(scopeView: ScopeView, key: Item): readonly number[] {
    const { table, run, addresses } = scopeView;
    const { by } = this.spec;
    if (by === "siblings" || by === "sequence") {
      const position = toNumber(key);
      return Number.isInteger(position) && position > 0 && position < 2 ** 32
        ? table.matching(run, position)
        : NO_NODES;
    }
    const text = by === "text" ? toText(key) : hashTextOf(key);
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
    return found.length > MIN_CACHED_LENGTH ? cache(scopeView, addresses, `=${name}`, found) : found;
  }

  private isEqual(table: IndexTable, address: number, key: Item, spelling: string): boolean {
    const at = table.load(address);
    const own = itemOf(
      table.bytes.toString("utf8", at + HEADER, at + HEADER + table.view.getUint32(at + KEY_SIZE, true)),
    );
    return hashTextOf(own) === spelling && equalityOrder(own, key) === 0;
  }

  private withAny(scopeView: ScopeView, keys: readonly Item[]): readonly number[] {
    return this.distinct(
      scopeView.table,
      keys.flatMap((key) => this.withKey(scopeView, key)),
    );
  }

  /** A node with several keys has several entries. Returns the first entry of each node, once, in document order. */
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
        const item = computed ? itemOf(text) : this.copies.nodeOf(text);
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

function cache<T extends readonly unknown[]>(scopeView: ScopeView, known: Map<unknown, T>, name: string, found: T): T {
  scopeView.cachedItems += found.length;
  if (scopeView.cachedItems > MAX_CACHED_ITEMS) {
    scopeView.addresses.clear();
    scopeView.items.clear();
    scopeView.cachedItems = found.length;
  }
  known.set(name, found);
  return found;
}
