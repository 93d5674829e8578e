import { SluiceError } from "../../errors/errors.js";
import { normalizeSpace } from "../../xml/model/characters.js";
import type { Use, XPathFunction } from "../eval/environment.js";
import { type Item, isNumeric, toBoolean, toNumber, type Value } from "../eval/values.js";
import { define, ofFirstNode, onContext } from "./define.js";
import { ROUNDING } from "./numbers.js";
import { PICKING } from "./picking.js";
import { regex, replace, split } from "./regex.js";

function cardinality(name: string, expected: string, holds: (count: number) => boolean): [string, XPathFunction] {
  const check = (items: Item[]): Value => {
    if (!holds(items.length))
      throw new SluiceError("constraint", `${name}(): expected ${expected}, found ${items.length}`);
    return items;
  };
  return [name, { ...define("items", ["values"], check), passes: "in order" }];
}

export const CARDINALITIES: Record<string, [expected: string, holds: (count: number) => boolean]> = {
  "exactly-one": ["exactly one item", (count) => count === 1],
  "zero-or-one": ["at most one item", (count) => count <= 1],
  "one-or-more": ["at least one item", (count) => count >= 1],
};

const SURROGATE = /[\uD800-\uDFFF]/;

function substring(text: string, start: number, length = Number.POSITIVE_INFINITY): string {
  const from = Math.max(Math.round(start), 1) - 1;
  const to =
    length === Number.POSITIVE_INFINITY && start > -length ? length : Math.round(start) + Math.round(length) - 1;
  if (!(to > from)) return "";
  return SURROGATE.test(text) ? [...text].slice(from, to).join("") : text.slice(from, to);
}

function translate(text: string, from: string, to: string): string {
  const sources = [...from];
  const targets = [...to];
  return [...text].map((c) => (sources.includes(c) ? (targets[sources.indexOf(c)] ?? "") : c)).join("");
}

function tokenize(text: string, pattern?: string, flags = ""): string[] {
  return pattern === undefined ? split(normalizeSpace(text), " ", "") : split(text, pattern, flags);
}

function checkPattern(pattern: number, flags: number): XPathFunction["check"] {
  return [pattern, (texts) => texts[flags] === null || regex(texts[pattern] as string, texts[flags] ?? "")];
}

const TWO: Use[] = ["string", "string"];
const THREE: Use[] = [...TWO, "string"];

/** The functions that no plugin may replace. The compiler itself implements `position()`, `last()` and `lang()`. */
export const CORE: ReadonlyMap<string, XPathFunction> = new Map([
  ...Object.entries({
    name: ofFirstNode((node) => node.name),
    "local-name": ofFirstNode((node) => node.localName),
    "namespace-uri": ofFirstNode((node) => node.namespaceUri),
    "source-file": ofFirstNode((node) => node.location.file),
    string: onContext("string", "string", (text: string) => text),
    concat: { ...define("string", TWO, (...texts: string[]) => texts.join("")), arity: [2, Number.POSITIVE_INFINITY] },
    "starts-with": define("boolean", TWO, (text: string, part: string) => text.startsWith(part)),
    "ends-with": define("boolean", TWO, (text: string, part: string) => text.endsWith(part)),
    contains: define("boolean", TWO, (text: string, part: string) => text.includes(part)),
    "substring-before": define("string", TWO, (text: string, part: string) =>
      text.slice(0, Math.max(text.indexOf(part), 0)),
    ),
    "substring-after": define("string", TWO, (text: string, part: string) =>
      text.includes(part) ? text.slice(text.indexOf(part) + part.length) : "",
    ),
    substring: define("string", ["string", "number", "number"], substring, 1),
    "string-length": onContext("number", "string", (text: string) => (SURROGATE.test(text) ? [...text] : text).length),
    "normalize-space": onContext("string", "string", normalizeSpace),
    translate: define("string", THREE, translate),
    "lower-case": define("string", ["string"], (text: string) => text.toLowerCase()),
    "upper-case": define("string", ["string"], (text: string) => text.toUpperCase()),
    matches: {
      ...define("boolean", THREE, (text: string, pattern: string, flags = "") => regex(pattern, flags).test(text), 1),
      check: checkPattern(1, 2),
    },
    replace: { ...define("string", [...THREE, "string"], replace, 1), check: checkPattern(1, 3) },
    tokenize: { ...define("items", THREE, tokenize, 2), check: checkPattern(1, 2) },
    boolean: define("boolean", ["boolean"], (value: boolean) => value),
    not: define("boolean", ["boolean"], (value: boolean) => !value),
    true: define("boolean", [], () => true),
    false: define("boolean", [], () => false),
    number: { ...onContext("number", "number", (value: number) => value), isDouble: true },
    ...ROUNDING,
    /** Evaluates a predicate of unknown type: a number is a position, and anything else is a condition. */
    "#at": define("boolean", ["nodes", "number"], (items: Item[], position: number) =>
      items.length === 1 && isNumeric(items[0]) ? toNumber(items[0]) === position : toBoolean(items),
    ),
    ...PICKING,
  } satisfies Record<string, XPathFunction>),
  ...Object.entries(CARDINALITIES).map(([name, [expected, holds]]) => cardinality(name, expected, holds)),
]);
