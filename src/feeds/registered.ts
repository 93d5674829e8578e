// A feed together with what the planner knows of it. Built-in feeds tell more than a plugin's have to.

import type { Diagnostics } from "../errors/diagnostics.js";
import { SluiceError } from "../errors/errors.js";
import { isNode } from "../xml/model/nodes.js";
import type { Total } from "../xml/model/projection.js";
import { LongSequence } from "../xpath/eval/calls.js";
import type { Aggregator, Type, Use } from "../xpath/eval/environment.js";
import { atomized, firstOf, fromPlugin, type Item, placeOf, toText, type Value } from "../xpath/eval/values.js";
import type { Feed, FeedValue } from "./feed.js";

export interface Traits {
  /** How much of each node it looks at. */
  use: Use;
  returns: Type;
  settings?: [least: number, most: number];
  /** How many items it needs to know its result. */
  enough?(...settings: FeedValue[]): number;
  /** Takes in at once the items that a reader has added up by itself. */
  addTotal?(state: never, total: Total): unknown;
  /** See Aggregator. */
  pick?(items: readonly Item[], ...settings: FeedValue[]): Item[];
  /** Its state has the places of some nodes, so their values cannot stand in for them. */
  keepsPlaces?: boolean;
  /** See Feed. */
  mergesCensus?: boolean;
  /** The order of the items does not show in the result. */
  unordered?: boolean;
}

/** `add` gets nodes as they are. */
export class RegisteredFeed implements Aggregator {
  readonly parameters: Use[];
  readonly arity: [number, number];
  readonly returns: Type;
  readonly pick: Aggregator["pick"];

  constructor(
    readonly name: string,
    readonly feed: Feed<unknown, Item>,
    readonly traits: Traits,
  ) {
    this.parameters = [traits.use, "values"];
    this.arity = [1 + (traits.settings?.[0] ?? 0), 1 + (traits.settings?.[1] ?? 0)];
    this.returns = traits.returns;
    const { pick } = traits;
    this.pick = pick && ((items, given) => pick(items, ...settingsOf(given)));
  }

  fold(items: Iterable<Item>, given: Value[]): Value {
    if (this.name === "count") return items instanceof LongSequence ? items.size : (items as Item[]).length;
    const settings = settingsOf(given);
    let state = this.feed.create(...settings);
    for (const item of items) state = this.feed.add(state, item);
    return this.finish(state, settings);
  }

  /** The same feed, which passes over an item that it refuses as a bad value. */
  lenient(diagnostics: Diagnostics): RegisteredFeed {
    const { name, feed } = this;
    function add(state: unknown, item: Item): unknown {
      try {
        return feed.add(state, item);
      } catch (error) {
        if (!(error instanceof SluiceError && error.code === "value")) throw error;
        const column = isNode(item) ? `${name}(${item.path})` : `${name}()`;
        diagnostics.badValue(column, toText(item), { reason: error.reason, ...placeOf(item) });
        return state;
      }
    }
    return new RegisteredFeed(name, Object.create(feed, { add: { value: add } }), this.traits);
  }

  finish(state: unknown, settings: FeedValue[]): Value {
    return fromPlugin(this.feed.finish(state, ...settings));
  }
}

export function settingsOf(values: Value[]): FeedValue[] {
  return values.map((value) => atomized(firstOf(value) ?? "") as FeedValue);
}
