import type { Feed, FeedValue } from "../feeds/feed.js";
import type { Format } from "../output/format.js";
import type { SinkDefinition } from "./plugin-sink.js";
import type { WatchDefinition } from "./watch.js";

/**
 * For logic that has no merge. The workers collect the items, and the coordinator alone adds them, in document
 * order, so the state never crosses threads.
 */
export interface Fold<State = unknown> {
  create(...settings: FeedValue[]): State;
  /** After `stop()` the fold gets no more items, and reading ends unless something else needs it. */
  add(state: State, value: FeedValue, control: { stop(): void }): State;
  finish(state: State, ...settings: FeedValue[]): unknown;
}

/**
 * Called on the workers. An argument arrives as its one value (a node as its string value), as `null` when it has
 * none, and as an array when it has several.
 */
export type PluginFunction = (...args: never[]) => unknown;

export interface Plugin {
  name: string;
  feeds?: Record<string, Feed<unknown, never>>;
  folds?: Record<string, Fold>;
  watches?: Record<string, WatchDefinition>;
  functions?: Record<string, PluginFunction>;
  /** Formats that take rows of cells. Only the tables of a pipeline can use them. */
  formats?: Record<string, Format>;
  /** Formats that take typed columns. `convert` can use them too. */
  sinks?: Record<string, SinkDefinition>;
}

/** A module's default export is a plugin, or a function that makes one from the pipeline's `options`. */
export type PluginFactory = (options: Record<string, unknown>) => Plugin | Promise<Plugin>;

/** Only adds types. */
export function definePlugin<T extends Plugin | PluginFactory>(plugin: T): T {
  return plugin;
}

/** Only adds types: it infers the type of the state from `create`. */
export function defineFeed<State, Value = FeedValue>(feed: Feed<State, Value>): Feed<State, Value> {
  return feed;
}
