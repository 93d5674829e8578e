// Finds the entries before or after a node, for the sibling axes and for `preceding` and `following`.

import { SluiceError } from "../../errors/errors.js";
import { lineageOf, NO_NODES, notKept } from "../../xml/model/nodes.js";
import { RANK_STEP, rankOf } from "../../xml/model/ranks.js";
import type { Search } from "../../xpath/beyond/index-spec.js";
import type { Addresses } from "./table.js";

/** Counts the sorted ranks that are at most `rank`. The search starts at `guess`, since rows ask in document order. */
function countUpTo(count: number, rankAt: (index: number) => number, rank: number, guess: number): number {
  let low = Math.min(guess, count);
  let high = low;
  for (let step = 1; low > 0 && rankAt(low - 1) > rank; step *= 2) [low, high] = [Math.max(low - step, 0), low - 1];
  for (let step = 1; high < count && rankAt(high) <= rank; step *= 2)
    [low, high] = [high + 1, Math.min(high + step, count)];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (rankAt(middle) <= rank) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * Returns the entries on one side of a node, nearest first. `all` is in document order, and `rankAt` gives the rank of
 * the entry at an index. `cursor` remembers where the last search ended.
 */
export function besideNode(
  all: Addresses,
  rankAt: (index: number) => number,
  { node, side, inside }: NonNullable<Search["beside"]>,
  cursor: { index: number },
): Addresses {
  const isOfTag = node.kind === "attribute" || node.kind === "namespace";
  if (inside === undefined && isOfTag) return NO_NODES;
  if (!isOfTag && node.kind !== "element") {
    if (inside === undefined) throw notKept(node.owner, { ancestorRead: "" });
    throw new SluiceError("usage", `the preceding and following axes cannot start from a ${node.kind} node`);
  }
  const upTo = (rank: number): number => countUpTo(all.length, rankAt, rank, cursor.index);
  const rank = rankOf(node);
  cursor.index = upTo(side === "after" ? rank : rank - RANK_STEP);
  if (side === "after") {
    const first = cursor.index + (inside ?? 0);
    return { length: all.length - first, at: (index) => all.at(first + index) };
  }
  const before = cursor.index;
  // An ancestor starts before the node, but does not precede it.
  const ancestors = (inside === undefined ? [] : lineageOf(node.owner.parent).slice(1).reverse()).flatMap(
    (ancestor) => {
      const index = upTo(rankOf(ancestor)) - 1;
      return index >= 0 && rankAt(index) === rankOf(ancestor) ? index : [];
    },
  );
  return {
    length: before - ancestors.length,
    at: (nth) => all.at(ancestors.reduce((index, skipped) => index - Number(skipped >= index), before - 1 - nth)),
  };
}
