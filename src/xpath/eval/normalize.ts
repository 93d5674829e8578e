// Normalization, which every expression goes through right after parsing.

import { type Expr, operandsOf } from "../syntax/ast.js";
import { changed } from "../syntax/walk.js";
import type { Environment } from "./environment.js";
import { argumentsOf, itemTypeOf, signatureOf, yieldsNodes } from "./typing.js";

const NUMERIC_FEEDS = /^(sum|avg|min|max|histogram|quantiles)$/;
const NUMERIC_FUNCTIONS = /^(number|abs|floor|ceiling|round(-half-to-even)?)$/;

/**
 * Expands the functions that are macros, checks calls, and annotates each `.` that may not be a node. `source` is the
 * sequence that the context item comes from, if that sequence may hold values.
 */
export function normalized(written: Expr, environment: Environment, source?: Expr): Expr {
  const operand = (subexpr: Expr): Expr => normalized(subexpr, environment, source);
  if (written.kind === "context") return source ? { ...written, source } : written;
  if (written.kind === "bind") {
    const value = operand(written.value);
    written.binding.source = value;
    return { ...written, value, body: operand(written.body) };
  }
  if (written.kind === "filter" || written.kind === "map") {
    const items = operand(written.kind === "map" ? written.left : written.base);
    const inner = yieldsNodes(items, environment) ? undefined : items;
    return changed(
      written,
      () => items,
      (subexpr) => normalized(subexpr, environment, inner),
    );
  }
  const expr = changed(written, operand, (subexpr) => normalized(subexpr, environment));
  const start = expr.kind === "path" && typeof expr.start === "object" ? expr.start : undefined;
  if (expr.kind === "path" && start?.kind === "path" && start.steps.length === 0)
    return { ...expr, start: start.start };
  if (expr.kind === "arithmetic" || expr.kind === "negate") {
    // XPath 1.0 has no dates, so its NaN for a missing operand does not apply to them.
    const isTemporal = operandsOf(expr).some((each) => ["date", "duration"].includes(itemTypeOf(each, environment)));
    return isTemporal ? { ...expr, passesMissing: true } : expr;
  }
  if (expr.kind !== "call" || environment.watches.has(expr.name)) return expr;
  const { at, name, args } = expr;
  if (name === "sum" && args.length === 2) {
    const total = { ...expr, args: [passingMissing(args[0])] };
    return { kind: "if", at, condition: { ...expr, name: "exists", args: [args[0]] }, yes: total, no: args[1] };
  }
  signatureOf(expr, environment);
  if (NUMERIC_FEEDS.test(name) && args.length > 0)
    return { ...expr, args: [passingMissing(args[0]), ...args.slice(1)] };
  const explicit = args.length > 0 ? args : argumentsOf(expr, environment).map(operand);
  return environment.functions.get(name)?.expand?.(at, ...explicit) ?? expr;
}

/**
 * Makes the argument of a numeric feed give nothing for a missing operand, so that `sum(//a/(@n * 2))` skips an `a`
 * without `@n`. Outside such feeds the result is NaN, as in XPath 1.0.
 */
function passingMissing(expr: Expr): Expr {
  switch (expr.kind) {
    case "arithmetic":
    case "negate":
      return { ...(changed(expr, passingMissing) as typeof expr), passesMissing: true };
    case "call":
      return NUMERIC_FUNCTIONS.test(expr.name)
        ? { ...expr, args: expr.args.map(passingMissing), passesMissing: true }
        : expr;
    case "path":
      return { ...expr, steps: expr.steps.map((step) => (step.kind === "step" ? step : passingMissing(step))) };
    case "map":
    case "sequence":
    case "bind":
      return changed(expr, passingMissing);
    case "filter":
      return { ...expr, base: passingMissing(expr.base) };
    case "if":
      return { ...expr, yes: passingMissing(expr.yes), no: passingMissing(expr.no) };
    default:
      return expr;
  }
}
