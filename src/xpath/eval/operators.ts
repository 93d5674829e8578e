import { isBlank } from "../../xml/model/characters.js";
import { isNode } from "../../xml/model/nodes.js";
import type { Arithmetic, Comparison } from "../syntax/ast.js";
import { Decimal } from "./decimal.js";
import {
  compareText,
  firstOf,
  type Item,
  isNumeric,
  isSequence,
  toBoolean,
  toDecimal,
  toNumber,
  toText,
  type Value,
} from "./values.js";

export const ISO_DATE = /^\d{4}-\d\d/;

/** By the sign of a difference, which is NaN when the two cannot be compared. */
const HOLDS: Record<Comparison, (order: number) => boolean> = {
  "=": (order) => order === 0,
  "!=": (order) => order !== 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
};

/** True when some item on the left stands in this relation to some item on the right. `ofNodes` says that a side is a set of nodes. */
export function comparison(operator: Comparison, ofNodes: boolean): (left: Value, right: Value) => boolean {
  const holds = HOLDS[operator];
  const order = operator === "=" || operator === "!=" ? equalityOrder : relationalOrder;
  const withItem = (left: Item, right: Value): boolean => {
    if (!isSequence(right)) return right !== null && holds(order(left, right));
    for (const item of right) if (holds(order(left, item))) return true;
    return false;
  };
  const asNumber = (value: Value): number =>
    order === equalityOrder || isSequence(value) ? Number(toBoolean(value)) : toNumber(value);
  return (left, right) => {
    // Nodes stand for whether there are any. Other items are compared one by one.
    const other = typeof left === "boolean" ? right : typeof right === "boolean" ? left : undefined;
    if (other !== undefined && (!isSequence(other) || (other.length === 0 ? ofNodes : isNode(other[0]))))
      return holds(asNumber(left) - asNumber(right));
    if (!isSequence(left)) return left !== null && withItem(left, right);
    for (const item of left) if (withItem(item, right)) return true;
    return false;
  };
}

function equalityOrder(left: Item, right: Item): number {
  if (typeof left === "boolean" || typeof right === "boolean")
    return Number(toBoolean(left)) - Number(toBoolean(right));
  if (isNumeric(left) || isNumeric(right)) return compareNumbers(left, right);
  return toText(left) === toText(right) ? 0 : 1;
}

/** XPath 1.0 would call every comparison of two dates false, since neither is a number. */
function relationalOrder(left: Item, right: Item): number {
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

const ON_DOUBLES: Record<Arithmetic, (a: number, b: number) => number> = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  div: (a, b) => a / b,
  idiv: (a, b) => Math.trunc(a / b),
  mod: (a, b) => a % b,
};

const ON_DECIMALS: Record<Arithmetic, (a: Decimal, b: Decimal) => Decimal | number> = {
  "+": (a, b) => a.plus(b).trimmed(),
  "-": (a, b) => a.plus(b.negated()).trimmed(),
  "*": (a, b) => a.times(b).trimmed(),
  div: (a, b) => a.dividedBy(b),
  idiv: (a, b) =>
    b.units === 0n ? a.dividedBy(b) : new Decimal(a.unitsAt(a.scale + b.scale) / b.unitsAt(a.scale + b.scale)),
  mod: (a, b) => {
    const scale = Math.max(a.scale, b.scale);
    return b.units === 0n ? Number.NaN : new Decimal(a.unitsAt(scale) % b.unitsAt(scale), scale).trimmed();
  },
};

/** On doubles, as in XPath 1.0, unless an operand is exact already or is an integer that a double would round. */
export function arithmetic(operator: Arithmetic): (left: Value, right: Value) => number | Decimal {
  const onDoubles = ON_DOUBLES[operator];
  return (left, right) => {
    const a = toNumber(left);
    const b = toNumber(right);
    if (needsExactness(firstOf(left), a) || needsExactness(firstOf(right), b)) {
      const exactLeft = toDecimal(left);
      const exactRight = toDecimal(right);
      if (exactLeft && exactRight) return ON_DECIMALS[operator](exactLeft, exactRight);
    }
    return onDoubles(a, b);
  };
}

function needsExactness(item: Item | null, rounded: number): boolean {
  return item instanceof Decimal || (typeof item !== "number" && Math.abs(rounded) > Number.MAX_SAFE_INTEGER);
}
