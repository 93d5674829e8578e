// Splits a path into the nodes that an earlier pass can index, and the key or position that each row asks for:
//
//   /shop/customer[@active][@id = current()/@by][@since < current()/@day]/name
//   candidates------------- key   probe          residual---------------- tail

import type { Environment } from "../eval/environment.js";
import { asCondition, isPositional, itemTypeOf, yieldsNodes } from "../eval/typing.js";
import { findFocusCall } from "../stream/streams.js";
import type { AxisStep, Expr, Path } from "../syntax/ast.js";
import { call, filtered, isCall, isGapStep, numberAt, relativePath } from "../syntax/ast.js";
import { dependsOnRow, hasFocus, isFixed } from "./dependence.js";
import type { EntriesSpec } from "./index-spec.js";

export interface Lookup {
  candidates: Expr;
  by: EntriesSpec["by"];
  /** The key of an entry. It is evaluated with a candidate as the context item. */
  key: Expr | null;
  /** The key or position to find. It depends on the row, but not on the context item. */
  probe: Expr | null;
  side: "before" | "after" | null;
  /** Set for the `preceding` and `following` axes: counts the candidates inside the context node. */
  inside?: Expr;
  nth: number | null;
  isPerParent: boolean;
  /** The predicates that the index cannot answer. They are tested on the nodes that it finds. */
  residual: Expr[];
  tail: Path["steps"];
  /** The source text of the path, for messages. */
  text: string;
}

type SplitPredicates = Pick<Lookup, "by" | "key" | "probe" | "nth" | "residual"> & { fixed: Expr[] };

function conjuncts(expr: Expr): Expr[] {
  return expr.kind === "and" ? expr.operands.flatMap(conjuncts) : [expr];
}

export function keyKind(key: Expr, probe: Expr, environment: Environment): "text" | "value" | undefined {
  const types = [itemTypeOf(key, environment, "text"), itemTypeOf(probe, environment)];
  return types.includes("boolean") ? undefined : types.every((type) => type === "text") ? "text" : "value";
}

function equality(test: Expr, environment: Environment): { key: Expr; probe: Expr; by: "text" | "value" } | undefined {
  if (test.kind !== "compare" || test.operator !== "=") return undefined;
  const [key, probe] = dependsOnRow(test.left) ? [test.right, test.left] : [test.left, test.right];
  const by = keyKind(key, probe, environment);
  return by && !dependsOnRow(key) && !hasFocus(probe, environment) ? { key, probe, by } : undefined;
}

/**
 * Sorts predicates into those that the earlier pass can apply (`fixed`), a key or position, and the residual ones.
 * `counted` says what a positional predicate counts.
 */
export function splitPredicates(
  predicates: Expr[],
  counted: "siblings" | "sequence",
  environment: Environment,
): SplitPredicates {
  const end = predicates.findIndex((each) => isPositional(each, environment));
  const tests = (end < 0 ? predicates : predicates.slice(0, end)).flatMap(conjuncts);
  const later = end < 0 ? [] : predicates.slice(end);
  const fixed = tests.filter((test) => !dependsOnRow(test)).map((test) => call(test.at, "boolean", test));
  const rowDependent = tests.filter(dependsOnRow);
  const all = rowDependent.map((test) => equality(test, environment));
  const ofText = all.filter((each) => each?.by === "text");
  const chosen = (ofText.length > 0 ? ofText : all.filter(Boolean).slice(0, 1)).filter((each) => each !== undefined);
  const joined = (parts: Expr[]): Expr | null =>
    parts.length > 1 ? call(parts[0].at, "#keys", ...parts) : (parts[0] ?? null);
  const residual = rowDependent
    .filter((_, i) => !chosen.includes(all[i] as never))
    .map((test) => call(test.at, "boolean", test));
  const found: SplitPredicates = {
    fixed,
    by: chosen[0]?.by ?? "order",
    key: joined(chosen.map(({ key }) => key)),
    probe: joined(chosen.map(({ probe }) => probe)),
    nth: null,
    residual: [...residual, ...later],
  };
  const [first, ...rest] = later;
  if (!first || residual.length > 0) return found;
  if (first.kind === "number" && /^[1-9]\d*$/.test(first.text))
    return { ...found, nth: Number(first.text), residual: rest };
  if (isCall(first, "last")) return { ...found, nth: -1, residual: rest };
  const condition = asCondition(first, environment);
  const isEquality = condition.kind === "compare" && condition.operator === "=" && isCall(condition.left, "position");
  const probe = isEquality
    ? condition.right
    : ["number", "double"].includes(itemTypeOf(first, environment))
      ? first
      : undefined;
  return probe && rowDependent.length === 0 && !hasFocus(probe, environment)
    ? { ...found, by: counted, probe, residual: rest }
    : found;
}

function isRowIndependent(step: AxisStep | Expr): boolean {
  return !dependsOnRow(step.kind === "step" ? relativePath(step.at, [step]) : step);
}

/** Whether nothing after the key depends on the row, so that the earlier pass can store finished values. */
export function hasRowIndependentTail({ residual, tail }: Lookup): boolean {
  return residual.length === 0 && tail.every(isRowIndependent);
}

/** Splits a path or filter whose start does not depend on the row. Returns `undefined` if no index can answer it. */
export function lookupOf(expr: Expr, environment: Environment): Lookup | undefined {
  if (expr.kind === "filter") {
    if (!isFixed(expr.base, environment)) return undefined;
    const { fixed, ...found } = splitPredicates(expr.predicates, "sequence", environment);
    return { ...found, candidates: filtered(expr.base, ...fixed), side: null, isPerParent: false, tail: [], text: "" };
  }
  if (expr.kind !== "path" || expr.start === "context") return undefined;
  const { start, steps, text = "" } = expr;
  if (start !== "root" && (start.kind === "filter" || !isFixed(start, environment))) {
    const inner = lookupOf(start, environment);
    return inner && { ...inner, tail: [...inner.tail, ...steps], text };
  }
  const index = steps.findIndex((step) => !isRowIndependent(step));
  const step = steps[index];
  if (step?.kind !== "step") return undefined;
  // The earlier pass applies all the predicates before the first one that depends on the row, even positional ones.
  const first = step.predicates.findIndex(dependsOnRow);
  const { fixed, ...found } = splitPredicates(step.predicates.slice(first), "siblings", environment);
  const counts = found.nth !== null || found.by === "siblings";
  if (found.residual.some((each) => isPositional(each, environment)) || (counts && step.axis !== "child"))
    return undefined;
  const head = [...steps.slice(0, index), { ...step, predicates: [...step.predicates.slice(0, first), ...fixed] }];
  const tail = steps.slice(index + 1);
  return { ...found, candidates: { ...expr, steps: head }, side: null, isPerParent: true, tail, text };
}

/** The look-up for one node on the `preceding` or `following` axis or, with `counts`, for the number of such nodes. */
export function documentAxisLookup(path: Expr, counts: boolean, environment: Environment): Lookup | undefined {
  const [step, ...tail] = path.kind === "path" && path.start === "context" ? path.steps : [];
  if (step?.kind !== "step" || !/^(preceding|following)$/.test(step.axis) || step.test.kind !== "element")
    return undefined;
  const { fixed, ...found } = splitPredicates(step.predicates, "sequence", environment);
  const { at } = path;
  const below: AxisStep = { ...step, axis: "descendant", predicates: fixed };
  const follows = step.axis === "following";
  const lookup: Lookup = {
    ...found,
    candidates: { kind: "path", at, start: "root", steps: [below], text: (path as Path).text },
    side: follows ? "after" : "before",
    inside: follows ? call(at, "count", relativePath(at, [below])) : numberAt(at, 0),
    isPerParent: false,
    tail,
    text: "",
  };
  return found.probe === null && hasRowIndependentTail(lookup) && (found.nth !== null || (counts && tail.length === 0))
    ? lookup
    : undefined;
}

/**
 * Rewrites `preceding-sibling::a[1] ! string(@n)` with "/" in place of "!", where both mean the same. An index can
 * answer the whole path, whereas the left side alone would need the parent in memory.
 */
export function neighbourPath(left: Expr, right: Expr, environment: Environment): Path | undefined {
  if (left.kind !== "path" || left.start !== "context" || findFocusCall(right)) return undefined;
  const [first, ...rest] = left.steps;
  if (first?.kind !== "step" || !/^(preceding|following)/.test(first.axis) || !goesToChildren(rest)) return undefined;
  if (!yieldsNodes(right, environment)) return { ...left, steps: [...left.steps, right] };
  // "/" sorts its result. That changes nothing for the children of nodes of which none contains another.
  const areApart = first.axis.endsWith("sibling") || first.predicates.at(-1)?.kind === "number";
  return areApart && right.kind === "path" && right.start === "context" && goesToChildren(right.steps)
    ? { ...left, steps: [...left.steps, ...right.steps] }
    : undefined;
}

/** Whether one node of a path may lie inside another. */
export function mayNest(expr: Expr): boolean {
  if (expr.kind === "filter") return mayNest(expr.base);
  if (expr.kind === "call") return expr.args.some(({ kind }) => kind !== "string" && kind !== "number");
  if (expr.kind !== "path") return true;
  return (typeof expr.start === "object" && mayNest(expr.start)) || !goesToChildren(expr.steps);
}

export function goesToChildren(steps: Path["steps"]): boolean {
  return steps.every((step) => step.kind === "step" && /^(child|attribute|self)$/.test(step.axis));
}

export function goesDown(steps: Path["steps"]): boolean {
  return steps.every(
    (step) => isGapStep(step) || (step.kind === "step" && /^(child|attribute|self|descendant)/.test(step.axis)),
  );
}

export function rootNameOf(expr: Expr): string | null {
  if (expr.kind === "filter") return rootNameOf(expr.base);
  const first = expr.kind === "path" && expr.start === "root" ? expr.steps[0] : undefined;
  return first?.kind === "step" && first.axis === "child" ? first.test.local : null;
}
