// Compiles a path for streaming. Each branch of the path has a pattern that start tags alone decide. What needs more
// than start tags runs in memory, once the pattern's element has been read to its end:
//
//   //order[@paid][total > 5]/item
//   pattern------- filter---- tail

import { SluiceError } from "../../errors/errors.js";
import type { Element, Node } from "../../xml/model/nodes.js";
import { indexAmong, isReverse, type Matcher } from "../eval/axes.js";
import { compile, compileStep } from "../eval/compile.js";
import type { Environment, NamePath, Use } from "../eval/environment.js";
import { asCondition } from "../eval/typing.js";
import { type AxisStep, callsOnFocus, type Expr, isGapStep, relativePath } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";
import { GAP, type PatternStep } from "./automaton.js";
import { branchesOf, type Steps } from "./branches.js";
import { guardOf, highestPosition, streamingTest } from "./guards.js";
import { ANY_ELEMENT, depthOf, type Location, Needs, unordered } from "./needs.js";

export interface Branch {
  readonly steps: readonly PatternStep[];
  /** All the steps of the branch. The first ones correspond to the pattern. */
  readonly source: Steps;
  /** The predicates on the pattern's node that need its content, or the content of an ancestor. */
  readonly filter: Matcher | null;
  /** Leads from the pattern's node to the selected nodes. It is `null` if the pattern's node is itself selected. */
  readonly tail: ((node: Node) => readonly Node[]) | null;
  readonly needs: Needs;
  /** Where the selected nodes are. */
  readonly locations: readonly Location[];
}

/** A position counter that stops below this value is expected to reach it early, after which chunks can guess it. */
const LONG_COUNT = 1e9;
const DELIVERED = 1;
const DELIVERED_INSIDE = 2;

export class Selection {
  readonly branches: Branch[];
  /** Ancestors that are kept in memory, because something reads their content. */
  readonly keeps: (readonly PatternStep[])[] = [];
  /** If chunks cannot start from a guessed context and must be read one after another, the reason. */
  sequential: string | undefined;
  countsPositions = false;
  /** Set for a path that ends on an open ancestor. It returns true only the first time that the path reaches a node. */
  claim: ((node: Node) => boolean) | null = null;
  /** Whether the order of the selected nodes shows in the result. */
  ordered = true;
  /** Whether the path reads an ancestor that is only assumed to lie inside a record. */
  private isGuessed = false;

  constructor(
    readonly expr: Expr,
    private readonly environment: Environment,
  ) {
    this.branches = branchesOf(expr, environment).map((steps) => this.branch(steps));
    for (const { needs, locations } of this.branches) {
      this.keep(needs);
      if (locations.some(({ copied }) => copied)) throw unordered(expr.at);
      const above = locations.flatMap((location) => ancestorOf(location, needs) ?? []);
      // Kept ancestors are sorted in memory like any other nodes. The root cannot be kept, so it is marked instead.
      if (above.some(isTooLargeToKeep)) this.claim ??= this.claimOnce();
      else this.keeps.push(...above);
    }
    if (this.claim && this.branches.length > 1) {
      throw new Refusal("a union with a path that ends on an ancestor cannot be streamed", expr.at, NAME_THE_PARENT);
    }
  }

  /** Whether start tags alone decide which nodes are selected. */
  get shallow(): boolean {
    return this.keeps.length === 0 && this.branches.every(({ filter, tail }) => filter === null && tail === null);
  }

  /** Whether a later node may lead to an open ancestor, and so select a node that precedes those already selected. */
  get mayGoBack(): boolean {
    const goesBack = (step: Steps[number]): boolean => step.kind !== "step" || isReverse(step.axis);
    const isUnsure = this.isGuessed || (this.claim !== null && this.branches.some(({ steps }) => steps.includes(GAP)));
    return isUnsure && this.branches.some(({ source, steps }) => source.slice(steps.length).some(goesBack));
  }

  get wants(): (readonly PatternStep[])[] {
    return [...this.keeps, ...this.branches.flatMap(({ steps, needs }) => [steps, ...needs.wants])];
  }

  /** Notes that `expr` is evaluated on each selected node. For a table's field, `ofField` is its environment. */
  read(expr: Expr, use: Use, ofField?: Environment): void {
    for (const { needs, locations } of this.branches) {
      needs.environment = ofField ?? this.environment;
      needs.read(expr, locations, use);
      this.keep(needs);
    }
  }

  /** Notes that the nodes of `expr` are copied, with what `wants` names inside them. */
  copy(expr: Expr, wants: readonly NamePath[]): void {
    for (const { needs, locations } of this.branches) {
      for (const location of needs.visit(expr, locations)) {
        for (const steps of wants) {
          if (steps[0].kind !== "attribute") needs.open(location, expr.at);
          needs.wants.push([...location.steps, ...steps]);
        }
      }
      this.keep(needs);
    }
  }

  private keep(needs: Needs): void {
    const { nesting, onAncestor } = this.environment;
    const keeps = needs.keeps.splice(0);
    // An ancestor that the path does not name is guessed to lie within a record. Reading an open one is an error.
    const guesses = keeps.some(({ steps }) => isTooLargeToKeep(steps)) && keeps.some(({ steps }) => isUnnamed(steps));
    for (const { steps, ancestorRead } of keeps) {
      const isGuessed = guesses && (isTooLargeToKeep(steps) || isUnnamed(steps));
      const minDepth = ancestorRead ? nesting.depth : nesting.keepsFrom;
      this.isGuessed ||= isGuessed;
      const name = steps.at(-1)?.local ?? "";
      const depth = depthOf(steps) ?? (Object.hasOwn(nesting.depths, name) ? nesting.depths[name] : undefined);
      onAncestor({ isGuessed, depth: isGuessed ? undefined : depth, ancestorRead: ancestorRead?.name });
      const pattern = steps.map(({ kind, local }): PatternStep => ({ kind, local }));
      if (isGuessed) {
        if (!this.keeps.some((known) => known.length === minDepth && known.every((step) => step === ANY_ELEMENT)))
          this.keeps.push(new Array(minDepth).fill(ANY_ELEMENT));
      } else if (!ancestorRead?.isOpen || (depthOf(steps) ?? -1) >= minDepth) this.keeps.push(pattern);
      else if (depthOf(steps) === undefined) {
        const test = (node: Node): boolean => node.depth >= minDepth;
        pattern[pattern.length - 1].guard = { test, recall: test };
        this.keeps.push(pattern);
      }
    }
  }

  private branch(steps: Steps): Branch {
    const { environment } = this;
    const pattern: PatternStep[] = [];
    const wants: Needs["wants"] = [];
    let late: Expr[] = [];
    let index = 0;
    for (; index < steps.length && late.length === 0; index++) {
      const step = steps[index];
      const next = steps[index + 1];
      if (isGapStep(step) && isDownward(next)) {
        pattern.push(GAP);
        continue;
      }
      if (!isDownward(step)) break;
      const patternStep: PatternStep = { kind: step.test.kind, local: step.test.local };
      // attribute::text() and the like select nothing.
      if (step.axis === "attribute" && step.test.kind !== "attribute") patternStep.kind = "namespace";
      pattern.push(patternStep);
      const conditions = step.predicates.map((predicate) => asCondition(predicate, environment));
      const firstLate = conditions.findIndex((condition) => {
        const needs = new Needs([...pattern], environment);
        needs.read(condition, [needs.self], "boolean");
        wants.push(needs.self.steps, ...needs.wants);
        return !needs.shallow || callsOnFocus(condition, "last");
      });
      late = firstLate < 0 ? [] : conditions.slice(firstLate);
      patternStep.guard = guardOf(step.test, conditions.slice(0, conditions.length - late.length), environment);
      if (conditions.some((each) => highestPosition(each) > LONG_COUNT)) {
        this.countsPositions = true;
        if (pattern.length === 2 && pattern[0] !== GAP) this.sequential = "a position is counted across records";
      }
    }

    const needs = new Needs(pattern, environment);
    needs.wants.push(...wants);
    const filter = late.length === 0 ? null : this.lateFilter(steps[index - 1] as AxisStep, late, needs);
    const rest = steps.slice(index);
    const locations = needs.steps(rest, [needs.self]);
    if (rest.length === 0) return { steps: pattern, source: steps, filter, tail: null, needs, locations };
    const tail = compile(relativePath(rest[0].at, rest), environment);
    if (pattern.length === 0 && needs.keepsSelf) {
      throw new Refusal(
        "this cannot be streamed: it needs the whole document in memory",
        rest[0].at,
        "For one match, write (PATH)[N].",
      );
    }
    return { steps: pattern, source: steps, filter, tail: (node) => tail(node, 1, 1) as Node[], needs, locations };
  }

  private lateFilter(step: AxisStep, conditions: Expr[], needs: Needs): Matcher {
    for (const condition of conditions) needs.read(condition, [needs.self], "boolean");
    const sized = conditions.find((condition) => callsOnFocus(condition, "last"));
    if (sized === undefined) return streamingTest(conditions, this.environment);

    // last() needs the siblings, so the step is taken from the parent, once for all its children.
    const up: AxisStep = { ...step, axis: "parent", test: { ...step.test, kind: "node", local: null }, predicates: [] };
    for (const parent of needs.steps([up], [needs.self])) needs.open(parent, sized.at);
    const collect = compileStep(step, this.environment);
    // Between two children of one parent only deeper nodes arrive, so one cached result for each depth is enough.
    const byDepth: { parent: Element; chosen: Node[] }[] = [];
    return (node) => {
      const parent = node.parent as Element;
      if (byDepth[parent.depth]?.parent !== parent) {
        const chosen: Node[] = [];
        collect(parent, chosen);
        byDepth[parent.depth] = { parent, chosen };
      }
      const { chosen } = byDepth[parent.depth];
      return chosen[indexAmong(chosen, node)] === node;
    };
  }

  private claimOnce(): (node: Node) => boolean {
    const mark = this.environment.newMark();
    let last: Node | undefined;
    return (node) => {
      const { owner } = node;
      if (owner.mark(mark) & DELIVERED) {
        // The attributes of one element arrive together.
        if (last?.owner !== owner || node.order <= last.order) return false;
      } else if (owner.mark(mark) & DELIVERED_INSIDE) {
        const reason = `the path reaches ${owner.path} after a node inside it, and cannot stream them in document order`;
        throw new SluiceError("usage", reason, { hint: NAME_THE_PARENT });
      }
      last = node;
      owner.setMark(mark, DELIVERED);
      for (let at = owner.parent; this.ordered && at?.mark(mark) === 0; at = at.parent)
        at.setMark(mark, DELIVERED_INSIDE);
      return true;
    };
  }
}

const NAME_THE_PARENT = "Name the record that holds it, as in //record/b/../@id.";

function isDownward(step: AxisStep | Expr | undefined): step is AxisStep {
  return step?.kind === "step" && (step.axis === "child" || step.axis === "attribute");
}

/** Whether a pattern matches the document, the root element or every element, none of which can be kept in memory. */
function isTooLargeToKeep(steps: readonly PatternStep[]): boolean {
  return steps.length < 2 || (steps.length === 2 && steps[0].kind === "gap" && steps[1].local === null);
}

function isUnnamed(steps: readonly PatternStep[]): boolean {
  return steps.at(-2)?.kind === "gap" && steps.at(-1)?.local === null;
}

/** If a location is an ancestor of the selected node, or an attribute of one, returns that ancestor's pattern. */
function ancestorOf(location: Location, needs: Needs): [readonly PatternStep[]] | undefined {
  const kind = location.steps.at(-1)?.kind;
  const attached = !needs.isSelf(location) && (kind === "attribute" || kind === "namespace");
  const owner = attached ? { ...location, steps: location.steps.slice(0, -1) } : location;
  if (owner.steps.length > owner.sharedSteps || needs.isSelf(owner)) return undefined;
  return [owner.steps.map(({ kind, local }) => ({ kind, local }))];
}
