// What an expression depends on: its context, variables, or only the input as a whole.

import type { Environment } from "../eval/environment.js";
import { argumentsOf, staysAtRoot } from "../eval/typing.js";
import type { Binding, Expr, Path } from "../syntax/ast.js";
import { anyOf, axisStep, call, isCall, operandsOf, stringAt } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";
import { changed, find, replacedInFocus } from "../syntax/walk.js";
import { EVERYTHING, type Scope } from "./index-spec.js";

export const OWN_DOCUMENT: Scope = { depth: 0, file: null };
export const COLLECTION: Scope = { depth: EVERYTHING, file: null };

/** The start of a path from the open ancestor at the depth of its argument. */
export const OPEN = "#open";

export function hasFocus(expr: Expr, environment: Environment): boolean {
  if (expr.kind === "context" || (expr.kind === "path" && expr.start === "context")) return true;
  if (isCall(expr, "position") || isCall(expr, "last") || isCall(expr, "lang", 1)) return true;
  const operands = expr.kind === "call" ? argumentsOf(expr, environment) : operandsOf(expr);
  return operands.some((operand) => hasFocus(operand, environment));
}

/** Whether it reads something that changes from row to row, apart from its context. */
export function isFree(expr: Expr): boolean {
  const bound = new Set<Binding>();
  const isOutside = (part: Expr): boolean => {
    if (part.kind === "bind") bound.add(part.binding);
    if (part.kind === "local") return !bound.has(part.binding);
    return part.kind === "variable" || isCall(part, "row-number") || isCall(part, "current");
  };
  return find(expr, isOutside) !== undefined;
}

export function isFixed(expr: Expr, environment: Environment): boolean {
  return !hasFocus(expr, environment) && !isFree(expr);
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

/** The scopes that its paths start from, apart from those in its predicates and steps. `home` is that of "/". */
export function scopesOf(expr: Expr, home: Scope, environment: Environment): { scopes: Scope[]; reaches: boolean } {
  const scopes = new Map<string, Scope>();
  let reaches = false;
  replacedInFocus(expr, (part) => {
    const isRoot = part.kind === "path" && part.start === "root";
    const scope = isRoot ? home : namedScope(part, environment);
    if (scope) scopes.set(`${scope.depth} ${scope.file}`, scope);
    reaches ||= scope !== undefined && !(isRoot && home === OWN_DOCUMENT && staysAtRoot(part));
    return part.kind === "fetch" ? part : undefined;
  });
  return { scopes: [...scopes.values()], reaches };
}

/** The same for a pass over its one scope, in which every path starts from the root. */
export function fromRoot(expr: Expr, environment: Environment): Expr {
  return replacedInFocus(expr, (part): Expr | undefined => {
    const start = part.kind === "path" && typeof part.start === "object" ? part.start : part;
    const scope = namedScope(start, environment);
    if (!scope) return undefined;
    const { at } = part;
    const down = Array.from({ length: scope.depth }, () => axisStep(at, "child", anyOf("element")));
    return start === part
      ? { kind: "path", at, start: "root", steps: down }
      : { ...(part as Path), start: "root", steps: [...down, ...(part as Path).steps] };
  });
}

/** An expression over the whole input, written so that it means the same with any context. */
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
  return changed(
    explicit,
    (part) => anchored(part, scope, environment),
    (part) => part,
  );
}
