// The layout of an index. Numbers are little-endian, and xml/model/ranks.ts says what a rank is.
//
// `entries` has one entry after another, in document order. The address of an entry is its place there.
//   u32 its size | u32 the hash of its key | u32 how far back the first entry of its node is | u32 the size of its key
//   f64 the rank of its node | f64 the rank of that node's parent | u32 the ordinal of its input | the key | the items
// An item is a u32 size and UTF-8, after two f64 that order its node if entries overlap. A total is msgpack in their place.
//
// `runs` has four f64 for each scope: its input's ordinal, its rank, and the address and the number of its first entry.
// `slots` has two u32 for each entry: a hash and the address. They are in the order of the entries, or, if there are keys, by
// bucket and then in that order. `buckets` has the first slot of each, and the end of the last.

import type { Node } from "../../xml/model/nodes.js";
import { type Item, toNumber, toText } from "../../xpath/eval/values.js";
import { temporalIn } from "../../xpath/time/arithmetic.js";
import { Temporal } from "../../xpath/time/temporal.js";

export const [SIZE, HASH, BACK, KEY_SIZE, RANK, PARENT, ORDINAL, HEADER] = [0, 4, 8, 12, 16, 24, 32, 36];
export const RUN_WIDTH = 4;

/** FNV-1a. */
export function hashOfBytes(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5;
  for (let i = start; i < end; i++) hash = Math.imul(hash ^ bytes[i], 0x01000193);
  return hash >>> 0;
}

/** Mixes a hash or a position with the number of its run. Within one run, different values give different results. */
export function inRun(value: number, run: number): number {
  let hash = value ^ Math.imul(run, 0x9e3779b1);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

/** The text to hash for a key that is compared by value. Equal items, such as "1.0" and 1, give the same text. */
export function hashTextOf(item: Item): string {
  const number = item instanceof Temporal ? Number.NaN : toNumber(item);
  if (!Number.isNaN(number)) return String(number + 0);
  const time = item instanceof Temporal || /\d/.test(toText(item)) ? temporalIn(item) : undefined;
  return time?.identity ?? toText(item);
}

/** The document or the element at a depth that a node lies in. */
export function scopeAround(node: Node, depth: number): Node {
  let scope = node.owner;
  while (scope.depth > depth && scope.parent) scope = scope.parent;
  return scope;
}

/** Writes UTF-8, and returns the end offset. The caller must have reserved three bytes for each UTF-16 code unit. */
export function writeText(text: string, bytes: Buffer, at: number): number {
  if (text.length > 40) return at + bytes.write(text, at);
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code > 127) return at + bytes.write(text, at);
    bytes[at + i] = code;
  }
  return at + text.length;
}
