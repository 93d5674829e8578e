// Adds up the surveys of all the segments, to the same tree of paths wherever the cuts were.

import { type NodeName, nodeName, unpivoted } from "../node-name.js";
import { pathsOf, type SegmentStatistics } from "./segment-statistics.js";
import type { ValueStatistics } from "./value-statistics.js";
import { addValueStatistics, emptyValueStatistics, statisticsOfDivided } from "./value-statistics.js";

/** Paths beyond these limits are not told apart. Those that appear first count. */
const MAX_PATHS = 100_000;
const MAX_KEYS = 5000;
const DEEPEST = 60;

/** Most nodes are leaves, and an empty map is larger than a node. */
const NO_CHILDREN: ReadonlyMap<string, PathNode> = new Map();

export class PathNode {
  children: ReadonlyMap<string, PathNode> = NO_CHILDREN;
  readonly values: ValueStatistics = emptyValueStatistics();
  readonly depth: number;
  count = 0;
  repeats = false;
  /** Without its children's. */
  weight = 0;
  /** It has children that are not listed. */
  overflows = false;
  /** The third element of one name on a path stands for the second, which gets its values and children. */
  sameAs: PathNode | null = null;

  constructor(
    readonly name: NodeName,
    readonly parent: PathNode | null,
  ) {
    this.depth = parent ? parent.depth + 1 : 0;
  }

  adopt(child: PathNode): void {
    const children = this.children === NO_CHILDREN ? new Map() : (this.children as Map<string, PathNode>);
    this.children = children.set(child.name.id, child);
  }

  get elements(): PathNode[] {
    return [...this.children.values()].filter(({ name }) => !name.isAttribute);
  }
}

interface OpenElement {
  node: PathNode | null;
  flags: number;
  /** Its children so far. */
  seen: Set<PathNode>;
}

export class PathStatistics {
  readonly document = new PathNode(nodeName({ isAttribute: false, uri: "", local: "", prefix: "", pivot: null }), null);
  private open: OpenElement[] = [{ node: this.document, flags: 0, seen: new Set() }];
  private size = 0;

  add(survey: SegmentStatistics): void {
    const { open: inherited, ended, unended } = survey;
    const inOpen: [depth: number, node: PathNode][] = [];
    const nodes: (PathNode | null)[] = [];
    const depths: number[] = [];
    for (const { parent, name, count, repeats, inFirst, inLast, weight, values } of pathsOf(survey)) {
      const outer = parent < 0 ? this.document : nodes[parent];
      const depth = depths[parent] ?? 0;
      const node = outer && this.childOf(outer, name);
      nodes.push(node?.sameAs ?? node);
      depths.push(depth + 1);
      if (!node) continue;
      node.count += count;
      node.repeats ||= repeats || node.name.id !== name.id || (inFirst && this.open[depth].seen.has(node));
      if (inLast) inOpen.push([depth, node]);
      (node.sameAs ?? node).weight += weight;
      addValueStatistics((node.sameAs ?? node).values, values);
    }

    const kept = inherited.length - ended.length;
    ended.forEach((flags, i) => {
      this.open[kept + 1 + i].flags |= flags;
    });
    this.closeFrom(kept + 1);
    unended.forEach(({ path, flags }, i) => {
      this.open[i + 1] ??= { node: nodes[path], flags: 0, seen: new Set() };
      this.open[i + 1].flags |= flags;
    });
    for (const [depth, node] of inOpen) this.open[depth].seen.add(node);
  }

  /** A sample ends with open elements. */
  finish(): PathNode {
    this.closeFrom(1);
    return this.document;
  }

  private closeFrom(depth: number): void {
    for (const { node, flags } of this.open.splice(depth))
      if (node) addValueStatistics(node.values, statisticsOfDivided(flags));
  }

  private childOf(parent: PathNode, name: NodeName): PathNode | null {
    const known = parent.children.get(name.id);
    if (known) return known;
    const full = this.size >= MAX_PATHS || parent.depth >= DEEPEST;
    if (name.pivot && (full || parent.children.size >= MAX_KEYS)) return this.childOf(parent, unpivoted(name));
    if (full && parent !== this.document) {
      parent.overflows = true;
      return null;
    }
    const child = new PathNode(name, parent);
    const namesakes: PathNode[] = [];
    for (let at: PathNode | null = parent; at; at = at.parent) if (at.name.id === name.id) namesakes.push(at);
    if (namesakes.length > 1) child.sameAs = namesakes[0];
    parent.adopt(child);
    this.size++;
    return child;
  }
}
