// Compiles the paths of `convert --without`.
//
// The log editor follows a path of plain names by itself. Any other path is evaluated on the record in JavaScript, and the
// editor is told the numbers of the nodes that it selects.

import type { RecordEdit } from "../../consumers/convert/log-editor.js";
import { SluiceError } from "../../errors/errors.js";
import { type Element, isNode, type Node, walk } from "../../xml/model/nodes.js";
import type { Evaluator } from "../../xpath/eval/environment.js";
import { itemsOf } from "../../xpath/eval/values.js";
import { GAP, type PatternStep } from "../../xpath/stream/automaton.js";
import { type Expr, isGapStep } from "../../xpath/syntax/ast.js";
import { Refusal } from "../../xpath/syntax/refusal.js";

/** A path with its index among those of `--without`, and its text. */
export interface EvaluatedPath {
  index: number;
  source: string;
  evaluate: Evaluator;
}

/** For a parsed path: its patterns from the record, or `undefined` if names alone do not decide it. */
export function patternsOf(expr: Expr): PatternStep[][] | undefined {
  if (expr.kind === "union") {
    const sides = expr.operands.map(patternsOf);
    return sides.every((side) => side !== undefined) ? sides.flat() : undefined;
  }
  if (expr.kind !== "path") return undefined;
  if (expr.start === "root")
    throw new Refusal("this path must start at the record", expr.at, "For NAME at any depth in it, write .//NAME.");
  if (expr.start !== "context" && expr.start.kind !== "context") return undefined;
  const pattern: PatternStep[] = [];
  for (const step of expr.steps) {
    if (step.kind === "context") continue;
    if (step.kind !== "step" || pattern.at(-1)?.kind === "attribute") return undefined;
    const { kind, local, prefix, uri } = step.test;
    if (isGapStep(step)) pattern.push(GAP);
    else if (step.predicates.length > 0 || prefix !== null || uri !== null) return undefined;
    else if (`${step.axis} ${kind}` === "self node") continue;
    else if (/^(child element|attribute attribute)$/.test(`${step.axis} ${kind}`)) pattern.push({ kind, local });
    else return undefined;
  }
  return pattern.length > 0 && pattern.at(-1) !== GAP ? [pattern] : undefined;
}

/** All the elements of `record` must be in memory. The index of each path that selects something is added to `matched`. */
export function removedNodes(
  paths: readonly EvaluatedPath[],
  record: Element,
  matched: Set<number>,
): RecordEdit["removed"] {
  const removed = new Set<number | string>();
  let numbers: Map<Node, number> | undefined;
  for (const { index, source, evaluate } of paths) {
    for (const node of itemsOf(evaluate(record, 1, 1))) {
      numbers ??= numberElements(record);
      const isAttribute = isNode(node) && node.kind === "attribute";
      const number = isNode(node) ? numbers.get(isAttribute ? node.owner : node) : undefined;
      if (number === undefined || node === record)
        throw new SluiceError("usage", `--without ${source} must select elements or attributes inside the record`);
      removed.add(isAttribute ? `${number}@${node.name}` : number);
      matched.add(index);
    }
  }
  return removed.size > 0 ? removed : undefined;
}

function numberElements(record: Element): Map<Node, number> {
  const numbers = new Map<Node, number>();
  walk(record, (node) => {
    if (node.kind === "element") numbers.set(node, numbers.size);
  });
  return numbers;
}
