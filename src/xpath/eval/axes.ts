// Evaluates axis steps over nodes that are in memory.

import { SluiceError } from "../../errors/errors.js";
import { Name } from "../../xml/model/names.js";
import { Element, isIndexCopy, Leaf, lineageOf, NO_NODES, type Node, walk } from "../../xml/model/nodes.js";
import { rankOf } from "../../xml/model/ranks.js";
import type { Axis, AxisStep, NodeTest } from "../syntax/ast.js";
import type { Symbols } from "./environment.js";

export type Matcher = (node: Node) => boolean;
/** Appends the matching nodes to `found` in the direction of the axis. It may stop once `found` has `limit` nodes. */
export type Collector = (from: Node, found: Node[], limit?: number) => void;

function matcher(test: NodeTest, symbols: Symbols | null): Matcher {
  const { kind, local } = test;
  if (kind === "node") return () => true;
  const symbol = local === null ? undefined : symbols?.add(local);
  let named: Matcher = (node) => node.kind === kind;
  if (symbol !== undefined && kind !== "namespace")
    named = (node) => node.qname.symbol === symbol && node.kind === kind;
  else if (local !== null) named = (node) => node.qname.local === local && node.kind === kind;
  const inNamespace = namespaceMatcher(test);
  return inNamespace ? (node) => named(node) && inNamespace(node) : named;
}

/** The test of a node's namespace or prefix, or `undefined` if any namespace matches. */
export function namespaceMatcher({ prefix, uri }: NodeTest): Matcher | undefined {
  if (uri !== null) return (node) => node.namespaceUri === uri;
  return prefix === null ? undefined : (node) => node.qname.prefix === prefix;
}

export function isReverse(axis: Axis): boolean {
  return axis === "parent" || axis.startsWith("ancestor") || axis.startsWith("preceding");
}

export function collector(axis: Axis, test: NodeTest, symbols: Symbols | null): Collector {
  const matches = matcher(test, symbols);
  const take = (nodes: readonly Node[], found: Node[]): void => {
    for (let i = 0; i < nodes.length; i++) if (matches(nodes[i])) found.push(nodes[i]);
  };
  const symbol = test.local === null ? undefined : symbols?.add(test.local);
  const candidates = (nodes: readonly Node[]): readonly Node[] =>
    symbol !== undefined && isLongList(nodes) ? withSymbol(nodes, symbol) : nodes;
  switch (axis) {
    case "child":
      // Reading `children` would create a text node, which a search for elements does not need.
      return (from, found) => {
        if (from instanceof Element && (test.kind !== "element" || typeof from.content !== "string"))
          take(candidates(from.children), found);
      };
    case "attribute":
      return (from, found) => take(candidates(from.attributes), found);
    case "self":
      return (from, found) => take([from], found);
    case "parent":
      return (from, found) => take(from.parent ? [from.parent] : [], found);
    case "descendant":
    case "descendant-or-self":
      return (from, found) =>
        walk(from, (node) => {
          if ((node !== from || axis !== "descendant") && matches(node)) found.push(node);
          return !(test.kind === "element" && node instanceof Element && typeof node.content === "string");
        });
    case "ancestor":
    case "ancestor-or-self":
      return (from, found) => {
        for (let at = axis === "ancestor" ? from.parent : from; at; at = at.parent) if (matches(at)) found.push(at);
      };
    case "namespace":
      return (from, found) => take(namespaceNodes(from), found);
    default:
      return (from, found, limit = Number.POSITIVE_INFINITY) => {
        if (from.parent === null || from.kind === "attribute" || from.kind === "namespace") return;
        const all = candidates(from.parent.children);
        const step = axis === "following-sibling" ? 1 : -1;
        const index = isIndexCopy(from) ? indexOfCopy(all, from) : indexAmong(all, from);
        for (let i = step > 0 && all[index] !== from ? index : index + step; all[i] && found.length < limit; i += step)
          if (matches(all[i])) found.push(all[i]);
      };
  }
}

/** A fast path for `name` and `@name`. Most such steps find one node, so it avoids growing an empty array. */
export function namedStep(
  { axis, test, predicates }: AxisStep,
  symbols: Symbols | null,
): ((from: Node) => readonly Node[]) | undefined {
  const { kind, local } = test;
  const plain = local !== null && symbols !== null && predicates.length === 0 && !namespaceMatcher(test);
  if (!plain || !(axis === "child" ? kind === "element" : axis === "attribute" && kind === "attribute"))
    return undefined;
  const symbol = symbols.add(local);
  return (from) => {
    if (from.kind !== "element" && from.kind !== "document") return NO_NODES;
    const { attributes, content } = from as Element;
    const all = kind === "attribute" ? attributes : typeof content === "string" ? NO_NODES : (content ?? from.children);
    const nodes = isLongList(all) ? withSymbol(all, symbol) : all;
    let found: Node[] | undefined;
    for (let i = 0; i < nodes.length; i++) {
      const node = nodes[i];
      if (node.qname.symbol !== symbol || node.kind !== kind) continue;
      if (found === undefined) found = [node];
      else found.push(node);
    }
    return found ?? NO_NODES;
  };
}

/** Binary search in document order: the index of the first of `nodes` that does not come before `node`. */
export function indexAmong(nodes: readonly Node[], node: Node): number {
  let low = 0;
  for (let high = nodes.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (nodes[middle].order < node.order) low = middle + 1;
    else high = middle;
  }
  return low;
}

function indexOfCopy(some: readonly Node[], node: Node): number {
  const siblings = (node.parent as Element).children;
  const before = new Set(siblings.slice(0, siblings.indexOf(node)));
  return some.filter((each) => before.has(each)).length;
}

/** Whether a list is long enough to index by name, so that each field or row does not search all of it. */
export function isLongList(nodes: Element["content"] | readonly Node[]): boolean {
  return typeof nodes === "object" && nodes !== null && nodes.length > 100;
}

const indexes = new WeakMap<readonly Node[], Map<number, Node[]>>();

/** The nodes with a given name. The cache cannot go stale, because expressions see only complete lists of children. */
function withSymbol(nodes: readonly Node[], symbol: number): readonly Node[] {
  let index = indexes.get(nodes);
  if (!index) {
    index = new Map();
    for (const node of nodes) if (!index.get(node.qname.symbol)?.push(node)) index.set(node.qname.symbol, [node]);
    indexes.set(nodes, index);
  }
  return index.get(symbol) ?? NO_NODES;
}

function namespaceNodes(node: Node): Node[] {
  if (node.kind !== "element") return [];
  return [...node.scope.all()].map(
    ([prefix, uri], i) => new Leaf("namespace", new Name(prefix), uri, node, node.order + (i + 1) / 2 ** 24),
  );
}

/** Sorts in place, and drops repeats. */
export function inDocumentOrder(nodes: Node[]): Node[] {
  if (nodes.every((node, i) => i === 0 || nodes[i - 1].order < node.order)) return nodes;
  return nodes.sort(compareNodes).filter((node, i) => i === 0 || compareNodes(nodes[i - 1], node) !== 0);
}

/** Compares by document order, and gives 0 for the same node. Copies from an index are compared by their input offsets. */
export function compareNodes(a: Node, b: Node): number {
  const order = a.order - b.order;
  if (!Number.isNaN(order)) return order;
  const [left, right] = [a, b].map(ancestorsAndSelf);
  if (left[0] === right[0]) {
    const depth = left.findIndex((node, i) => node !== right[i]);
    if (depth < 0 || depth >= right.length) return left.length - right.length;
    const { attributes, content } = left[depth - 1] as Element;
    const all = [...attributes, ...(Array.isArray(content) ? content : [])];
    return all.indexOf(left[depth]) - all.indexOf(right[depth]);
  }
  const [first, second] = [a, b].map(inputOrderKey);
  const index = first.findIndex((each, i) => each !== second[i]);
  return index < 0 ? 0 : first[index] < second[index] ? -1 : 1;
}

function ancestorsAndSelf(node: Node): Node[] {
  return [...lineageOf(node.parent), node];
}

function inputOrderKey(node: Node): (number | string)[] {
  if (!(node instanceof Element) && node.kind !== "attribute")
    throw new SluiceError("usage", `a ${node.kind} node has no known order among nodes that were looked up`, {
      hint: 'Write "," in place of "|", and "!" in place of "/".',
    });
  return [node.owner.input.ordinal, rankOf(node), node.owner.depth, node instanceof Element ? "" : node.name];
}
