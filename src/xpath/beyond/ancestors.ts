// Reads of an ancestor's content, in the forms that an index can stand in for while that ancestor is open.

import type { Environment, Use } from "../eval/environment.js";
import { isFeedCall, isPositional, itemTypeOf, yieldsNodes } from "../eval/typing.js";
import type { AxisStep, Expr, Path } from "../syntax/ast.js";
import { axisStep, call, compared, letting, numberAt, relativePath, SELF } from "../syntax/ast.js";
import { isFixed, isFree, OPEN } from "./dependence.js";
import { hasSettledTail, keyKind, type Lookup, lookupOf, narrowed } from "./lookups.js";

export interface AncestorRead {
  /** The path in it that goes up. */
  path: Path;
  ancestor: Path;
  levels: number | undefined;
  /** The same read, when the ancestor is open at a depth. */
  at(depth: number): Expr | { lookup: Lookup; asks: "items" | "count" | "exists" | "empty" };
}

const COUNTING = ["count", "exists", "empty"];

function fromOpen(path: Path, depth: number, steps: Path["steps"]): Path {
  return { ...path, start: call(path.at, OPEN, numberAt(path.at, depth)), steps };
}

function upward(path: Expr | undefined, environment: Environment): AncestorRead | undefined {
  if (path?.kind !== "path" || path.start !== "context") return undefined;
  const length = path.steps.findIndex((step) => step.kind !== "step" || !/^(parent|ancestor|self)/.test(step.axis));
  const [ups, rest] = [path.steps.slice(0, length) as AxisStep[], path.steps.slice(length)];
  const levels = ups.filter(({ axis }) => axis !== "self");
  if (length < 1 || levels.length === 0 || rest[0].kind !== "step" || !/^(child|descendant)/.test(rest[0].axis))
    return undefined;
  const sample = fromOpen(path, 1, rest);
  const lookup = isFree(sample) ? lookupOf(sample, environment) : null;
  if (lookup === undefined || (lookup && !(lookup.probe && hasSettledTail(lookup)))) return undefined;
  const isCounted = levels.every(({ axis }) => axis === "parent");
  return {
    path,
    ancestor: relativePath(path.at, ups),
    levels: isCounted ? levels.length : undefined,
    at: (depth) => fromOpen(path, depth, rest),
  };
}

/** An index has one neighbour at hand, and how many there are. */
function sideways(
  path: Expr | undefined,
  asks: "items" | "count" | "exists" | "empty",
  environment: Environment,
): AncestorRead | undefined {
  if (path?.kind !== "path" || path.start !== "context") return undefined;
  const [step, ...tail] = path.steps;
  if (step?.kind !== "step" || !step.axis.endsWith("sibling") || step.test.kind !== "element") return undefined;
  const { fixed, ...found } = narrowed(step.predicates, "siblings", environment);
  const side = step.axis === "preceding-sibling" ? "before" : "after";
  const lookupAt = (depth: number): Lookup => {
    const candidates = fromOpen(path, depth, [{ ...step, axis: "child", predicates: fixed }]);
    return { ...found, candidates, side, isPerParent: false, tail, text: path.text ?? "" };
  };
  const isAnswered =
    found.nth !== null ||
    (asks !== "items" && (tail.length === 0 || (asks !== "count" && yieldsNodes(path, environment))));
  if (!isAnswered || found.by === "siblings" || !hasSettledTail(lookupAt(1))) return undefined;
  return {
    path,
    ancestor: relativePath(path.at, [axisStep(path.at, "parent")]),
    levels: 1,
    at: (depth) => ({ lookup: lookupAt(depth), asks }),
  };
}

export function ancestorRead(expr: Expr, use: Use, environment: Environment): AncestorRead | undefined {
  const within = (read: AncestorRead | undefined, put: (path: Expr) => Expr): AncestorRead | undefined =>
    read && { ...read, at: (depth) => put(read.at(depth) as Expr) };
  const stream = (source: Expr): AncestorRead | undefined => {
    if (source.kind !== "map") return upward(source, environment);
    const read = isFree(source) ? undefined : stream(source.left);
    return within(read, (left) => ({ ...source, left }));
  };
  if (expr.kind === "compare") {
    if ([expr.left, expr.right].some((side) => itemTypeOf(side, environment) === "boolean")) return undefined;
    return (
      within(stream(expr.right), (right) => ({ ...expr, right })) ??
      within(stream(expr.left), (left) => ({ ...expr, left }))
    );
  }
  const picks = expr.kind === "call" && (expr.name === "head" || expr.name === "last");
  const isForValues = use !== "nodes" && use !== "subtrees";
  if (expr.kind === "call" && isFeedCall(expr, environment) && (isForValues || !picks)) {
    const [source, ...settings] = expr.args;
    if (!settings.every((setting) => isFixed(setting, environment))) return undefined;
    const read = within(stream(source), (path) => ({ ...expr, args: [path, ...settings] }));
    return read ?? (COUNTING.includes(expr.name) ? sideways(source, expr.name as "count", environment) : undefined);
  }
  return isForValues
    ? (stream(expr) ??
        sideways(expr, use === "boolean" && yieldsNodes(expr, environment) ? "exists" : "items", environment))
    : undefined;
}

/** `@k = preceding-sibling::a/@k` as a look-up by key among the siblings. */
export function amongSiblings(path: Expr, other: Expr, environment: Environment): Expr | undefined {
  if (path.kind !== "path" || path.start !== "context" || isFree(path) || !keyKind(path, other, environment))
    return undefined;
  const [step, ...rest] = path.steps;
  if (
    step?.kind !== "step" ||
    !step.axis.endsWith("sibling") ||
    step.predicates.some((each) => isPositional(each, environment))
  )
    return undefined;
  const key = rest.length > 0 ? relativePath(path.at, rest) : SELF;
  return letting(other, (probe) =>
    call(path.at, "exists", {
      ...path,
      steps: [{ ...step, predicates: [...step.predicates, compared(key, "=", probe)] }],
    }),
  );
}
