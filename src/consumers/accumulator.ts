// An accumulator: a feed whose running result rows can read, such as a running total. Each item is added twice: to the
// running state, and to a state for this segment alone, which is the segment's delta to the carry (see carry.ts).
import { ALL, type FeedCall, type ItemSource, type PathConsumer, type Registers } from "./consumer.js";
import { FeedCollector } from "./feed.js";

export function accumulatorConsumer(itemSource: ItemSource, call: FeedCall, { values }: Registers): PathConsumer {
  const { feed, name } = call.feed;
  return {
    itemSource,
    enough: ALL,
    holds: "output",
    // A row that starts at a node must see the state from before that node.
    passive: true,
    description: `accumulator ${name.replace("#all", "sequence")}`,
    carrier: {
      owner: `the feed ${name}`,
      create: () => feed.create(...call.settings),
      merge: (earlier, later) => feed.merge(earlier, later),
      delta: (part) => part,
    },
    collect({ index }) {
      const delta = new FeedCollector(call);
      return {
        add(item) {
          values[index] = feed.add(values[index], item);
          return delta.add(item);
        },
        take: (locate) => delta.take(locate),
      };
    },
    merge: () => ({ add() {} }),
  };
}
