// Rewrites a path as a union of "branches", each a plain list of steps from the document. For example, `/a/(b | c)` has
// the branches `/a/b` and `/a/c`.

import type { Environment } from "../eval/environment.js";
import { isPositional } from "../eval/typing.js";
import { type AxisStep, axisStep, type Expr, isGapStep, type Path, relativePath } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";

export type Steps = Path["steps"];

/** Beyond this many branches, a union inside a path is evaluated in memory instead of multiplied out. */
const MAX_BRANCHES = 64;

export function branchesOf(expr: Expr, environment: Environment): Steps[] {
  return flatten(expr, environment).flatMap((steps) => simplify([], steps, environment));
}

function flatten(expr: Expr, environment: Environment): Steps[] {
  switch (expr.kind) {
    case "context":
      return [[]];
    case "union":
      return expr.operands.flatMap((operand) => flatten(operand, environment));
    case "filter": {
      const counted = expr.predicates.find((predicate) => isPositional(predicate, environment));
      if (counted) {
        throw new Refusal("a position in a whole sequence cannot be streamed here", counted.at);
      }
      const self = axisStep(expr.at, "self", undefined, expr.predicates);
      return flatten(expr.base, environment).map((steps) => [...steps, self]);
    }
    case "path": {
      let branches = typeof expr.start === "string" ? [[]] : flatten(expr.start, environment);
      for (const step of expr.steps) {
        const spread = step.kind !== "step" && isRelative(step) && branches.length < MAX_BRANCHES;
        const endings = spread ? flatten(step, environment) : [[step]];
        branches = branches.flatMap((steps) => endings.map((ending) => [...steps, ...ending]));
      }
      return branches;
    }
    default:
      throw new Refusal("expected a path", expr.at);
  }
}

function isRelative(expr: Expr): boolean {
  return expr.kind === "union" ? expr.operands.every(isRelative) : expr.kind === "path" && expr.start === "context";
}

/** Rewrites the leading downward steps so that they use only the child axis, the attribute axis and `//`. */
function simplify(done: AxisStep[], rest: Steps, environment: Environment): Steps[] {
  const [step, ...later] = rest;
  if (step?.kind !== "step") return [[...done, ...rest]];
  const onward = (...steps: Steps): Steps[] => simplify(done, [...steps, ...later], environment);
  const gap = axisStep(step.at, "descendant-or-self");
  const next = later[0];
  const counts = step.predicates.some((predicate) => isPositional(predicate, environment));

  if (isGapStep(step) && next?.kind === "step" && (next.axis === "child" || next.axis === "attribute")) {
    return simplify([...done, step, next], later.slice(1), environment);
  }
  if (step.axis === "child" || step.axis === "attribute") return simplify([...done, step], later, environment);
  if (counts) return [[...done, ...rest]];
  if (step.axis === "descendant") return onward(gap, { ...step, axis: "child" });
  if (step.axis === "descendant-or-self") {
    return [...onward({ ...step, axis: "self" }), ...onward({ ...step, axis: "descendant" })];
  }
  if (step.axis !== "self") return [[...done, ...rest]];

  const last = done.at(-1);
  const anyNode = step.test.kind === "node";
  if (anyNode && step.predicates.length === 0) return onward();
  if (last === undefined) return anyNode ? [rest] : [];
  const kindTest = anyNode ? [] : [relativePath(step.at, [axisStep(step.at, "self", step.test)])];
  const narrowed = { ...last, predicates: [...last.predicates, ...kindTest, ...step.predicates] };
  return simplify([...done.slice(0, -1), narrowed], later, environment);
}
