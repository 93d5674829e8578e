// top-k(values, k = 10): the most frequent values, as [{ value, count }]. Ties are in order of first appearance.
// The counts are exact, so memory grows with the number of distinct values; for millions, use a grouped table.
import { defineFeed, definePlugin } from "xmlsluice";

function count(counts: Map<string, number>, value: string, times: number): Map<string, number> {
  return counts.set(value, (counts.get(value) ?? 0) + times);
}

export default definePlugin({
  name: "top-k",
  feeds: {
    "top-k": defineFeed({
      create(k = 10): Map<string, number> {
        if (!Number.isInteger(k) || Number(k) < 1) throw new Error("k must be a whole number of at least 1");
        return new Map();
      },
      add: (counts, value) => count(counts, String(value), 1),
      merge(earlier, later) {
        for (const [value, times] of later) count(earlier, value, times);
        return earlier;
      },
      finish: (counts, k = 10) =>
        [...counts]
          .sort((a, b) => b[1] - a[1])
          .slice(0, Number(k))
          .map(([value, count]) => ({ value, count })),
    }),
  },
});
