// What an expression can refer to.

import type { Diagnostics } from "../../errors/diagnostics.js";
import type { Expr, NodeTest } from "../syntax/ast.js";
import type { Item, Value } from "./values.js";

/** A time of day counts as a "duration". "items" is any number of items; "any" is what a plugin returns. The others are at most one. */
export type Type = "nodes" | "string" | "number" | "decimal" | "boolean" | "date" | "duration" | "items" | "any";

/** How an argument is used: converted to one value, as nodes without their content, or with their string values. */
export type Use = "string" | "number" | "boolean" | "nodes" | "values" | "subtrees";

export interface Signature {
  /** The last one repeats. */
  parameters: Use[];
  arity: [least: number, most: number];
  returns: Type;
}

export interface XPathFunction extends Signature {
  /** With no argument, the context item is the argument. */
  onContext?: boolean;
  /** If the argument at this index is a literal, the test gets the texts of all, or `null` for no literal. It throws for a bad one. */
  check?: [argument: number, test: (texts: (string | null)[]) => unknown];
  /** It gives some of the items of its first argument, as they are. */
  passes?: "in order" | "in any order";
  /** It looks at only the first item of each argument. */
  takesFirst?: boolean;
  /** Its error about its first argument makes that a bad value. */
  converts?: boolean;
  /** What is computed from its result is a double too. */
  isDouble?: boolean;
  /** For one that is only a short way to write something else. */
  expand?(at: number, ...args: Expr[]): Expr;
  call(...args: never[]): Value;
  /** Tells the planner that some expression calls the function. */
  onCompile?(): void;
}

/** A feed, as expressions see it. Its first argument is the items, the others are settings. */
export interface Aggregator extends Signature {
  fold(items: Iterable<Item>, settings: Value[]): Value;
  /** For a feed that only chooses among its items: the same choice among nodes that are in memory. */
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

/** An index as the kernel asks it. */
export interface DirectIndex {
  has(key: string): boolean;
  /** Keys and values are UTF-8, in the kernel's batches. It gives `undefined` if a key has several, unless it `takesFirst`. */
  answer(keys: Uint8Array, takesFirst: boolean): Uint8Array | undefined;
}

/** What a fetch does. */
export interface FetchPlan {
  /** How many passes must come before it can be evaluated. */
  level?: number;
  /** By operand. */
  uses: Use[];
  compile(operands: Evaluator[]): Evaluator;
  /** If it gives copies of nodes: what must be copied with each. */
  wants?: NamePath[];
  /** It takes the `preceding` or `following` axis from its context node. */
  leavesContext?: boolean;
  /**
   * Set if its operands are an ancestor so many `levels` up, the way to read that when it is kept, and a way for each depth at
   * which it `isOpen`. `isNeverKept` is set once its path has shown that it has no other depth.
   */
  around?: { name: string; levels: number | undefined; isOpen: boolean; isNeverKept: boolean };
  /** Its value, if that is the same for the whole input and known before reading. */
  constant?(): Value | undefined;
  /** For a look-up of text by text, if the input is known to have one scope: its index, and what it gives. */
  direct?: { index: DirectIndex; gives: "items" | "truth" };
  /** The same with a literal in place of the index, if that is known to hold no more. */
  simplified?(operands: Expr[]): Expr | undefined;
}

/** What is known or guessed of where the records lie. Their ancestors are open: a cut may fall in them, so they are not kept. */
export interface Nesting {
  /** Of the records. */
  depth: number;
  /** An ancestor that no path names, and that no index can stand in for, is kept from this depth on. */
  keepsFrom: number;
  /** What becomes of an open ancestor that a path names. */
  named: "kept" | "indexed";
  /** `last()` and steps to siblings are written as tests of each node, which an index can answer. */
  rewrites: boolean;
  /** By the name of an `around`: the depths at which its ancestor is open, or `null` if no index will do. */
  open: Record<string, number[] | null>;
  /** For names that the head of the input has at one depth only. */
  depths: Record<string, number>;
}

export interface Ancestor {
  /** No path names it. */
  isGuessed: boolean;
  /** If its path or the head of the input tells it. */
  depth: number | undefined;
  around: string | undefined;
}

/** Takes the focus: the context item, its position and the size of its sequence. */
export type Evaluator<T = Value> = (item: Item, position: number, size: number) => T;

export interface Environment {
  namespaces: Readonly<Record<string, string>>;
  functions: ReadonlyMap<string, XPathFunction>;
  feeds: ReadonlyMap<string, Aggregator>;
  /** A call of one of these is the stream of what that watch emits. */
  watches: Pick<ReadonlySet<string>, "has">;
  variables: ReadonlyMap<string, { type: Type; read(): Value }>;
  /** `null` for an expression compiled after reading began, when names have their symbols already. */
  symbols: Symbols | null;
  /** Allots an index into `Element.marks`. */
  newMark(): number;
  diagnostics: Diagnostics;
  /** Bad values become null. */
  isLenient: boolean;
  /** By id. */
  fetches: FetchPlan[];
  nesting: Nesting;
  /** Called for each ancestor whose content is read. */
  onAncestor(ancestor: Ancestor): void;
  /** The results that "slot" expressions read. */
  slots?: { type: Type; read(): Value | Iterable<Item> }[];
}
