// The entries on one side of a node, nearest first.

import { SluiceError } from "../../errors/errors.js";
import { lastAtOrBefore } from "../../errors/position.js";
import { lineageOf, NO_NODES, notKept } from "../../xml/model/nodes.js";
import type { Search } from "../../xpath/beyond/index-spec.js";
import type { Addresses } from "./table.js";

/** `all` are in document order, and `offsetOf` gives the offset of one of them by its index. */
export function besideNode(
  all: Addresses,
  offsetOf: (index: number) => number,
  { node, side, inside }: NonNullable<Search["beside"]>,
): Addresses {
  const isOfTag = node.kind === "attribute" || node.kind === "namespace";
  if (inside === undefined && isOfTag) return NO_NODES;
  if (!isOfTag && node.kind !== "element") {
    if (inside === undefined) throw notKept(node.owner, { around: "" });
    throw new SluiceError("usage", `the preceding and following axes cannot start from a ${node.kind} node`);
  }
  const upTo = (offset: number): number =>
    all.length === 0 || offsetOf(0) > offset ? 0 : lastAtOrBefore(all.length, offsetOf, offset) + 1;
  const { offset } = node.location;
  if (side === "after") {
    const first = upTo(offset) + (inside ?? 0);
    return { length: all.length - first, at: (index) => all.at(first + index) };
  }
  const before = upTo(offset - 1);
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
