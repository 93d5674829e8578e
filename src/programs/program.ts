// A row program: what the kernel does in place of a consumer's closures. The numbers are those of layout.ts.

import type { Element } from "../xml/model/nodes.js";
import type { PatternStep } from "../xpath/stream/automaton.js";

export interface Step {
  axis: number;
  symbol: number;
  /** As it must be written; `null` for any. */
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
  /** The orders in which it holds. */
  wanted: number;
  text: string;
  number: number;
  /** The reference, for the values that the kernel asks about. */
  holds(value: string): boolean;
}

export interface Field {
  before: string;
  /** `null` leaves a hole for a cell that JavaScript computes. */
  values: Values | null;
  /** For a look-up: the values are keys, each with a VALUE_END, and this gives the cell's value for each in the same way. */
  answer?(keys: Uint8Array): Uint8Array;
  type: number;
  many: number;
  separator: string;
  /** A number with more digits than these, before or after the point, is unusual. */
  digits: [whole: number, fraction: number];
  /** The reference, for a typed value that is unusual. It throws if the value does not fit. */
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
  /** The root that the copies are put in has a default namespace. */
  undeclares: boolean;
}

export interface GroupAction {
  does: "groups";
  /** `isTyped`: different texts may be one value. */
  keys: { values: Values; isTyped: boolean }[];
  feeds: { values: Values; isCount: boolean }[];
}

export type Action =
  { does: "count" } | { does: "json"; before: string; after: string } | RowAction | CopyAction | GroupAction;

export interface Program {
  /** Names alone select the elements that it starts from. */
  anchors: (readonly PatternStep[])[];
  /** It holds each `record` too, and declines at any element of `all` that is not `expected`. */
  guesses: Record<"record" | "all" | "expected", readonly PatternStep[]>[];
  /** What JavaScript must see all the same. */
  reported: (readonly PatternStep[])[];
  /** It waits for the end of each, and no cut may divide one. */
  holds: boolean;
  /** From an anchor to the nodes that it takes. */
  select: Step[];
  where: Test | null;
  action: Action;
  /** The host needs to know where each row ends. */
  dividesRows: boolean;
  /** Its outermost nodes are the records of a conversion. Those that fail `where` are left out of the log that is passed on. */
  filtersLog?: boolean;
}

/** What a program made of one segment. */
export interface Outcome {
  matched: number;
  taken: number;
  /** They last until the kernel's next use. */
  bytes: Buffer;
  ends: number[] | null;
  guarded: number;
  /** For copies in place: from each row on, its ancestors. To be called once the listener has paused. */
  runs(): { row: number; ancestors: Element[] }[];
  groups: GroupOutcome | null;
}

export interface GroupOutcome {
  /** In order of first appearance, the parts of each key in turn. */
  keys: (string | null)[];
  /** For each group, a number for each feed. */
  counts: Uint32Array;
  /** For each feed that takes values: those, and the group of each. */
  values: { texts: string[]; owners: Uint32Array }[];
}
