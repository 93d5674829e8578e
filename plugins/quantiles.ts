// quantiles(numbers, q...): for each q from 0 to 1, a value within 0.5% of the one at that rank. Default: the quartiles.
// Buckets grow geometrically, as in DDSketch. Their counts add up in any order, so no cut shows in the result.
import { defineFeed, definePlugin, type FeedValue } from "xmlsluice";
import { addTo, decimalOf, mergeBuckets } from "./buckets.js";

const ACCURACY = 0.005;
const GROWTH = (1 + ACCURACY) / (1 - ACCURACY);
/** Lifts the index of the smallest double above 0, so that the sign of an index can be the sign of the value. */
const BIAS = 100_000;

interface SkimmedElement {
  buckets: Map<number, number>;
  least: number;
  most: number;
}

function valueAt({ buckets, least, most }: SkimmedElement, quantile: number): number | null {
  const sorted = [...buckets].sort(([a], [b]) => a - b);
  let rank = Math.floor(quantile * (sorted.reduce((total, [, count]) => total + count, 0) - 1));
  for (const [index, count] of sorted) {
    rank -= count;
    if (rank >= 0) continue;
    const middle = (Math.sign(index) * 2 * GROWTH ** (Math.abs(index) - BIAS)) / (GROWTH + 1);
    return quantile === 0
      ? least
      : quantile === 1
        ? most
        : Math.min(Math.max(Number(middle.toPrecision(6)), least), most);
  }
  return null;
}

export default definePlugin({
  name: "quantiles",
  feeds: {
    quantiles: defineFeed({
      create(...quantiles: FeedValue[]): SkimmedElement {
        if (!quantiles.every((q) => typeof q === "number" && q >= 0 && q <= 1))
          throw new Error("a quantile is a number from 0 to 1");
        return { buckets: new Map(), least: Number.POSITIVE_INFINITY, most: Number.NEGATIVE_INFINITY };
      },
      add(tagTree, value) {
        const number = decimalOf(value)?.toNumber();
        if (number === undefined) return tagTree;
        addTo(
          tagTree.buckets,
          number === 0 ? 0 : Math.sign(number) * (BIAS + Math.ceil(Math.log(Math.abs(number)) / Math.log(GROWTH))),
        );
        tagTree.least = Math.min(tagTree.least, number);
        tagTree.most = Math.max(tagTree.most, number);
        return tagTree;
      },
      merge: (earlier, later) => ({
        ...mergeBuckets(earlier, later),
        least: Math.min(earlier.least, later.least),
        most: Math.max(earlier.most, later.most),
      }),
      finish: (tagTree, ...quantiles) =>
        (quantiles.length > 0 ? quantiles : [0.25, 0.5, 0.75]).map((q) => valueAt(tagTree, Number(q))),
    }),
  },
});
