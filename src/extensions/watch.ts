// The contract of a watch.

import type { FeedValue } from "../feeds/feed.js";
import type { ColumnType } from "../output/cells.js";
import type { NodeKind, Receiver, XmlNode } from "../xml/model/node-view.js";

/** Which nodes a watch is shown. With neither, it is shown every element. */
export interface WatchTarget {
  kinds?: NodeKind[];
  /** Relative to the anchor, for an anchored watch. */
  path?: string;
}

/**
 * Picks nodes out of the passing stream and emits items, which drive a feed (`count(my-watch())`) or are the rows of a
 * table (`each: my-watch()`).
 *
 * `create` is called for each chunk, and a chunk may be run twice or thrown away. So a watch must have no effect but
 * what it emits, and may remember only what concerns elements that it holds. An element is held, and never cut, if the
 * watch has `end`, returns a receiver for it, anchors a watch to it, or says `keep`.
 */
export interface WatchDefinition extends WatchTarget {
  /** Hand over each element once it has been read to its end, with its subtree in memory. */
  keep?: boolean;
  /** Only start tags are looked at, which lets the scanner pass over the content. */
  shallow?: boolean;
  /** For a watch that emits rows: the keys of each emitted object, and their types. */
  columns?: Record<string, Exclude<ColumnType, "any">>;
  /** `settings` are the arguments of the call. */
  create(context: WatchContext, ...settings: FeedValue[]): Watch;
}

/** Called in this order: `open`; `start` and `end` for each element, nested as they are, or `leaf`; `close`. */
export interface Watch {
  /** Narrows `kinds` and `path`. An element shows its start tag and its ancestors'. */
  matches?(node: XmlNode): boolean;
  open?(): void;
  /** An element or the document. */
  // biome-ignore lint/suspicious/noConfusingVoidType: a method that returns nothing must fit too
  start?(element: XmlNode): Receiver | undefined | void;
  end?(element: XmlNode): void;
  /** An attribute, a text node, a comment or a processing instruction. */
  leaf?(node: XmlNode): void;
  close?(): void;
}

export interface WatchContext {
  /** Not from the `open` and `close` of the watch itself, which mark the edges of a chunk and not of the input. */
  emit(item: unknown): void;
  /** Anchors a watch to the element that is being handled. It is closed and dropped at that element's end tag. */
  add(watch: Watch & WatchTarget): { remove(): void };
  /** The watch has seen enough, and is removed for the rest of the input. When nothing else is left, reading stops. */
  done(): void;
}
