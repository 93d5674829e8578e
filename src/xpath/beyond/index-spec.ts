// The contract between expressions and indexes. While an expression is rewritten, it describes each index that it needs
// in an IndexSpec and gives that to the IndexHost. An earlier pass builds the index (consumers/indexes/), and the
// compiled expression then reads it through the Index interface.

import type { Node } from "../../xml/model/nodes.js";
import type { DirectIndex, NamePath } from "../eval/environment.js";
import type { Item, Value } from "../eval/values.js";
import type { FeedUse } from "../stream/query.js";
import type { Expr } from "../syntax/ast.js";

/** The `depth` of a scope that is all of the input. */
export const EVERYTHING = -1;

/**
 * The region of the input that a path starts from. An index keeps separate data for each instance of its scope: for
 * each element at `depth`, for each document if `depth` is 0, or just once if it is EVERYTHING.
 */
export interface Scope {
  depth: number;
  /** The argument of `doc()`, or `null` for the main input. */
  file: string | null;
  /** True if the scope is an open ancestor of the context node, and so lies in the same file as that node. */
  isAncestor?: boolean;
}

/** An index that stores the result of one feed for each instance of the scope. */
export interface TotalSpec extends Scope {
  use: FeedUse;
}

/**
 * An index with an entry for each node of the path `candidates`. For `/a/b[@id = $x]/c/string()`, the candidates are
 * `/a/b`, the key is `@id`, `nodes` is `c` and `items` is `string()`.
 */
export interface EntriesSpec extends Scope {
  candidates: Expr;
  /**
   * How an entry is found: by its key as exact "text"; by its key's "value", so that 1.0 equals 1; by its position
   * among its "siblings" or in the whole "sequence"; or by its document "order" relative to another node.
   */
  by: "text" | "value" | "siblings" | "sequence" | "order";
  key: Expr | null;
  /** `nodes` leads from a candidate to nodes, and `items` from each node to values. Without `items`, nodes are copied. */
  nodes: Expr | null;
  items: Expr | null;
  /** The paths inside each copied node that are read. stream/needs.ts adds to the list during compilation. */
  wants: NamePath[];
  /** True if two entries may lead to the same node, or to nodes out of order, so that results must be sorted. */
  overlaps: boolean;
  /** Whether searches will set `Search.beside`. */
  isBeside: boolean;
  /** Whether each entry must record its parent, for positions among siblings. */
  tellsParents: boolean;
  /**
   * Set for a look-up by key or position: the name of the root element in its path, or `null` if the path names none.
   * If the row's document has a different root and exactly one document has entries, the look-up uses that document.
   * This lets a worksheet find its shared strings.
   */
  fromRoot?: string | null;
}

export type IndexSpec = TotalSpec | EntriesSpec;

export interface Search {
  /** The keys to find, or one position. `null` finds every entry. */
  keys: readonly Item[] | null;
  /**
   * Keeps only the entries before or after a node. `inside` is set for the `preceding` and `following` axes, and is the
   * number of entries to skip because they are descendants of the node.
   */
  beside: { node: Node; side: "before" | "after"; inside?: number } | null;
  /** Keeps only the nth match, from 1. It counts away from the `beside` node, and from the end if it is negative. */
  nth: number | null;
  /** Whether `nth` counts within each parent, as in `a/b[1]`, instead of over all matches, as in `(a/b)[1]`. */
  isPerParent: boolean;
}

/**
 * An index, as compiled expressions read it on any thread once its pass has ended. `total` is for a TotalSpec, and
 * `find` and `count` are for an EntriesSpec. `within` is any node in the wanted instance of the scope, or `null` for
 * EVERYTHING. An instance without data acts as an empty one. An error is reported as an error of the expression.
 */
export interface Index {
  /** The number of passes that must come before the pass that builds this index. */
  readonly level: number;
  /** Returns a cache key: consecutive calls for one instance of the scope return the same object. */
  viewOf(within: Node | null): unknown;
  total(within: Node | null): Value;
  find(within: Node | null, search: Search): readonly Item[];
  /** The number of entries that `find` would match. */
  count(within: Node | null, search: Search): number;
  /** The row kernel's access to the index. It is set only if the scope is known to have one instance. */
  readonly direct: DirectIndex | undefined;
  /** If the scope is known to have one instance, returns the total, or the key of the only entry. */
  known(): Value | undefined;
}

/** The planner's side of the contract. It is called only while an expression is rewritten, before any input is read. */
export interface IndexHost {
  add(spec: IndexSpec): Index;
  /** Registers an accumulator, and returns a function that reads the value of `query` over the input so far. */
  running(query: Expr): () => Value;
}
