// XPath's regular expressions, run by JavaScript's.
import { messageOf, quoted, SluiceError } from "../../errors/errors.js";

const cache = new Map<string, RegExp>();
const WORD = "\\p{L}\\p{M}\\p{N}_";

/** Returns the cached JavaScript form of an XPath pattern. It always has the `g` flag. */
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

/** Translations for escapes outside a character class, since JavaScript's own forms know only ASCII letters and digits. */
const OUTSIDE: Record<string, string> = {
  "\\w": IS_WORD,
  "\\W": `[^${WORD}]`,
  "\\b": `(?:(?<=${IS_WORD})(?!${IS_WORD})|(?<!${IS_WORD})(?=${IS_WORD}))`,
  "\\B": `(?:(?<=${IS_WORD})(?=${IS_WORD})|(?<!${IS_WORD})(?!${IS_WORD}))`,
};
const ANYWHERE: Record<string, string> = { "\\w": WORD, "\\d": "\\p{Nd}", "\\D": "\\P{Nd}" };
const BY_LINE: Record<string, string> = { "^": "(?:^|(?<=\\n)(?!$))", $: "(?=\\n|$)" };

const MEMBERS = String.raw`(?:\\.|[^\]\\])*?`;
/** Matches what must be translated. A character class may end in a subtraction, as in `[a-z-[aeiou]]`. */
const TOKEN = new RegExp(String.raw`\\[pP]\{Is[^}]*\}|\\.|\[${MEMBERS}(?:-\[${MEMBERS}\])?\]|[\s.^$]`, "gsu");
const NAME_START = "\\p{L}\\p{Nl}_:";
const NAME_CHARACTERS: Record<string, string> = { i: NAME_START, c: `${NAME_START}\\p{M}\\p{Nd}\\u00b7.\\u002d` };
/** The Unicode blocks that XML Schema and the package unicode-range-json name differently. */
const OTHER_NAMES: Record<string, string[]> = {
  basiclatin: ["controlcharacter", "basiclatin"],
  greek: ["greekandcoptic"],
  combiningmarksforsymbols: ["combiningdiacriticalmarksforsymbols"],
  privateuse: ["privateusearea"],
};

function blockOf(name: string): string {
  const blocks = require("unicode-range-json") as { category: string; hexrange: [string, string] }[];
  const bare = (text: string): string =>
    text
      .toLowerCase()
      .replace("supplemental priv", "supplementary priv")
      .replace(/\(.*|[^a-z\d]/g, "");
  const names = Object.hasOwn(OTHER_NAMES, bare(name)) ? OTHER_NAMES[bare(name)] : [bare(name)];
  const found = blocks.filter(({ category }) => names.includes(bare(category)));
  if (found.length === 0) throw new SluiceError("value", `there is no Unicode block ${quoted(name)}`);
  return found.map(({ hexrange: [first, last] }) => `\\u{${first}}-\\u{${last}}`).join("");
}

function translate(pattern: string, flags: string): RegExp {
  if (/[^imsxq]/.test(flags)) throw new SluiceError("value", `unknown flags ${quoted(flags)}: use i, m, s, x and q`);
  const source = flags.includes("q")
    ? pattern.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&")
    : pattern.replace(TOKEN, (found) => {
        if (found[0] === "[" || /^\\(p\{Is|[ic])/i.test(found))
          return characterClass(found[0] === "[" ? found : `[${found}]`);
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

/** A class cannot hold the complement of another, so one with \W or the like becomes a choice. */
function characterClass(source: string): string {
  const [, negated, members, without] = /^\[(\^?)((?:\\.|[^\\])*?)(?:-(\[.*\]))?\]$/su.exec(source) as string[];
  const complements: string[] = [];
  const others = members.replace(/\\(?:[pP]\{Is([^}]*)\}|.)/gsu, (found, block?: string) => {
    const set = block !== undefined ? blockOf(block) : found === "\\W" ? WORD : NAME_CHARACTERS[found[1].toLowerCase()];
    if (set === undefined || /[a-z]/.test(found[1])) return set ?? escapeOf(found);
    complements.push(`[^${set}]`);
    // No range can form across this, and it matches nothing.
    return "\\P{Any}";
  });
  const choice = `(?:${[`[${others}]`, ...complements].join("|")})`;
  const own = complements.length === 0 ? `[${negated}${others}]` : negated ? `(?:(?!${choice})[^])` : choice;
  return without ? `(?:(?!${characterClass(without)})${own})` : own;
}

export function replace(text: string, pattern: string, replacement: string, flags = ""): string {
  const compiled = regex(pattern, flags);
  if (flags.includes("q") || !/[\\$]/.test(replacement)) return text.replace(compiled, () => replacement);
  return text.replace(compiled, (...found: unknown[]) => {
    const groupCount = found.findIndex((each) => typeof each === "number");
    const groups = found.slice(0, groupCount) as (string | undefined)[];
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
