// What is done to every expression once it is parsed, before anything is asked about it.

import type { Expr } from "../syntax/ast.js";
import { changed } from "../syntax/walk.js";
import type { Environment } from "./environment.js";
import { argumentsOf, signatureOf } from "./typing.js";

const NUMERIC_FEEDS = /^(sum|avg|min|max|histogram|quantiles)$/;
const NUMERIC_FUNCTIONS = /^(number|abs|floor|ceiling|round(-half-to-even)?)$/;

/** Writes out the functions that stand for something else. */
export function normalized(written: Expr, environment: Environment): Expr {
  if (written.kind === "bind") {
    const value = normalized(written.value, environment);
    written.binding.source = value;
    return { ...written, value, body: normalized(written.body, environment) };
  }
  const expr = changed(written, (part) => normalized(part, environment));
  if (
    expr.kind === "path" &&
    typeof expr.start === "object" &&
    expr.start.kind === "path" &&
    expr.start.steps.length === 0
  )
    return { ...expr, start: expr.start.start };
  if (expr.kind !== "call" || environment.watches.has(expr.name)) return expr;
  const { at, name, args } = expr;
  if (name === "sum" && args.length === 2)
    return {
      kind: "if",
      at,
      condition: { ...expr, name: "exists", args: [args[0]] },
      yes: normalized({ ...expr, args: [args[0]] }, environment),
      no: args[1],
    };
  signatureOf(expr, environment);
  if (NUMERIC_FEEDS.test(name) && args.length > 0)
    return { ...expr, args: [passingMissing(args[0]), ...args.slice(1)] };
  return environment.functions.get(name)?.expand?.(at, ...argumentsOf(expr, environment)) ?? expr;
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
