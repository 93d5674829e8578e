// The identity, the order, the path and the equality of nodes.

import { quoted, SluiceError } from "../../errors/errors.js";
import { Element, isNode, type Node } from "../../xml/model/nodes.js";
import { rankOf, serialOf } from "../../xml/model/ranks.js";
import { compareNodes, inDocumentOrder } from "../eval/axes.js";
import type { Type, Use, XPathFunction } from "../eval/environment.js";
import { compareText, type Item, isNumeric, toDecimal, toText } from "../eval/values.js";
import { call, type Expr, mapped } from "../syntax/ast.js";
import { parse } from "../syntax/parser.js";
import { replaced } from "../syntax/walk.js";
import { padded, Temporal } from "../time/temporal.js";
import { define, type Functions, ofFirstNode, shortFor } from "./define.js";

function asNode(item: Item): Node {
  if (isNode(item)) return item;
  throw new SluiceError("value", `a node was expected, and ${quoted(toText(item))} is a value`);
}

/** A node's id, which is the same in every pass of a run. Ids sort in document order. */
function idOf(node: Node): string {
  if (!(node instanceof Element) && node.kind !== "attribute")
    throw new SluiceError("usage", `a ${node.kind} node cannot be told from others across records`);
  const name = node.kind === "attribute" ? `a${Buffer.from(node.name).toString("hex")}` : "";
  const rank = `e${padded(node.location.offset, 15)}s${padded(serialOf(node), 9)}`;
  return `d${padded(node.owner.input.ordinal, 9)}${rank}l${padded(node.owner.depth, 5)}${name}`;
}

function setOperation(keepsShared: boolean): XPathFunction {
  const sift = (left: Item[], right: Item[]): Node[] => {
    const others = inDocumentOrder(right.map(asNode));
    let next = 0;
    return inDocumentOrder(left.map(asNode)).filter((node) => {
      while (next < others.length && compareNodes(others[next], node) < 0) next++;
      return (next < others.length && compareNodes(others[next], node) === 0) === keepsShared;
    });
  };
  return { ...define("items", ["nodes", "nodes"], sift), passes: "in order" };
}

/** A string that deeply equal items share. Comments and processing instructions inside an element are ignored. */
function digest(item: Item): string {
  if (item instanceof Temporal) return `t${item.identity}`;
  if (!isNode(item))
    return isNumeric(item) ? `n${toDecimal(item)?.trimmed() ?? item}` : `${typeof item}${toText(item)}`;
  let text = "";
  const work: (Node | string)[] = [item];
  for (let node = work.pop(); node !== undefined; node = work.pop()) {
    if (typeof node === "string") text += node;
    else if (!(node instanceof Element))
      text += JSON.stringify([node.kind, node.namespaceUri, node.localName, node.value]);
    else {
      text += JSON.stringify([node.namespaceUri, node.localName, node.attributes.map(digest).sort(compareText)]);
      work.push(")");
      for (const child of node.children.toReversed())
        if (child.kind === "element" || child.kind === "text") work.push(child);
    }
  }
  return text;
}

/** Defines a function of a node by an XPath expression, which has that node as its context item. */
function written(returns: Type, source: string): XPathFunction {
  const expand = (at: number, node: Expr): Expr => {
    const moved = (subexpr: Expr): Expr => {
      const copy = replaced({ ...subexpr, at }, (inner) => (inner.at === at ? undefined : moved(inner)));
      return copy.kind === "path" ? { ...copy, text: "", steps: copy.steps.map((step) => ({ ...step, at })) } : copy;
    };
    const body = moved(parse(source));
    const each = node.kind === "context" ? body : mapped(node, body);
    return returns === "items" ? each : call(at, returns, call(at, "head", each));
  };
  return shortFor(returns, [0, 1], expand);
}

const NAME = "concat('Q{', namespace-uri(), '}', local-name())";
const PATH = `string-join((
  ancestor-or-self::* ! (let $name := ${NAME} return concat('/', $name, '[', count(preceding-sibling::*[${NAME} = $name]) + 1, ']')),
  if (not(..)) then '/' else (),
  self::attribute() ! concat('/@', if (namespace-uri()) then ${NAME} else local-name()),
  self::text() ! concat('/text()[', count(preceding-sibling::text()) + 1, ']'),
  self::comment() ! concat('/comment()[', count(preceding-sibling::comment()) + 1, ']'),
  self::processing-instruction() ! (let $name := name() return
    concat('/processing-instruction(', $name, ')[', count(preceding-sibling::processing-instruction()[name() = $name]) + 1, ']'))
))`;

const TWO: Use[] = ["nodes", "nodes"];

export const NODES: Functions = {
  "node-name": ofFirstNode((node) => node.name),
  "local-name-from-QName": define("string", ["string"], (name: string) => name.slice(name.indexOf(":") + 1)),
  "prefix-from-QName": define("string", ["string"], (name: string) => name.slice(0, Math.max(name.indexOf(":"), 0))),
  "generate-id": ofFirstNode(idOf),
  "#id": ofFirstNode(idOf),
  "#rank": define("number", ["nodes"], ([node]: Node[]) => (node ? rankOf(node) : null)),
  "#order": define("number", TWO, ([a]: Item[], [b]: Item[]) =>
    a === undefined || b === undefined ? null : Math.sign(compareNodes(asNode(a), asNode(b))),
  ),
  "#order-of-ids": define("number", ["string", "string"], (a: string, b: string) =>
    a && b ? Math.sign(compareText(a, b)) : null,
  ),
  "#except": setOperation(false),
  "#intersect": setOperation(true),
  "#digest": define("string", ["subtrees"], ([item]: Item[]) => digest(item)),
  "#same": define(
    "boolean",
    ["values", "values"],
    (a: Item[], b: Item[]) => a.length === b.length && a.every((each, i) => each === b[i]),
  ),
  "deep-equal": shortFor("boolean", [2, 2], (at, ...args) =>
    call(at, "#same", ...args.map((items) => mapped(items, call(at, "#digest", { kind: "context", at })))),
  ),
  "has-children": written("boolean", "exists(node())"),
  path: written("string", PATH),
  root: shortFor("nodes", [0, 1], (at) => ({ kind: "path", at, start: "root", steps: [] })),
  "in-scope-prefixes": written("items", "namespace::*/name()"),
};
