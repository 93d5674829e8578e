// What both kinds of grouped table share: creating a group, adding a member, and merging groups from different chunks.

import type { Locate } from "../../errors/origin.js";
import { type Cell, toJson } from "../../output/cells.js";
import { flatten } from "../../protocol/codec.js";
import type { Evaluator } from "../../xpath/eval/environment.js";
import { type Item, isSequence } from "../../xpath/eval/values.js";
import type { FeedCall } from "../consumer.js";

/**
 * The compiled expressions of a grouped table. For each member, a worker calls `keys` and `startsGroup`, and adds the
 * `items` of each use to that feed's state. `finish` is called for each complete group, and `compare` sorts the rows.
 */
export interface Grouping {
  /** The keys of the groups that a member belongs to. */
  keys(member: Item): Cell[][];
  startsGroup: ((member: Item) => boolean) | null;
  uses: (FeedCall & { items: Evaluator })[];
  /** The cells of a group's row. */
  finish(key: Cell[], states: unknown[]): Cell[];
  compare: ((a: Cell[], b: Cell[]) => number) | null;
}

/** A key, and the states of the feeds that the fields use. */
export type Group = [key: Cell[], states: unknown[]];

/** Encodes a key as a string, so that equal keys give equal strings. */
export function keyText(key: Cell[]): string {
  return key.length === 1 && typeof key[0] === "string" ? key[0] : `\0${toJson(key)}`;
}

export function newGroup({ uses }: Grouping, key: Cell[]): Group {
  return [key, uses.map(({ feed, settings }) => feed.feed.create(...settings))];
}

export function addMember({ uses }: Grouping, [, states]: Group, member: Item): void {
  for (let i = 0; i < uses.length; i++) {
    const { feed } = uses[i].feed;
    const value = uses[i].items(member, 1, 1);
    if (isSequence(value)) for (const item of value) states[i] = feed.add(states[i], item);
    else if (value !== null) states[i] = feed.add(states[i], value);
  }
}

export function flattenGroups({ uses }: Grouping, groups: unknown[], locate: Locate): unknown[] {
  const owner = `the feed ${[...new Set(uses.map(({ feed }) => feed.name))].join(" or ")}`;
  return (flatten(groups, owner, locate) as unknown[]).slice(1);
}

/** Merges the feed states that a later chunk has for a group into the earlier states of that group. */
export function mergeGroups({ uses }: Grouping, earlier: unknown[], later: unknown[]): void {
  for (let i = 0; i < uses.length; i++) earlier[i] = uses[i].feed.feed.merge(earlier[i], later[i]);
}
