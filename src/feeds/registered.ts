// A feed together with the traits that let the planner optimize it. A plugin's feed has only the required traits.

import type { Diagnostics } from "../errors/diagnostics.js";
import { SluiceError } from "../errors/errors.js";
import { isNode } from "../xml/model/nodes.js";
import type { Total } from "../xml/model/projection.js";
import { LongSequence } from "../xpath/eval/calls.js";
import type { Aggregator, Type, Use } from "../xpath/eval/environment.js";
import { atomized, firstOf, fromPlugin, type Item, placeOf, toText, type Value } from "../xpath/eval/values.js";
import type { Feed, FeedValue } from "./feed.js";

export interface Traits {
  /** How much of each node the feed reads. */
  use: Use;
  returns: Type;
  settings?: [min: number, max: number];
  /** The number of items after which the result cannot change, so that reading may stop. */
  enough?(...settings: FeedValue[]): number;
  /** Adds a total that the scanner has computed itself, in place of calling `add` for each of those items. */
  addTotal?(state: never, total: Total): unknown;
  /** See `Aggregator.pick`. */
  pick?(items: readonly Item[], ...settings: FeedValue[]): Item[];
  /** True if the state records the places of nodes, so that `add` needs the nodes and not only their values. */
  keepsPlaces?: boolean;
  /** True if the result does not depend on the order of the items. */
  unordered?: boolean;
}

/** A feed under its name. Unlike in a plugin's Feed, `feed.add` receives nodes instead of their string values. */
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

  /** Returns this feed for `--bad-values null`: a bad value is counted in `diagnostics` and skipped. */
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
