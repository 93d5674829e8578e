// What an expression can refer to.
import type { Item, Value } from "./values.js";

/** "items" is any number of items; "any" is what a plugin returns. The others are at most one. */
export type Type = "nodes" | "string" | "number" | "decimal" | "boolean" | "items" | "any";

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
  /** The index of an argument that is a regular expression, and of its flags. */
  pattern?: [pattern: number, flags: number];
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
  /** The results that "slot" expressions read. */
  slots?: { type: Type; read(): Value | Iterable<Item> }[];
}
