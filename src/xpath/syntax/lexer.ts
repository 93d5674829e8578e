import { NCNAME } from "../../xml/model/characters.js";
import { Refusal } from "./refusal.js";

export interface Token {
  kind: "string" | "number" | "name" | "symbol" | "end";
  text: string;
  at: number;
}

const LOCAL = `(?:${NCNAME}|\\*)`;
const RULES: [Token["kind"], RegExp][] = [
  ["string", /"(?:[^"]|"")*"|'(?:[^']|'')*'/y],
  ["number", /(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?/y],
  ["name", new RegExp(`Q\\{[^{}]*\\}${LOCAL}|${NCNAME}(?::${LOCAL})?|\\*:${NCNAME}`, "uy")],
  ["symbol", /\/\/|::|:=|\.\.|!=|<=|>=|<<|>>|=>|\|\||[-/.@()[\],|=<>+*!$?#{}:]/y],
];

export function tokenize(source: string): Token[] {
  const tokens: Token[] = [];
  for (let at = 0; ; at += tokens[tokens.length - 1].text.length) {
    at = pastSpace(source, at);
    if (at >= source.length) return [...tokens, { kind: "end", text: "", at }];
    tokens.push(tokenAt(source, at));
  }
}

/** Comments count as space, and may nest. */
function pastSpace(source: string, from: number): number {
  const open: number[] = [];
  for (let at = from; ; at++) {
    if (source.startsWith("(:", at)) open.push(at++);
    else if (open.length === 0 && !/\s/.test(source[at] ?? "")) return at;
    else if (at >= source.length) throw new Refusal("this comment is not closed", open[0]);
    else if (source.startsWith(":)", at)) {
      open.pop();
      at++;
    }
  }
}

function tokenAt(source: string, at: number): Token {
  for (const [kind, pattern] of RULES) {
    pattern.lastIndex = at;
    const text = pattern.exec(source)?.[0];
    if (text !== undefined) return { kind, text, at };
  }
  if (/[“”‘’„]/.test(source[at]))
    throw new Refusal(`${source[at]} is a typographic quote`, at, `Use a straight one: ' or ".`);
  throw new Refusal(/["']/.test(source[at]) ? "this string is not closed" : `unexpected "${source[at]}"`, at);
}
