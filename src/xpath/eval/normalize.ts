// What is done to every expression once it is parsed, before anything is asked about it.

import { type Expr, operandsOf } from "../syntax/ast.js";
import { changed } from "../syntax/walk.js";
import type { Environment } from "./environment.js";
import { argumentsOf, itemTypeOf, signatureOf, yieldsNodes } from "./typing.js";

const NUMERIC_FEEDS = /^(sum|avg|min|max|histogram|quantiles)$/;
const NUMERIC_FUNCTIONS = /^(number|abs|floor|ceiling|round(-half-to-even)?)$/;

/**
 * Writes out the functions that stand for something else, and marks each `.` that may not be a node. `source` is the sequence that
 * the context item is from, if that may hold more than nodes.
 */
export function normalized(written: Expr, environment: Environment, source?: Expr): Expr {
  const operand = (part: Expr): Expr => normalized(part, environment, source);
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
      (part) => normalized(part, environment, inner),
    );
  }
  const expr = changed(written, operand, (part) => normalized(part, environment));
  if (
    expr.kind === "path" &&
    typeof expr.start === "object" &&
    expr.start.kind === "path" &&
    expr.start.steps.length === 0
  )
    return { ...expr, start: expr.start.start };
  if (expr.kind === "arithmetic" || expr.kind === "negate") {
    // XPath 1.0 has no dates, so its NaN for a missing operand does not apply to them.
    const isTemporal = operandsOf(expr).some((each) => ["date", "duration"].includes(itemTypeOf(each, environment)));
    return isTemporal ? { ...expr, passesMissing: true } : expr;
  }
  if (expr.kind !== "call" || environment.watches.has(expr.name)) return expr;
  const { at, name, args } = expr;
  if (name === "sum" && args.length === 2)
    return {
      kind: "if",
      at,
      condition: { ...expr, name: "exists", args: [args[0]] },
      yes: { ...expr, args: [passingMissing(args[0])] },
      no: args[1],
    };
  signatureOf(expr, environment);
  if (NUMERIC_FEEDS.test(name) && args.length > 0)
    return { ...expr, args: [passingMissing(args[0]), ...args.slice(1)] };
  const explicit = args.length > 0 ? args : argumentsOf(expr, environment).map(operand);
  return environment.functions.get(name)?.expand?.(at, ...explicit) ?? expr;
}

/** In a numeric feed, what is computed from a missing value is missing too. Elsewhere it is NaN, as in XPath 1.0. */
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
