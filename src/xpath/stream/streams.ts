// Tells whether an expression over the whole input can be computed node by node.

import type { Environment } from "../eval/environment.js";
import { asCondition, isPositional, typeOf } from "../eval/typing.js";
import { type Call, type Expr, isCall, mapped, numberAt, operandsOf, relativePath } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";

/** A path, and what is computed from each of its nodes. */
export interface Stream {
  path: Expr;
  map: Expr | null;
}

/** The expression as a stream of items in document order, if it is one. */
export function streamOf(expr: Expr, environment: Environment): Stream | undefined {
  const then = (stream: Stream | undefined, right: Expr): Stream | undefined =>
    stream && { ...stream, map: stream.map ? mapped(stream.map, right) : right };
  switch (expr.kind) {
    case "context":
      return { path: expr, map: null };
    case "call":
      return environment.watches.has(expr.name) ? { path: expr, map: { kind: "context", at: expr.at } } : undefined;
    case "union":
      return expr.operands.every((operand) => streamOf(operand, environment)?.map === null)
        ? { path: expr, map: null }
        : undefined;
    case "map":
      return then(streamOf(expr.left, environment), perItem(expr.right));
    case "filter": {
      const base = streamOf(expr.base, environment);
      if (!base || expr.predicates.some((predicate) => isPositional(predicate, environment))) return undefined;
      return base.map ? { ...base, map: { ...expr, base: base.map } } : { path: expr, map: null };
    }
    case "path": {
      if (typeof expr.start !== "string" && streamOf(expr.start, environment)?.map !== null) return undefined;
      if (typeOf(expr, environment) === "nodes") return { path: expr, map: null };
      return { path: { ...expr, steps: expr.steps.slice(0, -1) }, map: perItem(expr.steps.at(-1) as Expr) };
    }
    default:
      return undefined;
  }
}

function perItem(expr: Expr): Expr {
  const focus = findFocusCall(expr);
  if (focus) throw new Refusal(`${focus.name}() cannot be streamed here`, focus.at, "In a table, use row-number().");
  return expr;
}

export function findFocusCall(expr: Expr): Call | undefined {
  if (expr.kind === "call" && expr.args.length === 0 && (expr.name === "position" || expr.name === "last")) return expr;
  return operandsOf(expr).map(findFocusCall).find(Boolean);
}

/** A selection by position from a stream, such as `(//a)[2]/b`, and the steps that follow it. */
export interface PositionalPick {
  candidates: Expr;
  condition: Expr;
  /** The highest position that can meet the condition; `null` for `last()`. */
  bound: Expr | null;
  /** `nodes` leads from a candidate to nodes by path steps, and `values` from each node to the items of the result. */
  nodes: Expr | null;
  values: Expr | null;
}

export function pickOf(expr: Expr, environment: Environment): PositionalPick | undefined {
  const { at } = expr;
  const self: Expr = { kind: "context", at };
  const then = (pick: PositionalPick | undefined, right: Expr): PositionalPick | undefined =>
    pick && {
      ...pick,
      values: pick.values ? { kind: "map", at, left: pick.values, right: perItem(right) } : perItem(right),
    };
  if (expr.kind === "map") return then(pickOf(expr.left, environment), expr.right);
  if (expr.kind === "path" && typeof expr.start !== "string") {
    const pick = pickOf(expr.start, environment);
    if (!pick || (pick.values && !(pick.values.kind === "filter" && pick.values.base.kind === "context")))
      return undefined;
    const toNodes = typeOf(expr, environment) === "nodes";
    const steps = toNodes ? expr.steps : expr.steps.slice(0, -1);
    const start: Expr =
      pick.nodes && pick.values
        ? { kind: "map", at, left: pick.nodes, right: pick.values }
        : (pick.nodes ?? pick.values ?? self);
    const stepped = steps.length === 0 ? pick : { ...pick, nodes: { ...relativePath(at, steps), start }, values: null };
    return toNodes ? stepped : then(stepped, expr.steps.at(-1) as Expr);
  }
  if (expr.kind !== "filter") return undefined;
  const { base, predicates } = expr;
  const index = predicates.findIndex((predicate) => isPositional(predicate, environment));
  const filtered = (pick: PositionalPick | undefined, later: Expr[]): PositionalPick | undefined =>
    later.length === 0 ? pick : then(pick, { kind: "filter", at, base: self, predicates: later });
  if (index < 0) return filtered(pickOf(base, environment), predicates);
  const condition = asCondition(predicates[index], environment);
  const later = predicates.slice(index + 1);
  const isLast =
    condition.kind === "compare" &&
    condition.operator === "=" &&
    isCall(condition.left, "position") &&
    isCall(condition.right, "last");
  const bound = isLast ? null : upperBound(condition);
  if (!streamOf(base, environment) || bound === undefined) return undefined;
  if (later.some((predicate) => isPositional(predicate, environment))) return undefined;
  const candidates: Expr = index === 0 ? base : { ...expr, predicates: predicates.slice(0, index) };
  const highest = bound === null ? null : numberAt(at, Math.max(bound, 0));
  return filtered({ candidates, condition, bound: highest, nodes: null, values: null }, later);
}

/** The highest position that can meet a condition, if the condition is of positions and numbers alone. */
function upperBound(condition: Expr): number | undefined {
  const highest = (expr: Expr): number => {
    if (expr.kind === "and" || expr.kind === "or")
      return Math[expr.kind === "and" ? "min" : "max"](...expr.operands.map(highest));
    if (expr.kind !== "compare" || !isCall(expr.left, "position")) return Number.NaN;
    const numbers = expr.operator === "=" && expr.right.kind === "sequence" ? expr.right.operands : [expr.right];
    const max = Math.max(...numbers.map((each) => (each.kind === "number" ? Number(each.text) : Number.NaN)));
    return ["=", "<", "<="].includes(expr.operator) ? max : max + Number.POSITIVE_INFINITY;
  };
  return Number.isFinite(highest(condition)) ? highest(condition) : undefined;
}
