// A row program is plain data that tells the row kernel how to collect for one consumer. For `//order[@paid]/sku`, the
// anchor is `//order`, `select` tests `@paid` and steps to `sku`, and the action might count those nodes.
//
// plan/programs/ compiles the programs. For each segment, a RecordRun loads them into the kernel and passes it the event
// log. At each anchor, the kernel follows `select`, tests `where` and performs the action. A program reports no errors: the
// kernel "declines" by throwing NeedsEvents, and JavaScript then reads the segment again and reports any error with its
// place. Kinds, axes and types are constants of layout.ts.

import type { Element } from "../xml/model/nodes.js";
import type { PatternStep } from "../xpath/stream/automaton.js";

export interface Step {
  axis: number;
  symbol: number;
  /** The prefix that the name must be written with, or `null` for any prefix. */
  prefix: string | null;
  predicates: Test[];
}

/** Texts that come from the nodes of a path. */
export interface Values {
  kind: number;
  path: Step[];
  separator?: string;
}

export type Test =
  { kind: number; operands: Test[] } | { kind: number; path: Step[] } | { kind: number; position: number } | Comparison;

export interface Comparison {
  kind: number;
  values: Values;
  /** The outcomes for which the comparison is true: a union of BELOW, SAME, ABOVE and UNORDERED. */
  wanted: number;
  text: string;
  number: number;
  /** The comparison in JavaScript. The kernel calls it for a value that it cannot compare itself. */
  holds(value: string): boolean;
}

export interface Field {
  before: string;
  /** `null` leaves a hole for a cell that JavaScript computes. */
  values: Values | null;
  /** Present for a look-up in an index. It maps the field's values, as keys, to the cells' values. VALUE_END ends each of both. */
  answer?(keys: Uint8Array): Uint8Array;
  type: number;
  many: number;
  separator: string;
  /** The kernel passes a number to `respell` if it has more digits than these before or after the point. */
  digits: [whole: number, fraction: number];
  /** Converts a typed value that the kernel cannot, such as `1E3`, to its plain spelling. Throws if it does not fit the type. */
  respell(value: string): string;
}

export interface RowAction {
  does: "cells";
  fields: Field[];
  after: string;
  missing: string;
  quoting: number;
  guards: boolean;
}

export interface CopyAction {
  does: "copies";
  without: Step[][];
  indent: number | undefined;
  inPlace: boolean;
  /** The copies go into a root with a default namespace, so a copy without one needs `xmlns=""`. */
  undeclares: boolean;
}

export interface GroupAction {
  does: "groups";
  /** `isTyped` says that different texts may be one value, as `1` and `01` are. */
  keys: { values: Values; isTyped: boolean }[];
  feeds: { values: Values; isCount: boolean }[];
}

export type Action =
  { does: "count" } | { does: "json"; before: string; after: string } | RowAction | CopyAction | GroupAction;

export interface Program {
  /** The paths of the elements that the program starts from. They test only names. */
  anchors: (readonly PatternStep[])[];
  /**
   * For a `//` that was replaced by a guessed number of levels. The kernel holds each `record` whole, and declines at an
   * element that matches the path as written (`all`) but not the guess (`expected`).
   */
  guesses: Record<"record" | "all" | "expected", readonly PatternStep[]>[];
  /** The nodes that must still be reported to JavaScript, so that it gives the warnings about them. */
  reported: (readonly PatternStep[])[];
  /** The program reads inside its anchors. So the kernel waits for the end of each anchor, and no cut may divide one. */
  holds: boolean;
  /** The path from an anchor to the nodes that the action is performed on. */
  select: Step[];
  where: Test | null;
  action: Action;
  /** Asks for `Outcome.ends`, the offset at which each row ends. */
  dividesRows: boolean;
  /** The outermost selected nodes are the records of a conversion. Those that fail `where` are left out of its event log. */
  filtersLog?: boolean;
}

/** What a program made of one segment. It selected `matched` nodes, and performed its action on `taken` of them. */
export interface Outcome {
  matched: number;
  taken: number;
  /** The output, as a view of the kernel's memory. It is valid until the kernel is next used. */
  bytes: Buffer;
  ends: number[] | null;
  guarded: number;
  /** For copies inside their ancestors: each row at which the ancestors change. Call it after the listener's `pause`. */
  runs(): { row: number; ancestors: Element[] }[];
  groups: GroupOutcome | null;
}

export interface GroupOutcome {
  /** The columns of the first group's key, then those of the second group's, and so on, in order of first appearance. */
  keys: (string | null)[];
  /** For each group, a count for each feed. Only those of feeds with `isCount` are used. */
  counts: Uint32Array;
  /** For each feed, the values that it takes, and the index of the group that each value belongs to. */
  values: { texts: string[]; owners: Uint32Array }[];
}
