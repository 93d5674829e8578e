// What an expression reads only through `..` is the same for all the children of one parent. Without that, a field such
// as `sum(../item)` would take as long for each row as for all of them.

import { Element, isNode, type Node } from "../../xml/model/nodes.js";
import { type AxisStep, type Expr, operandsOf } from "../syntax/ast.js";
import { isWide } from "./axes.js";
import type { Environment } from "./environment.js";
import type { Item, Value } from "./values.js";

/** How many levels above the context node everything that it reads starts: 0 if not above, and Infinity for a constant. */
export function levelsUp(expr: Expr, environment: Environment): number {
  if (expr.kind === "string" || expr.kind === "number") return Number.POSITIVE_INFINITY;
  if (expr.kind === "fetch") return environment.fetches[expr.id].around ? levelsUp(expr.original, environment) : 0;
  if (expr.kind === "context" || !isPure(expr, environment)) return 0;
  if (expr.kind === "path" && typeof expr.start === "string") {
    const levels = expr.steps.findIndex((step) => step.kind !== "step" || step.axis !== "parent");
    // Looking up an attribute is quicker than remembering it.
    const next = expr.steps[levels];
    return expr.start === "root" || levels < 0 || (next.kind === "step" && next.axis === "attribute") ? 0 : levels;
  }
  if (expr.kind === "call" && (expr.args.length === 0 || expr.name === "lang")) return 0;
  return Math.min(...operandsOf(expr).map((operand) => levelsUp(operand, environment)));
}

/** Whether nothing in it, at any depth, changes from row to row by itself. */
function isPure(expr: Expr | AxisStep, environment: Environment): boolean {
  if (expr.kind === "variable" || expr.kind === "slot" || expr.kind === "local") return false;
  if (expr.kind === "fetch")
    return environment.fetches[expr.id].around !== undefined && isPure(expr.original, environment);
  if (expr.kind === "call" && environment.functions.get(expr.name)?.onCompile) return false;
  const inner = [
    ...(expr.kind === "step" ? [] : operandsOf(expr)),
    ...("predicates" in expr ? expr.predicates : []),
    ...(expr.kind === "path" ? expr.steps : expr.kind === "map" ? [expr.right] : []),
  ];
  return inner.every((each) => isPure(each, environment));
}

export function oncePerAncestor<Rest extends unknown[]>(
  levels: number,
  evaluate: (item: Item, ...rest: Rest) => Value,
): (item: Item, ...rest: Rest) => Value {
  const known = new WeakMap<Node, Value>();
  return (item, ...rest) => {
    let ancestor = isNode(item) ? item : null;
    for (let i = 0; i < levels; i++) ancestor = ancestor?.parent ?? null;
    if (!(ancestor instanceof Element) || !isWide(ancestor.content)) return evaluate(item, ...rest);
    if (!known.has(ancestor)) known.set(ancestor, evaluate(item, ...rest));
    return known.get(ancestor) as Value;
  };
}
