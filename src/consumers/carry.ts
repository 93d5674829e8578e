// What rows may read of the input before them: the states of accumulators, and how many rows each table has.
// A chunk starts from the carry of the one before it, and reports a delta of the same shape, which does not depend on it.

import { flatten, revive } from "../protocol/codec.js";
import type { Segment } from "../protocol/messages.js";
import { pack, unpack } from "../protocol/msgpack.js";
import type { Consumer } from "./consumer.js";

/** By consumer, the state of its carrier. A consumer without one has 0. */
export type Carry = unknown[];

export function decodeCarry(consumers: readonly Consumer[], bytes: Uint8Array | null): Carry {
  if (bytes !== null) return (unpack(bytes) as unknown[]).map((state) => revive(state));
  return consumers.map(({ carrier }) => (carrier ? carrier.create() : 0));
}

export function deltaOf(consumers: readonly Consumer[], { parts, taken }: Segment): Uint8Array {
  return pack(consumers.map(({ carrier }, i) => (carrier ? carrier.delta(parts[i], taken[i]) : 0)));
}

export function mergeCarry(consumers: readonly Consumer[], earlier: Uint8Array | null, delta: Uint8Array): Uint8Array {
  const before = decodeCarry(consumers, earlier);
  const later = decodeCarry(consumers, delta);
  return pack(
    consumers.map(({ carrier }, i) => (carrier ? flatten(carrier.merge(before[i], later[i]), carrier.owner) : 0)),
  );
}
