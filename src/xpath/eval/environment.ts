// The contracts between the expression compiler and the planner: static types, functions, feeds and the Environment.

import type { Diagnostics } from "../../errors/diagnostics.js";
import type { Expr, NodeTest } from "../syntax/ast.js";
import type { Item, Value } from "./values.js";

/**
 * The static type of an expression. "nodes" and "items" are sequences of any length, "any" is unknown (such as a
 * plugin's result), and the others are at most one item. A time of day counts as a "duration".
 */
export type Type = "nodes" | "string" | "number" | "decimal" | "boolean" | "date" | "duration" | "items" | "any";

/**
 * How a value is used, which decides how much of its nodes must be read. "string", "number" and "boolean" convert it to
 * one value. "nodes" needs only the nodes themselves, "values" their string values too, and "subtrees" everything
 * inside them, attributes included.
 */
export type Use = "string" | "number" | "boolean" | "nodes" | "values" | "subtrees";

export interface Signature {
  /** The use of each argument. The last entry also applies to any further arguments. */
  parameters: Use[];
  arity: [min: number, max: number];
  returns: Type;
}

/**
 * A function that expressions can call. The compiler checks `arity`, runs `check` and calls `onCompile`, before any
 * input is read. `call` then runs on any thread, with each argument converted as `parameters` says. It may run twice
 * for one node, since a chunk may be read again. It throws a SluiceError with the code "value" for a bad value.
 */
export interface XPathFunction extends Signature {
  /** With no argument, the context item is the argument. */
  onContext?: boolean;
  /**
   * Validates a literal argument at compile time. If the argument at the given index is a string literal, `test`
   * receives the text of every argument (`null` for one that is not a string literal), and throws if the literal is
   * invalid.
   */
  check?: [argument: number, test: (texts: (string | null)[]) => unknown];
  /** Set if the function returns some of the items of its first argument unchanged, as `remove` and `reverse` do. */
  passes?: "in order" | "in any order";
  /** True if the function reads only the first item of each argument. */
  takesFirst?: boolean;
  /** True if the function parses its first argument. With `--bad-values null`, a failure then gives the empty sequence. */
  converts?: boolean;
  /** True if the result is a double, so that arithmetic on it need not be exact. */
  isDouble?: boolean;
  /** Set for a macro: returns the expression that replaces the call during normalization. */
  expand?(at: number, ...args: Expr[]): Expr;
  call(...args: never[]): Value;
  /** Tells the planner that some expression calls the function. */
  onCompile?(): void;
}

/** A feed (see feeds/feed.ts) as the compiler sees it. The first argument gives the items, and the others are settings. */
export interface Aggregator extends Signature {
  fold(items: Iterable<Item>, settings: Value[]): Value;
  /** Set for `head` and `last`: chooses among nodes in memory, and returns the nodes instead of their values. */
  pick?(items: readonly Item[], settings: Value[]): Value;
}

/** Numbers the local names that a plan mentions, from 1. */
export class Symbols {
  private readonly numbers = new Map<string, number>();

  get size(): number {
    return this.numbers.size + 1;
  }

  add(name: string): number {
    if (!this.numbers.has(name)) this.numbers.set(name, this.size);
    return this.of(name);
  }

  of(name: string): number {
    return this.numbers.get(name) ?? 0;
  }
}

/** A downward path by names alone. */
export type NamePath = readonly { kind: NodeTest["kind"] | "gap"; local: string | null }[];

/** An index from text to text, in the form that the row kernel reads. */
export interface DirectIndex {
  has(key: string): boolean;
  /**
   * Looks up a batch of UTF-8 keys, each ended by VALUE_END, and returns their values in the same format. The result is
   * valid until the next call. Returns `undefined` if a key has several values and `takesFirst` is false.
   */
  answer(keys: Uint8Array, takesFirst: boolean): Uint8Array | undefined;
}

/**
 * How to evaluate one IndexRead node. beyond/index-reads.ts creates the plan, stream/needs.ts reads it to find what the
 * operands need from the input, and the compiler then calls `compile` with the compiled operands.
 */
export interface IndexReadPlan {
  /** The number of passes that must come before the read can be evaluated. */
  level?: number;
  /** The use of each operand. */
  uses: Use[];
  compile(operands: Evaluator[]): Evaluator;
  /** Set if the result is copies of nodes. stream/needs.ts adds the paths that are read inside each copy. */
  wants?: NamePath[];
  /** True if the read takes the `preceding` or `following` axis from its context node. */
  leavesContext?: boolean;
  /**
   * Set for a read of an ancestor's content, `levels` above the context node if that is known. The operands are the
   * ancestor, the expression for an ancestor in memory, and an index read for each depth at which the ancestor is open.
   * `isOpen` says that there is such a depth, and `isNeverKept` that the path allows no other depth.
   */
  ancestorRead?: { name: string; levels: number | undefined; isOpen: boolean; isNeverKept: boolean };
  /** Returns the value if it is the same for the whole input and an earlier pass has found it. */
  constant?(): Value | undefined;
  /** Set for a look-up of text by text in a scope with one instance, which the row kernel can run itself. */
  direct?: { index: DirectIndex; gives: "items" | "truth" };
  /** If the index is known to hold one key, returns a comparison with that key, which can replace the read. */
  simplified?(operands: Expr[]): Expr | undefined;
}

/**
 * What the run assumes about where the records lie. An ancestor of the records is "open": a cut between chunks may fall
 * inside it, so its content is not in memory. An element whose content is held in memory is "kept". If an expression
 * reads the content of an open element, run/nesting.ts corrects these assumptions and the run is planned again.
 */
export interface Nesting {
  /** The depth of the records. The root element has depth 1. */
  depth: number;
  /** The least depth at which an ancestor is kept, if no path names it and no index can answer the read. */
  keepsFrom: number;
  /** Whether an open ancestor that a path names is kept after all, or read from an index. */
  named: "kept" | "indexed";
  /** Whether `last()` and sibling steps are rewritten as predicates that an index can answer. See beyond/as-tests.ts. */
  rewrites: boolean;
  /** By the name of an ancestor read: the depths at which the ancestor is open, or `null` if no index can answer it. */
  open: Record<string, number[] | null>;
  /** The depth of each element name that occurs at only one depth in the head of the input. */
  depths: Record<string, number>;
}

/** An ancestor whose content an expression reads. */
export interface Ancestor {
  /** True if no path names the ancestor, as in `//a/..`, so that it is only assumed to lie inside a record. */
  isGuessed: boolean;
  /** The ancestor's depth, if the path or the head of the input shows it. */
  depth: number | undefined;
  ancestorRead: string | undefined;
}

/** Takes the focus: the context item, its position and the size of its sequence. */
export type Evaluator<T = Value> = (item: Item, position: number, size: number) => T;

/**
 * Everything that an expression can refer to. The planner creates one for each plan, on each thread, and passes it to
 * every stage of compilation. Compiling adds symbols, marks and index reads to it. Every thread compiles the same
 * expressions in the same order, so their numbers agree across threads.
 */
export interface Environment {
  namespaces: Readonly<Record<string, string>>;
  functions: ReadonlyMap<string, XPathFunction>;
  feeds: ReadonlyMap<string, Aggregator>;
  /** The names of the plugins' watches. A call of a watch stands for the stream of the items that it emits. */
  watches: Pick<ReadonlySet<string>, "has">;
  variables: ReadonlyMap<string, { type: Type; read(): Value }>;
  /** Is `null` for an expression that is compiled after reading has begun. Its names are then compared as strings. */
  symbols: Symbols | null;
  /** Allocates a mark: a small number on each open element, such as a position counter, that is carried across cuts. */
  newMark(): number;
  diagnostics: Diagnostics;
  /** True with `--bad-values null`. */
  isLenient: boolean;
  /** The plan of each IndexRead node, by the node's `id`. */
  indexReads: IndexReadPlan[];
  nesting: Nesting;
  /** Called for each ancestor whose content is read. */
  onAncestor(ancestor: Ancestor): void;
  /** The results that "slot" expressions read. */
  slots?: { type: Type; read(): Value | Iterable<Item> }[];
}
