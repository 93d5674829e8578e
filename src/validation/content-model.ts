// Matches the children of an element against its content model, one child at a time.
//
// Occurrences are counted, never expanded. After a child, the matcher knows the leaf that took it and, for that leaf and each
// group around it, the range of how many more times it may repeat. That is a configuration. With nested counts there can be
// several: in (a{1,5}){1,9} a second <a> repeats either the leaf, which leaves 0-8 for the group and 0-3 for the leaf, or the
// group, which leaves 0-7 and 0-4. A configuration that another contains is dropped, and two that differ in one range are
// joined. Neither changes what may follow, and together they keep the number from growing with the counts or the children.

import { SluiceError } from "../errors/errors.js";
import { type Leaf, type Particle, sequenceOf } from "./particles.js";

/** What may follow the children so far. */
export interface State {
  /** The element may end here. */
  readonly isComplete: boolean;
  /** The leaf that took the last child. */
  readonly leaf: Leaf | undefined;
  /** The leaves that can take the next child. */
  expected(): Leaf[];
  /** Returns `undefined` if a child with this name may not come here. */
  after(name: string): State | undefined;
  /** The state after a skipped record, which may count as any one child or as none. */
  afterGap(): State;
}

/** The most states that one content model caches, and the most transitions that each state caches. */
const MAX_CACHED = 2000;
/** Only a content model that is ambiguous, which XSD forbids but libxml2 does not always notice, should come near this. */
const MAX_CONFIGURATIONS = 500;

/** The state before the first child. */
export function startOf(root: Particle): State {
  const all = onlyAllGroup(root);
  return all ? new AllState(all.children, 0, all.min === 0, undefined) : new Automaton(root).start;
}

/** An `xs:all` is always the whole content model, but it may extend a type that is empty. */
function onlyAllGroup(particle: Particle): Particle | undefined {
  return particle.kind === "all" ? particle : particle.children.map(onlyAllGroup).find(Boolean);
}

class AllState implements State {
  readonly isComplete: boolean;

  constructor(
    private readonly unseen: readonly Particle[],
    private readonly gaps: number,
    private readonly mayBeAbsent: boolean,
    readonly leaf: Leaf | undefined,
  ) {
    this.isComplete = mayBeAbsent || unseen.filter(({ min }) => min > 0).length <= gaps;
  }

  expected(): Leaf[] {
    return this.unseen.flatMap(({ leaf }) => leaf ?? []);
  }

  after(name: string): State | undefined {
    const { unseen } = this;
    const index = unseen.findIndex(({ leaf }) => leaf?.matches(name));
    return index < 0 ? undefined : new AllState(unseen.toSpliced(index, 1), this.gaps, false, unseen[index].leaf);
  }

  afterGap(): State {
    return new AllState(this.unseen, this.gaps + 1, this.mayBeAbsent, this.leaf);
  }
}

interface Configuration {
  node: Node;
  /** For each particle from the root down to the leaf: the least and the most times that it is still to repeat. */
  ranges: readonly number[];
}

/** A particle in its place in the tree. */
class Node {
  readonly children: Node[];
  /** It is 0 if one occurrence can be empty, because empty occurrences then make up any number. */
  readonly min: number;
  /** The sibling that follows it in a sequence. */
  next: Node | undefined;
  private readonly entries = new Map<string | null, Configuration[]>();

  constructor(
    readonly particle: Particle,
    readonly parent: Node | undefined,
    readonly id: string,
  ) {
    const children = particle.children.map((child, index) => new Node(child, this, `${id}.${index}`));
    const isSequence = particle.kind === "sequence";
    if (isSequence) for (const [index, child] of children.entries()) child.next = children[index + 1];
    this.children = children;
    this.min = children[isSequence ? "every" : "some"](({ min }) => min === 0) ? 0 : particle.min;
  }

  /**
   * Adds the ways in which a child can begin an occurrence, where `min` to `max` are left. The name `null` matches any leaf.
   * The first `length` numbers of `outer` are the ranges of the groups around this particle.
   */
  enter(
    name: string | null,
    outer: readonly number[],
    length: number,
    min: number,
    max: number,
    found: Configuration[],
  ): void {
    if (max === 0) return;
    for (const entry of this.entriesFor(name)) {
      const ranges = new Array<number>(length + 2 + entry.ranges.length);
      for (let i = 0; i < length; i++) ranges[i] = outer[i];
      ranges[length] = Math.max(min - 1, 0);
      ranges[length + 1] = max - 1;
      for (let i = 0; i < entry.ranges.length; i++) ranges[length + 2 + i] = entry.ranges[i];
      found.push({ node: entry.node, ranges });
    }
  }

  /** The ways in which a child with this name can start the particle, with the ranges of the inner particles only. */
  private entriesFor(name: string | null): Configuration[] {
    let found = this.entries.get(name);
    if (found) return found;
    const { leaf } = this.particle;
    found = leaf && (name === null || leaf.matches(name)) ? [{ node: this, ranges: [] }] : [];
    for (const child of this.children) {
      child.enter(name, [], 0, child.min, child.particle.max, found);
      if (child.next && child.min > 0) break;
    }
    if (this.entries.size < MAX_CACHED) this.entries.set(name, found);
    return found;
  }
}

/** Makes the states of one content model as they are needed. Equal states are one object, so most steps are one look-up. */
class Automaton {
  readonly start: CountingState;
  private readonly known = new Map<string, CountingState>();

  constructor(root: Particle) {
    // The start is the point after an empty group that is put before the model.
    const [node] = new Node(sequenceOf(sequenceOf(), root), undefined, "").children;
    this.start = new CountingState(this, [{ node, ranges: [0, 0, 0, 0] }], new Map());
  }

  stateOf(found: readonly Configuration[]): CountingState {
    const { known } = this;
    const configurations = simplified(found);
    // A long list with a finite `maxOccurs` has a new state for each child, and storing those would only cost time.
    if (known.size >= MAX_CACHED) return new CountingState(this, configurations, undefined);
    const key = configurations.map(({ node, ranges }) => `${node.id}:${ranges}`).join(" ");
    if (!known.has(key)) known.set(key, new CountingState(this, configurations, new Map()));
    return known.get(key) as CountingState;
  }
}

class CountingState implements State {
  readonly leaf: Leaf | undefined;
  private mayEnd: boolean | undefined;

  constructor(
    private readonly automaton: Automaton,
    private readonly configurations: readonly Configuration[],
    /** The cached transitions by child name, with `null` for a skipped record. Only a cached state has this map. */
    private readonly steps: Map<string | null, State> | undefined,
  ) {
    this.leaf = configurations[0].node.particle.leaf;
  }

  get isComplete(): boolean {
    this.mayEnd ??= this.configurations.some((configuration) => follow(configuration, null));
    return this.mayEnd;
  }

  expected(): Leaf[] {
    return this.successors(null).flatMap(({ node }) => node.particle.leaf ?? []);
  }

  after(name: string): State | undefined {
    let state = this.steps?.get(name);
    if (state) return state;
    const found = this.successors(name);
    if (found.length === 0) return undefined;
    state = this.automaton.stateOf(found);
    if (this.steps && this.steps.size < MAX_CACHED) this.steps.set(name, state);
    return state;
  }

  afterGap(): State {
    const state = this.steps?.get(null) ?? this.automaton.stateOf([...this.configurations, ...this.successors(null)]);
    this.steps?.set(null, state);
    return state;
  }

  private successors(name: string | null): Configuration[] {
    const found: Configuration[] = [];
    for (const configuration of this.configurations) follow(configuration, name, found);
    return found;
  }
}

/** Goes outwards from the leaf while each particle may end, and adds the ways to take a child. Returns whether all may end. */
function follow({ node: leaf, ranges }: Configuration, name: string | null, found?: Configuration[]): boolean {
  let at = ranges.length - 2;
  for (let node: Node | undefined = leaf; node; node = node.parent, at -= 2) {
    if (found) node.enter(name, ranges, at, ranges[at], ranges[at + 1], found);
    if (ranges[at] > 0) return false;
    for (let { next } = node; next; next = next.next) {
      if (found) next.enter(name, ranges, at, next.min, next.particle.max, found);
      if (next.min > 0) return false;
    }
  }
  return true;
}

function simplified(configurations: readonly Configuration[]): readonly Configuration[] {
  if (configurations.length === 1) return configurations;
  const byNode = new Map<Node, Configuration[]>();
  for (let { node, ranges } of configurations) {
    const kept = byNode.get(node) ?? [];
    for (let i = 0; i < kept.length; i++) {
      const joined = union(kept[i].ranges, ranges);
      if (!joined) continue;
      ranges = joined;
      kept.splice(i, 1);
      i = -1;
    }
    if (kept.push({ node, ranges }) > MAX_CONFIGURATIONS)
      throw new SluiceError("limit", `the schema has too many ways to count ${node.particle.leaf?.label}`, {
        hint: "Its content model is ambiguous, or nests very many groups with minOccurs and maxOccurs.",
      });
    byNode.set(node, kept);
  }
  return ([] as Configuration[]).concat(...byNode.values());
}

/** Returns ranges that allow exactly what `a` or `b` allows, or `undefined` if one list of ranges cannot express that. */
function union(a: readonly number[], b: readonly number[]): readonly number[] | undefined {
  let [isInA, isInB, differences, at] = [true, true, 0, 0];
  for (let i = 0; i < a.length; i += 2) {
    if (a[i] === b[i] && a[i + 1] === b[i + 1]) continue;
    isInA &&= a[i] <= b[i] && b[i + 1] <= a[i + 1];
    isInB &&= b[i] <= a[i] && a[i + 1] <= b[i + 1];
    differences++;
    at = i;
  }
  if (isInA || isInB) return isInA ? a : b;
  if (differences > 1 || a[at] > b[at + 1] + 1 || b[at] > a[at + 1] + 1) return undefined;
  return a.toSpliced(at, 2, Math.min(a[at], b[at]), Math.max(a[at + 1], b[at + 1]));
}
