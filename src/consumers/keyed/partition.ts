// This folder has the consumers whose state is keyed and may exceed memory. They work like MapReduce: a worker spreads
// its entries over partitions by the hash of their keys, the coordinator's keyed store collects them and may spill them
// to disk, and the consumer's Reducer then processes each partition. For `distinct-values(//a)`, every "x" lands in the
// same partition, whose reducer keeps the first one.

import { identityOf } from "../../feeds/distinct.js";
import { type KeyedBatch, PARTITIONS } from "../../protocol/messages.js";
import { pack } from "../../protocol/msgpack.js";
import type { Entries, Reducer } from "../consumer.js";

/** FNV-1a, with a last mix so that every bit depends on every character. */
export function hashOf(whole: string): number {
  const key = identityOf(whole);
  let hash = 0x811c9dc5;
  for (let i = 0; i < key.length; i++) hash = Math.imul(hash ^ key.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return (hash ^ (hash >>> 13)) >>> 0;
}

/** The most keys that a collector remembers, since a Set's size is limited. The reducer merges any duplicates. */
export const MAX_KEYS = 1 << 22;

export function partitioned(
  keys: readonly string[],
  values: readonly unknown[] | null,
  orders?: readonly number[],
): KeyedBatch {
  const partitions: (Entries | undefined)[] = new Array(PARTITIONS).fill(undefined);
  for (let i = 0; i < keys.length; i++) {
    const index = hashOf(keys[i]) % PARTITIONS;
    partitions[index] ??= [[], [], []];
    const entries = partitions[index];
    entries[0].push(keys[i]);
    entries[1].push(orders ? orders[i] : i);
    if (values) entries[2].push(values[i]);
  }
  const blocks = partitions.map((entries) => (entries ? pack(entries) : new Uint8Array(0)));
  const offsets = [0];
  for (const block of blocks) offsets.push(offsets[offsets.length - 1] + block.length);
  return { bytes: Buffer.concat(blocks), offsets, entries: keys.length };
}

/** A reducer that does not need equal keys together, so a partition may be divided among tasks in any way. */
export type UnkeyedReducer = Reducer & { readonly unkeyed: true };

export function isUnkeyed(reducer: Reducer): reducer is UnkeyedReducer {
  return "unkeyed" in reducer;
}
