// histogram(numbers, width = 1): [{ from, to, count }] for each bucket that is not empty. `from` is in, `to` is out.
import { Decimal, defineFeed, definePlugin } from "xmlsluice";
import { addTo, decimalOf, mergeBuckets } from "./buckets.js";

/** In exact arithmetic: with doubles, 0.3 would fall below three times 0.1. */
function bucketOf(value: Decimal, width: Decimal): bigint {
  const scale = Math.max(value.scale, width.scale);
  const units = value.unitsAt(scale);
  const step = width.unitsAt(scale);
  return units / step - (units % step < 0n ? 1n : 0n);
}

export default definePlugin({
  name: "histogram",
  feeds: {
    histogram: defineFeed({
      create(given = 1): { width: Decimal; buckets: Map<bigint, number> } {
        const width = decimalOf(given);
        if (width === undefined || width.units <= 0n) throw new Error("the width must be above 0");
        return { width, buckets: new Map() };
      },
      add(state, value) {
        const number = decimalOf(value);
        if (number) addTo(state.buckets, bucketOf(number, state.width));
        return state;
      },
      merge: mergeBuckets,
      finish({ width, buckets }) {
        const edge = (index: bigint): number => width.times(new Decimal(index)).toNumber();
        return [...buckets]
          .sort(([a], [b]) => (a < b ? -1 : 1))
          .map(([index, count]) => ({ from: edge(index), to: edge(index + 1n), count }));
      },
    }),
  },
});
