// The `xs:` constructors, which `cast as` calls too, and `castable as`.

import { SluiceError } from "../../errors/errors.js";
import { suggestion } from "../../errors/suggestion.js";
import { normalizeSpace, trimSpace } from "../../xml/model/characters.js";
import { Decimal } from "../eval/decimal.js";
import type { Type } from "../eval/environment.js";
import { type Item, isNumeric, parseNumber, toBoolean, toDecimal, toNumber, toText } from "../eval/values.js";
import { notA, PARSE_DATE_HINT } from "../time/arithmetic.js";
import { plainMoment } from "../time/spellings.js";
import { Duration, Moment, Temporal } from "../time/temporal.js";
import { define, type Functions, reading } from "./define.js";

interface Cast {
  returns: Type;
  /** Converts an item, whose trimmed text is `text`. Returns `undefined` for a bad value. */
  convert(item: Item, text: string): Item | undefined;
  /** The lexical form that XML Schema requires, if `convert` accepts more. `castable as` checks it. */
  strict?: RegExp;
}

function exact(item: Item, text: string, spelling: RegExp): Decimal | undefined {
  if (typeof item === "boolean") return new Decimal(BigInt(item));
  return isNumeric(item) || spelling.test(text) ? toDecimal(item) : undefined;
}

function integer(least = Number.NEGATIVE_INFINITY, below = Number.POSITIVE_INFINITY): Cast {
  return {
    returns: "number",
    convert(item, text) {
      const value = exact(item, text, /^[+-]?\d+$/)?.rounded(0, () => 0n);
      if (!value || value.units < least || value.units >= below) return undefined;
      return Number.isSafeInteger(Number(value.units)) ? Number(value.units) : value;
    },
  };
}

const SPECIALS = new Map(Object.entries({ INF: 1 / 0, "+INF": 1 / 0, "-INF": -1 / 0, NaN: Number.NaN }));
const TRUTHS = new Map(Object.entries({ true: true, 1: true, false: false, 0: false }));

const DOUBLE: Cast = {
  returns: "number",
  convert: (item, text) =>
    isNumeric(item) || typeof item === "boolean" || !Number.isNaN(parseNumber(text))
      ? toNumber(item)
      : SPECIALS.get(text),
};
const TEXT: Cast = { returns: "string", convert: toText };

/** Reads an item as a date or time. Returns `undefined` if it is neither, or cannot be converted to `kind`. */
export function momentIn(item: Item, kind?: Moment["kind"]): Moment | undefined {
  const moment = item instanceof Moment ? item : plainMoment(toText(item));
  return !kind ? moment : moment?.kind === (kind === "time" ? "date" : "time") ? undefined : moment?.as(kind);
}

function moment(kind: Moment["kind"], spelling: string): Cast {
  const strict = new RegExp(`^${spelling}(Z|[+-]\\d\\d:\\d\\d)?$`);
  return { returns: kind === "time" ? "duration" : "date", convert: (item) => momentIn(item, kind), strict };
}

function duration(kind: Duration["kind"]): Cast {
  return {
    returns: "duration",
    convert(item, text) {
      const value = item instanceof Duration ? item : Duration.parse(text);
      return value === item || kind === "duration" || value?.kind === kind ? value?.as(kind) : undefined;
    },
  };
}

const [DATE, TIME] = ["-?\\d{4,}-\\d\\d-\\d\\d", "\\d\\d:\\d\\d:\\d\\d(\\.\\d+)?"];
const BITS = Object.entries({ Long: 64, Int: 32, Short: 16, Byte: 8 });

const CASTS: Record<string, Cast> = {
  string: TEXT,
  untypedAtomic: TEXT,
  anyURI: { returns: "string", convert: (_, text) => text },
  token: { returns: "string", convert: (_, text) => normalizeSpace(text) },
  boolean: {
    returns: "boolean",
    convert: (item, text) => (isNumeric(item) ? toBoolean(item) : TRUTHS.get(text)),
  },
  decimal: { returns: "decimal", convert: (item, text) => exact(item, text, /^[+-]?[\d.]+$/)?.trimmed() },
  double: DOUBLE,
  float: DOUBLE,
  integer: integer(),
  nonNegativeInteger: integer(0),
  positiveInteger: integer(1),
  nonPositiveInteger: integer(undefined, 1),
  negativeInteger: integer(undefined, 0),
  ...Object.fromEntries(BITS.map(([name, bits]) => [name.toLowerCase(), integer(-(2 ** (bits - 1)), 2 ** (bits - 1))])),
  ...Object.fromEntries(BITS.map(([name, bits]) => [`unsigned${name}`, integer(0, 2 ** bits)])),
  date: moment("date", DATE),
  dateTime: moment("dateTime", `${DATE}T${TIME}`),
  time: moment("time", TIME),
  duration: duration("duration"),
  dayTimeDuration: duration("dayTimeDuration"),
  yearMonthDuration: duration("yearMonthDuration"),
};

function castNamed(type: string): Cast {
  if (Object.hasOwn(CASTS, type.slice(3))) return CASTS[type.slice(3)];
  const known = Object.keys(CASTS).map((name) => `xs:${name}`);
  const hint = suggestion(type, known);
  throw new SluiceError("value", `xmlsluice does not have the type ${type}`, { hint });
}

function castable(items: Item[], type: string, mayBeEmpty: boolean): boolean {
  if (items.length !== 1) return items.length === 0 && mayBeEmpty;
  const { convert, strict } = castNamed(type);
  const text = trimSpace(toText(items[0]));
  return (items[0] instanceof Temporal || (strict?.test(text) ?? true)) && convert(items[0], text) !== undefined;
}

export const CONSTRUCTORS: Functions = {
  ...Object.fromEntries(
    Object.entries(CASTS).map(([name, cast]) => {
      const { returns, convert, strict } = cast;
      const advice = strict
        ? PARSE_DATE_HINT
        : /number|decimal/.test(returns)
          ? "parse-number() reads grouped digits and a decimal comma."
          : "";
      const call = (item: Item): Item => {
        const value = convert(item, trimSpace(toText(item)));
        if (value === undefined) throw notA(`an xs:${name}`, item, advice);
        return value;
      };
      const ofText = define(returns, ["values"], (items: Item[]) => (items.length > 0 ? call(items[0]) : null));
      const definition = returns === "string" ? { ...ofText, takesFirst: true } : reading(returns, [], call);
      return [`xs:${name}`, { ...definition, isDouble: cast === DOUBLE }];
    }),
  ),
  "#castable": {
    ...define("boolean", ["values", "string", "boolean"], castable),
    check: [1, ([, type]) => castNamed(type as string)],
  },
};
