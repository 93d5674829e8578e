// Runs a plugin's watch for one chunk, with the watches that it anchors.

import type { ItemSource } from "../../consumers/consumer.js";
import { located } from "../../errors/errors.js";
import type { Watch, WatchContext, WatchTarget } from "../../extensions/watch.js";
import type { Plan } from "../../plan/plan.js";
import { targetPath } from "../../plan/plan-builder.js";
import type { Receiver } from "../../xml/model/node-view.js";
import { Element, type Leaf, type Node } from "../../xml/model/nodes.js";
import { Symbols } from "../../xpath/eval/environment.js";
import { normalized } from "../../xpath/eval/normalize.js";
import { Automaton, type LeafEnd } from "../../xpath/stream/automaton.js";
import { Selection } from "../../xpath/stream/selection.js";
import { parse } from "../../xpath/syntax/parser.js";
import { explained, Refusal } from "../../xpath/syntax/refusal.js";
import type { Receivers } from "./receivers.js";
import { endsOn } from "./watch-manager.js";

interface AnchoredPath {
  automaton: Automaton<null>;
  symbols: Symbols;
}

const anchoredPaths = new WeakMap<Plan, Map<string, AnchoredPath>>();

function anchoredPath(plan: Plan, source: string): AnchoredPath {
  const known = anchoredPaths.get(plan) ?? new Map<string, AnchoredPath>();
  anchoredPaths.set(plan, known);
  const path = known.get(source) ?? explained(source, () => compileAnchored(plan, source));
  known.set(source, path);
  return path;
}

function compileAnchored({ environment }: Plan, source: string): AnchoredPath {
  const refuse = (): never => {
    throw new Refusal("the path of an anchored watch must go down, and can test only names and attributes", 0);
  };
  const selection = new Selection(normalized(parse(source, environment.namespaces), environment), {
    ...environment,
    symbols: null,
    newMark: refuse,
  });
  if (!selection.shallow) refuse();
  const symbols = new Symbols();
  return {
    symbols,
    automaton: new Automaton(
      selection.branches.map(({ steps }) => ({ steps, payload: null })),
      symbols,
    ),
  };
}

export class PluginWatch {
  private readonly watch: Watch;
  /** The element that a new watch would be anchored to. */
  private anchor: Element | null = null;
  private inCall = false;
  private finished = false;

  constructor(
    private readonly plan: Plan,
    private readonly source: NonNullable<ItemSource["watch"]>,
    private readonly receivers: Receivers,
    output: { emit(item: unknown): void; done(): void },
  ) {
    const context: WatchContext = {
      emit: (item) => {
        if (!this.inCall)
          throw new Error("emit() is for the calls that handle a node: open() and close() depend on the cuts");
        output.emit(item);
      },
      add: (watch) => this.addAnchored(watch),
      done: () => {
        this.finished = true;
        output.done();
      },
    };
    this.watch = this.outside(() => source.definition.create(context, ...source.settings));
    this.outside(() => this.watch.open?.());
  }

  readonly matches = (node: Node): boolean => {
    if (this.source.kinds?.has(node.kind) === false) return false;
    return this.watch.matches === undefined || this.outside(() => this.watch.matches?.(node), node) === true;
  };

  select(node: Node): void {
    this.show(this.watch, node, () => true);
  }

  close(): void {
    this.outside(() => this.watch.close?.());
  }

  private show(watch: Watch, node: Node, alive: () => boolean): void {
    if (!(node instanceof Element)) {
      this.call(node, null, () => watch.leaf?.(node));
      return;
    }
    // The call of `end` is attached first, so that it is made after all that `start` attaches has been closed.
    if (watch.end) {
      const close = (): unknown => alive() && this.call(node, null, () => watch.end?.(node));
      this.receivers.attach({ element: node, receiver: {}, close });
    }
    const given = this.call(node, node, () => watch.start?.(node));
    if (typeof given !== "object" || given === null) return;
    const receiver: Required<Receiver> = {
      start: (element) => alive() && this.call(element as Element, element as Element, () => given.start?.(element)),
      end: (element) => alive() && this.call(element as Element, null, () => given.end?.(element)),
      leaf: (leaf) => alive() && this.call(leaf as Leaf, leaf.parent as Element, () => given.leaf?.(leaf)),
    };
    this.receivers.attach({ element: node, receiver, close: () => receiver.end(node) });
    receiver.start(node);
  }

  private addAnchored(watch: Watch & WatchTarget): { remove(): void } {
    const { anchor } = this;
    if (anchor === null || this.source.definition.shallow) {
      throw new Error("add() needs an element that is open, in a watch that is not shallow");
    }
    const { automaton, symbols } = anchoredPath(this.plan, targetPath(watch));
    let alive = true;
    const states = [automaton.start];
    const offer = (node: Node): void => {
      const wanted = alive && (watch.kinds as string[] | undefined)?.includes(node.kind) !== false;
      if (wanted && (!watch.matches || this.outside(() => watch.matches?.(node), node)))
        this.show(watch, node, () => alive);
    };
    const offerLeaf = (ends: readonly LeafEnd<null>[], leaf: Leaf): void => {
      if (ends.some((end) => endsOn(end, leaf, symbols.of(leaf.localName)))) offer(leaf);
    };
    const top = (): (typeof states)[number] => states[states.length - 1];
    const receiver: Receiver = {
      start(node) {
        const element = node as Element;
        states.push(automaton.child(top(), symbols.of(element.localName), element));
        if (top().accepts.length > 0) offer(element);
        for (const attribute of element.attributes) offerLeaf(top().attributeEnds, attribute);
      },
      end: () => states.pop(),
      leaf: (leaf) => offerLeaf(top().childEnds, leaf as Leaf),
    };
    const remove = (): void => {
      if (!alive) return;
      alive = false;
      this.call(anchor, null, () => watch.close?.());
    };
    this.receivers.attach({ element: anchor, receiver, close: remove });
    watch.open?.();
    for (const attribute of anchor.attributes) offerLeaf(top().attributeEnds, attribute);
    return { remove };
  }

  private call<T>(node: Node, anchor: Element | null, action: () => T): T | undefined {
    if (this.finished) return undefined;
    const { anchor: outerAnchor, inCall } = this;
    this.anchor = anchor;
    this.inCall = true;
    try {
      return this.outside(action, node);
    } finally {
      this.anchor = outerAnchor;
      this.inCall = inCall;
    }
  }

  private outside<T>(action: () => T, node?: Node): T {
    try {
      return action();
    } catch (error) {
      const blamed = this.source.blame(error);
      throw node ? located(blamed, node.owner.offset, node.path) : blamed;
    }
  }
}
