// Caches subexpressions that read only through `..`, since they are equal for all the children of one parent. Without
// the cache, a field such as `sum(../item)` would take quadratic time.

import { Element, isNode, type Node } from "../../xml/model/nodes.js";
import { type Expr, operandsOf } from "../syntax/ast.js";
import { innerOf } from "../syntax/walk.js";
import { isLongList } from "./axes.js";
import type { Environment } from "./environment.js";
import type { Item, Value } from "./values.js";

/** How many `..` steps all its paths start with. The result is 0 if caching does not apply, and Infinity for a constant. */
export function levelsUp(expr: Expr, environment: Environment): number {
  if (expr.kind === "string" || expr.kind === "number") return Number.POSITIVE_INFINITY;
  if (expr.kind === "index-read")
    return environment.indexReads[expr.id].ancestorRead ? levelsUp(expr.original, environment) : 0;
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

/** Whether the expression reads nothing but nodes and literals: no variable, and no function such as `row-number()`. */
function isPure(expr: Expr, environment: Environment): boolean {
  if (expr.kind === "variable" || expr.kind === "slot" || expr.kind === "local") return false;
  if (expr.kind === "index-read")
    return environment.indexReads[expr.id].ancestorRead !== undefined && isPure(expr.original, environment);
  if (expr.kind === "call" && environment.functions.get(expr.name)?.onCompile) return false;
  return [...operandsOf(expr), ...innerOf(expr)].every((each) => isPure(each, environment));
}

export function oncePerAncestor<Rest extends unknown[]>(
  levels: number,
  evaluate: (item: Item, ...rest: Rest) => Value,
): (item: Item, ...rest: Rest) => Value {
  const known = new WeakMap<Node, Value>();
  return (item, ...rest) => {
    let ancestor = isNode(item) ? item : null;
    for (let i = 0; i < levels; i++) ancestor = ancestor?.parent ?? null;
    if (!(ancestor instanceof Element) || !isLongList(ancestor.content)) return evaluate(item, ...rest);
    if (!known.has(ancestor)) known.set(ancestor, evaluate(item, ...rest));
    return known.get(ancestor) as Value;
  };
}
