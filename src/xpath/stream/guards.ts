// Compiles predicates that are decided while the nodes stream by, including positional ones.
import type { Element, Node } from "../../xml/model/nodes.js";
import { type Matcher, namespaceMatcher } from "../eval/axes.js";
import { compileTest } from "../eval/compile.js";
import type { Environment } from "../eval/environment.js";
import { callsOnFocus, type Expr, isCall, type NodeTest, operandsOf } from "../syntax/ast.js";
import type { Guard } from "./automaton.js";

/**
 * Makes a test that must be called once for each candidate, in document order. A position is counted in a mark on the
 * parent, so it is carried across cuts. The count stops once no higher value can change the outcome: for `a[2]` it
 * stays at 3, so that a later chunk can guess it.
 */
export function streamingTest(conditions: Expr[], environment: Environment): Matcher {
  const tests = conditions.map((condition): Matcher => {
    const test = compileTest(condition, environment);
    if (!callsOnFocus(condition, "position")) return (node) => test(node, 0, 0);
    const mark = environment.newMark();
    const ceiling = highestPosition(condition) + 1;
    return (node) => {
      const parent = node.parent as Element;
      const position = Math.min(parent.mark(mark) + 1, ceiling);
      parent.setMark(mark, position);
      return test(node, position, 0);
    };
  });
  return tests.length === 1 ? tests[0] : (node) => tests.every((test) => test(node));
}

/** The highest number that `position()` is compared with; Infinity when it is used in any other way. */
export function highestPosition(expr: Expr): number {
  const isPosition = (operand: Expr): boolean => isCall(operand, "position");
  if (isPosition(expr)) return Number.POSITIVE_INFINITY;
  const operands = operandsOf(expr);
  const number = operands.find((operand) => operand.kind === "number");
  if (expr.kind === "compare" && number && operands.some(isPosition)) return Math.ceil(Number(number.text));
  return Math.max(0, ...operands.map(highestPosition));
}

export function guardOf(nodeTest: NodeTest, conditions: Expr[], environment: Environment): Guard | undefined {
  const inNamespace = namespaceMatcher(nodeTest);
  if (conditions.length === 0) return inNamespace && { test: inNamespace, recall: inNamespace };
  const holds = streamingTest(conditions, environment);
  const test: Matcher = inNamespace ? (node) => inNamespace(node) && holds(node) : holds;
  if (!conditions.some((condition) => callsOnFocus(condition, "position"))) return { test, recall: test };
  // The parent's counter cannot reproduce the outcome after a cut, so a mark on the element records it.
  const mark = environment.newMark();
  return {
    test(node: Node): boolean {
      const passes = test(node);
      if (passes && node.kind === "element") node.setMark(mark, 1);
      return passes;
    },
    recall: (element) => element.mark(mark) === 1,
  };
}
