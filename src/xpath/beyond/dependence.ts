// Finds what an expression depends on: its context item, the current row, or a scope (see index-spec.ts).

import type { Environment } from "../eval/environment.js";
import { argumentsOf, staysAtRoot } from "../eval/typing.js";
import type { Binding, Expr, Path } from "../syntax/ast.js";
import { anyOf, axisStep, call, isCall, operandsOf, stringAt } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";
import { changedOperands, find, replacedInFocus } from "../syntax/walk.js";
import { EVERYTHING, type Scope } from "./index-spec.js";

export const OWN_DOCUMENT: Scope = { depth: 0, file: null };
export const COLLECTION: Scope = { depth: EVERYTHING, file: null };

/** The internal function `#open(depth)`, which stands for the context node's open ancestor at that depth. */
export const OPEN = "#open";

/** Whether the expression reads its context item, position or size. */
export function hasFocus(expr: Expr, environment: Environment): boolean {
  if (expr.kind === "context" || (expr.kind === "path" && expr.start === "context")) return true;
  if (isCall(expr, "position") || isCall(expr, "last") || isCall(expr, "lang", 1)) return true;
  const operands = expr.kind === "call" ? argumentsOf(expr, environment) : operandsOf(expr);
  return operands.some((operand) => hasFocus(operand, environment));
}

/** Whether the expression reads `current()`, `row-number()` or a variable that is bound outside it. */
export function dependsOnRow(expr: Expr): boolean {
  const bound = new Set<Binding>();
  const isOutside = (subexpr: Expr): boolean => {
    if (subexpr.kind === "bind") bound.add(subexpr.binding);
    if (subexpr.kind === "local") return !bound.has(subexpr.binding);
    return subexpr.kind === "variable" || isCall(subexpr, "row-number") || isCall(subexpr, "current");
  };
  return find(expr, isOutside) !== undefined;
}

/** Whether the expression has the same value for every row and context item, so that an earlier pass can compute it. */
export function isFixed(expr: Expr, environment: Environment): boolean {
  return !hasFocus(expr, environment) && !dependsOnRow(expr);
}

function namedScope(expr: Expr, { functions, feeds, watches }: Environment): Scope | undefined {
  if (expr.kind !== "call" || [functions, feeds, watches].some((plugins) => plugins.has(expr.name))) return undefined;
  const [argument] = expr.args;
  if (expr.name === OPEN)
    return { depth: argument.kind === "number" ? Number(argument.text) : 0, file: null, isAncestor: true };
  if (expr.name !== "doc") return expr.name === "collection" ? COLLECTION : undefined;
  if (argument.kind === "string") return { depth: EVERYTHING, file: argument.value };
  throw new Refusal(
    "the name of the file must be known before reading",
    argument.at,
    "Write it in quotes, or as a parameter.",
  );
}

/**
 * Finds the scopes that the expression's paths start from, not counting those inside predicates and steps. `home` is
 * the scope that "/" means. `needsIndex` is false if the open elements of the row are enough, as for `/feed/@lang`.
 */
export function scopesOf(expr: Expr, home: Scope, environment: Environment): { scopes: Scope[]; needsIndex: boolean } {
  const scopes = new Map<string, Scope>();
  let needsIndex = false;
  replacedInFocus(expr, (subexpr) => {
    const isRoot = subexpr.kind === "path" && subexpr.start === "root";
    const scope = isRoot ? home : namedScope(subexpr, environment);
    if (scope) scopes.set(`${scope.depth} ${scope.file}`, scope);
    needsIndex ||= scope !== undefined && !(isRoot && home === OWN_DOCUMENT && staysAtRoot(subexpr));
    return subexpr.kind === "index-read" ? subexpr : undefined;
  });
  return { scopes: [...scopes.values()], needsIndex };
}

/** Rewrites an expression with one scope for the pass over that scope, where every path starts from "/". */
export function fromRoot(expr: Expr, environment: Environment): Expr {
  return replacedInFocus(expr, (subexpr): Expr | undefined => {
    const start = subexpr.kind === "path" && typeof subexpr.start === "object" ? subexpr.start : subexpr;
    const scope = namedScope(start, environment);
    if (!scope) return undefined;
    const { at } = subexpr;
    const down = Array.from({ length: scope.depth }, () => axisStep(at, "child", anyOf("element")));
    return start === subexpr
      ? { kind: "path", at, start: "root", steps: down }
      : { ...(subexpr as Path), start: "root", steps: [...down, ...(subexpr as Path).steps] };
  });
}

/** Makes each path start explicitly from `scope`, so that the expression can be moved under another context item. */
export function anchored(expr: Expr, scope: Scope, environment: Environment): Expr {
  const { at } = expr;
  const start =
    scope === OWN_DOCUMENT
      ? "root"
      : scope.file === null
        ? call(at, "collection")
        : call(at, "doc", stringAt(at, scope.file));
  if (expr.kind === "context") return { kind: "path", at, start, steps: [] };
  if (expr.kind === "path" && typeof expr.start === "string") return { ...expr, start };
  const explicit = expr.kind === "call" ? { ...expr, args: argumentsOf(expr, environment) } : expr;
  return changedOperands(explicit, (subexpr) => anchored(subexpr, scope, environment));
}
