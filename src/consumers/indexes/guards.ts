// The consumers that prove in the main pass what a pass over the head of the input has guessed.

import { SluiceError } from "../../errors/errors.js";
import { ALL, type ItemSource, type PathConsumer } from "../consumer.js";

/** What a path is taken to find in all the input. */
export interface Guess {
  /** No element that it finds, or finds something in, starts after this. */
  lastOffset: number;
  /** The number of its nodes. It is for text, which may come long after the start of its element. */
  most?: number;
}

/** Fails with `reason` where the guess proves wrong. With no guess, it only has its path followed. */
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
          if (total > (guess?.most ?? total)) throw wrong();
        },
      };
    },
  };
}
