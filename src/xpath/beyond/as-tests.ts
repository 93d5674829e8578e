// `last()` and sibling steps need all the children of a parent, which are not in memory if the parent lies around the
// records. This file turns them into predicates that an index can answer. For example, `a/following-sibling::b` becomes
// "each `b` that comes after the parent's first `a`".

import type { Environment } from "../eval/environment.js";
import { asCondition, isPositional } from "../eval/typing.js";
import type { AxisStep, Expr, Path } from "../syntax/ast.js";
import {
  axisStep,
  call,
  callsOnFocus,
  compared,
  isCall,
  letting,
  mapped,
  type NodeTest,
  numberAt,
  relativePath,
  SELF,
} from "../syntax/ast.js";
import { replacedInFocus } from "../syntax/walk.js";

const isElementChild = (step: AxisStep | Expr | undefined): step is AxisStep =>
  step?.kind === "step" && step.axis === "child" && step.test.kind === "element";

/** Rewrites the steps of a path. The new predicates read the parent only in the forms that ancestors.ts recognizes. */
export function asTests(steps: Path["steps"], environment: Environment): Path["steps"] {
  const done: Path["steps"] = [];
  for (let i = 0; i < steps.length; i++) {
    const [step, next] = steps.slice(i);
    const last = done.at(-1);
    const turned =
      isElementChild(last) && step.kind === "step" ? asChildStep(last, step, next, environment) : undefined;
    if (turned) done[done.length - 1] = turned;
    else done.push(isElementChild(step) ? withoutLast(step, environment) : step);
    if (turned && step.kind === "step" && step.axis === "parent") i++;
  }
  return done;
}

function ofParent(step: AxisStep): Path {
  return relativePath(step.at, [axisStep(step.at, "parent"), step]);
}

function rankOf(node: Expr): Expr {
  return call(node.at, "#rank", node);
}

/** Merges `from/step`, or `from/../next`, into one child step with predicates. Returns `undefined` if it cannot. */
function asChildStep(
  from: AxisStep,
  step: AxisStep,
  next: AxisStep | Expr | undefined,
  environment: Environment,
): AxisStep | undefined {
  const { at, axis, test, predicates } = step;
  const counts = (tests: Expr[]): boolean => tests.some((each) => isPositional(each, environment));
  if (axis === "parent") {
    if (test.kind !== "node" || predicates.length > 0 || next?.kind !== "step" || next.axis !== "child")
      return undefined;
    const own = isElementChild(next) ? withoutLast(next, environment) : next;
    return { ...own, predicates: [...own.predicates, call(at, "exists", { ...ofParent(from), at })] };
  }
  if (!axis.endsWith("sibling") || test.kind !== "element") return undefined;
  const follows = axis === "following-sibling";
  if (!counts(predicates)) {
    const bound = call(at, follows ? "head" : "last", mapped({ ...ofParent(from), at }, rankOf({ ...SELF, at })));
    const isOnThatSide = compared(bound, follows ? "<" : ">", rankOf(SELF));
    return { ...step, axis: "child", predicates: [isOnThatSide, ...predicates] };
  }
  const [own, [last]] = [predicates.slice(0, -1), predicates.slice(-1)];
  if (counts(own) || counts(from.predicates) || last.kind !== "number" || last.text !== "1") return undefined;
  // A node matches `from/following-sibling::b[1]` if no other `b` lies between it and the nearest `from`.
  const back = follows ? "preceding-sibling" : "following-sibling";
  const nearestRank = (test: NodeTest, conditions: Expr[], at: number): Expr =>
    relativePath(at, [axisStep(at, back, test, [...conditions, last]), rankOf(SELF)]);
  const isFirst = letting(call(at, "number", nearestRank(from.test, from.predicates, from.at)), (start) => {
    const hasOneBetween = compared(call(at, "number", nearestRank(test, own, at)), follows ? ">" : "<", start);
    return { kind: "and", at, operands: [compared(start, ">=", numberAt(at, 0)), call(at, "not", hasOneBetween)] };
  });
  return { ...step, axis: "child", predicates: [...own, isFirst] };
}

const MIRRORED = { "=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<=" } as const;

/**
 * Removes `last()` from the predicates. `position() = last() - N` needs only the ranks of the last few siblings. Any
 * other use of `last()` becomes a count of the siblings.
 */
function withoutLast(step: AxisStep, environment: Environment): AxisStep {
  const predicates: Expr[] = [];
  for (const predicate of step.predicates) {
    const { at } = predicate;
    const siblings = { ...ofParent({ ...step, predicates: [...predicates] }), at };
    const fromEnd = (subexpr: Expr): Expr | undefined => {
      if (isCall(subexpr, "last")) return call(at, "count", siblings);
      if (subexpr.kind !== "compare" || !isCall(subexpr.left, "position")) return undefined;
      const { right } = subexpr;
      const isLess =
        right.kind === "arithmetic" &&
        right.operator === "-" &&
        isCall(right.left, "last") &&
        right.right.kind === "number";
      const less =
        isLess && right.right.kind === "number" ? Number(right.right.text) : isCall(right, "last") ? 0 : Number.NaN;
      if (!Number.isInteger(less) || less > 1000) return undefined;
      const places = call(at, "#tail", mapped(siblings, rankOf(SELF)), numberAt(at, less + 2));
      return compared(call(at, "#from-end", rankOf(SELF), places), MIRRORED[subexpr.operator], numberAt(at, less));
    };
    const condition = asCondition(predicate, environment);
    predicates.push(callsOnFocus(condition, "last") ? replacedInFocus(condition, fromEnd) : predicate);
  }
  return { ...step, predicates };
}
