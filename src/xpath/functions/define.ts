// Helpers that define built-in functions. `optional` is the number of trailing parameters that may be left out.

import { quoted, SluiceError } from "../../errors/errors.js";
import { isNode, type Node } from "../../xml/model/nodes.js";
import type { Type, Use, XPathFunction } from "../eval/environment.js";
import { type Item, isMissing, toText, type Value } from "../eval/values.js";

export type Functions = Record<string, XPathFunction>;

export function define(returns: Type, parameters: Use[], call: XPathFunction["call"], optional = 0): XPathFunction {
  return { returns, parameters, call, arity: [parameters.length - optional, parameters.length] };
}

export function onContext(returns: Type, parameter: Use, call: XPathFunction["call"]): XPathFunction {
  return { ...define(returns, [parameter], call, 1), onContext: true };
}

export function ofFirstNode(read: (node: Node) => string): XPathFunction {
  return onContext("string", "nodes", ([item]: Item[]) => {
    if (item === undefined || isNode(item)) return item ? read(item) : "";
    throw new SluiceError("value", `a name was asked of ${quoted(toText(item))}, which is a value and not a node`);
  });
}

/** Defines a function of one value and some settings. It returns the empty sequence if the value is missing or blank. */
export function ofValue(
  returns: Type,
  settings: Use[],
  call: (item: Item, ...settings: never[]) => Value,
  optional = 0,
): XPathFunction {
  const guarded = (items: Item[], ...rest: never[]): Value => (isMissing(items) ? null : call(items[0], ...rest));
  return { ...define(returns, ["values", ...settings], guarded, optional), takesFirst: true };
}

/** Like `ofValue`, for a function that parses text and throws for a bad value. */
export function reading(...args: Parameters<typeof ofValue>): XPathFunction {
  return { ...ofValue(...args), converts: true };
}

/** Defines a macro, whose calls `expand` replaces. A call without arguments receives the context item. */
export function shortFor(returns: Type, arity: XPathFunction["arity"], expand: XPathFunction["expand"]): XPathFunction {
  const call = (): never => {
    throw new Error("a function was called that should have been written out");
  };
  return { returns, arity, parameters: ["nodes"], onContext: true, call, expand };
}
