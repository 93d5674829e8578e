// Looking through expressions, and making changed copies of them.

import { type Expr, operandsOf } from "./ast.js";

/** The parts that are evaluated with a context of their own: predicates, steps, and the right of `!`. */
export function innerOf(expr: Expr): Expr[] {
  if (expr.kind === "path") return expr.steps.flatMap((step) => (step.kind === "step" ? step.predicates : step));
  return expr.kind === "filter" ? expr.predicates : expr.kind === "map" ? [expr.right] : [];
}

/** The first part at any depth, the whole included, that passes a test. */
export function find(expr: Expr, test: (part: Expr) => boolean): Expr | undefined {
  if (test(expr)) return expr;
  for (const part of [...operandsOf(expr), ...innerOf(expr)]) {
    const found = find(part, test);
    if (found) return found;
  }
  return undefined;
}

type Change = (part: Expr) => Expr;

/** A copy in which `operand` has changed the parts that share its context, and `inner` the others. */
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

/** Replaces each part, at any depth, for which `by` gives something. */
export function replaced(expr: Expr, by: (part: Expr) => Expr | undefined): Expr {
  return by(expr) ?? changed(expr, (part) => replaced(part, by));
}

/** The same, for only those parts that have the context of the whole. */
export function replacedInFocus(expr: Expr, by: (part: Expr) => Expr | undefined): Expr {
  return (
    by(expr) ??
    changed(
      expr,
      (part) => replacedInFocus(part, by),
      (part) => part,
    )
  );
}
