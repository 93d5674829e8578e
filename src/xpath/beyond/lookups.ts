// Takes a path apart into what an earlier pass can select, and the key or position that a row then asks for.

import type { Environment } from "../eval/environment.js";
import { asCondition, isPositional, itemTypeOf, yieldsNodes } from "../eval/typing.js";
import { findFocusCall } from "../stream/streams.js";
import type { AxisStep, Expr, Path } from "../syntax/ast.js";
import { call, filtered, isCall, isGapStep, numberAt, relativePath } from "../syntax/ast.js";
import { hasFocus, isFixed, isFree } from "./dependence.js";
import type { EntriesSpec } from "./index-spec.js";

export interface Lookup {
  candidates: Expr;
  by: EntriesSpec["by"];
  /** With a candidate as its context. */
  key: Expr | null;
  /** With no context. */
  probe: Expr | null;
  side: "before" | "after" | null;
  /** Set for the `preceding` and `following` axes: counts the candidates inside the context node. */
  inside?: Expr;
  nth: number | null;
  isPerParent: boolean;
  /** Predicates that no index answers. They are tested on what it finds. */
  residue: Expr[];
  tail: Path["steps"];
  /** As it was written. */
  text: string;
}

type Narrowing = Pick<Lookup, "by" | "key" | "probe" | "nth" | "residue"> & { fixed: Expr[] };

function conjuncts(expr: Expr): Expr[] {
  return expr.kind === "and" ? expr.operands.flatMap(conjuncts) : [expr];
}

export function keyKind(key: Expr, probe: Expr, environment: Environment): "text" | "value" | undefined {
  const types = [itemTypeOf(key, environment, "text"), itemTypeOf(probe, environment)];
  return types.includes("boolean") ? undefined : types.every((type) => type === "text") ? "text" : "value";
}

function equality(test: Expr, environment: Environment): { key: Expr; probe: Expr; by: "text" | "value" } | undefined {
  if (test.kind !== "compare" || test.operator !== "=") return undefined;
  const [key, probe] = isFree(test.left) ? [test.right, test.left] : [test.left, test.right];
  const by = keyKind(key, probe, environment);
  return by && !isFree(key) && !hasFocus(probe, environment) ? { key, probe, by } : undefined;
}

/** `counted` is what a position counts. The predicates that depend on no row come first, or may be moved there. */
export function narrowed(predicates: Expr[], counted: "siblings" | "sequence", environment: Environment): Narrowing {
  const end = predicates.findIndex((each) => isPositional(each, environment));
  const tests = (end < 0 ? predicates : predicates.slice(0, end)).flatMap(conjuncts);
  const later = end < 0 ? [] : predicates.slice(end);
  const fixed = tests.filter((test) => !isFree(test)).map((test) => call(test.at, "boolean", test));
  const free = tests.filter(isFree);
  const all = free.map((test) => equality(test, environment));
  const ofText = all.filter((each) => each?.by === "text");
  const chosen = (ofText.length > 0 ? ofText : all.filter(Boolean).slice(0, 1)).filter((each) => each !== undefined);
  const joined = (parts: Expr[]): Expr | null =>
    parts.length > 1 ? call(parts[0].at, "#keys", ...parts) : (parts[0] ?? null);
  const residue = free
    .filter((_, i) => !chosen.includes(all[i] as never))
    .map((test) => call(test.at, "boolean", test));
  const found: Narrowing = {
    fixed,
    by: chosen[0]?.by ?? "order",
    key: joined(chosen.map(({ key }) => key)),
    probe: joined(chosen.map(({ probe }) => probe)),
    nth: null,
    residue: [...residue, ...later],
  };
  const [first, ...rest] = later;
  if (!first || residue.length > 0) return found;
  if (first.kind === "number" && /^[1-9]\d*$/.test(first.text))
    return { ...found, nth: Number(first.text), residue: rest };
  if (isCall(first, "last")) return { ...found, nth: -1, residue: rest };
  const condition = asCondition(first, environment);
  const isEquality = condition.kind === "compare" && condition.operator === "=" && isCall(condition.left, "position");
  const probe = isEquality
    ? condition.right
    : ["number", "double"].includes(itemTypeOf(first, environment))
      ? first
      : undefined;
  return probe && free.length === 0 && !hasFocus(probe, environment)
    ? { ...found, by: counted, probe, residue: rest }
    : found;
}

function isSettled(step: AxisStep | Expr): boolean {
  return !isFree(step.kind === "step" ? relativePath(step.at, [step]) : step);
}

export function hasSettledTail({ residue, tail }: Lookup): boolean {
  return residue.length === 0 && tail.every(isSettled);
}

/** For a path or a filter that starts from something fixed. */
export function lookupOf(expr: Expr, environment: Environment): Lookup | undefined {
  if (expr.kind === "filter") {
    if (!isFixed(expr.base, environment)) return undefined;
    const { fixed, ...found } = narrowed(expr.predicates, "sequence", environment);
    return { ...found, candidates: filtered(expr.base, ...fixed), side: null, isPerParent: false, tail: [], text: "" };
  }
  if (expr.kind !== "path" || expr.start === "context") return undefined;
  const { start, steps, text = "" } = expr;
  if (start !== "root" && (start.kind === "filter" || !isFixed(start, environment))) {
    const inner = lookupOf(start, environment);
    return inner && { ...inner, tail: [...inner.tail, ...steps], text };
  }
  const index = steps.findIndex((step) => !isSettled(step));
  const step = steps[index];
  if (step?.kind !== "step") return undefined;
  // Positions that no row has a say in are counted by the earlier pass.
  const first = step.predicates.findIndex(isFree);
  const { fixed, ...found } = narrowed(step.predicates.slice(first), "siblings", environment);
  const counts = found.nth !== null || found.by === "siblings";
  if (found.residue.some((each) => isPositional(each, environment)) || (counts && step.axis !== "child"))
    return undefined;
  const head = [...steps.slice(0, index), { ...step, predicates: [...step.predicates.slice(0, first), ...fixed] }];
  return {
    ...found,
    candidates: { ...expr, steps: head },
    side: null,
    isPerParent: true,
    tail: steps.slice(index + 1),
    text,
  };
}

/** For one node on the `preceding` or `following` axis, or with `counts` their number. */
export function acrossOf(path: Expr, counts: boolean, environment: Environment): Lookup | undefined {
  const [step, ...tail] = path.kind === "path" && path.start === "context" ? path.steps : [];
  if (step?.kind !== "step" || !/^(preceding|following)$/.test(step.axis) || step.test.kind !== "element")
    return undefined;
  const { fixed, ...found } = narrowed(step.predicates, "sequence", environment);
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
  return found.probe === null && hasSettledTail(lookup) && (found.nth !== null || (counts && tail.length === 0))
    ? lookup
    : undefined;
}

/**
 * `preceding-sibling::a[1] ! string(@n)` as the path with "/", where that means the same. An index can answer the path, but for the
 * left side alone the parent would have to be kept.
 */
export function neighbourPath(left: Expr, right: Expr, environment: Environment): Path | undefined {
  if (left.kind !== "path" || left.start !== "context" || findFocusCall(right)) return undefined;
  const [first, ...rest] = left.steps;
  if (first?.kind !== "step" || !/^(preceding|following)/.test(first.axis) || !goesToChildren(rest)) return undefined;
  if (!yieldsNodes(right, environment)) return { ...left, steps: [...left.steps, right] };
  // "/" sorts its nodes, which changes nothing for the children of nodes that lie apart.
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
