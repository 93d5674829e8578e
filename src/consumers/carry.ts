// What rows may read of the input before them: the states of accumulators, and how many rows each table has.
// A chunk starts from the carry of the one before it, and reports a delta of the same shape, which does not depend on it.

import type { Plan } from "../plan/plan.js";
import { flatten, pack, revive, unpack } from "../protocol/codec.js";

/** By consumer: the state of an accumulator, or else the number of items taken. */
export type Carry = unknown[];

export function decodeCarry({ consumers }: Plan, bytes: Uint8Array | null): Carry {
  if (bytes !== null) return (unpack(bytes) as unknown[]).map((state) => revive(state));
  return consumers.map((consumer) =>
    consumer.kind === "accumulator" ? consumer.feed.feed.create(...consumer.settings) : 0,
  );
}

function encodeCarry({ consumers }: Plan, carry: Carry): Uint8Array {
  return pack(
    consumers.map((consumer, i) => flatten(carry[i], "feed" in consumer ? `the feed ${consumer.feed.name}` : "")),
  );
}

export function mergeCarry(plan: Plan, earlier: Uint8Array | null, delta: Uint8Array): Uint8Array {
  const later = decodeCarry(plan, delta);
  const merged = decodeCarry(plan, earlier).map((state, i) => {
    const consumer = plan.consumers[i];
    return consumer.kind === "accumulator"
      ? consumer.feed.feed.merge(state, later[i])
      : (state as number) + (later[i] as number);
  });
  return encodeCarry(plan, merged);
}
