// What is known of the nodes at one path. assembly/survey.ts counts it.

import { Kernel } from "./kernel.js";
import { BLANK, HAS_CHILD, HAS_TEXT, WORDS } from "./layout.js";

export interface ValueTally {
  /** The bits of layout.ts. */
  kinds: number;
  /** The most digits of a number before its point, after it, and after it but for zeros at the end. */
  wholeDigits: number;
  scale: number;
  neededScale: number;
  /** The elements with text of their own, with children, and with both. */
  texts: number;
  parents: number;
  mixed: number;
  /** The bytes of the elements' own texts, without the white space around each. Older checkpoints lack it. */
  textBytes?: number;
}

export function emptyTally(): ValueTally {
  return { kinds: 0, wholeDigits: 0, scale: 0, neededScale: 0, texts: 0, parents: 0, mixed: 0, textBytes: 0 };
}

/** From the words of a Tally in the kernel. */
export function readValueTally(words: Int32Array, at: number): ValueTally {
  return {
    kinds: words[at + 4],
    wholeDigits: words[at + 5],
    scale: words[at + 6],
    neededScale: words[at + 7],
    texts: words[at + 8],
    parents: words[at + 9],
    mixed: words[at + 10],
    textBytes: words[at + 13] >>> 0,
  };
}

export function addTally(sum: ValueTally, more: ValueTally): void {
  sum.kinds |= more.kinds;
  sum.wholeDigits = Math.max(sum.wholeDigits, more.wholeDigits);
  sum.scale = Math.max(sum.scale, more.scale);
  sum.neededScale = Math.max(sum.neededScale, more.neededScale);
  sum.texts += more.texts;
  sum.parents += more.parents;
  sum.mixed += more.mixed;
  sum.textBytes = (sum.textBytes ?? 0) + (more.textBytes ?? (more.texts > 0 ? Number.POSITIVE_INFINITY : 0));
}

/** For an element that a cut divides, of which only the flags are known. It has children, or has lost them to damage. */
export function tallyOfDivided(flags: number): ValueTally {
  const [texts, parents] = [HAS_TEXT, HAS_CHILD].map((flag) => Number((flags & flag) !== 0));
  return { ...emptyTally(), kinds: parents ? 0 : texts ? WORDS : BLANK, texts, parents, mixed: texts & parents };
}

export function tallyOfValue(value: Uint8Array): ValueTally {
  const kernel = Kernel.fresh();
  const tally = kernel.exports.newTally();
  kernel.exports.addValue(tally, kernel.put(value), value.length);
  return readValueTally(kernel.words, tally >> 2);
}
