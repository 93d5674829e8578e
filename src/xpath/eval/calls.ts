// Compiles calls of functions, and of feeds over the items in memory.

import { SluiceError } from "../../errors/errors.js";
import { isNode, type Node } from "../../xml/model/nodes.js";
import type { Call, Expr } from "../syntax/ast.js";
import { Refusal } from "../syntax/refusal.js";
import type { Environment, Evaluator, Use } from "./environment.js";
import { argumentsOf, checkLiterals, parameterUse, signatureOf } from "./typing.js";
import { firstOf, type Item, isMissing, itemsOf, toBoolean, toNumber, toText, type Value } from "./values.js";

/** A look-up returns the same array for the same key, so a feed's result is cached for arrays of at least this length. */
const MIN_CACHED_LENGTH = 64;

export function readSlot(index: number, environment: Environment): () => Value | Iterable<Item> {
  return (environment.slots ?? [])[index].read;
}

/** A sequence that may not fit in memory, such as the result of `distinct-values`. It is read from the keyed store. */
export class LongSequence implements Iterable<Item> {
  constructor(
    readonly size: number,
    private readonly items: () => Iterator<Item>,
  ) {}

  [Symbol.iterator](): Iterator<Item> {
    return this.items();
  }
}

export function materialized(value: Value | Iterable<Item>): Value {
  return value instanceof LongSequence ? [...value] : (value as Value);
}

const CONVERSIONS: Record<Use, (value: Value) => unknown> = {
  string: toText,
  number: toNumber,
  boolean: toBoolean,
  nodes: itemsOf,
  values: itemsOf,
  subtrees: itemsOf,
};

export function compileCall(expr: Call, environment: Environment, compile: (argument: Expr) => Evaluator): Evaluator {
  const { parameters } = signatureOf(expr, environment);
  if (expr.name === "position") return (_item, position) => position;
  if (expr.name === "last" && expr.args.length === 0) return (_item, _position, size) => size;
  checkLiterals(expr, environment);
  const args = argumentsOf(expr, environment).map(compile);

  const feed = environment.feeds.get(expr.name);
  if (feed) {
    const [source] = expr.args;
    const [first, ...settings] = args;
    const picks = source.kind === "slot" ? undefined : feed.pick;
    const items = source.kind === "slot" ? readSlot(source.index, environment) : first;
    const isConstant =
      source.kind === "index-read" && expr.args.slice(1).every(({ kind }) => kind === "string" || kind === "number");
    const known = isConstant ? new WeakMap<readonly Item[], Value>() : undefined;
    return (item, position, size) => {
      const value = items(item, position, size);
      const given = settings.map((setting) => setting(item, position, size));
      // `head` and `last` return the nodes themselves here, whereas their feeds would keep only the values.
      if (picks && isNode(firstOf(value as Value))) return picks(value as Node[], given);
      if (!known || !Array.isArray(value) || value.length < MIN_CACHED_LENGTH)
        return feed.fold(value instanceof LongSequence ? value : itemsOf(value as Value), given);
      if (!known.has(value)) known.set(value, feed.fold(value, given));
      return known.get(value) as Value;
    };
  }

  const definition = environment.functions.get(expr.name);
  if (!definition) throw new Refusal(`${expr.name}() has no meaning here`, expr.at);
  definition.onCompile?.();
  let call = definition.call as Callee;
  if (definition.converts && environment.isLenient) call = lenient(call, expr.name, environment);
  const converted = args.map((argument, i): Evaluator<unknown> => {
    const convert = CONVERSIONS[parameterUse(parameters, i)];
    return (item, position, size) => convert(argument(item, position, size));
  });
  const [a, b] = converted;
  if (expr.passesMissing) {
    const convert = CONVERSIONS[parameters[0]];
    return (item, position, size) => {
      const value = args[0](item, position, size);
      return isMissing(value) ? null : call(convert(value), b?.(item, position, size));
    };
  }
  if (converted.length === 1) return (item, position, size) => call(a(item, position, size));
  if (converted.length === 2) return (item, position, size) => call(a(item, position, size), b(item, position, size));
  return (item, position, size) => call(...converted.map((argument) => argument(item, position, size)));
}

type Callee = (...values: unknown[]) => Value;

function lenient(call: Callee, name: string, { diagnostics }: Environment): Callee {
  return (...values) => {
    try {
      return call(...values);
    } catch (error) {
      if (!(error instanceof SluiceError && error.code === "value")) throw error;
      diagnostics.badValue(`${name}()`, toText(values[0] as Value), error);
      return null;
    }
  };
}
