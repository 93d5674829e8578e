// The merger for a consumer whose workers produce entries for a keyed store.

import type { KeyedBatch } from "../../protocol/messages.js";
import type { MergeContext, Merger } from "../consumer.js";
import { type KeyedStore, keyedStoreOf } from "./keyed-store.js";

/** `done` gets the store once it has been reduced. */
export function storeMerger(context: MergeContext, done: (store: KeyedStore) => unknown): Merger<KeyedBatch> {
  const store = keyedStoreOf(context);
  return {
    add: (batch, arrival) => store.add(batch, arrival),
    async finish() {
      await store.reduce();
      await done(store);
    },
  };
}
