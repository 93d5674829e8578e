// The entries on one side of a node, nearest first.

import { SluiceError } from "../../errors/errors.js";
import { lineageOf, NO_NODES, notKept } from "../../xml/model/nodes.js";
import type { Search } from "../../xpath/beyond/index-spec.js";
import type { Addresses } from "./table.js";

/** How many of some ascending offsets are not past one. It searches outwards from a guess, since rows ask in order. */
function countUpTo(count: number, offsetOf: (index: number) => number, offset: number, guess: number): number {
  let low = Math.min(guess, count);
  let high = low;
  for (let step = 1; low > 0 && offsetOf(low - 1) > offset; step *= 2) [low, high] = [Math.max(low - step, 0), low - 1];
  for (let step = 1; high < count && offsetOf(high) <= offset; step *= 2)
    [low, high] = [high + 1, Math.min(high + step, count)];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (offsetOf(middle) <= offset) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** `all` are in document order, and `offsetOf` gives the offset of one of them by its index. `cursor` is where the last search ended. */
export function besideNode(
  all: Addresses,
  offsetOf: (index: number) => number,
  { node, side, inside }: NonNullable<Search["beside"]>,
  cursor: { index: number },
): Addresses {
  const isOfTag = node.kind === "attribute" || node.kind === "namespace";
  if (inside === undefined && isOfTag) return NO_NODES;
  if (!isOfTag && node.kind !== "element") {
    if (inside === undefined) throw notKept(node.owner, { around: "" });
    throw new SluiceError("usage", `the preceding and following axes cannot start from a ${node.kind} node`);
  }
  const upTo = (offset: number): number => countUpTo(all.length, offsetOf, offset, cursor.index);
  const { offset } = node.location;
  cursor.index = upTo(side === "after" ? offset : offset - 1);
  if (side === "after") {
    const first = cursor.index + (inside ?? 0);
    return { length: all.length - first, at: (index) => all.at(first + index) };
  }
  const before = cursor.index;
  // An ancestor starts before the node, but does not precede it.
  const ancestors = (inside === undefined ? [] : lineageOf(node.owner.parent).slice(1).reverse()).flatMap(
    ({ location }) => {
      const index = upTo(location.offset) - 1;
      return index >= 0 && offsetOf(index) === location.offset ? index : [];
    },
  );
  return {
    length: before - ancestors.length,
    at: (nth) => all.at(ancestors.reduce((index, skipped) => index - Number(skipped >= index), before - 1 - nth)),
  };
}
