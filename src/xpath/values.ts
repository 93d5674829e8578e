// The values of expressions, and XPath's conversions between them.
import { isNode, NO_NODES, type Node } from "../xml/nodes.js";
import { Decimal } from "./decimal.js";

/** An `object` is data that a plugin made. */
export type Item = Node | string | number | boolean | Decimal | object;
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

export function atomized(item: Item): Item {
  return isNode(item) ? item.value : item;
}

export function toText(value: Value): string {
  const item = firstOf(value);
  if (typeof item === "string") return item;
  if (isNode(item)) return item.value;
  if (typeof item === "number") return numberText(item);
  return item === null
    ? ""
    : typeof item === "boolean" || item instanceof Decimal
      ? String(item)
      : JSON.stringify(item);
}

/** XPath writes no exponent. */
export function numberText(value: number): string {
  const text = String(value);
  return text.includes("e") && Number.isFinite(value) ? String(Decimal.parse(text)) : text;
}

const NUMBER = /^[ \t\r\n]*[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?[ \t\r\n]*$/;

export function parseNumber(text: string): number {
  let whole = 0;
  for (let i = 0; i < text.length; i++) {
    const digit = text.charCodeAt(i) - 48;
    if (digit < 0 || digit > 9 || i === 15) return NUMBER.test(text) ? Number(text) : Number.NaN;
    whole = whole * 10 + digit;
  }
  return text === "" ? Number.NaN : whole;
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
  if (isSequence(value) && value.length > 1) return true;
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

/** Makes a value of what a plugin returned. */
export function fromPlugin(result: unknown): Value {
  if (Array.isArray(result)) return result.map((item) => (typeof item === "bigint" ? new Decimal(item) : item));
  return typeof result === "bigint" ? new Decimal(result) : ((result ?? null) as Value);
}
