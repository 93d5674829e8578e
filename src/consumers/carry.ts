// The carry is what rows may read about the input before them: the states of accumulators, and the row count of each
// table. Each chunk starts from the carry at the end of the chunk before it. It reports a delta of the same shape,
// which does not depend on that carry, so the coordinator can add up the deltas to find each chunk's true start.

import { flatten, revive } from "../protocol/codec.js";
import type { Segment } from "../protocol/messages.js";
import { pack, unpack } from "../protocol/msgpack.js";
import type { Consumer } from "./consumer.js";

/** For each consumer, the state of its `carrier`, or 0 if it has none. */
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
