// In XPath, "/" is the document of the context node. The rest of this folder takes "/" for the input, so where the
// context node comes from `doc('f')`, this file first rewrites `/a/b` as `doc('f')/a/b`.

import type { Environment } from "../eval/environment.js";
import { passesOn, staysAtRoot } from "../eval/typing.js";
import { type Binding, call, type Expr, type Path, stringAt } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";
import { changed } from "../syntax/walk.js";

/** The files that some nodes may come from: each is an argument of `doc()`, or `null` for the input. */
type Files = (string | null)[];

export function withExplicitDocuments(whole: Expr, environment: Environment): Expr {
  const bound = new Map<Binding, Files>();

  /** Returns the rewritten expression, and the files of the nodes in its result. */
  function visit(expr: Expr, focus: Files): [Expr, Files] {
    if (expr.kind === "context") return [expr, focus];
    if (expr.kind === "local") return [expr, bound.get(expr.binding) ?? []];
    if (expr.kind === "path") {
      let [start, files]: [Path["start"], Files] =
        typeof expr.start === "string" ? [expr.start, focus] : visit(expr.start, focus);
      if (start === "root" && !staysAtRoot(expr)) start = rootOf(focus, expr.at);
      const steps = expr.steps.map((step) => {
        if (step.kind !== "step") {
          [step, files] = visit(step, files);
          return step;
        }
        if (/^(preceding|following)$/.test(step.axis) && files.some((file) => file !== null))
          throw new Refusal(
            `the ${step.axis} axis cannot start from a node of doc()`,
            step.at,
            `Use ${step.axis}-sibling.`,
          );
        return { ...step, predicates: step.predicates.map((each) => visit(each, files)[0]) };
      });
      return [{ ...expr, start, steps }, files];
    }
    // The files of each subexpression, in the order in which `changed` visits them.
    const found: Files[] = [];
    const within = (subexpr: Expr, context: Files): Expr => {
      const [result, files] = visit(subexpr, context);
      if (found.push(files) === 1 && expr.kind === "bind") bound.set(expr.binding, files);
      return result;
    };
    const result = changed(
      expr,
      (subexpr) => within(subexpr, focus),
      (subexpr) => within(subexpr, found[0]),
    );
    if (expr.kind === "filter" || (expr.kind === "call" && passesOn(expr, environment))) return [result, found[0]];
    if (/^(map|bind|if)$/.test(expr.kind)) return [result, found.slice(1).flat()];
    if (expr.kind !== "call") return [result, expr.kind === "union" || expr.kind === "sequence" ? found.flat() : []];
    const [name] = expr.args;
    if (expr.name === "doc" && name?.kind === "string") return [result, [name.value]];
    return [result, expr.name === "collection" || expr.name === "current" ? [null] : []];
  }

  return visit(whole, [null])[0];
}

function rootOf([file = null, ...others]: Files, at: number): Expr | "root" {
  if (others.some((other) => other !== file))
    throw new Refusal('this "/" may stand for several documents', at, "Start the path with doc() or collection().");
  return file === null ? "root" : call(at, "doc", stringAt(at, file));
}
