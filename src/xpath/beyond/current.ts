// Turns `current()` into a variable, so that it keeps its meaning when a rewrite moves it into another context.

import type { Environment } from "../eval/environment.js";
import { itemOf } from "../eval/typing.js";
import { type Bind, type Binding, type Expr, isCall, operandsOf, SELF } from "../syntax/ast.js";
import { changed, find, replaced } from "../syntax/walk.js";

export const CURRENT = "current()";

export function bindsCurrent(expr: Expr): expr is Bind & { binding: { name: typeof CURRENT } } {
  return expr.kind === "bind" && expr.binding.name === CURRENT;
}

function withCurrent(expr: Expr, binding: Binding, { functions }: Environment): Expr {
  if (functions.has("current")) return expr;
  return replaced(expr, (subexpr) =>
    isCall(subexpr, "current") ? { kind: "local", at: subexpr.at, binding } : undefined,
  );
}

/** Wraps `expr` in a `let` that binds the context item, and makes each `current()` in it read that variable. */
export function underCurrent(expr: Expr, environment: Environment, self: Expr = SELF): Bind {
  if (bindsCurrent(expr)) return expr;
  const binding: Binding = { name: CURRENT, source: self, each: false };
  return { kind: "bind", at: expr.at, binding, value: self, body: withCurrent(expr, binding, environment) };
}

/** Drops a `let` whose body does not read the variable. */
export function ifRead(bind: Bind): Expr {
  return find(bind.body, (subexpr) => subexpr.kind === "local" && subexpr.binding === bind.binding) ? bind : bind.body;
}

/** Binds `current()` in each outermost predicate and step of an expression over the whole input. In a `for`, it is the variable. */
export function currentBound(expr: Expr, environment: Environment): Expr {
  const inOperand = (subexpr: Expr): Expr => currentBound(subexpr, environment);
  if (expr.kind === "bind" && expr.binding.each)
    return { ...expr, value: inOperand(expr.value), body: withCurrent(expr.body, expr.binding, environment) };
  const self = expr.kind === "map" || expr.kind === "filter" ? itemOf(operandsOf(expr)[0], environment) : SELF;
  return changed(expr, inOperand, (subexpr) => ifRead(underCurrent(subexpr, environment, self)));
}
