// XPath's regular expressions, run by JavaScript's.
import { messageOf, quoted, SluiceError } from "../../errors/errors.js";

const cache = new Map<string, RegExp>();
const WORD = "\\p{L}\\p{M}\\p{N}_";

/** With the `g` flag. */
export function regex(pattern: string, flags: string): RegExp {
  const key = `${flags}/${pattern}`;
  let compiled = cache.get(key);
  if (compiled === undefined) {
    if (cache.size > 1000) cache.clear();
    compiled = translate(pattern, flags);
    cache.set(key, compiled);
  }
  compiled.lastIndex = 0;
  return compiled;
}

const IS_WORD = `[${WORD}]`;

/** What differs outside a class. JavaScript's own forms know only ASCII letters and digits, and more kinds of line end. */
const OUTSIDE: Record<string, string> = {
  "\\w": IS_WORD,
  "\\W": `[^${WORD}]`,
  "\\b": `(?:(?<=${IS_WORD})(?!${IS_WORD})|(?<!${IS_WORD})(?=${IS_WORD}))`,
  "\\B": `(?:(?<=${IS_WORD})(?=${IS_WORD})|(?<!${IS_WORD})(?!${IS_WORD}))`,
};
const ANYWHERE: Record<string, string> = { "\\w": WORD, "\\d": "\\p{Nd}", "\\D": "\\P{Nd}" };
const BY_LINE: Record<string, string> = { "^": "(?:^|(?<=\\n)(?!$))", $: "(?=\\n|$)" };

function translate(pattern: string, flags: string): RegExp {
  if (/[^imsxq]/.test(flags)) throw new SluiceError("value", `unknown flags ${quoted(flags)}: use i, m, s, x and q`);
  const source = flags.includes("q")
    ? pattern.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&")
    : pattern.replace(/\\.|\[(\^?)((?:\\.|[^\]\\])*)\]|[\s.^$]/gsu, (found, negated?: string, members?: string) => {
        if (members !== undefined) return characterClass(negated === "^", members);
        if (found[0] === "\\") return OUTSIDE[found] ?? escapeOf(found);
        if (found === ".") return flags.includes("s") ? "[^]" : "[^\\n\\r]";
        if (found === "^" || found === "$") return flags.includes("m") ? BY_LINE[found] : found;
        return flags.includes("x") ? "" : found;
      });
  try {
    return new RegExp(source, flags.includes("i") ? "giu" : "gu");
  } catch (error) {
    throw new SluiceError(
      "value",
      `invalid regular expression ${quoted(pattern)}: ${messageOf(error).split(": ").pop()}`,
    );
  }
}

/** JavaScript's Unicode mode refuses needless escapes, which other dialects allow. */
function escapeOf(found: string): string {
  return (
    ANYWHERE[found] ?? (/[\w\\^$.*+?()[\]{}|/]/.test(found[1]) ? found : `\\u{${found.codePointAt(1)?.toString(16)}}`)
  );
}

/** A class cannot hold the complement of another, so one with \W becomes a choice. */
function characterClass(negated: boolean, members: string): string {
  let nonWord = false;
  const others = members.replace(/\\./gsu, (found) => {
    nonWord ||= found === "\\W";
    // No range can form across this, and it is no word character.
    return found === "\\W" ? "\\p{Cc}" : escapeOf(found);
  });
  if (!nonWord) return `[${negated ? "^" : ""}${others}]`;
  return negated ? `(?:(?![${others}])${IS_WORD})` : `(?:[${others}]|[^${WORD}])`;
}

export function replace(text: string, pattern: string, replacement: string, flags: string): string {
  const compiled = regex(pattern, flags);
  if (flags.includes("q") || !/[\\$]/.test(replacement)) return text.replace(compiled, () => replacement);
  return text.replace(compiled, (...found: unknown[]) => {
    const groups = found.slice(
      0,
      found.findIndex((each) => typeof each === "number"),
    ) as (string | undefined)[];
    return replacement.replace(/\\([\\$])|\$(\d+)/g, (_, escaped?: string, digits: string = "") => {
      if (escaped) return escaped;
      // The longest number that names a group counts. One digit that names none stands for nothing.
      let length = digits.length;
      while (length > 1 && Number(digits.slice(0, length)) >= groups.length) length--;
      return (groups[Number(digits.slice(0, length))] ?? "") + digits.slice(length);
    });
  });
}

export function split(text: string, pattern: string, flags: string): string[] {
  const separator = regex(pattern, flags);
  if (separator.test("")) throw new SluiceError("value", `the separator ${quoted(pattern)} matches the empty string`);
  if (text === "") return [];
  const tokens: string[] = [];
  let from = 0;
  for (const match of text.matchAll(separator)) {
    tokens.push(text.slice(from, match.index));
    from = match.index + match[0].length;
  }
  tokens.push(text.slice(from));
  return tokens;
}
