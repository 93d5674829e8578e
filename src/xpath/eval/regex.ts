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

function translate(pattern: string, flags: string): RegExp {
  if (/[^imsxq]/.test(flags)) throw new SluiceError("value", `unknown flags ${quoted(flags)}: use i, m, s, x and q`);
  let inClass = false;
  const source = flags.includes("q")
    ? pattern.replace(/[\\^$.*+?()[\]{}|/]/g, "\\$&")
    : pattern.replace(/\\[\s\S]|[[\]\s]/g, (found) => {
        if (found === "[" || found === "]") inClass = found === "[";
        if (found.length === 1) return /\s/.test(found) && flags.includes("x") && !inClass ? "" : found;
        if (found === "\\w") return inClass ? WORD : `[${WORD}]`;
        if (found === "\\W" && !inClass) return `[^${WORD}]`;
        // JavaScript's Unicode mode refuses needless escapes, which other dialects allow.
        return /[\w\\^$.*+?()[\]{}|/]/.test(found[1]) ? found : `\\u{${found.charCodeAt(1).toString(16)}}`;
      });
  try {
    return new RegExp(source, `gu${[...new Set(flags.replace(/[xq]/g, ""))].join("")}`);
  } catch (error) {
    throw new SluiceError(
      "value",
      `invalid regular expression ${quoted(pattern)}: ${messageOf(error).split(": ").pop()}`,
    );
  }
}

export function replace(text: string, pattern: string, replacement: string, flags: string): string {
  const template = flags.includes("q")
    ? replacement.replaceAll("$", "$$$$")
    : replacement.replace(/\\[\\$]|\$\d?/g, (found) => REPLACEMENT_ESCAPES[found] ?? found);
  return text.replace(regex(pattern, flags), template);
}

const REPLACEMENT_ESCAPES: Record<string, string> = { "\\\\": "\\", "\\$": "$$", $: "$$", $0: "$&" };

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
