// What is known of the nodes at one path. assembly/survey.ts counts it.

import { Kernel } from "../kernel/kernel.js";
import { BLANK, HAS_CHILD, HAS_TEXT, WORDS } from "../kernel/layout.js";

export interface ValueStatistics {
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

export function emptyValueStatistics(): ValueStatistics {
  return { kinds: 0, wholeDigits: 0, scale: 0, neededScale: 0, texts: 0, parents: 0, mixed: 0, textBytes: 0 };
}

/** From the words of a Tally in the kernel. */
export function readValueStatistics(words: Int32Array, at: number): ValueStatistics {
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

export function addValueStatistics(sum: ValueStatistics, more: ValueStatistics): void {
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
export function statisticsOfDivided(flags: number): ValueStatistics {
  const [texts, parents] = [HAS_TEXT, HAS_CHILD].map((flag) => Number((flags & flag) !== 0));
  return {
    ...emptyValueStatistics(),
    kinds: parents ? 0 : texts ? WORDS : BLANK,
    texts,
    parents,
    mixed: texts & parents,
  };
}

export function statisticsOfValue(value: Uint8Array): ValueStatistics {
  const kernel = Kernel.fresh();
  const tally = kernel.exports.newTally();
  kernel.exports.addValue(tally, kernel.put(value), value.length);
  return readValueStatistics(kernel.words, tally >> 2);
}
