// An ordered fold: an aggregate that has no `merge`. Workers only collect its items, and the coordinator adds them in
// order.

import { fromFault, SluiceError, toFault } from "../errors/errors.js";
import { placeAt } from "../errors/origin.js";
import type { Fold } from "../extensions/plugin.js";
import type { FeedValue } from "../feeds/feed.js";
import { flatten, revive } from "../protocol/codec.js";
import { exported, fromPlugin, type Item } from "../xpath/eval/values.js";
import type { Collector, ItemSource, MergeContext, Merger, PathConsumer, Registers } from "./consumer.js";
import { ALL } from "./consumer.js";

export interface FoldCall {
  name: string;
  fold: Fold;
  settings: FeedValue[];
}

/** The flattened items, and the place of each for an error about it. */
interface FoldPart {
  values: unknown;
  offsets: number[];
  lines: number[];
  columns: number[];
}

export function foldConsumer(itemSource: ItemSource, call: FoldCall, registers: Registers): PathConsumer<FoldPart> {
  return {
    itemSource,
    enough: ALL,
    holds: "output",
    description: `ordered fold ${call.name}, on the coordinator`,
    collect: () => foldCollector(call.name),
    merge: (context) => foldMerger(call, registers, context),
  };
}

function foldCollector(name: string): Collector<FoldPart> {
  const values: Item[] = [];
  const offsets: number[] = [];
  return {
    add(item, node) {
      values.push(exported(item));
      offsets.push(node.lastingOffset);
      return true;
    },
    take(locate): FoldPart {
      const extents = locate(offsets);
      return {
        values: flatten(values, `the fold ${name}`),
        offsets,
        lines: extents.map((at) => at.lines),
        columns: extents.map((at) => at.columns),
      };
    },
  };
}

function foldMerger(
  { fold, settings }: FoldCall,
  registers: Registers,
  { index, satisfy }: MergeContext,
): Merger<FoldPart> {
  let state = fold.create(...settings);
  let stopped = false;
  const control = {
    stop(): void {
      stopped = true;
      satisfy();
    },
  };
  return {
    add({ values, offsets, lines, columns }, { origin }) {
      const items = revive(values) as FeedValue[];
      for (let i = 0; i < items.length && !stopped; i++) {
        try {
          state = fold.add(state, items[i], control);
        } catch (error) {
          if (!(error instanceof SluiceError)) throw error;
          throw fromFault({
            ...toFault(error),
            place: placeAt(origin, offsets[i], { lines: lines[i], columns: columns[i] }),
          });
        }
      }
    },
    finish() {
      registers.values[index] = fromPlugin(fold.finish(state, ...settings));
    },
  };
}
