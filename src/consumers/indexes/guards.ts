// An index of a header, such as `/feed/title`, may be built from the head of the input alone. A guard then checks
// during the main pass that the path has no later match. If it has one, the run is planned again.

import { SluiceError } from "../../errors/errors.js";
import { ALL, type ItemSource, type PathConsumer } from "../consumer.js";

/** What a path is assumed to match in the whole input. */
export interface Guess {
  /** No matched element, and no element that holds a matched node, starts after this offset. */
  lastOffset: number;
  /** The number of matches. It is set for text nodes, which may come long after the start of their element. */
  maxCount?: number;
}

/** Fails with `reason` if the guess is wrong. With no guess, the consumer only makes the reader evaluate its path. */
export function guardConsumer(itemSource: ItemSource, guess: Guess | null, reason: string): PathConsumer<number> {
  const wrong = (): SluiceError => new SluiceError("usage", reason, { replan: { kind: "late header" } });
  return {
    itemSource: { ...itemSource, label: "", map: null },
    enough: ALL,
    holds: "state",
    passive: true,
    description: null,
    collect() {
      let count = 0;
      return {
        add(_, node) {
          if (guess && (node.owner.input.ordinal > 0 || node.location.offset > guess.lastOffset)) throw wrong();
          count++;
          return true;
        },
        take: () => count,
      };
    },
    merge() {
      let total = 0;
      return {
        add(count) {
          total += count;
          if (total > (guess?.maxCount ?? total)) throw wrong();
        },
      };
    },
  };
}
