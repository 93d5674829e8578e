// The internal functions for `(PATH)[N]/rest`; see stream/query.ts. `rest` is computed while each candidate is in
// memory, and `#pack` wraps the result as one item that a feed can keep. If several candidates are chosen, `#place` and
// `#in-order` sort their nodes and remove duplicates.
import { Element, type Node } from "../../xml/model/nodes.js";
import { indexAmong } from "../eval/axes.js";
import { atomized, type Item } from "../eval/values.js";
import { define, type Functions } from "./define.js";

/** A sort key for document order within one file. Only the same node has the same key. */
type Position = number[];

interface Placed {
  file: string;
  position: Position;
  items: Item[];
}

function positionOf(node: Node): Position {
  const position: Position = [];
  for (let at: Node = node; at.parent !== null; at = at.parent) position.unshift(...positionInParent(at, at.parent));
  return [(node.ancestors[0] ?? node.owner).parent?.lastingOffset ?? node.lastingOffset, ...position];
}

/** The offset of the last sibling element that starts at or before the node, and the node's distance from that element. */
function positionInParent(node: Node, parent: Element): Position {
  if (node.kind === "attribute" || node.kind === "namespace") return [-1, node.order - parent.order];
  const offset = node instanceof Element ? node.lastingOffset : undefined;
  if (!Array.isArray(parent.content)) return [offset ?? -0.5, offset === undefined ? node.order - parent.order : 0];
  let steps = 0;
  let start = offset;
  // The elements that come from one entity share an offset.
  for (let i = indexAmong(parent.content, node) - 1; i >= 0; i--) {
    const sibling = parent.content[i];
    if (sibling instanceof Element) {
      start ??= sibling.lastingOffset;
      if (sibling.lastingOffset !== start) break;
      steps = indexAmong(parent.content, node) - i;
    } else if (start !== undefined && offset !== undefined) break;
  }
  return start === undefined ? [-0.5, indexAmong(parent.content, node)] : [start, steps];
}

function compare(a: Position, b: Position): number {
  for (let i = 0; i < a.length && i < b.length; i++) if (a[i] !== b[i]) return a[i] - b[i];
  return a.length - b.length;
}

function inOrder(placed: Placed[]): Item[] {
  const files = [...new Set(placed.map(({ file }) => file))];
  const order = (a: Placed, b: Placed): number =>
    files.indexOf(a.file) - files.indexOf(b.file) || compare(a.position, b.position);
  return placed.sort(order).flatMap((each, i) => (i > 0 && order(placed[i - 1], each) === 0 ? [] : each.items));
}

export const PICKING: Functions = {
  "#pack": define("any", ["values"], (items: Item[]) => ({ items: items.map(atomized) })),
  "#unpack": define("items", ["values"], (packs: { items: Item[] }[]) => packs.flatMap(({ items }) => items)),
  /** Pairs a node's position with the items that are computed from the node. */
  "#place": define("any", ["nodes", "values"], ([node]: Node[], items: Item[]): Placed => {
    return { file: node.owner.input.name, position: positionOf(node), items: items.map(atomized) };
  }),
  "#in-order": define("items", ["values"], (placed: Placed[]) => inOrder([...placed])),
};
