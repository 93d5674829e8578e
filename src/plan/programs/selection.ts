// Divides a streamed path into an anchor, which names alone select, and the steps from the anchor to the path's nodes.

import type { ItemSource } from "../../consumers/consumer.js";
import * as L from "../../programs/layout.js";
import type { Action, Program, Step, Test } from "../../programs/program.js";
import type { Environment } from "../../xpath/eval/environment.js";
import { isPositional } from "../../xpath/eval/typing.js";
import { GAP, type PatternStep } from "../../xpath/stream/automaton.js";
import { ANY_ATTRIBUTE, ANY_ELEMENT, depthOf } from "../../xpath/stream/needs.js";
import type { Branch, Selection } from "../../xpath/stream/selection.js";
import { type AxisStep, anyOf, axisStep, type Expr, isGapStep } from "../../xpath/syntax/ast.js";
import { ExpressionCompiler, type Focus } from "./expressions.js";
import { NotCompilable } from "./not-compilable.js";

/** Compiles the expressions of one consumer, and then its program. */
export class ProgramCompiler {
  readonly expressions: ExpressionCompiler;
  /** What is known of the selected nodes, which are the context of the consumer's expressions. */
  readonly focus: Focus;
  private readonly anchors: Program["anchors"];
  private readonly select: Step[];
  private readonly isKept: boolean;
  private readonly reported: Program["reported"] = [];
  private readonly guesses: Program["guesses"] = [];

  constructor(
    { selection, watch }: ItemSource,
    private readonly environment: Environment,
  ) {
    if (watch) throw new NotCompilable("a plugin's watch sees the nodes");
    if (selection.claim) throw new NotCompilable("the path ends on an ancestor");
    this.expressions = new ExpressionCompiler(environment);
    const guessed = selection.keeps.find((steps) => steps.every((step) => step === ANY_ELEMENT));
    if (selection.keeps.some((steps) => steps.length === 0 || steps.at(-1)?.guard))
      throw new NotCompilable("an ancestor may be open");
    const narrowed = selection.branches.map((branch) => (guessed ? this.throughRecords(branch, guessed) : branch));
    const divided = narrowed.map((branch) => this.divide(branch, selection, guessed?.length));
    if (new Set(divided.map(({ select, isKept }) => JSON.stringify([select, isKept]))).size !== 1)
      throw new NotCompilable("the sides of a union have different predicates");
    this.anchors = divided.flatMap(({ anchor }) => anchorsOf(anchor));
    ({ select: this.select, focus: this.focus, isKept: this.isKept } = divided[0]);
  }

  /** Call this once every expression has been compiled. */
  program(action: Action, where: Expr | null = null, dividesRows = false): Program {
    const { anchors, select, expressions, focus } = this;
    const test = where && expressions.test(where, focus);
    // The kernel must hold exactly the elements that JavaScript keeps, so that either can take over from the other at any cut.
    if (expressions.readsContent && !this.isKept)
      throw new NotCompilable("it selects text in elements that may be cut");
    return {
      anchors,
      guesses: this.guesses,
      reported: this.reported,
      holds: this.isKept,
      select,
      where: test,
      action,
      dividesRows,
    };
  }

  /**
   * For a path whose records have no name, replaces `//` with `*` steps. These reach the depth at which the path's nodes
   * have been seen, or else only that of a record. The guess is added to `guesses`, for the kernel to check.
   */
  private throughRecords(branch: Branch, record: readonly PatternStep[]): Branch {
    const { steps, source } = branch;
    const elements = steps.slice(0, steps.at(-1)?.kind === "element" ? undefined : -1);
    const gap = elements.indexOf(GAP);
    const { depths } = this.environment.nesting;
    const name = elements.at(-1)?.local ?? "";
    const isSeen = Object.hasOwn(depths, name) && gap === elements.lastIndexOf(GAP);
    const levels = isSeen ? depths[name] - (elements.length - 1) : record.length - gap;
    if (gap < 0 || levels < 0 || (isSeen && depths[name] < record.length))
      throw new NotCompilable("it reads the content of an ancestor that the path does not name");
    const filled = <T>(all: readonly T[], any: T): T[] =>
      all.toSpliced(gap, Number(isSeen), ...new Array(levels).fill(any));
    const bare = (pattern: readonly PatternStep[]): PatternStep[] =>
      pattern.map(({ kind, local }) => ({ kind, local }));
    this.guesses.push({ record, all: bare(elements), expected: bare(filled(elements, ANY_ELEMENT)) });
    return {
      ...branch,
      steps: filled(steps, ANY_ELEMENT),
      source: filled(source, axisStep(0, "child", anyOf("element"))),
    };
  }

  private divide(
    { steps, source, needs, tail }: Branch,
    { keeps }: Selection,
    recordDepth = Number.POSITIVE_INFINITY,
  ): { anchor: PatternStep[]; select: Step[]; focus: Focus; isKept: boolean } {
    const isPrefix = (keep: readonly PatternStep[]): boolean =>
      keep.at(-1)?.kind === "element" &&
      keep.every(({ kind, local }, i) => kind === steps[i]?.kind && local === steps[i].local);
    const kept = Math.min(recordDepth, ...keeps.filter(isPrefix).map(({ length }) => length));
    const endsOnElement = steps.at(-1)?.kind === "element";
    const length = Math.min(kept, endsOnElement ? steps.length : steps.length - 1);
    const anchor = steps.slice(0, length).map(({ kind, local }): PatternStep => ({ kind, local }));
    if (length < 1 || anchor.some(({ kind }) => kind !== "element" && kind !== "gap"))
      throw new NotCompilable("the path selects no elements by name");
    const own = this.conditions(source.slice(0, length) as AxisStep[], anchor);
    const { path, focus } = this.expressions.steps(source.slice(length), {
      level: 0,
      isElement: true,
      depth: depthOf(anchor),
    });
    if (path.some(({ axis }) => axis === L.PARENT || axis === L.ANCESTOR)) throw new NotCompilable("the path goes up");
    const isKept = kept === length || (endsOnElement && (needs.keepsSelf || tail !== null));
    return { anchor, select: [...own, ...path], focus, isKept };
  }

  /** Returns a step that tests the predicates and namespaces on the path to an anchor, or no step if names decide everything. */
  private conditions(steps: AxisStep[], anchor: PatternStep[]): Step[] {
    const isPlain = ({ test, predicates }: AxisStep): boolean =>
      predicates.length === 0 && test.prefix === null && test.uri === null;
    const first = steps.findIndex((step) => !isPlain(step));
    if (first < 0) return [];
    if (steps.slice(first).some(isGapStep)) throw new NotCompilable("a predicate or a prefix comes before //");
    if (steps.some(({ predicates }) => predicates.some((each) => isPositional(each, this.environment))))
      throw new NotCompilable("a position is counted across cuts");
    const [own, ...above] = steps
      .slice(first)
      .reverse()
      .map((step, up) => {
        const unnamed = { ...step, test: { ...step.test, local: null } };
        const { warningComparisons } = this.expressions;
        const depth = steps.some(isGapStep) ? undefined : steps.length - up;
        const compiled = this.expressions.step(up === 0 ? L.SELF_AXIS : L.PARENT, unnamed, {
          level: -up,
          isElement: true,
          depth,
        });
        // The kernel tests an ancestor only for the anchors in it, and a warning must not depend on whether there are any.
        if (up > 0 && this.expressions.warningComparisons > warningComparisons)
          this.reported.push([...anchor.slice(0, -up), ANY_ATTRIBUTE]);
        return compiled;
      });
    const context: Test[] = above.length > 0 ? [{ kind: L.EXISTS, path: above }] : [];
    return [{ ...own, predicates: [...context, ...own.predicates] }];
  }
}

/** In `a//@b`, the attributes are those of `a` and of any element inside it. */
function anchorsOf(steps: PatternStep[]): PatternStep[][] {
  if (steps.at(-1)?.kind !== "gap") return [steps];
  return [[...steps, ANY_ELEMENT], steps.slice(0, -1)].filter(({ length }) => length > 0);
}
