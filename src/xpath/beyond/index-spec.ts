// What an expression asks of an earlier pass, and how it reads the answer.

import type { Node } from "../../xml/model/nodes.js";
import type { DirectIndex, NamePath } from "../eval/environment.js";
import type { Item, Value } from "../eval/values.js";
import type { FeedUse } from "../stream/query.js";
import type { Expr } from "../syntax/ast.js";

/** The `depth` of a scope that is all of the input. */
export const EVERYTHING = -1;

/** An index has a share for each element at one depth, or for each document, which is at depth 0. */
export interface Scope {
  depth: number;
  /** The argument of `doc()`, if it is not the input that is read. */
  file: string | null;
  /** True if the scope is an open ancestor of the context node, and so lies in the same file as that node. */
  isAncestor?: boolean;
}

/** The result of a feed. */
export interface TotalSpec extends Scope {
  use: FeedUse;
}

/** An entry for each node of a path. */
export interface EntriesSpec extends Scope {
  candidates: Expr;
  /**
   * How an entry is found: by the "text" of a key, by a key's "value" whatever its spelling, by its position among its
   * "siblings" or in the whole "sequence", or by its "order" beside another node.
   */
  by: "text" | "value" | "siblings" | "sequence" | "order";
  key: Expr | null;
  /** From a candidate to some nodes, and from each of those to its items. With no `items`, the nodes are copied. */
  nodes: Expr | null;
  items: Expr | null;
  /** What must be copied with each node. It grows while the expression is compiled. */
  wants: NamePath[];
  /** The nodes of two entries may coincide, or come in another order than the entries. */
  overlaps: boolean;
  /** What searches will ask of the entries, apart from their keys. */
  isBeside: boolean;
  tellsParents: boolean;
  /**
   * Set for a look-up by key or position: the root element that its path names, if any. From a document with another root, it
   * goes to the only document that has entries, as from a worksheet to its shared strings.
   */
  fromRoot?: string | null;
}

export type IndexSpec = TotalSpec | EntriesSpec;

export interface Search {
  /** Keys or a position. With `null`, all the entries are found. */
  keys: readonly Item[] | null;
  /** Only those on one side of a node. Where they are not its siblings, `inside` is how many of them it has. */
  beside: { node: Node; side: "before" | "after"; inside?: number } | null;
  /** Only one of them. It counts away from `beside`, and a negative one from the end. */
  nth: number | null;
  isPerParent: boolean;
}

/** `within` is a node in the scope, or `null` for EVERYTHING. */
export interface Index {
  /** How many passes must come before the one that makes it. */
  readonly level: number;
  /** Stands for the share of a scope: the same object for as long as that is the same. */
  share(within: Node | null): unknown;
  total(within: Node | null): Value;
  find(within: Node | null, search: Search): readonly Item[];
  /** How many entries that would find. */
  count(within: Node | null, search: Search): number;
  /** Set if the input is known to have one scope. */
  readonly direct: DirectIndex | undefined;
  /** If the input is known to have one scope: its total, or its only key. */
  known(): Value | undefined;
}

export interface IndexHost {
  add(spec: IndexSpec): Index;
  /** Makes an accumulator of a query. */
  running(query: Expr): () => Value;
}
