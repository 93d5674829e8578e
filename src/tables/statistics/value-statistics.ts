// What is known of the values at one path. Inference chooses a type from this alone.

import { Kernel } from "../kernel/kernel.js";
import { BLANK, HAS_CHILD, HAS_TEXT, OTHER_TEXT, PLAIN_TEXT } from "../kernel/layout.js";

export interface ValueStatistics {
  /** The union of the kinds of the values, such as NUMBER or DATE. See kernel/layout.ts. */
  kinds: number;
  /** The most digits of a number before its point, and after it. */
  wholeDigits: number;
  scale: number;
  /** The most digits after the point, not counting zeros at the end. */
  neededScale: number;
  /** The number of elements that have text of their own, that have children, and that have both. */
  texts: number;
  parents: number;
  mixed: number;
  /** The bytes of the elements' own texts, without the white space around each. Checkpoints of version 1 lack this. */
  textBytes?: number;
}

export function emptyValueStatistics(): ValueStatistics {
  return { kinds: 0, wholeDigits: 0, scale: 0, neededScale: 0, texts: 0, parents: 0, mixed: 0, textBytes: 0 };
}

/** Reads unsigned numbers of seven bits to a byte, as the kernel writes them. */
export class VarintReader {
  constructor(
    private readonly bytes: Uint8Array,
    public offset = 0,
  ) {}

  next(): number {
    let value = this.bytes[this.offset] & 0x7f;
    for (let shift = 7; this.bytes[this.offset++] >= 0x80; shift += 7)
      value |= (this.bytes[this.offset] & 0x7f) << shift;
    return value >>> 0;
  }
}

export function readValueStatistics(row: VarintReader): ValueStatistics {
  return {
    kinds: row.next(),
    wholeDigits: row.next(),
    scale: row.next(),
    neededScale: row.next(),
    texts: row.next(),
    parents: row.next(),
    mixed: row.next(),
    textBytes: row.next(),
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

/** Once a path has had plain text, the kernel no longer looks at each value. What else it has noted then depends on the cuts. */
export function forgetDetails(values: ValueStatistics): ValueStatistics {
  const details = { kinds: OTHER_TEXT | PLAIN_TEXT, wholeDigits: 0, scale: 0, neededScale: 0 };
  return values.kinds & PLAIN_TEXT ? Object.assign(values, details) : values;
}

/**
 * For an element that a cut divides, of which only the flags are known. A cut falls before a child, so such an element has
 * children, unless they were all skipped.
 */
export function statisticsOfDivided(flags: number): ValueStatistics {
  const [texts, parents] = [HAS_TEXT, HAS_CHILD].map((flag) => Number((flags & flag) !== 0));
  return {
    ...emptyValueStatistics(),
    kinds: parents ? 0 : texts ? OTHER_TEXT | PLAIN_TEXT : BLANK,
    texts,
    parents,
    mixed: texts & parents,
  };
}

export function statisticsOfValue(value: Uint8Array): ValueStatistics {
  const kernel = Kernel.fresh();
  const address = kernel.exports.writeOneValue(kernel.put(value), value.length);
  return readValueStatistics(new VarintReader(kernel.bytes, address));
}
