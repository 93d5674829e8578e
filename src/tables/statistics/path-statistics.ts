// The statistics of a whole input: a tree with a node for each path. They are the sum of the statistics of the segments,
// and are the same wherever the cuts fell.
//
// For <shop><order id="1"/><order id="2"/></shop>, the document has the child `shop`, which has the child `order` with the
// count 2 and `repeats`. That has the child `@id`, whose values are whole numbers of one digit.

import { idIn, isImplied, localId, type NodeName, nodeName, unpivoted } from "../node-name.js";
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
  /** Whether a new node is folded into the nearest of the ancestors that have its name, which come first in the list. */
  folds?(node: PathNode, namesakes: readonly PathNode[]): boolean;
}

const FOR_INFERENCE: PathLimits = {
  paths: 100_000,
  depth: 60,
  isListing: false,
};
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
  /** In one of its occurrences, a child comes again after a child of another name. */
  interleaves = false;
  /** For the document: by the id of a name, the other namespaces in which that name occurs in one of the same documents. */
  meetings?: Map<string, Set<string>>;
  /** Set if it is folded into an ancestor of its name. It then has no values or children, which count for that ancestor. */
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
  lastChild?: PathNode;
}

export class PathStatistics {
  readonly document = new PathNode(nodeName({ isAttribute: false, uri: "", local: "", prefix: "", pivot: null }), null);
  /** The number of elements and attributes whose paths are beyond the limits. */
  unlisted = 0;
  /** By depth. */
  private readonly open: OpenElement[] = [{ node: this.document, flags: 0, runs: new Map() }];
  private size = 0;
  /** The namespaces of the names that have occurred in the open document, by their ids without a namespace. */
  private readonly inDocument = new Map<string, string[]>();

  private readonly limits: PathLimits;

  constructor(limits: Partial<PathLimits>) {
    this.limits = { ...FOR_INFERENCE, ...limits };
  }

  /** The segments must come in document order. */
  add(segment: SegmentStatistics): void {
    const { open } = this;
    /** The runs whose parents begin in this segment and go on after it. */
    const unendedRuns: [parentDepth: number, node: PathNode, length: number][] = [];
    const nodes: (PathNode | null)[] = [];
    const depths: number[] = [];
    const names: NodeName[] = [];
    const lastChildren: [parentDepth: number, node: PathNode][] = [];
    const inLastDocument: NodeName[] = [];
    for (const path of pathsOf(segment)) {
      const { parent, name, count, repeats, inFirst, inLast, lastRun, weight, values } = path;
      const details = this.limits.isListing ? segment.details?.[nodes.length] : undefined;
      const outer = parent < 0 ? this.document : nodes[parent];
      const parentDepth = depths[parent] ?? 0;
      const node = outer && this.childOf(outer, name);
      nodes.push(node?.sameAs ?? node);
      if (segment.meetings) names.push(name);
      if (path.inFirstDocument && parent >= 0) this.addToDocument(name);
      if (path.inLastDocument && parent >= 0) inLastDocument.push(name);
      depths.push(parentDepth + 1);
      if (!node) {
        this.unlisted += count;
        continue;
      }
      node.count += count;
      node.repeats ||= repeats || node.name.id !== name.id || (inFirst && open[parentDepth].runs.has(node));
      (node.sameAs ?? node).weight += weight;
      (node.sameAs ?? node).interleaves ||= path.interleaves === true;
      const divided = inFirst && parentDepth > 0 ? open[parentDepth] : undefined;
      if (divided?.runs.has(node) && !(path.isFirstChild && divided.lastChild === node))
        (outer as PathNode).interleaves = true;
      if (path.isLastChild) lastChildren.push([parentDepth, node]);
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

    for (const [path, namesake] of segment.meetings ?? []) this.meet(names[path], names[namesake].uri);
    const stillOpen = segment.open.length - segment.ended.length;
    if (stillOpen === 0) this.inDocument.clear();
    for (const name of inLastDocument) this.addToDocument(name);
    segment.ended.forEach((flags, i) => {
      open[stillOpen + 1 + i].flags |= flags;
    });
    this.closeFrom(stillOpen + 1);
    segment.unended.forEach(({ path, flags }, i) => {
      open[i + 1] ??= { node: nodes[path], flags: 0, runs: new Map() };
      open[i + 1].flags |= flags;
    });
    for (const [depth, node, length] of unendedRuns) extendRun(open[depth], node, length);
    for (const [depth, node] of lastChildren) open[depth].lastChild = node;
  }

  /** Returns the node of the document. Elements are still open here if only the start of the input was read. */
  finish(): PathNode {
    this.closeFrom(1);
    return this.document;
  }

  private addToDocument(name: NodeName): void {
    const uris = this.inDocument.get(localId(name)) ?? [];
    if (uris.includes(name.uri) || this.inDocument.size >= this.limits.paths) return;
    for (const uri of uris) this.meet(name, uri);
    this.inDocument.set(localId(name), [...uris, name.uri]);
  }

  private meet(name: NodeName, uri: string): void {
    this.document.meetings ??= new Map();
    const { meetings } = this.document;
    for (const [id, other] of [
      [name.id, uri],
      [idIn(name, uri), name.uri],
    ])
      meetings.set(id, (meetings.get(id) ?? new Set<string>()).add(other));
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
    const { paths, depth, isListing, folds } = this.limits;
    if (isImplied(name) && !isListing) return null;
    const isFull = this.size >= paths || parent.depth >= depth;
    if (name.pivot && (isFull || parent.children.size >= MAX_KEYS)) return this.childOf(parent, unpivoted(name));
    if (isFull && (parent !== this.document || isListing)) {
      parent.overflows = true;
      return null;
    }
    const child = new PathNode(name, parent);
    const namesakes: PathNode[] = [];
    for (let at: PathNode | null = parent; at; at = at.parent) if (at.name.id === name.id) namesakes.push(at);
    if (namesakes.length > 0 && folds?.(child, namesakes)) child.sameAs = namesakes[0];
    parent.adopt(child);
    this.size++;
    return child;
  }
}

function extendRun({ runs }: OpenElement, child: PathNode, length: number): void {
  runs.set(child, (runs.get(child) ?? 0) + length);
}
