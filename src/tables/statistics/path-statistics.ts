// The statistics of a whole input: a tree with a node for each path. They are the sum of the statistics of the segments,
// and are the same wherever the cuts fell.
//
// For <shop><order id="1"/><order id="2"/></shop>, the document has the child `shop`, which has the child `order` with the
// count 2 and `repeats`. That has the child `@id`, whose values are whole numbers of one digit.

import { NIL_ID, type NodeName, nodeName, unpivoted } from "../node-name.js";
import { addDetails, addRun, emptyDetails, type PathDetails } from "./path-details.js";
import { pathsOf, type SegmentStatistics } from "./segment-statistics.js";
import {
  addValueStatistics,
  emptyValueStatistics,
  statisticsOfDivided,
  type ValueStatistics,
} from "./value-statistics.js";

/** Paths beyond the limits get no node. Those that appear first in the input have one. */
export interface PathLimits {
  paths: number;
  depth: number;
  /** Every path as it stands has a node, with details. Otherwise recursion is folded, and xsi:nil only makes a value null. */
  isListing: boolean;
}

const FOR_INFERENCE: PathLimits = { paths: 100_000, depth: 60, isListing: false };
/** A parent has at most this many children before further keys of a pivot go to the plain name. */
const MAX_KEYS = 5000;

/** Most nodes are leaves, and an empty map is larger than a node. */
const NO_CHILDREN: ReadonlyMap<string, PathNode> = new Map();

export class PathNode {
  /** The attributes and child elements by the ids of their names, in order of first appearance. */
  children: ReadonlyMap<string, PathNode> = NO_CHILDREN;
  readonly values: ValueStatistics = emptyValueStatistics();
  readonly depth: number;
  count = 0;
  /** It occurs more than once in some parent. */
  repeats = false;
  /** The weight of its occurrences without their children. A weight is about a size in bytes; see kernel/layout.ts. */
  weight = 0;
  /** It has children that are beyond the limits. */
  overflows = false;
  /** The third element of one name on a path has no values or children of its own. They count for the second, which this is. */
  sameAs: PathNode | null = null;
  details?: PathDetails;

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

/** An element that is open at the end of the last segment. */
interface OpenElement {
  node: PathNode | null;
  flags: number;
  /** How many children of each path it has had so far. */
  runs: Map<PathNode, number>;
}

export class PathStatistics {
  readonly document = new PathNode(nodeName({ isAttribute: false, uri: "", local: "", prefix: "", pivot: null }), null);
  /** The number of elements and attributes whose paths are beyond the limits. */
  unlisted = 0;
  /** By depth. */
  private readonly open: OpenElement[] = [{ node: this.document, flags: 0, runs: new Map() }];
  private size = 0;

  constructor(private readonly limits: PathLimits = FOR_INFERENCE) {}

  /** The segments must come in document order. */
  add(segment: SegmentStatistics): void {
    const { open } = this;
    /** The runs whose parents begin in this segment and go on after it. */
    const unendedRuns: [parentDepth: number, node: PathNode, length: number][] = [];
    const nodes: (PathNode | null)[] = [];
    const depths: number[] = [];
    for (const { parent, name, count, repeats, inFirst, inLast, lastRun, weight, values } of pathsOf(segment)) {
      const details = this.limits.isListing ? segment.details?.[nodes.length] : undefined;
      const outer = parent < 0 ? this.document : nodes[parent];
      const parentDepth = depths[parent] ?? 0;
      const node = outer && this.childOf(outer, name);
      nodes.push(node?.sameAs ?? node);
      depths.push(parentDepth + 1);
      if (!node) {
        this.unlisted += count;
        continue;
      }
      node.count += count;
      node.repeats ||= repeats || node.name.id !== name.id || (inFirst && open[parentDepth].runs.has(node));
      (node.sameAs ?? node).weight += weight;
      addValueStatistics((node.sameAs ?? node).values, values);

      const firstRun = details?.firstRun ?? 0;
      if (details) {
        node.details ??= emptyDetails();
        addDetails(node.details, details);
        if (firstRun > 0 && inFirst) extendRun(open[parentDepth], node, firstRun);
        else if (firstRun > 0) addRun(node.details, firstRun);
      }
      if (inLast) unendedRuns.push([parentDepth, node, lastRun]);
      else if (details && inFirst && firstRun === 0) extendRun(open[parentDepth], node, lastRun);
      else if (node.details && lastRun > 0) addRun(node.details, lastRun);
    }

    const stillOpen = segment.open.length - segment.ended.length;
    segment.ended.forEach((flags, i) => {
      open[stillOpen + 1 + i].flags |= flags;
    });
    this.closeFrom(stillOpen + 1);
    segment.unended.forEach(({ path, flags }, i) => {
      open[i + 1] ??= { node: nodes[path], flags: 0, runs: new Map() };
      open[i + 1].flags |= flags;
    });
    for (const [depth, node, length] of unendedRuns) extendRun(open[depth], node, length);
  }

  /** Returns the node of the document. Elements are still open here if only the start of the input was read. */
  finish(): PathNode {
    this.closeFrom(1);
    return this.document;
  }

  private closeFrom(depth: number): void {
    for (const { node, flags, runs } of this.open.splice(depth)) {
      if (node) addValueStatistics(node.values, statisticsOfDivided(flags));
      for (const [{ details }, length] of runs) if (details) addRun(details, length);
    }
  }

  private childOf(parent: PathNode, name: NodeName): PathNode | null {
    const known = parent.children.get(name.id);
    if (known) return known;
    const { paths, depth, isListing } = this.limits;
    if (name.id === NIL_ID && !isListing) return null;
    const isFull = this.size >= paths || parent.depth >= depth;
    if (name.pivot && (isFull || parent.children.size >= MAX_KEYS)) return this.childOf(parent, unpivoted(name));
    if (isFull && (parent !== this.document || isListing)) {
      parent.overflows = true;
      return null;
    }
    const child = new PathNode(name, parent);
    const namesakes: PathNode[] = [];
    for (let at: PathNode | null = parent; at; at = at.parent) if (at.name.id === name.id) namesakes.push(at);
    if (namesakes.length > 1 && !isListing) child.sameAs = namesakes[0];
    parent.adopt(child);
    this.size++;
    return child;
  }
}

function extendRun({ runs }: OpenElement, child: PathNode, length: number): void {
  runs.set(child, (runs.get(child) ?? 0) + length);
}
