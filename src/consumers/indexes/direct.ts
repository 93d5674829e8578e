// Looks up the row kernel's batches of keys in an index whose scope has one instance, without creating any strings.

import { NO_VALUE, VALUE_END } from "../../programs/layout.js";
import type { DirectIndex } from "../../xpath/eval/environment.js";
import { HEADER, hashOfBytes, KEY_SIZE, SIZE } from "./layout.js";
import type { IndexTable } from "./table.js";

/** The number of keys that are prefetched together, so that their cache misses overlap. */
const BLOCK = 64;

let output = new Uint8Array(1 << 16);

/** `tableOf` gives `undefined` for an index that is empty. */
export function directIndex(tableOf: () => IndexTable | undefined): DirectIndex {
  const [hashes, bounds] = [new Uint32Array(BLOCK), new Uint32Array(BLOCK + 1)];
  let size = 0;

  function put(bytes: Uint8Array, from: number, to: number): void {
    if (size + to - from >= output.length) {
      const larger = new Uint8Array(2 * (size + to - from));
      larger.set(output.subarray(0, size));
      output = larger;
    }
    for (let at = from; at < to; at++) output[size++] = bytes[at];
    output[size++] = VALUE_END;
  }

  /** Appends the value of the matching entries. Returns false if they have several values and `takesFirst` is false. */
  function putValue(table: IndexTable, addresses: readonly number[], takesFirst: boolean): boolean {
    const before = size;
    for (const address of addresses) {
      const start = table.load(address);
      const { bytes, view } = table;
      const [item, end] = [
        start + HEADER + view.getUint32(start + KEY_SIZE, true),
        start + view.getUint32(start + SIZE, true),
      ];
      if (item === end) continue;
      const to = item + 4 + view.getUint32(item, true);
      if (!takesFirst && (size > before || to < end)) return false;
      put(bytes, item + 4, to);
      if (takesFirst) break;
    }
    if (size === before) put(MISSING, 0, 1);
    return true;
  }

  return {
    has(text) {
      const key = Buffer.from(text);
      return (tableOf()?.matching(0, hashOfBytes(key, 0, key.length), key, 0, key.length).length ?? 0) > 0;
    },
    answer(keys, takesFirst) {
      const table = tableOf();
      size = 0;
      for (let at = 0; at < keys.length; ) {
        let count = 0;
        for (bounds[0] = at; count < BLOCK && at < keys.length; bounds[++count] = ++at) {
          while (keys[at] !== VALUE_END) at++;
          hashes[count] = hashOfBytes(keys, bounds[count], at);
        }
        table?.prefetch(0, hashes, count);
        for (let i = 0; i < count; i++) {
          if (!table) put(MISSING, 0, 1);
          else if (!putValue(table, table.matching(0, hashes[i], keys, bounds[i], bounds[i + 1] - 1), takesFirst))
            return undefined;
        }
      }
      return output.subarray(0, size);
    },
  };
}

const MISSING = Uint8Array.of(NO_VALUE);
