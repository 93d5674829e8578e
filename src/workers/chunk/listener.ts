import type { Locate } from "../../protocol/codec.js";
import type { Partials, Segment } from "../../protocol/messages.js";
import type { Element, Node } from "../../xml/model/nodes.js";
import type { Total } from "../../xml/model/projection.js";
import type { Handler } from "../../xml/reader/events.js";

/** What is done with the events of one segment of a chunk. */
export interface Job {
  readonly handler: Handler;
  /** The node whose handling threw. */
  readonly culprit: Node | undefined;
  /** Called with the open elements, before the first event and after the last. */
  begin(open: readonly Element[]): void;
  pause(open: readonly Element[], totals: readonly Total[]): void;
  take(locate: Locate, rows: Partials["rows"]): Omit<Segment, "rejects" | "tolerated">;
}
