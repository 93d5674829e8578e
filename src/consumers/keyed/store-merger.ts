// The merger of a consumer whose partials are the entries of a keyed store.

import type { KeyedBatch } from "../../protocol/messages.js";
import type { CoordinatorSide, EntryStore, Merger } from "../consumer.js";

/** `done` gets the store once it has been reduced. */
export function storeMerger(coordinator: CoordinatorSide, done: (store: EntryStore) => unknown): Merger<KeyedBatch> {
  const store = coordinator.store();
  return {
    add: (batch, arrival) => store.add(batch, arrival),
    async finish() {
      await store.reduce();
      await done(store);
    },
  };
}
