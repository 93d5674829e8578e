// Steps over the nodes in memory.
import { Name } from "../../xml/model/names.js";
import { Element, Leaf, NO_NODES, type Node, walk } from "../../xml/model/nodes.js";
import type { Axis, AxisStep, NodeTest } from "../syntax/ast.js";
import type { Symbols } from "./environment.js";

export type Matcher = (node: Node) => boolean;
/** Appends the matching nodes in the axis's own direction. */
export type Collector = (from: Node, found: Node[]) => void;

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
  switch (axis) {
    case "child":
      // An element that holds only text need not make a node of it to say that it has no child elements.
      return (from, found) => {
        if (from instanceof Element && (test.kind !== "element" || typeof from.content !== "string"))
          take(from.children, found);
      };
    case "attribute":
      return (from, found) => take(from.attributes, found);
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
      return (from, found) => take(siblings(from, axis === "following-sibling"), found);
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
    const nodes =
      kind === "attribute" ? attributes : typeof content === "string" ? NO_NODES : (content ?? from.children);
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

function siblings(node: Node, following: boolean): Node[] {
  if (node.parent === null || node.kind === "attribute" || node.kind === "namespace") return [];
  const all = node.parent.children;
  const index = all.indexOf(node);
  return following ? all.slice(index + 1) : all.slice(0, index).reverse();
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
  return nodes.sort((a, b) => a.order - b.order).filter((node, i) => i === 0 || nodes[i - 1].order !== node.order);
}
