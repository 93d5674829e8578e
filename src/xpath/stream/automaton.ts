// Matches many downward paths at once, with one automaton over element names. The deterministic states are built
// lazily, as documents reach them. For `/a//b`, the start state goes on `a` to a state that loops on every name, and
// from there `b` leads to a state that accepts.
import type { Element, Node } from "../../xml/model/nodes.js";
import type { Symbols } from "../eval/environment.js";
import type { NodeTest } from "../syntax/ast.js";

/** A test that a step needs besides the local name: a namespace or predicates. It may read only start tags. */
export interface Guard {
  /** Called once for each candidate, in document order. */
  test(node: Node): boolean;
  /** Returns what `test` gave for an element that is open at the start of a chunk, without counting it again. */
  recall(element: Element): boolean;
}

export interface PatternStep {
  /** A "gap" is any number of elements, as `//` is. */
  kind: NodeTest["kind"] | "gap";
  local: string | null;
  guard?: Guard;
}

export const GAP: PatternStep = { kind: "gap", local: null };

export interface Pattern<T> {
  steps: readonly PatternStep[];
  payload: T;
}

/** A pattern's last step, where it may select an attribute or a non-element child of the element in this state. */
export interface LeafEnd<T> {
  step: PatternStep;
  /** The symbol of the name, or 0 for any name. */
  symbol: number;
  payload: T;
}

/** A place in a pattern: the steps before `index` have matched. */
interface Position<T> {
  pattern: Pattern<T>;
  step: PatternStep | undefined;
  symbol: number;
  /** The canonical position among all those with the same remaining steps and payload. States hold only canonical ones. */
  same: number;
}

/** An edge whose target depends on a guard. Each outcome leads to a state, or to the fork of the next guard. */
class Fork<T> {
  passed: Edge<T> | undefined;
  failed: Edge<T> | undefined;

  constructor(
    readonly reached: number[],
    readonly guarded: number[],
    readonly guard: Guard,
  ) {}
}

type Edge<T> = State<T> | Fork<T>;

/** The number of edges that a state preallocates. With thousands of names and states, full tables would take gigabytes. */
const DENSE_EDGES = 256;

export class State<T> {
  /** The edge for each child name, by its symbol. */
  readonly edges: (Edge<T> | undefined)[];

  constructor(
    readonly positions: readonly number[],
    /** The patterns that select this element. */
    readonly accepts: readonly T[],
    readonly attributeEnds: readonly LeafEnd<T>[],
    readonly childEnds: readonly LeafEnd<T>[],
    symbols: number,
  ) {
    this.edges = new Array(Math.min(symbols, DENSE_EDGES)).fill(undefined);
  }
}

export class Automaton<T> {
  readonly start: State<T>;
  private readonly positions: Position<T>[] = [];
  private readonly states = new Map<string, State<T>>();

  constructor(
    patterns: readonly Pattern<T>[],
    private readonly symbols: Symbols,
  ) {
    const payloads = new Map<T, number>();
    const tails = new Map<string, number>();
    const firsts = patterns.map((pattern) => {
      const first = this.positions.length;
      for (const step of [...pattern.steps, undefined]) {
        this.positions.push({ pattern, step, symbol: step?.local == null ? 0 : symbols.add(step.local), same: 0 });
      }
      let rest = `${payloads.get(pattern.payload) ?? payloads.set(pattern.payload, payloads.size).get(pattern.payload)}`;
      for (let index = this.positions.length - 1; index >= first; index--) {
        const { step } = this.positions[index];
        const key = step?.guard ? `${index}` : `${step?.kind} ${step?.local} ${rest}`;
        this.positions[index].same = tails.get(key) ?? index;
        tails.set(key, this.positions[index].same);
        rest = `>${this.positions[index].same}`;
      }
      return first;
    });
    this.start = this.stateOf(firsts);
  }

  /** The state of a child element. `element` may be left out if no pattern has a guard. */
  child(parent: State<T>, symbol: number, element?: Element, recalling = false): State<T> {
    let edge = parent.edges[symbol];
    if (edge === undefined) {
      edge = this.firstEdge(parent, symbol);
      parent.edges[symbol] = edge;
    }
    while (edge instanceof Fork) {
      const { guard, reached, guarded }: Fork<T> = edge;
      const passes: boolean = recalling ? guard.recall(element as Element) : guard.test(element as Element);
      let next: Edge<T> | undefined = passes ? edge.passed : edge.failed;
      if (next === undefined) {
        const decided = guarded.filter((index) => this.positions[index].step?.guard === guard);
        const rest = guarded.filter((index) => !decided.includes(index));
        next = this.edgeOf(passes ? [...reached, ...decided.map((index) => index + 1)] : reached, rest);
        edge[passes ? "passed" : "failed"] = next;
      }
      edge = next;
    }
    return edge;
  }

  private firstEdge(parent: State<T>, symbol: number): Edge<T> {
    const reached: number[] = [];
    const guarded: number[] = [];
    for (const index of parent.positions) {
      const { step, symbol: wanted } = this.positions[index];
      if (step?.kind === "gap") reached.push(index);
      if ((step?.kind !== "element" && step?.kind !== "node") || (wanted !== 0 && wanted !== symbol)) continue;
      if (step.guard) guarded.push(index);
      else reached.push(index + 1);
    }
    return this.edgeOf(reached, guarded);
  }

  private edgeOf(reached: number[], guarded: number[]): Edge<T> {
    const guard = this.positions[guarded[0]]?.step?.guard;
    return guard ? new Fork(reached, guarded, guard) : this.stateOf(reached);
  }

  private stateOf(reached: number[]): State<T> {
    const closure = new Set(reached);
    for (const index of closure) if (this.positions[index].step?.kind === "gap") closure.add(index + 1);
    const sorted = [...new Set([...closure].map((index) => this.positions[index].same))].sort((a, b) => a - b);
    const key = sorted.join();
    let state = this.states.get(key);
    if (state === undefined) {
      const accepts: T[] = [];
      const attributeEnds: LeafEnd<T>[] = [];
      const childEnds: LeafEnd<T>[] = [];
      for (const index of sorted) {
        const { pattern, step, symbol } = this.positions[index];
        if (step === undefined) accepts.push(pattern.payload);
        else if (step.kind !== "gap" && step.kind !== "element" && this.positions[index + 1].step === undefined) {
          (step.kind === "attribute" ? attributeEnds : childEnds).push({ step, symbol, payload: pattern.payload });
        }
      }
      state = new State(sorted, accepts, attributeEnds, childEnds, this.symbols.size);
      this.states.set(key, state);
    }
    return state;
  }
}
