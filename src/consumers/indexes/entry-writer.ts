// Writes the entries of an index, on a worker.

import { keyOf } from "../../feeds/distinct.js";
import type { Node } from "../../xml/model/nodes.js";
import { rankOf } from "../../xml/model/ranks.js";
import type { EntriesSpec } from "../../xpath/beyond/index-spec.js";
import type { Evaluator } from "../../xpath/eval/environment.js";
import { type Item, itemsOf, toText } from "../../xpath/eval/values.js";
import type { Collector } from "../consumer.js";
import {
  BACK,
  HASH,
  HEADER,
  hashOfBytes,
  hashTextOf,
  KEY_SIZE,
  ORDINAL,
  PARENT,
  RANK,
  SIZE,
  writeText,
} from "./layout.js";
import { serializeCopy } from "./node-copies.js";

/** The compiled expressions of an EntriesSpec. */
export type Entries = Record<"key" | "nodes" | "items", Evaluator | null>;

export class EntryWriter implements Collector<Uint8Array> {
  private bytes = Buffer.allocUnsafeSlow(256);
  private view = new DataView(this.bytes.buffer);
  private size = 0;
  /** The end of the last node's entries. An error may leave an incomplete entry after this point. */
  private complete = 0;

  constructor(
    private readonly spec: EntriesSpec,
    private readonly entries: Entries,
  ) {}

  add(_: Item, node: Node): boolean {
    const { key } = this.entries;
    this.size = this.complete;
    if (!key) this.write(node, "", "");
    const keys = key ? itemsOf(key(node, 1, 1)) : [];
    const written = keys.length > 1 ? new Set<string>() : undefined;
    for (const each of keys) {
      const text = this.spec.by === "text" ? toText(each) : keyOf(each);
      if (written?.size !== written?.add(text).size || !written)
        this.write(node, text, this.spec.by === "text" ? null : hashTextOf(each));
    }
    this.complete = this.size;
    return true;
  }

  take(): Uint8Array {
    return this.bytes.subarray(0, this.complete);
  }

  /** Writes one entry. `hashed` is the text to hash in place of the key, or `null` to hash the key itself. */
  private write(node: Node, key: string, hashed: string | null): void {
    const { nodes, items } = this.entries;
    const start = this.size;
    this.reserve(HEADER + 3 * Math.max(key.length, hashed?.length ?? 0));
    const end = writeText(hashed ?? key, this.bytes, start + HEADER);
    const hash = hashOfBytes(this.bytes, start + HEADER, end);
    this.size = hashed === null ? end : writeText(key, this.bytes, start + HEADER);
    this.view.setUint32(start + HASH, hash, true);
    this.view.setUint32(start + BACK, start - this.complete, true);
    this.view.setUint32(start + KEY_SIZE, this.size - start - HEADER, true);
    this.view.setFloat64(start + RANK, rankOf(node), true);
    this.view.setFloat64(start + PARENT, node.parent && this.spec.tellsParents ? rankOf(node.parent) : 0, true);
    this.view.setUint32(start + ORDINAL, node.owner.input.ordinal, true);
    for (const each of nodes ? (itemsOf(nodes(node, 1, 1)) as Node[]) : [node]) {
      if (!items) this.item(each, serializeCopy(each));
      else for (const item of itemsOf(items(each, 1, 1))) this.item(each, keyOf(item));
    }
    this.view.setUint32(start + SIZE, this.size - start, true);
  }

  private item(node: Node, text: string): void {
    this.reserve(20 + 3 * text.length);
    if (this.spec.overlaps) {
      // A node's `order` is comparable only within one tree in memory, so the rank of that tree's top is stored too.
      let top = node.owner;
      while (top.parent && top.parent.content !== null) top = top.parent;
      this.view.setFloat64(this.size, rankOf(top), true);
      this.view.setFloat64(this.size + 8, node.order - top.order, true);
      this.size += 16;
    }
    const end = writeText(text, this.bytes, this.size + 4);
    this.view.setUint32(this.size, end - this.size - 4, true);
    this.size = end;
  }

  private reserve(more: number): void {
    if (this.size + more <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(4 * this.size + more);
    this.bytes.copy(larger, 0, 0, this.size);
    [this.bytes, this.view] = [larger, new DataView(larger.buffer)];
  }
}
