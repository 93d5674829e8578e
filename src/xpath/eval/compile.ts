// Compiles an expression to a closure that evaluates it on nodes in memory:
//
//   const evaluate = compile(normalized(parse("@n * 2"), environment), environment);
//   evaluate(element, 1, 1); // 6 for <a n="3"/>
//
// Compiling throws a Refusal for an invalid expression. The closure throws a SluiceError for a bad value.

import { SluiceError } from "../../errors/errors.js";
import { suggestion } from "../../errors/suggestion.js";
import { isNode, type Node } from "../../xml/model/nodes.js";
import { type AxisStep, type Expr, isCall, isGapStep, type Path } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";
import { levelsUp, oncePerAncestor } from "./ancestor-cache.js";
import { arithmetic, negated } from "./arithmetic.js";
import { type Collector, collector, inDocumentOrder, isReverse, namedStep } from "./axes.js";
import { compileCall, materialized, readSlot } from "./calls.js";
import { Decimal } from "./decimal.js";
import type { Environment, Evaluator, Type } from "./environment.js";
import { comparison } from "./operators.js";
import { asCondition, fromInside, isPositional, itemTypeOf, languageTest, typeOf, yieldsNodes } from "./typing.js";
import { type Item, isMissing, itemsOf, toBoolean, type Value } from "./values.js";

export function compile(expr: Expr, environment: Environment): Evaluator {
  const evaluate = compileKind(expr, environment);
  const levels = levelsUp(expr, environment);
  return levels > 0 && levels < Number.POSITIVE_INFINITY ? oncePerAncestor(levels, evaluate) : evaluate;
}

function compileKind(expr: Expr, environment: Environment): Evaluator {
  const sub = (inner: Expr): Evaluator => compile(inner, environment);
  const isDouble = (inner: Expr): boolean => itemTypeOf(inner, environment) === "double";
  switch (expr.kind) {
    case "string":
      return () => expr.value;
    case "number": {
      const value = numberLiteral(expr.text);
      return () => value;
    }
    case "context":
      return (item) => (isNode(item) ? [item] : item);
    case "variable": {
      const variable = environment.variables.get(expr.name);
      if (variable) return variable.read;
      throw new Refusal(`unknown variable $${expr.name}`, expr.at, suggestion(expr.name, environment.variables.keys()));
    }
    case "slot": {
      const read = readSlot(expr.index, environment);
      return () => materialized(read());
    }
    case "path":
      return compilePath(fromInside(expr), environment);
    case "call":
      return expr.name === "lang" ? sub(languageTest(expr)) : compileCall(expr, environment, sub);
    case "filter": {
      const base = sub(expr.base);
      const filter = compilePredicates(expr.predicates, environment);
      return (item, position, size) => filter(itemsOf(base(item, position, size)));
    }
    case "map":
      return mapping(sub(expr.left), sub(expr.right));
    case "union":
    case "sequence": {
      if (expr.kind === "union") for (const operand of expr.operands) requireNodes(operand, environment);
      const operands = expr.operands.map(sub);
      return (item, position, size) => {
        const items = operands.flatMap((operand) => itemsOf(operand(item, position, size)));
        return expr.kind === "union" ? inDocumentOrder(items.map(asNode)) : items;
      };
    }
    case "and":
    case "or":
      return expr.operands
        .map((operand) => compileTest(operand, environment))
        .reduce((left, right) =>
          expr.kind === "and"
            ? (item, position, size) => left(item, position, size) && right(item, position, size)
            : (item, position, size) => left(item, position, size) || right(item, position, size),
        );
    case "compare": {
      const ofNodes = [expr.left, expr.right].some((side) => yieldsNodes(side, environment));
      const apply = comparison(expr.operator, ofNodes, environment.diagnostics);
      const left = sub(expr.left);
      const right = sub(expr.right);
      return (item, position, size) => apply(left(item, position, size), right(item, position, size));
    }
    case "arithmetic": {
      const compute = arithmetic(expr.operator, [expr.left, expr.right].some(isDouble));
      const apply = expr.passesMissing
        ? (a: Value, b: Value) => (isMissing(a) || isMissing(b) ? null : compute(a, b))
        : compute;
      const left = sub(expr.left);
      const right = sub(expr.right);
      return (item, position, size) => apply(left(item, position, size), right(item, position, size));
    }
    case "negate": {
      const operand = sub(expr.operand);
      const staysDouble = isDouble(expr.operand) || expr.operand.kind === "number";
      return (item, position, size) => {
        const value = operand(item, position, size);
        return expr.passesMissing && isMissing(value) ? null : negated(value, staysDouble);
      };
    }
    case "local":
      return () => expr.binding.value as Value;
    case "bind": {
      const { binding } = expr;
      const value = sub(expr.value);
      const body = sub(expr.body);
      const given = (bound: Value, item: Item, position: number, size: number): Value => {
        binding.value = bound;
        return body(item, position, size);
      };
      if (!binding.each) return (item, position, size) => given(value(item, position, size), item, position, size);
      return (item, position, size) =>
        itemsOf(value(item, position, size)).flatMap((each) =>
          itemsOf(given(isNode(each) ? [each] : each, item, position, size)),
        );
    }
    case "index-read":
      return environment.indexReads[expr.id].compile(expr.operands.map(sub));
    case "if": {
      const condition = compileTest(expr.condition, environment);
      const yes = sub(expr.yes);
      const no = sub(expr.no);
      return (item, position, size) => (condition(item, position, size) ? yes : no)(item, position, size);
    }
  }
}

export function compileTest(expr: Expr, environment: Environment): Evaluator<boolean> {
  const evaluate = compile(expr, environment);
  if (expr.kind === "compare" || expr.kind === "and" || expr.kind === "or") return evaluate as Evaluator<boolean>;
  return (item, position, size) => toBoolean(evaluate(item, position, size));
}

/** A literal with more digits than a double holds stays exact. */
function numberLiteral(text: string): number | Decimal {
  const exact = Decimal.parse(text);
  const rounded = Decimal.parse(String(Number(text)));
  return exact && rounded && exact.compare(rounded) !== 0 ? exact : Number(text);
}

function mapping(left: Evaluator, right: Evaluator): Evaluator<Item[]> {
  return (item, position, size) =>
    itemsOf(left(item, position, size)).flatMap((each, i, all) => itemsOf(right(each, i + 1, all.length)));
}

function compilePredicates(predicates: Expr[], environment: Environment): <T extends Item>(items: readonly T[]) => T[] {
  const [first, ...later] = predicates;
  if (first?.kind === "number" || isCall(first, "last")) {
    const rest = compilePredicates(later, environment);
    const index = first.kind === "number" ? Number(first.text) - 1 : undefined;
    return (items) => {
      const item = items[index ?? items.length - 1];
      return item === undefined ? [] : rest([item]);
    };
  }
  const tests = predicates.map((predicate) => compileTest(asCondition(predicate, environment), environment));
  return <T extends Item>(items: readonly T[]) => {
    let kept = items as T[];
    for (const test of tests) {
      const candidates = kept;
      kept = [];
      for (let i = 0; i < candidates.length; i++)
        if (test(candidates[i], i + 1, candidates.length)) kept.push(candidates[i]);
    }
    return kept;
  };
}

/** Appends the nodes of one step from one node, in document order. */
export function compileStep({ axis, test, predicates, at }: AxisStep, environment: Environment): Collector {
  if (axis === "following" || axis === "preceding") {
    throw new Refusal(
      `the ${axis} axis cannot be streamed: it reaches over the whole document`,
      at,
      `One element can be had for each node, as in //a ! ${axis}::b[1].`,
    );
  }
  const collect = collector(axis, test, environment.symbols);
  if (predicates.length === 0 && (axis === "parent" || !isReverse(axis))) return collect;
  const filter = compilePredicates(predicates, environment);
  const limit = predicates[0]?.kind === "number" ? Number(predicates[0].text) : undefined;
  return (from, found) => {
    const candidates: Node[] = [];
    collect(from, candidates, limit);
    const kept = filter(candidates);
    for (const node of isReverse(axis) ? kept.reverse() : kept) found.push(node);
  };
}

/** `//a` is `descendant::a` unless a predicate counts positions. */
function fuseGaps(steps: Path["steps"], environment: Environment): Path["steps"] {
  const fuses = (step: AxisStep | Expr | undefined): step is AxisStep =>
    step?.kind === "step" && step.axis === "child" && !step.predicates.some((test) => isPositional(test, environment));
  return steps.flatMap((step, i): Path["steps"] => {
    if (isGapStep(step) && fuses(steps[i + 1])) return [];
    return isGapStep(steps[i - 1]) && fuses(step) ? [{ ...step, axis: "descendant" }] : [step];
  });
}

function compilePath(path: Path, environment: Environment): Evaluator {
  const { start } = path;
  let evaluate: Evaluator | undefined;
  if (typeof start !== "string") {
    requireNodes(start, environment);
    evaluate = compile(start, environment);
  }
  // As long as no node can contain another, their children are found in document order and need no sorting.
  let disjoint = evaluate === undefined;
  for (const step of fuseGaps(path.steps, environment)) {
    const before = evaluate;
    if (step.kind !== "step") {
      const mapped = mapping(before ?? ((item) => item), compile(step, environment));
      const nodes = yieldsNodes(step, environment);
      evaluate = nodes ? (item, position, size) => inDocumentOrder(mapped(item, position, size) as Node[]) : mapped;
      disjoint = false;
      continue;
    }
    const collect = compileStep(step, environment);
    const ordered: boolean = disjoint && (step.axis === "child" || step.axis === "attribute" || step.axis === "self");
    disjoint = ordered;
    const named = ordered ? namedStep(step, environment.symbols) : undefined;
    if (named) {
      evaluate = (item, position, size) => {
        if (before === undefined) return named(asNode(item));
        const from = before(item, position, size) as readonly Node[];
        return from.length === 1 ? named(from[0]) : from.flatMap(named);
      };
      continue;
    }
    evaluate = (item, position, size) => {
      const found: Node[] = [];
      if (before === undefined) {
        collect(asNode(item), found);
        return found;
      }
      const from = itemsOf(before(item, position, size));
      for (let i = 0; i < from.length; i++) collect(asNode(from[i]), found);
      return ordered || from.length < 2 ? found : inDocumentOrder(found);
    };
  }
  return evaluate ?? ((item) => [item]);
}

function requireNodes(expr: Expr, environment: Environment): void {
  const type: Type = typeOf(expr, environment);
  if (type !== "nodes" && type !== "items" && type !== "any")
    throw new Refusal(`expected nodes, found a ${type}`, expr.at);
}

function asNode(item: Item): Node {
  if (isNode(item)) return item;
  throw new SluiceError("value", "a path step was applied to a value that is not a node");
}
