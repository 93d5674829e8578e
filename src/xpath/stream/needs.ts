// Finds which nodes an expression can read, by evaluating it on path patterns instead of nodes. For `//a` and the field
// `b/@c`, the reader must report `//a/b` and `//a/b/@c`, and each `a` must be kept in memory until it ends.

import type { Environment, IndexReadPlan, NamePath, Use } from "../eval/environment.js";
import { argumentsOf, fromInside, languageTest, parameterUse, passesOn, signatureOf } from "../eval/typing.js";
import type { Binding, IndexRead } from "../syntax/ast.js";
import { type AxisStep, type Expr, isGapStep, type NodeTest, operandsOf, type Path } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";
import { find } from "../syntax/walk.js";
import { GAP, type PatternStep } from "./automaton.js";

/** A pattern for a subexpression's nodes. Its first `sharedSteps` steps lead to the selected node or an ancestor. */
export interface Location {
  steps: readonly PatternStep[];
  sharedSteps: number;
  /** For a node copied from an index, collects the paths that are read in it. The first step is then the copy. */
  copied?: NamePath[];
}

/** An ancestor of the selected node whose content is read. */
export interface Keep {
  steps: readonly PatternStep[];
  at: number;
  /** Set if an index could answer the read. */
  ancestorRead: IndexReadPlan["ancestorRead"];
}

const ANY_NODE: PatternStep = { kind: "node", local: null };
export const ANY_ELEMENT: PatternStep = { kind: "element", local: null };
export const ANY_ATTRIBUTE: PatternStep = { kind: "attribute", local: null };

/** What expressions need around the nodes that one pattern selects. */
export class Needs {
  /** The nodes that readers must report. */
  readonly wants: (readonly PatternStep[])[] = [];
  /** Whether the selected node's own content is read. */
  keepsSelf = false;
  readonly keeps: Keep[] = [];
  readonly self: Location;
  private readonly bound = new Map<Binding, readonly Location[]>();
  private ancestorRead: IndexReadPlan["ancestorRead"];

  constructor(
    steps: readonly PatternStep[],
    public environment: Environment,
  ) {
    this.self = { steps, sharedSteps: steps.length };
  }

  /** Whether only start tags are read. */
  get shallow(): boolean {
    return !this.keepsSelf && this.keeps.length === 0;
  }

  /** Notes what `expr` reads when it is evaluated at `focus`, and its result is used as `use`. */
  read(expr: Expr, focus: readonly Location[], use: Use): void {
    this.consume(this.visit(expr, focus), use, expr.at);
  }

  consume(locations: readonly Location[], use: Use, at: number): void {
    if (use === "boolean" || use === "nodes") return;
    for (const location of locations) {
      if (use === "subtrees") this.wantAll(location, true);
      if (!canHaveChildren(location)) continue;
      this.open(location, at);
      this.want(location, GAP, ANY_NODE);
    }
  }

  /** Requests the attributes of these nodes and of their ancestors and, with `content`, everything inside the nodes. */
  wantAll(location: Location, content: boolean): void {
    const { steps } = location;
    if (content && canHaveChildren(location))
      for (const end of [ANY_NODE, ANY_ATTRIBUTE]) this.want(location, GAP, end);
    for (let length = 1; length <= steps.length; length++) {
      if (steps[length - 1].kind !== "attribute")
        this.want({ ...location, steps: steps.slice(0, length) }, ANY_ATTRIBUTE);
    }
  }

  /** Returns where the nodes in the result may be. */
  visit(expr: Expr, focus: readonly Location[]): readonly Location[] {
    const each = (operands: Expr[]): Location[] => operands.flatMap((operand) => this.visit(operand, focus));
    switch (expr.kind) {
      case "context":
        return focus;
      case "local":
        return this.bound.get(expr.binding) ?? [];
      case "bind":
        this.bound.set(expr.binding, this.visit(expr.value, focus));
        return this.visit(expr.body, focus);
      case "index-read":
        return this.indexRead(expr, focus);
      case "path": {
        const { start, steps } = fromInside(expr);
        return this.steps(steps, typeof start === "string" ? focus : this.visit(start, focus));
      }
      case "filter": {
        const base = this.visit(expr.base, focus);
        for (const predicate of expr.predicates) this.read(predicate, base, "boolean");
        return base;
      }
      case "map":
        return this.visit(expr.right, this.visit(expr.left, focus));
      case "union":
      case "sequence":
        return each(expr.operands);
      case "if":
        this.read(expr.condition, focus, "boolean");
        return each([expr.yes, expr.no]);
      case "call": {
        const { parameters } = signatureOf(expr, this.environment);
        if (expr.name === "lang") return this.visit(languageTest(expr), focus);
        if (passesOn(expr, this.environment)) {
          for (const setting of expr.args.slice(1)) this.read(setting, focus, parameters[1] ?? "values");
          const items = this.visit(expr.args[0], focus);
          if (this.environment.functions.get(expr.name)?.passes === "in any order")
            this.consume(items, parameters[0], expr.at);
          return items;
        }
        argumentsOf(expr, this.environment).forEach((argument, i) => {
          this.read(argument, focus, parameterUse(parameters, i));
        });
        return [];
      }
      default: {
        const use = expr.kind === "and" || expr.kind === "or" ? "boolean" : "values";
        for (const operand of operandsOf(expr)) this.read(operand, focus, use);
        return [];
      }
    }
  }

  steps(steps: Path["steps"], from: readonly Location[]): readonly Location[] {
    let focus = from;
    for (let i = 0; i < steps.length; i++) {
      let step = steps[i];
      const next = steps[i + 1];
      const gap = isGapStep(step) && next?.kind === "step" && (next.axis === "child" || next.axis === "attribute");
      if (gap) step = steps[++i];
      if (step.kind !== "step") {
        focus = this.visit(step, focus);
        continue;
      }
      const axisStep = step;
      focus = distinct(focus.flatMap((location) => this.axis(location, axisStep, gap)));
      for (const predicate of step.predicates) this.read(predicate, focus, "boolean");
    }
    return focus;
  }

  /** Notes that the content of the nodes at a location is read. */
  open(location: Location, at: number): void {
    if (location.steps.length > location.sharedSteps) return;
    if (this.isSelf(location)) this.keepsSelf = true;
    else this.keeps.push({ steps: location.steps, at, ancestorRead: this.ancestorRead });
  }

  isSelf({ steps }: Location): boolean {
    return steps.length === this.self.steps.length && steps.at(-1) === this.self.steps.at(-1);
  }

  private want({ steps, copied }: Location, ...more: PatternStep[]): void {
    if (copied) copied.push([...steps.slice(1), ...more]);
    else this.wants.push([...steps, ...more]);
  }

  private indexRead({ id, operands, at }: IndexRead, focus: readonly Location[]): Location[] {
    const { uses, wants, ancestorRead, leavesContext } = this.environment.indexReads[id];
    if (leavesContext && focus.some(({ copied }) => copied)) throw outsideCopy(at);
    const outer = this.ancestorRead;
    if (ancestorRead) {
      const depths = this.visit(operands[0], focus).map(({ steps, copied }) => (copied ? Number.NaN : depthOf(steps)));
      ancestorRead.isNeverKept =
        ancestorRead.isOpen &&
        depths.every(
          (depth) => depth !== undefined && this.environment.nesting.open[ancestorRead.name]?.includes(depth),
        );
    }
    operands.forEach((operand, i) => {
      this.ancestorRead = ancestorRead && i === 1 ? ancestorRead : outer;
      if (!(ancestorRead?.isNeverKept && i === 1)) this.read(operand, focus, uses[i]);
    });
    this.ancestorRead = outer;
    return wants ? [{ steps: [{ ...ANY_NODE }], sharedSteps: 0, copied: wants }] : [];
  }

  private axis(from: Location, step: AxisStep, gap: boolean): Location[] {
    const { copied, steps } = from;
    if (copied && (step.axis.startsWith("ancestor") || (steps.length === 1 && /parent|sibling/.test(step.axis))))
      throw outsideCopy(step.at);
    return this.along(from, step, gap).map((location) => (copied ? { ...location, copied } : location));
  }

  private along(from: Location, { axis, test, at }: AxisStep, gap: boolean): Location[] {
    switch (axis) {
      case "child":
      case "attribute":
        return this.down(from, test, gap, at);
      case "descendant":
        return this.down(from, test, true, at);
      case "descendant-or-self":
        return [from, ...this.down(from, test, true, at)];
      case "parent":
        return parents(from, test);
      case "ancestor":
        return ancestors(from, test);
      case "ancestor-or-self":
        return [from, ...ancestors(from, test)];
      case "following-sibling":
      case "preceding-sibling":
        // The node itself must be among the children, to tell which come before it.
        return parents(from, { ...test, kind: "node", local: null }).flatMap((parent) =>
          this.down({ ...parent, copied: from.copied }, test, false, at),
        );
      case "namespace":
        return [{ ...from, steps: [...from.steps, { kind: "namespace", local: null }] }];
      default:
        return [from];
    }
  }

  private down(from: Location, { kind, local }: NodeTest, gap: boolean, at: number): Location[] {
    if (!canHaveChildren(from)) return [];
    if (gap || kind !== "attribute") this.open(from, at);
    const steps = [...from.steps, ...(gap ? [GAP] : []), { kind, local }];
    this.want({ ...from, steps });
    return [{ steps, sharedSteps: Math.min(from.sharedSteps, from.steps.length) }];
  }
}

/**
 * Analyzes an expression that has no streamed context node, such as the final result of a query. Its look-ups may still
 * return copies of nodes, and their indexes must be told which paths to copy.
 */
export function wantFromCopies(expr: Expr, use: Use, environment: Environment): void {
  if (find(expr, (subexpr) => subexpr.kind === "index-read" && environment.indexReads[subexpr.id].wants !== undefined))
    new Needs([], environment).read(expr, [], use);
}

/** The depth of the nodes of a pattern, if it has no gap. */
export function depthOf(steps: readonly PatternStep[]): number | undefined {
  return steps.some(({ kind }) => kind === "gap") ? undefined : steps.length;
}

function canHaveChildren({ steps }: Location): boolean {
  const kind = steps.at(-1)?.kind ?? "element";
  return kind === "element" || kind === "node";
}

function parents({ steps, sharedSteps }: Location, test: NodeTest): Location[] {
  return steps.length === 0 ? [] : prefix(steps, steps.length - 1, sharedSteps, test, true);
}

function ancestors({ steps, sharedSteps }: Location, test: NodeTest): Location[] {
  return steps.flatMap((_, length) => prefix(steps, length, sharedSteps, test, false));
}

/** The locations that the first `length` steps lead to, leaving out those that cannot pass `test`. */
function prefix(
  steps: readonly PatternStep[],
  length: number,
  sharedSteps: number,
  test: NodeTest,
  throughGap: boolean,
): Location[] {
  if (test.kind !== "element" && test.kind !== "node") return [];
  const head = steps.slice(0, length);
  const last = head.at(-1);
  if (last?.kind === "gap") {
    const inside: Location = {
      steps: [...head, { kind: "element", local: test.local }],
      sharedSteps: sharedSteps >= length ? length + 1 : sharedSteps,
    };
    return throughGap ? [inside, ...prefix(steps, length - 1, sharedSteps, test, true)] : [inside];
  }
  const possible = last === undefined ? test.kind === "node" : !last.local || !test.local || last.local === test.local;
  return possible ? [{ steps: head, sharedSteps: Math.min(sharedSteps, length) }] : [];
}

function distinct(locations: Location[]): Location[] {
  const ids = new Map<PatternStep | undefined, number>();
  const key = ({ steps, sharedSteps }: Location): string => {
    if (!ids.has(steps.at(-1))) ids.set(steps.at(-1), ids.size);
    return `${sharedSteps} ${steps.length} ${ids.get(steps.at(-1))}`;
  };
  return [...new Map(locations.map((location) => [key(location), location])).values()];
}

function outsideCopy(at: number): Refusal {
  return new Refusal(
    "this goes up from nodes that were looked up, and only what is inside them is at hand",
    at,
    "Look up their parent instead.",
  );
}

export function unordered(at: number): Refusal {
  return new Refusal(
    "nodes that are looked up cannot be put in document order",
    at,
    'Write "!" in place of the "/" before the look-up.',
  );
}
