// The report that a worker sends the coordinator about the validity of one segment. Checkpoints store it, so its keys
// and the order of EVENTS must not change.

import type { Landmark } from "../errors/position.js";

export const EVENTS = ["open", "record", "close", "abandon", "text", "gap", "space"] as const;

export interface ReportedName {
  written: string;
  expanded: string;
  /** Its `xsi:type`, expanded. */
  type: string | undefined;
  isNil: boolean;
}

export interface ValidityReport {
  /** Indexes into EVENTS. */
  events: number[];
  names: ReportedName[];
  /** For each element that an event starts: the index of its name, and its offset, lines and columns. */
  elements: number[];
  /** libxml2's errors, each with its element's number. One with a `context` applies only in that context. */
  faults: (Landmark & { element: number; reason: string; path: string; context?: string })[];
}
