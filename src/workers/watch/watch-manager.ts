// Holds the watches of one chunk, and hands them their nodes in document order.
//
// A node is handed over as soon as its start tag is read, unless an element around it is being kept. Then it waits
// until that element has ended, when everything that a predicate or a field may read is in memory.

import type { Diagnostics } from "../../errors/diagnostics.js";
import { located } from "../../errors/errors.js";
import type { Hit, Plan } from "../../plan/plan.js";
import { limitError } from "../../xml/model/limits.js";
import { NO_NAME } from "../../xml/model/names.js";
import { Element, Leaf, type Node, SectionedText, walk } from "../../xml/model/nodes.js";
import type { Handler } from "../../xml/reader/events.js";
import type { LeafEnd, State } from "../../xpath/stream/automaton.js";
import { Receivers } from "./receivers.js";

/** Receives the nodes that one consumer's path selects, for as long as it is `active`. */
export interface Watcher {
  active: boolean;
  /** The test of a plugin's watch. It is made before an element is kept in memory. */
  readonly matches: ((node: Node) => boolean) | null;
  select(node: Node): void;
}

const NOT_KEPT = Number.POSITIVE_INFINITY;
/** The bytes that a kept node counts towards the limit on a record, apart from its text. */
const NODE_SIZE = 200;
const KEEPING =
  "An expression keeps this element in memory. Select smaller records, or carry values in an accumulator.\n";

export class WatchManager implements Handler {
  readonly receivers = new Receivers();
  /** By consumer. */
  watchers: Watcher[] = [];
  /** The node whose handling threw. */
  culprit: Node | undefined = undefined;
  /** Returns the depth of the outermost open element that the row kernel needs whole. */
  alsoHeld: (() => number) | undefined = undefined;
  /** By depth. */
  private readonly states: State<Hit>[] = [];
  private kept: Element | null = null;
  private keptDepth = NOT_KEPT;
  private keptSize = 0;
  private readonly waitingNodes: Node[] = [];
  private readonly waitingHits: Hit[] = [];
  private waiting = 0;
  private reorder = false;
  /** By consumer, the order of the last node that it got: a union may reach a node twice. */
  private readonly delivered: Float64Array;
  /** The states of kept elements, where a constraint asks about them after their end. */
  private readonly remembered: Map<Element, State<Hit>> | null;
  private readonly hasPluginWatches: boolean;
  private readonly diagnostics: Diagnostics;

  /** Some watch needs the start, the text and the end of an element one by one, so `whole` cannot take its short cut. */
  private readonly needsSeparateEvents: boolean;
  /** A text up to this long cannot pass the limit on a record by itself. */
  private readonly plainSize: number;

  constructor(private readonly plan: Plan) {
    this.diagnostics = plan.diagnostics;
    this.delivered = new Float64Array(plan.consumers.length);
    this.remembered = plan.watching.some(({ asksForScopes }) => asksForScopes) ? new Map() : null;
    this.hasPluginWatches = plan.watching.some(({ itemSource }) => itemSource.watch !== null);
    const hasTails = plan.watching.some(({ itemSource }) =>
      itemSource.selection.branches.some(({ tail }) => tail !== null),
    );
    this.needsSeparateEvents = this.hasPluginWatches || hasTails || this.remembered !== null;
    this.plainSize = plan.settings.limits.recordSize - NODE_SIZE;
  }

  get heldDepth(): number {
    return Math.min(this.keptDepth, this.receivers.heldDepth, this.alsoHeld?.() ?? NOT_KEPT);
  }

  get keptSince(): number | undefined {
    return this.kept?.offset;
  }

  /** Computes the states of the elements that are open at the start of the segment. */
  resume(open: readonly Element[]): void {
    const { automaton } = this.plan;
    this.diagnostics.isMuted = true;
    try {
      for (const element of open) {
        const { depth, qname } = element;
        this.states[depth] =
          depth === 0 ? automaton.start : automaton.child(this.states[depth - 1], qname.symbol, element, true);
      }
    } finally {
      this.diagnostics.isMuted = false;
    }
  }

  /** See `Listener.unitDepth`. An ancestor that is kept only because a field or a predicate reads it does not count. */
  unitDepth(open: readonly Element[]): number {
    this.resume(open);
    const takes = (element: Element): boolean =>
      element.content !== null &&
      this.states[element.depth].accepts.some(({ selects, keep, tail }) => selects && keep && tail === null);
    return Math.min(open.find(takes)?.depth ?? NOT_KEPT, this.receivers.heldDepth);
  }

  /** Whether a consumer's path selects an element that is open or kept. */
  readonly isSelected = (element: Element, consumer: number): boolean =>
    (this.remembered?.get(element) ?? this.states[element.depth]).accepts.some(
      (hit) => hit.consumer === consumer && hit.selects,
    );

  start(element: Element): void {
    this.open(element, element.depth === 0 ? this.plan.automaton.start : this.enter(element));
  }

  /** An element that holds only text is complete already, so in the usual case nothing needs to wait for its end. */
  whole(element: Element, text: string): void {
    const state = this.enter(element);
    if (this.needsSeparateEvents || state.childEnds.length > 0 || text.length > this.plainSize) {
      this.open(element, state);
      if (text !== "") this.text(text, element, element.textOrder, null);
      this.end(element);
      return;
    }
    element.content = text;
    if (this.kept !== null && element.projected.element) {
      this.append(element.parent as Element, element);
      this.grow(sizeOf(element) + (text === "" ? 0 : text.length + NODE_SIZE));
    }
    this.offer(element, state);
  }

  private open(element: Element, state: State<Hit>): void {
    this.states[element.depth] = state;
    const hits = state.accepts;
    if (this.kept !== null) {
      element.content = "";
      this.append(element.parent as Element, element);
      if (element.projected.element) this.grow(sizeOf(element));
    } else {
      for (let i = 0; i < hits.length && this.kept === null; i++)
        if (hits[i].keep && this.wants(hits[i], element)) this.keep(element);
      if (this.kept === null && !this.receivers.idle) this.receivers.start(element);
    }
    if (this.kept !== null) this.remembered?.set(element, state);
    this.offer(element, state);
  }

  private offer(element: Element, state: State<Hit>): void {
    const hits = state.accepts;
    for (let i = 0; i < hits.length; i++) if (hits[i].selects) this.hit(hits[i], element);
    if (state.attributeEnds.length === 0) return;
    const { attributes } = element;
    for (let i = 0; i < attributes.length; i++) this.leafHits(state.attributeEnds, attributes[i]);
  }

  end(element: Element): void {
    if (this.kept === element) this.release(element);
    else if (this.kept === null) {
      if (!this.receivers.idle) this.receivers.end(element);
    } else if (!element.projected.element && element.content === "") {
      // A reader may report more than was asked for, which must cost no memory.
      element.parent?.children.pop();
    }
  }

  text(value: string, parent: Element, order: number, sections: number[] | null): void {
    const ends = this.states[parent.depth].childEnds;
    if (ends.length === 0 && sections === null && parent.content === "") {
      parent.content = value;
      this.grow(value.length + NODE_SIZE);
    } else if (sections === null) {
      this.aside(new Leaf("text", NO_NAME, value, parent, order));
    } else {
      this.aside(Object.assign(new SectionedText("text", NO_NAME, value, parent, order), { sections }));
    }
  }

  aside(leaf: Leaf): void {
    if (this.kept !== null) {
      this.append(leaf.parent, leaf);
      this.grow(leaf.value.length + NODE_SIZE);
    } else if (!this.receivers.idle) this.receivers.leaf(leaf);
    this.leafHits(this.states[leaf.parent.depth].childEnds, leaf);
  }

  prolog(): void {}

  private enter(element: Element): State<Hit> {
    this.diagnostics.near = element;
    try {
      return this.plan.automaton.child(this.states[element.depth - 1], element.qname.symbol, element);
    } catch (error) {
      throw this.blame(error, element);
    }
  }

  private wants(hit: Hit, node: Node): boolean {
    const watcher = this.watchers[hit.consumer];
    return watcher.active && (watcher.matches === null || !hit.selects || hit.tail !== null || watcher.matches(node));
  }

  private leafHits(ends: readonly LeafEnd<Hit>[], leaf: Leaf): void {
    for (let i = 0; i < ends.length; i++) {
      const { payload } = ends[i];
      this.diagnostics.near = leaf;
      try {
        if (payload.selects && endsOn(ends[i], leaf, leaf.qname.symbol)) this.hit(payload, leaf);
      } catch (error) {
        throw this.blame(error, leaf);
      }
    }
  }

  private hit(hit: Hit, node: Node): void {
    if (!this.wants(hit, node)) return;
    if (this.kept !== null) {
      this.waitingNodes[this.waiting] = node;
      this.waitingHits[this.waiting++] = hit;
      if (hit.tail !== null) this.reorder = true;
    } else if (hit.tail === null) {
      this.deliver(hit.consumer, node, hit.filter);
    } else {
      for (const selected of this.resolve(hit, node)) this.deliver(hit.consumer, selected);
    }
  }

  /** The nodes that a hit selects, once its filter and the rest of its path have been applied. */
  private resolve({ consumer, filter, tail }: Hit, node: Node): readonly Node[] {
    this.diagnostics.near = node;
    try {
      const { active, matches } = this.watchers[consumer];
      if (!active || (filter !== null && !filter(node))) return [];
      return tail === null ? [node] : matches === null ? tail(node) : tail(node).filter(matches);
    } catch (error) {
      throw this.blame(error, node);
    }
  }

  private deliver(consumer: number, node: Node, filter: Hit["filter"] = null): void {
    const watcher = this.watchers[consumer];
    this.diagnostics.near = node;
    try {
      if (!watcher.active || (filter !== null && !filter(node)) || this.delivered[consumer] === node.order) return;
      this.delivered[consumer] = node.order;
      watcher.select(node);
    } catch (error) {
      throw this.blame(error, node);
    }
  }

  private blame(error: unknown, node: Node): unknown {
    this.culprit ??= node;
    return located(error, node.owner.offset, node.path);
  }

  private keep(element: Element): void {
    this.kept = element;
    this.keptDepth = element.depth;
    this.keptSize = 0;
    element.content = "";
  }

  private append(parent: Element, child: Node): void {
    if (parent.content === "") parent.content = [child];
    else parent.children.push(child);
  }

  private grow(size: number): void {
    this.keptSize += size;
    const { limits } = this.plan.settings;
    if (this.keptSize > limits.recordSize)
      throw this.blame(limitError(limits, "recordSize", undefined, KEEPING), this.kept as Element);
  }

  private release(root: Element): void {
    const { waitingNodes: nodes, waitingHits: hits, waiting } = this;
    this.kept = null;
    this.keptDepth = NOT_KEPT;
    this.waiting = 0;
    if (!this.reorder && !this.hasPluginWatches) {
      for (let i = 0; i < waiting; i++) this.deliver(hits[i].consumer, nodes[i], hits[i].filter);
    } else {
      this.reorder = false;
      const rank = (hit: Hit): number =>
        Number(this.plan.consumers[hit.consumer].passive === true) * this.watchers.length + hit.consumer;
      const due: { hit: Hit; node: Node }[] = [];
      // Nested elements may each lead to the same nodes.
      const seen = new Map<Hit, Set<Node>>();
      for (let i = 0; i < waiting; i++) {
        const hit = hits[i];
        const known = hit.tail && (seen.get(hit) ?? seen.set(hit, new Set()).get(hit));
        for (const node of this.resolve(hit, nodes[i]))
          if (!known || known.size < known.add(node).size) due.push({ hit, node });
      }
      this.replay(
        root,
        due.sort((a, b) => a.node.order - b.node.order || rank(a.hit) - rank(b.hit)),
      );
    }
    this.remembered?.clear();
  }

  /** Delivers the nodes while it walks the kept element, so that receivers get their calls in the order of a streamed element. */
  private replay(root: Element, due: { hit: Hit; node: Node }[]): void {
    let next = 0;
    const deliverUpTo = (order: number): void => {
      for (; next < due.length && due[next].node.order <= order; next++)
        this.deliver(due[next].hit.consumer, due[next].node);
    };
    if (this.hasPluginWatches) {
      const enter = (node: Node): void => {
        if (node instanceof Element) this.receivers.start(node);
        else this.receivers.leaf(node);
        deliverUpTo(node.attributes.at(-1)?.order ?? node.order);
      };
      walk(root, enter, (element) => this.receivers.end(element));
    }
    deliverUpTo(Number.POSITIVE_INFINITY);
  }
}

/** Whether the last step of a pattern selects a leaf whose name has `symbol`. */
export function endsOn({ step, symbol: wanted }: LeafEnd<unknown>, leaf: Leaf, symbol: number): boolean {
  if ((wanted !== 0 && wanted !== symbol) || (step.kind !== leaf.kind && step.kind !== "node")) return false;
  return step.guard === undefined || step.guard.test(leaf);
}

function sizeOf({ attributes }: Element): number {
  let size = NODE_SIZE;
  for (let i = 0; i < attributes.length; i++) size += NODE_SIZE + attributes[i].value.length;
  return size;
}
