// The functions on strings that XPath 1.0 lacks.

import { quoted, SluiceError } from "../../errors/errors.js";
import { normalizeSpace } from "../../xml/model/characters.js";
import { compareText, type Item, toNumber, toText } from "../eval/values.js";
import { notA } from "../time/arithmetic.js";
import { define, type Functions } from "./define.js";

function escaping(others: RegExp): Functions[string] {
  const escaped = (text: string): string => Buffer.from(text).toString("hex").toUpperCase().replace(/../g, "%$&");
  return define("string", ["string"], (text: string) => text.replace(others, escaped));
}

function formOf(name: string): string {
  const form = name.trim().toUpperCase();
  if (/^(NFK?[CD])?$/.test(form)) return form;
  throw new SluiceError("value", `${quoted(name)} is no normal form: use NFC, NFD, NFKC or NFKD`);
}

function characterOf(item: Item): string {
  const code = toNumber(item);
  if (Number.isInteger(code) && code > 0 && code <= 0x10ffff && code >> 11 !== 0x1b) return String.fromCodePoint(code);
  throw notA("the number of a character", item);
}

function ofTwo(returns: "number" | "boolean", compute: (a: string, b: string) => Item): Functions[string] {
  const call = ([a]: Item[], [b]: Item[]): Item | null =>
    a === undefined || b === undefined ? null : compute(toText(a), toText(b));
  return { ...define(returns, ["values", "values"], call), takesFirst: true };
}

export const STRINGS: Functions = {
  compare: ofTwo("number", (a, b) => Math.sign(compareText(a, b))),
  "codepoint-equal": ofTwo("boolean", (a, b) => a === b),
  "string-to-codepoints": define("items", ["string"], (text: string) =>
    Array.from(text, (each) => each.codePointAt(0) as number),
  ),
  "codepoints-to-string": define("string", ["values"], (items: Item[]) => items.map(characterOf).join("")),
  "normalize-unicode": {
    ...define(
      "string",
      ["string", "string"],
      (text: string, name = "NFC") => (formOf(name) ? text.normalize(formOf(name)) : text),
      1,
    ),
    check: [1, ([, name]) => formOf(name as string)],
  },
  "contains-token": define("boolean", ["values", "string"], (items: Item[], token: string) =>
    items.some(
      (item) => token.trim() !== "" && normalizeSpace(toText(item)).split(" ").includes(normalizeSpace(token)),
    ),
  ),
  "encode-for-uri": escaping(/[^\w.~-]+/g),
  "iri-to-uri": escaping(/[^!-~]+|[<>"{}|\\^`]/g),
  "escape-html-uri": escaping(/[^ -~]+/g),
  "resolve-uri": define("string", ["string", "string"], (relative: string, base: string) => {
    if (URL.canParse(relative)) return relative;
    if (!URL.canParse(relative, base)) throw notA("an absolute URI", base);
    return new URL(relative, base).href;
  }),
};
