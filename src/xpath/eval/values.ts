// The values of expressions, and XPath's conversions between them.
import { SluiceError } from "../../errors/errors.js";
import { isBlank } from "../../xml/model/characters.js";
import { isIndexCopy, isNode, NO_NODES, type Node } from "../../xml/model/nodes.js";
import { Temporal } from "../time/temporal.js";
import { Decimal, POWERS_OF_TEN } from "./decimal.js";

/** An `object` is data that a plugin made. */
export type Item = Node | string | number | boolean | Decimal | Temporal | object;
/** Nodes always come in an array, in document order. `null` is the empty sequence, where at most one item can be. */
export type Value = Item | readonly Item[] | null;

export function isSequence(value: Value): value is readonly Item[] {
  return Array.isArray(value);
}

export function itemsOf(value: Value): readonly Item[] {
  return isSequence(value) ? value : value === null ? NO_NODES : [value];
}

export function firstOf(value: Value): Item | null {
  return isSequence(value) ? (value[0] ?? null) : value;
}

export function isNumeric(item: Item): boolean {
  return typeof item === "number" || item instanceof Decimal;
}

export function atomized(item: Item): Item {
  return isNode(item) ? item.value : item;
}

/** Converts an item for a table cell, a plugin or a caller of the library. Nodes and dates become text. */
export function exported(item: Item): Item {
  return typeof item !== "object"
    ? item
    : isNode(item)
      ? item.value
      : item instanceof Temporal
        ? item.toString()
        : item;
}

/** The place of an item for an error about it. */
export function placeOf(item: Item): { offset?: number; path?: string } {
  return isNode(item) && !isIndexCopy(item) ? { offset: item.owner.offset, path: item.path } : {};
}

/** Whether there is no item, or the first is blank. */
export function isMissing(value: Value): boolean {
  const item = firstOf(value);
  return item === null || ((typeof item === "string" || isNode(item)) && isBlank(toText(item)));
}

export function toText(value: Value): string {
  const item = firstOf(value);
  if (typeof item === "string") return item;
  if (isNode(item)) return item.value;
  if (typeof item === "number") return numberText(item);
  return item === null
    ? ""
    : typeof item === "boolean" || item instanceof Decimal || item instanceof Temporal
      ? String(item)
      : JSON.stringify(item);
}

/** XPath writes no exponent. */
function numberText(value: number): string {
  const text = String(value);
  return text.includes("e") && Number.isFinite(value) ? String(Decimal.parse(text)) : text;
}

const NUMBER = /^[ \t\r\n]*[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?[ \t\r\n]*$/;

/** The second result of `shortUnits`: the number of digits after the point. A variable avoids an allocation per number. */
export let shortScale = 0;

/** The digits of a plain decimal of up to 15 characters, as an integer. NaN for any other text. */
export function shortUnits(text: string): number {
  const { length } = text;
  const first = length > 0 && text.charCodeAt(0) === 45 ? 1 : 0;
  if (length > 15 || length === first) return Number.NaN;
  let units = 0;
  let point = -1;
  for (let i = first; i < length; i++) {
    const digit = text.charCodeAt(i) - 48;
    if (digit >= 0 && digit <= 9) units = units * 10 + digit;
    else if (digit === -2 && point < 0 && i > first) point = i;
    else return Number.NaN;
  }
  shortScale = point < 0 ? 0 : length - 1 - point;
  return first === 1 ? -units : units;
}

export function parseNumber(text: string): number {
  const units = shortUnits(text);
  // Both are exact, so their quotient is correctly rounded.
  if (!Number.isNaN(units)) return units / POWERS_OF_TEN[shortScale];
  return NUMBER.test(text) ? Number(text) : Number.NaN;
}

export function toNumber(value: Value): number {
  const item = firstOf(value);
  if (typeof item === "number") return item;
  if (typeof item === "boolean") return item ? 1 : 0;
  return item instanceof Decimal ? item.toNumber() : parseNumber(toText(item));
}

export function toBoolean(value: Value): boolean {
  if (typeof value === "boolean") return value;
  const item = firstOf(value);
  if (isSequence(value) && value.length > 1 && !isNode(item)) {
    if (value.every((each) => typeof each !== "boolean" && !isNumeric(each) && each !== "")) return true;
    throw new SluiceError("value", `a sequence of ${value.length} values is neither true nor false`, {
      hint: "To ask whether any is true, compare it with true(). To ask whether there are any, use exists().",
    });
  }
  return item instanceof Decimal ? item.units !== 0n : Boolean(item);
}

/** A number as the decimal that it is written as. `undefined` for anything else. */
export function toDecimal(value: Value): Decimal | undefined {
  const item = firstOf(value);
  return item instanceof Decimal ? item : Decimal.parse(toText(item));
}

/** Code point order, which is not that of JavaScript's `<` once surrogates are involved. */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  let i = 0;
  while (i < a.length && a.charCodeAt(i) === b.charCodeAt(i)) i++;
  return (a.codePointAt(i) ?? -1) - (b.codePointAt(i) ?? -1);
}

/** Converts a plugin's result to a Value. */
export function fromPlugin(result: unknown): Value {
  if (Array.isArray(result)) return result.map((item) => (typeof item === "bigint" ? new Decimal(item) : item));
  return typeof result === "bigint" ? new Decimal(result) : ((result ?? null) as Value);
}
