// From the value of a field's expression to a cell.

import type { Wants } from "../../consumers/consumer.js";
import type { Diagnostics } from "../../errors/diagnostics.js";
import { BAD_VALUES_HINT, quoted, SKIP_HINT, SluiceError } from "../../errors/errors.js";
import type { Cell, Column, ColumnType } from "../../output/cells.js";
import type { FieldSpec } from "../../pipeline/pipeline.js";
import { trimSpace } from "../../xml/model/characters.js";
import { Decimal } from "../../xpath/eval/decimal.js";
import type { Evaluator, Type } from "../../xpath/eval/environment.js";
import {
  exported,
  type Item,
  isSequence,
  itemsOf,
  parseNumber,
  placeOf,
  toText,
  type Value,
} from "../../xpath/eval/values.js";
import type { Expr } from "../../xpath/syntax/ast.js";
import { PARSE_DATE_HINT } from "../../xpath/time/arithmetic.js";
import { plainMoment } from "../../xpath/time/spellings.js";

const DATE = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d+)?)?)?(?:Z|[+-]\d\d:?\d\d)?$/;

/** ISO text stays as it is written. Any other spelling that has one meaning becomes ISO text. */
function date(text: string): string | undefined {
  if (isIsoDate(text)) return text;
  const moment = plainMoment(text);
  return moment && moment.kind !== "time" && isIsoDate(String(moment)) ? String(moment) : undefined;
}

function isIsoDate(text: string): boolean {
  const [, year, month, day] = (DATE.exec(text) ?? []).map(Number);
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  return day >= 1 && day <= [0, 31, leap ? 29 : 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month];
}

const BOOLEANS = new Map(Object.entries({ true: true, 1: true, false: false, 0: false }));

/** Each returns `undefined` for text that does not fit. */
const PARSERS: Record<
  Exclude<ColumnType, "string" | "any">,
  [expected: string, parse: (text: string) => Cell | undefined]
> = {
  integer: [
    "an integer",
    (text) => (/^[+-]?\d+$/.test(text) ? (text.length < 16 ? Number(text) + 0 : new Decimal(BigInt(text))) : undefined),
  ],
  decimal: ["a decimal number", Decimal.parse],
  double: ["a number", (text) => (Number.isFinite(parseNumber(text)) ? Number(text) : undefined)],
  boolean: ["true, false, 1 or 0", (text) => BOOLEANS.get(text.toLowerCase())],
  date: ["a date (YYYY-MM-DD, with or without a time)", date],
  timestamp: ["a date and time (YYYY-MM-DDThh:mm:ss)", date],
};

/** Without a declared type, a value keeps the type that its expression gives it. With `lenient`, a bad value becomes null. */
export function converter(name: string, type: ColumnType | undefined, lenient?: Diagnostics): (item: Item) => Cell {
  if (type === undefined || type === "any") return exported;
  if (type === "string") return toText;
  const [expected, parse] = PARSERS[type];
  return (item) => {
    const text = trimSpace(toText(item));
    const cell = text === "" ? null : parse(text);
    if (cell !== undefined) return cell;
    const reason = `the field ${name} must be ${expected}, but is ${quoted(text)}`;
    const hint = `${parse === date ? PARSE_DATE_HINT : "Change the field's type."}\n${SKIP_HINT}\n${BAD_VALUES_HINT}`;
    if (!lenient) throw new SluiceError("value", reason, { ...placeOf(item), hint });
    lenient.badValue(name, toText(item), { reason, ...placeOf(item) });
    return null;
  };
}

export function cellMaker(
  name: string,
  { type, list, join, first }: Omit<FieldSpec, "select">,
  lenient?: Diagnostics,
): (value: Value) => Cell {
  if ([list || undefined, join, first || undefined].filter((choice) => choice !== undefined).length > 1) {
    throw new SluiceError("pipeline", "a field takes only one of list, join and first");
  }
  const convert = converter(name, type, lenient);
  if (list) return (value) => itemsOf(value).map(convert);
  if (join !== undefined) {
    return (value) =>
      itemsOf(value).length === 0
        ? null
        : itemsOf(value)
            .map((item) => toText(convert(item)))
            .join(join);
  }
  return (value) => {
    if (!isSequence(value)) return value === null ? null : convert(value);
    if (value.length > 1 && !first) {
      throw new SluiceError("value", `the field ${name} matches ${value.length} values`, {
        hint:
          "Say what to do with them: list, join or first. In a pipeline: list: true, join: '; ' or first: true.\n" +
          `On the command line: -f '${name}[]=PATH', -f '${name}=string-join(PATH, "; ")' or -f '${name}=head(PATH)'.`,
      });
    }
    return value.length === 0 ? null : convert(value[0]);
  };
}

const NATURAL_TYPES: Record<Type, ColumnType> = {
  nodes: "string",
  string: "string",
  number: "double",
  decimal: "decimal",
  boolean: "boolean",
  date: "date",
  duration: "string",
  items: "any",
  any: "any",
};

/** `counts` says that the expression is a count. */
export function columnOf(name: string, spec: Omit<FieldSpec, "select">, type: Type, counts: boolean): Column {
  const natural = counts ? "integer" : NATURAL_TYPES[type];
  return { name, type: spec.join === undefined ? (spec.type ?? natural) : "string", list: spec.list === true };
}

export function fieldSpecs(
  fields: Record<string, string | FieldSpec> = {},
  order: string[] = [],
): [string, FieldSpec][] {
  const names = new Set([...order.filter((name) => Object.hasOwn(fields, name)), ...Object.keys(fields)]);
  return [...names].map((name) => [name, typeof fields[name] === "string" ? { select: fields[name] } : fields[name]]);
}

export function isCount(expr: Expr): boolean {
  if (expr.kind === "index-read") return isCount(expr.original);
  if (expr.kind === "bind") return !expr.binding.each && isCount(expr.body);
  return (
    expr.kind === "call" &&
    /^(count|string-length|row-number|xs:(integer|long|int)|(year|month|day|hour|minute)s?-from-.*)$/.test(expr.name)
  );
}

export interface CompiledField {
  name: string;
  spec: FieldSpec;
  expr: Expr;
  evaluate: Evaluator;
  make(value: Value): Cell;
  /** The nodes that this field reads, and that no earlier part of the table does. */
  wants: Wants;
}
