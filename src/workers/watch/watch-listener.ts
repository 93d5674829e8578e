// Connects each consumer of a plan to the WatchManager.

import type { Collector, ItemSource, Listener, PathConsumer, WorkerSide } from "../../consumers/consumer.js";
import type { Locate } from "../../errors/origin.js";
import { Enough } from "../../extensions/registry.js";
import { isEnough, type Plan } from "../../plan/plan.js";
import type { Partials, Segment } from "../../protocol/messages.js";
import type { Element, Node } from "../../xml/model/nodes.js";
import type { Total } from "../../xml/model/projection.js";
import { fromPlugin, type Item, itemsOf } from "../../xpath/eval/values.js";
import { PluginWatch } from "./plugin-watch.js";
import { type Watcher, WatchManager } from "./watch-manager.js";

export type SegmentParts = Omit<Segment, "rejects" | "tolerated">;

const ABSENT: Collector<unknown> = { add: () => false, take: () => null };

export class WatchListener implements Listener<SegmentParts> {
  readonly holdsWhole = true;
  readonly handler: WatchManager;
  /** By consumer. */
  protected readonly sides: WorkerSide[];
  protected readonly watchers: ConsumerWatcher[];

  /** `collectorOf` returns `null` for a consumer whose nodes the row kernel handles. */
  constructor(
    plan: Plan,
    wanted: readonly number[],
    deltaOnly: boolean,
    collectorOf = (consumer: PathConsumer, worker: WorkerSide): Collector<unknown> | null => consumer.collect(worker),
  ) {
    const manager = new WatchManager(plan);
    let entries = 0;
    const nextEntry = (): number => entries++;
    const onSatisfied = (): void => {
      if (
        isEnough(
          plan,
          this.watchers.map((watcher) => (watcher.active || watcher.collector === ABSENT ? 1 : 0)),
        )
      )
        throw new Enough();
    };
    this.sides = plan.watching.map((_, index) => ({ index, deltaOnly, isSelected: manager.isSelected, nextEntry }));
    this.watchers = plan.watching.map((consumer, index) => {
      const collector = collectorOf(consumer, this.sides[index]);
      return new ConsumerWatcher(
        plan,
        consumer,
        collector ?? ABSENT,
        collector ? wanted[index] : 0,
        manager,
        onSatisfied,
      );
    });
    manager.watchers = this.watchers;
    this.handler = manager;
  }

  get culprit(): Node | undefined {
    return this.handler.culprit;
  }

  unitDepth(open: readonly Element[]): number {
    return this.handler.unitDepth(open);
  }

  begin(open: readonly Element[]): void {
    this.handler.resume(open);
  }

  pause(_open: readonly Element[], totals: readonly Total[]): void {
    for (const total of totals) {
      for (const index of total.tally.consumers) {
        this.watchers[index].matched += total.count;
        this.watchers[index].collector.addTotal?.(total);
      }
    }
    for (const { watch } of this.watchers) watch?.close();
  }

  /** `takerOf` may give a function to call in place of a collector's own. */
  take(
    locate: Locate,
    rows: Partials["rows"],
    takerOf?: (consumer: number) => Collector<unknown>["take"] | undefined,
  ): SegmentParts {
    const { watchers } = this;
    return {
      parts: watchers.map(({ collector }, index) => {
        const take = takerOf?.(index);
        return take ? take(locate, rows) : collector.take(locate, rows);
      }),
      matched: watchers.map(({ matched }) => matched),
      taken: watchers.map(({ taken }) => taken),
      done: watchers.flatMap(({ done }, index) => (done ? index : [])),
    };
  }
}

class ConsumerWatcher implements Watcher {
  active: boolean;
  matched = 0;
  taken = 0;
  done = false;
  readonly watch: PluginWatch | null = null;
  readonly matches: Watcher["matches"] = null;
  private readonly claim: Watcher["matches"];
  private readonly map: ItemSource["map"];
  /** The node that a plugin's watch was last shown. */
  private current: Node | null = null;

  constructor(
    plan: Plan,
    { itemSource }: PathConsumer,
    readonly collector: Collector<unknown>,
    private readonly wanted: number,
    manager: WatchManager,
    private readonly onSatisfied: () => void,
  ) {
    this.active = wanted > 0;
    this.claim = itemSource.selection.claim;
    this.map = itemSource.map;
    if (itemSource.watch === null || !this.active) return;
    this.watch = new PluginWatch(plan, itemSource.watch, manager.receivers, {
      emit: (item) => {
        const value = fromPlugin(item);
        if (value !== null) this.offer(value, this.current as Node);
      },
      done: () => {
        this.done = true;
        this.retire();
      },
    });
    this.matches = this.watch.matches;
  }

  select(node: Node): void {
    if (this.claim !== null && !this.claim(node)) return;
    this.matched++;
    if (this.watch === null) {
      this.offer(node, node);
    } else {
      this.current = node;
      this.watch.select(node);
    }
  }

  private offer(item: Item, node: Node): void {
    if (this.map === null) this.add(item, node);
    else for (const each of itemsOf(this.map(item, 1, 1))) this.add(each, node);
  }

  private add(item: Item, node: Node): void {
    if (this.active && this.collector.add(item, node) && ++this.taken >= this.wanted) this.retire();
  }

  private retire(): void {
    this.active = false;
    this.onSatisfied();
  }
}
