// The comparison operators.

import type { Diagnostics } from "../../errors/diagnostics.js";
import { isBlank } from "../../xml/model/characters.js";
import { isNode } from "../../xml/model/nodes.js";
import type { Comparison } from "../syntax/ast.js";
import { temporalOrder } from "../time/arithmetic.js";
import { Temporal } from "../time/temporal.js";
import { Decimal } from "./decimal.js";
import {
  compareText,
  type Item,
  isNumeric,
  isSequence,
  placeOf,
  toBoolean,
  toDecimal,
  toNumber,
  toText,
  type Value,
} from "./values.js";

export const ISO_DATE = /^\d{4}-\d\d/;

/** Each operator as a test of an order, which is negative, zero, positive, or NaN for items that cannot be compared. */
const HOLDS: Record<Comparison, (order: number) => boolean> = {
  "=": (order) => order === 0,
  "!=": (order) => order !== 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
};

/**
 * Makes a general comparison, which is true if it holds for some item on the left and some item on the right. `ofNodes`
 * says that one side gives nodes. `diagnostics` is told when non-numeric text is compared with a number.
 */
export function comparison(
  operator: Comparison,
  ofNodes: boolean,
  diagnostics?: Pick<Diagnostics, "notANumber">,
): (left: Value, right: Value) => boolean {
  const holds = HOLDS[operator];
  const isEquality = operator === "=" || operator === "!=";
  const orderOf = isEquality ? equalityOrder : relationalOrder;
  const order = (left: Item, right: Item): number => {
    const found = orderOf(left, right);
    if (Number.isNaN(found) && diagnostics) noteText(left, right, diagnostics);
    return found;
  };
  const withItem = (left: Item, right: Value): boolean => {
    if (!isSequence(right)) return right !== null && holds(order(left, right));
    for (const item of right) if (holds(order(left, item))) return true;
    return false;
  };
  const asNumber = (value: Value): number =>
    isEquality || isSequence(value) ? Number(toBoolean(value)) : toNumber(value);
  return (left, right) => {
    // As in XPath 1.0, nodes that are compared with a boolean count as true if there are any.
    const other = typeof left === "boolean" ? right : typeof right === "boolean" ? left : undefined;
    if (other !== undefined && (!isSequence(other) || (other.length === 0 ? ofNodes : isNode(other[0]))))
      return holds(asNumber(left) - asNumber(right));
    if (!isSequence(left)) return left !== null && withItem(left, right);
    for (const item of left) if (withItem(item, right)) return true;
    return false;
  };
}

function noteText(left: Item, right: Item, diagnostics: Pick<Diagnostics, "notANumber">): void {
  const [text, number] = Number.isNaN(toNumber(left)) ? [left, right] : [right, left];
  if ((typeof text !== "string" && !isNode(text)) || isBlank(toText(text)) || Number.isNaN(toNumber(number))) return;
  diagnostics.notANumber(toText(text), placeOf(text).offset);
}

export function equalityOrder(left: Item, right: Item): number {
  if (left instanceof Temporal || right instanceof Temporal) return temporalOrder(left, right);
  if (typeof left === "boolean" || typeof right === "boolean")
    return Number(toBoolean(left)) - Number(toBoolean(right));
  if (isNumeric(left) || isNumeric(right)) return compareNumbers(left, right);
  return toText(left) === toText(right) ? 0 : 1;
}

/** The order for `<` and `>`. Unlike XPath 1.0, it compares words and ISO dates as text instead of giving false. */
function relationalOrder(left: Item, right: Item): number {
  if (left instanceof Temporal || right instanceof Temporal) return temporalOrder(left, right);
  const order = compareNumbers(left, right);
  if (!Number.isNaN(order) || isNumeric(left) || isNumeric(right)) return order;
  const a = toText(left);
  const b = toText(right);
  if (isBlank(a) || isBlank(b)) return order;
  const bothWords = Number.isNaN(toNumber(a)) && Number.isNaN(toNumber(b));
  return bothWords || ISO_DATE.test(a) || ISO_DATE.test(b) ? compareText(a, b) : order;
}

/** Exact where doubles cannot tell two numbers apart, as with 64-bit ids. */
export function compareNumbers(left: Item, right: Item): number {
  const a = toNumber(left);
  const b = toNumber(right);
  if (a !== b) return a - b;
  if (!isLong(left) && !isLong(right)) return 0;
  const exactLeft = toDecimal(left);
  const exactRight = toDecimal(right);
  return exactLeft && exactRight ? exactLeft.compare(exactRight) : 0;
}

function isLong(item: Item): boolean {
  return item instanceof Decimal || ((typeof item === "string" || isNode(item)) && toText(item).length > 15);
}
