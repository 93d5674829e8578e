// Compiles paths, tests and values for the kernel, and throws NotCompilable for any other expression.

import * as L from "../../programs/layout.js";
import type { Step, Test, Values } from "../../programs/program.js";
import { NeedsEvents } from "../../xml/scanner/scanner-log.js";
import { bindsCurrent, CURRENT } from "../../xpath/beyond/current.js";
import { compile } from "../../xpath/eval/compile.js";
import { Decimal } from "../../xpath/eval/decimal.js";
import type { DirectIndex, Environment } from "../../xpath/eval/environment.js";
import { comparison, ISO_DATE } from "../../xpath/eval/operators.js";
import { argumentsOf, fromInside, isPositional } from "../../xpath/eval/typing.js";
import { itemsOf, type Value } from "../../xpath/eval/values.js";
import type { AxisStep, Expr, Comparison as Operator, Path } from "../../xpath/syntax/ast.js";
import { anyOf, isGapStep, SELF } from "../../xpath/syntax/ast.js";
import { replacedInFocus } from "../../xpath/syntax/walk.js";
import { NotCompilable } from "./not-compilable.js";

/** What is known of the context node. */
export interface Focus {
  /** The node lies at least this many levels below the program's anchor. Above the anchor, only start tags are known. */
  level: number;
  isElement: boolean;
  /** The depth of an element, if its path determines that. */
  depth?: number;
}

const ORDERS: Record<Operator, number> = {
  "=": L.SAME,
  "!=": L.BELOW | L.ABOVE | L.UNORDERED,
  "<": L.BELOW,
  "<=": L.BELOW | L.SAME,
  ">": L.ABOVE,
  ">=": L.ABOVE | L.SAME,
};
const MIRRORED: Record<Operator, Operator> = { "=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<=" };
const OF_A_PATH = new Map(
  Object.entries({
    head: L.FIRST_VALUE,
    string: L.STRING_VALUE,
    name: L.NAME_VALUE,
    "local-name": L.LOCAL_NAME_VALUE,
    count: L.COUNT_VALUE,
    "string-join": L.JOINED_VALUE,
  }),
);
const OF_TWO_TEXTS = new Map(
  Object.entries({ contains: L.CONTAINS, "starts-with": L.STARTS_WITH, "ends-with": L.ENDS_WITH }),
);
/** A warning needs a place, which only events have. */
const DECLINING = {
  notANumber(): never {
    throw new NeedsEvents();
  },
};
const OUTSIDE = Number.NEGATIVE_INFINITY;

export const SELF_STEP: Step = { axis: L.SELF_AXIS, symbol: L.ANY_KIND, prefix: null, predicates: [] };

export class ExpressionCompiler {
  /** Something reads the content of the anchor. */
  readsContent = false;
  /** How many of its comparisons may warn of text that is no number. */
  warningComparisons = 0;

  constructor(private readonly environment: Environment) {}

  /** Unwraps `current()`, and replaces a read from an index with a plain expression where this focus needs no index. */
  resolved(expr: Expr, focus: Focus): Expr {
    if (bindsCurrent(expr)) return this.resolved(expr.body, focus);
    if (expr.kind !== "index-read") return expr;
    const { indexReads, nesting } = this.environment;
    const { ancestorRead, simplified } = indexReads[expr.id];
    if (ancestorRead) {
      const [, near, ...far] = expr.operands;
      const depth = (focus.depth ?? Number.NaN) - (ancestorRead.levels ?? Number.NaN);
      const chosen =
        !ancestorRead.isOpen || depth >= nesting.depth
          ? near
          : ancestorRead.isNeverKept && far.length === 1
            ? far[0]
            : far[nesting.open[ancestorRead.name]?.indexOf(depth) ?? -1];
      return chosen ? this.resolved(chosen, focus) : expr;
    }
    return simplified?.(expr.operands) ?? expr;
  }

  /** Compiles a look-up whose keys the kernel can collect for an index to answer. With `isRow`, `current()` is the focus. */
  lookup(
    written: Expr,
    focus: Focus,
    gives: "items" | "truth",
    isRow = false,
  ): { index: DirectIndex; keys: Values } | undefined {
    const expr = this.resolved(written, focus);
    const direct = expr.kind === "index-read" ? this.environment.indexReads[expr.id].direct : undefined;
    if (expr.kind !== "index-read" || direct?.gives !== gives) return undefined;
    const isCurrent = (part: Expr): boolean => isRow && part.kind === "local" && part.binding.name === CURRENT;
    const keys = this.values(
      replacedInFocus(expr.operands[1], (part) => (isCurrent(part) ? SELF : undefined)),
      focus,
    );
    return { index: direct.index, keys };
  }

  /** The value of an expression, if it is known to be the same for every row. */
  constant(written: Expr, focus: Focus): Value | undefined {
    const expr = this.resolved(written, focus);
    if (expr.kind === "index-read") return this.environment.indexReads[expr.id].constant?.();
    return isLiteral(expr) ? compile(expr, this.environment)("", 1, 1) : undefined;
  }

  path(written: Expr, from: Focus): { path: Step[]; focus: Focus } {
    const expr = this.resolved(written, from);
    if (expr.kind === "context") return { path: [SELF_STEP], focus: from };
    if (expr.kind !== "path") throw unfit(expr);
    const { start, steps } = fromInside(expr);
    if (start !== "context" && !(typeof start === "object" && start.kind === "context")) throw unfit(start as Expr);
    const { path, focus } = this.steps(steps, from);
    return { path: path.length > 0 ? path : [SELF_STEP], focus };
  }

  steps(steps: Path["steps"], from: Focus): { path: Step[]; focus: Focus } {
    const path: Step[] = [];
    let focus = from;
    for (let i = 0; i < steps.length; i++) {
      let step = steps[i];
      if (step.kind === "context") continue;
      if (step.kind !== "step") throw unfit(step);
      const next = steps[i + 1];
      const isCounted = next?.kind === "step" && next.predicates.some((each) => isPositional(each, this.environment));
      if (
        isGapStep(step) &&
        next?.kind === "step" &&
        (next.axis === "attribute" || (next.axis === "child" && isCounted))
      )
        step = { ...step, test: anyOf("element") };
      else if (isGapStep(step) && next?.kind === "step" && next.axis === "child") {
        step = { ...next, axis: "descendant" };
        i++;
      }
      const [axis, reached] = this.axis(step, focus);
      const move = axis === L.CHILD ? 1 : axis === L.PARENT ? -1 : axis === L.SELF_AXIS ? 0 : undefined;
      focus = { ...reached, depth: focus.depth === undefined || move === undefined ? undefined : focus.depth + move };
      path.push(this.step(axis, step, focus));
    }
    return { path, focus };
  }

  /** `focus` is that of the nodes which it selects. */
  step(axis: number, { test, predicates }: AxisStep, focus: Focus): Step {
    const { kind, local, prefix, uri } = test;
    if (uri !== null) throw new NotCompilable("a prefix is bound to a namespace");
    const symbol =
      local === null ? (kind === "node" ? L.ANY_KIND : L.ANY_NAME) : (this.environment.symbols?.add(local) as number);
    return { axis, symbol, prefix, predicates: predicates.map((each) => this.predicate(each, focus, axis)) };
  }

  values(written: Expr, from: Focus): Values {
    const expr = this.resolved(written, from);
    const kind = expr.kind === "call" ? OF_A_PATH.get(expr.name) : L.PATH_VALUES;
    if (kind === undefined) throw unfit(expr);
    const [source, setting] = expr.kind === "call" ? argumentsOf(expr, this.environment) : [expr];
    if (setting && (kind !== L.JOINED_VALUE || setting.kind !== "string")) throw unfit(expr);
    const { path, focus } = this.path(source, from);
    const readsValues = ![L.NAME_VALUE, L.LOCAL_NAME_VALUE, L.COUNT_VALUE].includes(kind);
    if (readsValues && focus.isElement) this.open(focus);
    return { kind, path, separator: setting?.kind === "string" ? plain(setting.value) : undefined };
  }

  test(written: Expr, focus: Focus): Test {
    const expr = this.resolved(written, focus);
    const found = this.lookup(expr, focus, "truth");
    if (found) return { kind: L.ASKS_HOST, values: found.keys, wanted: 0, text: "", number: 0, holds: found.index.has };
    const all = (operands: Expr[]): Test[] => operands.map((operand) => this.test(operand, focus));
    if (expr.kind === "and" || expr.kind === "or")
      return { kind: expr.kind === "and" ? L.ALL_OF : L.ANY_OF, operands: all(expr.operands) };
    if (expr.kind === "compare") {
      const { operator, left, right } = expr;
      return this.constant(left, focus) !== undefined
        ? this.comparison(right, MIRRORED[operator], left, focus)
        : this.comparison(left, operator, right, focus);
    }
    if (expr.kind !== "call") return { kind: L.EXISTS, path: this.path(expr, focus).path };
    const { name, args } = expr;
    if (name === "not" || name === "boolean")
      return { kind: name === "not" ? L.NONE_OF : L.ALL_OF, operands: all(args) };
    if (name === "exists" || name === "empty") {
      const exists = { kind: L.EXISTS, path: this.path(args[0], focus).path };
      return name === "exists" ? exists : { kind: L.NONE_OF, operands: [exists] };
    }
    const kind = OF_TWO_TEXTS.get(name);
    if (kind === undefined || args[1].kind !== "string") throw unfit(expr);
    const values = this.values(args[0], focus);
    if (values.kind === L.PATH_VALUES || values.kind === L.FIRST_VALUE) values.kind = L.STRING_VALUE;
    return { kind, values, wanted: 0, text: plain(args[1].value), number: 0, holds: () => false };
  }

  private comparison(source: Expr, operator: Operator, constant: Expr, focus: Focus): Test {
    const [known, other] = itemsOf(this.constant(constant, focus) ?? null);
    if (known === undefined || other !== undefined || typeof known === "boolean")
      throw new NotCompilable("a comparison has no constant");
    const values = this.values(source, focus);
    const isShort = known instanceof Decimal && String(known).length <= 15;
    const value = isShort ? known.toNumber() : known;
    const compare = comparison(operator, false, DECLINING);
    const isEquality = operator === "=" || operator === "!=";
    let kind = L.ASKS_HOST;
    if (typeof value === "number" && Number.isFinite(value)) kind = L.COMPARES_NUMBER;
    else if (typeof value === "string" && values.kind !== L.COUNT_VALUE)
      kind = isEquality ? L.EQUALS_TEXT : ISO_DATE.test(value) ? L.COMPARES_DATE : kind;
    if (kind === L.COMPARES_NUMBER || kind === L.ASKS_HOST) this.warningComparisons++;
    return {
      kind,
      values,
      wanted: ORDERS[operator],
      text: typeof value === "string" ? plain(value) : "",
      number: typeof value === "number" ? value : 0,
      holds: (text) => compare(values.kind === L.COUNT_VALUE ? Number(text) : text, value),
    };
  }

  private predicate(expr: Expr, focus: Focus, axis: number): Test {
    if (!isPositional(expr, this.environment)) return this.test(expr, focus);
    const isLast = expr.kind === "call" && expr.name === "last" && expr.args.length === 0;
    const position = expr.kind === "number" && /^[1-9]\d{0,6}$/.test(expr.text) ? Number(expr.text) : isLast ? 0 : -1;
    if (position < 0 || (axis === L.ANCESTOR && position > 1)) throw new NotCompilable("a position is computed");
    // The kernel has ancestors in document order, so the nearest is the last.
    return { kind: L.POSITION, position: axis === L.ANCESTOR ? 1 - position : position };
  }

  private axis({ axis, test: { kind } }: AxisStep, from: Focus): [axis: number, reached: Focus] {
    const { level, isElement } = from;
    const toElements = kind === "element" || kind === "node";
    if (axis === "self" && (kind === "node" || (kind === "element" && isElement))) return [L.SELF_AXIS, from];
    if (!isElement) throw new NotCompilable("a path goes on from an attribute or a text");
    if (axis === "attribute" && kind === "attribute") return [L.ATTRIBUTE, { level, isElement: false }];
    if (axis === "parent" && toElements) return [L.PARENT, { level: level > 0 ? level - 1 : OUTSIDE, isElement }];
    if (axis === "ancestor" && toElements) return [L.ANCESTOR, { level: OUTSIDE, isElement }];
    const downward = { child: L.CHILD, descendant: L.DESCENDANT, "descendant-or-self": L.DESCENDANT_OR_SELF }[
      axis as string
    ];
    const toText = axis === "child" && kind === "text";
    if (downward === undefined) throw new NotCompilable(`a path takes the axis ${axis}`);
    if (kind !== "element" && !toText) throw new NotCompilable(`a path selects ${kind}()`);
    this.open(from);
    if (toText) return [L.TEXT_CHILD, { level, isElement: false }];
    return [downward, { level: axis === "descendant-or-self" ? level : level + 1, isElement }];
  }

  private open({ level }: Focus): void {
    if (level < 0) throw new NotCompilable("it reads the content of an ancestor that the path does not name");
    this.readsContent = true;
  }
}

function isLiteral(expr: Expr): boolean {
  return expr.kind === "string" || expr.kind === "number" || (expr.kind === "negate" && expr.operand.kind === "number");
}

/** UTF-8 cannot hold half a surrogate pair, and the kernel has other uses for the first control characters. */
export function plain(text: string): string {
  if (!text.isWellFormed() || /[^\t-\uffff]/.test(text))
    throw new NotCompilable("a constant has a character that XML does not allow");
  return text;
}

function unfit(expr: Expr): NotCompilable {
  if (expr.kind === "index-read") return new NotCompilable("it reads an index");
  return new NotCompilable(
    expr.kind === "call" ? `it calls ${expr.name}()` : expr.kind === "union" ? "it has a union" : "it computes a value",
  );
}
