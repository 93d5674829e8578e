// Searches syntax trees, and makes changed copies of them.

import { type Expr, operandsOf } from "./ast.js";

/** The subexpressions that have their own context item: predicates, path steps, and the right side of `!`. */
export function innerOf(expr: Expr): Expr[] {
  if (expr.kind === "path") return expr.steps.flatMap((step) => (step.kind === "step" ? step.predicates : step));
  return expr.kind === "filter" ? expr.predicates : expr.kind === "map" ? [expr.right] : [];
}

/** The first subexpression at any depth that passes `test`. It may be `expr` itself. */
export function find(expr: Expr, test: (subexpr: Expr) => boolean): Expr | undefined {
  if (test(expr)) return expr;
  for (const subexpr of [...operandsOf(expr), ...innerOf(expr)]) {
    const found = find(subexpr, test);
    if (found) return found;
  }
  return undefined;
}

type Change = (subexpr: Expr) => Expr;

/** Copies one level of a tree. `operand` maps the children that share the context of `expr`, and `inner` the rest. */
export function changed(expr: Expr, operand: Change, inner: Change = operand): Expr {
  switch (expr.kind) {
    case "path":
      return {
        ...expr,
        start: typeof expr.start === "string" ? expr.start : operand(expr.start),
        steps: expr.steps.map((step) =>
          step.kind === "step" ? { ...step, predicates: step.predicates.map((each) => inner(each)) } : inner(step),
        ),
      };
    case "call":
      return { ...expr, args: expr.args.map((each) => operand(each)) };
    case "filter":
      return { ...expr, base: operand(expr.base), predicates: expr.predicates.map((each) => inner(each)) };
    case "map":
      return { ...expr, left: operand(expr.left), right: inner(expr.right) };
    case "compare":
    case "arithmetic":
      return { ...expr, left: operand(expr.left), right: operand(expr.right) };
    case "negate":
      return { ...expr, operand: operand(expr.operand) };
    case "if":
      return { ...expr, condition: operand(expr.condition), yes: operand(expr.yes), no: operand(expr.no) };
    case "bind":
      return { ...expr, value: operand(expr.value), body: operand(expr.body) };
    default:
      return "operands" in expr ? { ...expr, operands: expr.operands.map((each) => operand(each)) } : expr;
  }
}

/** Like `changed`, but maps only the children that share the context of `expr`. */
export function changedOperands(expr: Expr, operand: Change): Expr {
  return changed(expr, operand, (subexpr) => subexpr);
}

/** Replaces each outermost subexpression for which `by` returns a replacement. */
export function replaced(expr: Expr, by: (subexpr: Expr) => Expr | undefined): Expr {
  return by(expr) ?? changed(expr, (subexpr) => replaced(subexpr, by));
}

/** Like `replaced`, but does not enter the subexpressions that have their own context item. */
export function replacedInFocus(expr: Expr, by: (subexpr: Expr) => Expr | undefined): Expr {
  return by(expr) ?? changedOperands(expr, (subexpr) => replacedInFocus(subexpr, by));
}
