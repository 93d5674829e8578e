// `current()` as a variable, so that it keeps its meaning wherever a rewriting moves it.

import type { Environment } from "../eval/environment.js";
import { itemOf } from "../eval/typing.js";
import { type Bind, type Binding, type Expr, isCall, operandsOf, SELF } from "../syntax/ast.js";
import { changed, find, replaced } from "../syntax/walk.js";

/** The name of the variable that `current()` is. */
export const CURRENT = "current()";

export function bindsCurrent(expr: Expr): expr is Bind & { binding: { name: typeof CURRENT } } {
  return expr.kind === "bind" && expr.binding.name === CURRENT;
}

function withCurrent(expr: Expr, binding: Binding, { functions }: Environment): Expr {
  if (functions.has("current")) return expr;
  return replaced(expr, (part) => (isCall(part, "current") ? { kind: "local", at: part.at, binding } : undefined));
}

/** `expr` under a variable for its context, which each `current()` in it reads. */
export function underCurrent(expr: Expr, environment: Environment, self: Expr = SELF): Bind {
  if (bindsCurrent(expr)) return expr;
  const binding: Binding = { name: CURRENT, source: self, each: false };
  return { kind: "bind", at: expr.at, binding, value: self, body: withCurrent(expr, binding, environment) };
}

/** The bind, or only its body if that does not read the variable. */
export function ifRead(bind: Bind): Expr {
  return find(bind.body, (part) => part.kind === "local" && part.binding === bind.binding) ? bind : bind.body;
}

/** Binds `current()` in each outermost predicate and step of an expression over the whole input. In a `for`, it is the variable. */
export function currentBound(expr: Expr, environment: Environment): Expr {
  const inOperand = (part: Expr): Expr => currentBound(part, environment);
  if (expr.kind === "bind" && expr.binding.each)
    return { ...expr, value: inOperand(expr.value), body: withCurrent(expr.body, expr.binding, environment) };
  const self = expr.kind === "map" || expr.kind === "filter" ? itemOf(operandsOf(expr)[0], environment) : SELF;
  return changed(expr, inOperand, (part) => ifRead(underCurrent(part, environment, self)));
}
