// Recognizes reads of an ancestor's content, such as `../title`, that an index can answer. An index is needed when the
// ancestor is "open": it lies around the records, so a worker never has its content in memory.

import type { Environment, Use } from "../eval/environment.js";
import { isFeedCall, isPositional, itemTypeOf, yieldsNodes } from "../eval/typing.js";
import type { AxisStep, Expr, Path } from "../syntax/ast.js";
import { axisStep, type Call, call, compared, letting, numberAt, relativePath, SELF } from "../syntax/ast.js";
import { dependsOnRow, isFixed, OPEN } from "./dependence.js";
import { hasRowIndependentTail, keyKind, type Lookup, lookupOf, splitPredicates } from "./lookups.js";

/** What an expression wants from a look-up: the items themselves, or the result of this function on them. */
export type Asks = "items" | "count" | "exists" | "empty";

export interface AncestorRead {
  /** The path that goes up to the ancestor. */
  path: Path;
  ancestor: Path;
  levels: number | undefined;
  /** Returns the read in the form that an index answers, for an ancestor that is open at `depth`. */
  at(depth: number): Expr | { lookup: Lookup; asks: Asks };
}

/** Whether a call needs only the number of items in its argument. */
export function isCountingCall(expr: Expr): expr is Call & { name: Asks } {
  return expr.kind === "call" && /^(count|exists|empty)$/.test(expr.name);
}

function fromOpen(path: Path, depth: number, steps: Path["steps"]): Path {
  return { ...path, start: call(path.at, OPEN, numberAt(path.at, depth)), steps };
}

function contentRead(path: Expr | undefined, environment: Environment): AncestorRead | undefined {
  if (path?.kind !== "path" || path.start !== "context") return undefined;
  const length = path.steps.findIndex((step) => step.kind !== "step" || !/^(parent|ancestor|self)/.test(step.axis));
  const [ups, rest] = [path.steps.slice(0, length) as AxisStep[], path.steps.slice(length)];
  const levels = ups.filter(({ axis }) => axis !== "self");
  if (length < 1 || levels.length === 0 || rest[0].kind !== "step" || !/^(child|descendant)/.test(rest[0].axis))
    return undefined;
  const sample = fromOpen(path, 1, rest);
  const lookup = dependsOnRow(sample) ? lookupOf(sample, environment) : null;
  if (lookup === undefined || (lookup && !(lookup.probe && hasRowIndependentTail(lookup)))) return undefined;
  const isCounted = levels.every(({ axis }) => axis === "parent");
  return {
    path,
    ancestor: relativePath(path.at, ups),
    levels: isCounted ? levels.length : undefined,
    at: (depth) => fromOpen(path, depth, rest),
  };
}

/** Recognizes a sibling step. An index can give one sibling by position, or count the siblings, but cannot list them. */
function siblingRead(path: Expr | undefined, asks: Asks, environment: Environment): AncestorRead | undefined {
  if (path?.kind !== "path" || path.start !== "context") return undefined;
  const [step, ...tail] = path.steps;
  if (step?.kind !== "step" || !step.axis.endsWith("sibling") || step.test.kind !== "element") return undefined;
  const { fixed, ...found } = splitPredicates(step.predicates, "siblings", environment);
  const side = step.axis === "preceding-sibling" ? "before" : "after";
  const lookupAt = (depth: number): Lookup => {
    const candidates = fromOpen(path, depth, [{ ...step, axis: "child", predicates: fixed }]);
    return { ...found, candidates, side, isPerParent: false, tail, text: path.text ?? "" };
  };
  const isAnswered =
    found.nth !== null ||
    (asks !== "items" && (tail.length === 0 || (asks !== "count" && yieldsNodes(path, environment))));
  if (!isAnswered || found.by === "siblings" || !hasRowIndependentTail(lookupAt(1))) return undefined;
  return {
    path,
    ancestor: relativePath(path.at, [axisStep(path.at, "parent")]),
    levels: 1,
    at: (depth) => ({ lookup: lookupAt(depth), asks }),
  };
}

export function ancestorReadOf(expr: Expr, use: Use, environment: Environment): AncestorRead | undefined {
  const within = (read: AncestorRead | undefined, put: (path: Expr) => Expr): AncestorRead | undefined =>
    read && { ...read, at: (depth) => put(read.at(depth) as Expr) };
  const stream = (source: Expr): AncestorRead | undefined => {
    if (source.kind !== "map") return contentRead(source, environment);
    const read = dependsOnRow(source) ? undefined : stream(source.left);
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
    return read ?? (isCountingCall(expr) ? siblingRead(source, expr.name, environment) : undefined);
  }
  return isForValues
    ? (stream(expr) ??
        siblingRead(expr, use === "boolean" && yieldsNodes(expr, environment) ? "exists" : "items", environment))
    : undefined;
}

/** Rewrites `@k = preceding-sibling::a/@k` as a look-up by key among the siblings. */
export function amongSiblings(path: Expr, other: Expr, environment: Environment): Expr | undefined {
  if (path.kind !== "path" || path.start !== "context" || dependsOnRow(path) || !keyKind(path, other, environment))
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
