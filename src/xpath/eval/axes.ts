// Steps over the nodes in memory.

import { SluiceError } from "../../errors/errors.js";
import { Name } from "../../xml/model/names.js";
import { Element, isExcerpt, Leaf, lineageOf, NO_NODES, type Node, walk } from "../../xml/model/nodes.js";
import { rankOf } from "../../xml/model/ranks.js";
import type { Axis, AxisStep, NodeTest } from "../syntax/ast.js";
import type { Symbols } from "./environment.js";

export type Matcher = (node: Node) => boolean;
/** Appends the matching nodes in the axis's own direction. It may stop once `found` has `most`. */
export type Collector = (from: Node, found: Node[], most?: number) => void;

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

/** The part of a test that goes beyond the local name, if it has one. */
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
    symbol !== undefined && isWide(nodes) ? withSymbol(nodes, symbol) : nodes;
  switch (axis) {
    case "child":
      // An element that holds only text need not make a node of it to say that it has no child elements.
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
      return (from, found, most = Number.POSITIVE_INFINITY) => {
        if (from.parent === null || from.kind === "attribute" || from.kind === "namespace") return;
        const all = candidates(from.parent.children);
        const step = axis === "following-sibling" ? 1 : -1;
        const index = isExcerpt(from) ? excerptAmong(all, from) : indexAmong(all, from);
        for (let i = step > 0 && all[index] !== from ? index : index + step; all[i] && found.length < most; i += step)
          if (matches(all[i])) found.push(all[i]);
      };
  }
}

/** For the commonest steps, `name` and `@name`. They mostly find one node, and an array that grows costs more. */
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
    const nodes = isWide(all) ? withSymbol(all, symbol) : all;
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

/** The index of the first of some nodes in document order that does not come before `node`. */
export function indexAmong(nodes: readonly Node[], node: Node): number {
  let low = 0;
  for (let high = nodes.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (nodes[middle].order < node.order) low = middle + 1;
    else high = middle;
  }
  return low;
}

function excerptAmong(some: readonly Node[], node: Node): number {
  const siblings = (node.parent as Element).children;
  const before = new Set(siblings.slice(0, siblings.indexOf(node)));
  return some.filter((each) => before.has(each)).length;
}

/** So many nodes are indexed by name, since many fields or many rows would each search them all. */
export function isWide(nodes: Element["content"] | readonly Node[]): boolean {
  return typeof nodes === "object" && nodes !== null && nodes.length > 100;
}

const indexes = new WeakMap<readonly Node[], Map<number, Node[]>>();

/** Expressions see a list of children only once it is complete. */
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

/** Their document order, and 0 for the same node. Copies from an index are told apart by their places in the input. */
export function compareNodes(a: Node, b: Node): number {
  const order = a.order - b.order;
  if (!Number.isNaN(order)) return order;
  const [left, right] = [a, b].map(lineOf);
  if (left[0] === right[0]) {
    const depth = left.findIndex((node, i) => node !== right[i]);
    if (depth < 0 || depth >= right.length) return left.length - right.length;
    const { attributes, content } = left[depth - 1] as Element;
    const all = [...attributes, ...(Array.isArray(content) ? content : [])];
    return all.indexOf(left[depth]) - all.indexOf(right[depth]);
  }
  const [first, second] = [a, b].map(placeIn);
  const index = first.findIndex((each, i) => each !== second[i]);
  return index < 0 ? 0 : first[index] < second[index] ? -1 : 1;
}

function lineOf(node: Node): Node[] {
  return [...lineageOf(node.parent), node];
}

function placeIn(node: Node): (number | string)[] {
  if (!(node instanceof Element) && node.kind !== "attribute")
    throw new SluiceError("usage", `a ${node.kind} node has no known order among nodes that were looked up`, {
      hint: 'Write "," in place of "|", and "!" in place of "/".',
    });
  return [node.owner.input.ordinal, rankOf(node), node.owner.depth, node instanceof Element ? "" : node.name];
}
