// What a worker tells the coordinator of the validity of one segment. Checkpoints store it.

import type { Landmark } from "../errors/position.js";

export const EVENTS = ["open", "record", "close", "abandon", "text", "gap", "space"] as const;

export interface OutlineName {
  written: string;
  expanded: string;
  /** Its `xsi:type`, expanded. */
  type: string | undefined;
  isNil: boolean;
}

export interface PlacedOutline {
  /** Indexes into EVENTS. */
  events: number[];
  names: OutlineName[];
  /** For each element that an event starts: the index of its name, and its offset, lines and columns. */
  elements: number[];
  /** What libxml2 found, each with the number of the element that it lies in. One with a context counts only in that. */
  faults: (Landmark & { element: number; reason: string; path: string; context?: string })[];
}
