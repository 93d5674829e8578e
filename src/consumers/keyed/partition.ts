// Keyed entries, spread over partitions by the hash of their keys.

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

/** A chunk may be of any size, and a Set may not. Keys that it then misses are found again when reduced. */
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

/** A reducer whose keys mean nothing, so that the entries of a partition may be divided among tasks in any way. */
export type UnkeyedReducer = Reducer & { readonly unkeyed: true };

export function isUnkeyed(reducer: Reducer): reducer is UnkeyedReducer {
  return "unkeyed" in reducer;
}
