// A feed over the whole input. Its part is the flattened state of one segment.

import type { Locate } from "../errors/origin.js";
import { flatten, revive } from "../protocol/codec.js";
import type { Total } from "../xml/model/projection.js";
import type { Item } from "../xpath/eval/values.js";
import { ALL, type Collector, type FeedCall, type ItemSource, type PathConsumer, type Registers } from "./consumer.js";

export function feedConsumer(itemSource: ItemSource, call: FeedCall, registers: Registers): PathConsumer {
  const { feed, settings } = call;
  const { enough, addTotal, use } = feed.traits;
  return {
    itemSource,
    enough: enough?.(...settings) ?? ALL,
    holds: "state",
    description: `feed ${feed.name.replace("#all", "sequence")}`,
    tallies: addTotal && (use === "values" ? "values" : "nodes"),
    collect: () => new FeedCollector(call),
    merge({ index }) {
      let state = feed.feed.create(...settings);
      return {
        add(part, { origin }) {
          state = feed.feed.merge(state, revive(part, origin));
        },
        finish() {
          registers.values[index] = feed.finish(state, settings);
        },
      };
    },
  };
}

/** A class, since V8 compiles the hot path again when it meets a second closure where it saw one. */
export class FeedCollector implements Collector<unknown> {
  private readonly feed: FeedCall["feed"];
  protected state: unknown = null;

  constructor({ feed, settings }: FeedCall) {
    this.feed = feed;
    this.state = feed.feed.create(...settings);
  }

  add(item: Item): boolean {
    this.state = this.feed.feed.add(this.state, item);
    return true;
  }

  addTotal(total: Total): void {
    this.state = this.feed.traits.addTotal?.(this.state as never, total);
  }

  take(locate: Locate): unknown {
    return flatten(this.state, `the feed ${this.feed.name}`, locate);
  }
}
