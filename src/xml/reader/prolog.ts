// The XML declaration, and the extent of a DOCTYPE.

import { SluiceError } from "../../errors/errors.js";
import type { Prolog } from "../model/context.js";

export const NO_DECLARATION: Prolog = {
  declared: false,
  version: "1.0",
  encoding: null,
  standalone: null,
  doctype: null,
};

const PSEUDO_ATTRIBUTES: readonly [name: string, value: RegExp, expected: string][] = [
  ["version", /^1\.[0-9]+$/, "1.0"],
  ["encoding", /^[A-Za-z][\w.-]*$/, "the name of an encoding"],
  ["standalone", /^(yes|no)$/, "yes or no"],
];

/** `text` runs from `<?xml` to the first `>`, and starts at `offset`. */
export function parseDeclaration(text: string, offset: number): Prolog {
  if (text !== lastDeclaration?.text) lastDeclaration = { text, prolog: declarationOf(text, offset) };
  return lastDeclaration.prolog;
}

/** Caches the last result, because most small files start with the same declaration. */
let lastDeclaration: { text: string; prolog: Prolog } | undefined;

function declarationOf(text: string, offset: number): Prolog {
  const values: Record<string, string | undefined> = {};
  let at = "<?xml".length;
  const fail = (reason: string): never => {
    throw new SluiceError("syntax", `malformed XML declaration: ${reason}`, { offset: offset + at });
  };
  for (const [name, pattern, expected] of PSEUDO_ATTRIBUTES) {
    const match = new RegExp(`^[ \\t\\r\\n]+${name}[ \\t\\r\\n]*=[ \\t\\r\\n]*(?:"([^"]*)"|'([^']*)')`).exec(
      text.slice(at),
    );
    if (match === null) {
      if (name === "version") fail('it must start with version="1.0"');
      continue;
    }
    values[name] = match[1] ?? match[2];
    if (!pattern.test(values[name])) fail(`${name} must be ${expected}`);
    at += match[0].length;
  }
  if (!/^[ \t\r\n]*\?>$/.test(text.slice(at))) fail("expected version, encoding and standalone in this order, then ?>");
  return {
    declared: true,
    version: values.version as string,
    encoding: values.encoding ?? null,
    standalone: values.standalone === undefined ? null : values.standalone === "yes",
    doctype: null,
  };
}

/**
 * The length of the DOCTYPE that `text` starts with, or `undefined` if it does not end in `text`. A broken one is
 * taken to end at the first thing outside its quotes and comments that looks like a start tag.
 */
export function doctypeLength(text: string): number | undefined {
  const token = /<!--|<\?|<[A-Za-z_\x80-\xff]|["'[\]>]/g;
  token.lastIndex = 2;
  let inSubset = false;
  for (let match = token.exec(text); match !== null; match = token.exec(text)) {
    const [found] = match;
    if (found === "[" || found === "]") inSubset = found === "[";
    else if (found === ">") {
      if (!inSubset) return token.lastIndex;
    } else {
      const close = { "<!--": "-->", "<?": "?>", '"': '"', "'": "'" }[found];
      if (close === undefined) return match.index;
      const end = text.indexOf(close, token.lastIndex);
      if (end < 0) return undefined;
      token.lastIndex = end + close.length;
    }
  }
  return undefined;
}

/** Like `doctypeLength`, for a DOCTYPE whose quotes may not pair up. It then ends at the next likely start tag. */
export function brokenDoctypeLength(text: string): number | undefined {
  const length = doctypeLength(text);
  if (length !== undefined && /^\s*<[^/]/.test(text.slice(length, length + 1000))) {
    const root = /^<!DOCTYPE\s+([^\s[>]+)/i.exec(text)?.[1];
    const first = text.indexOf(`<${root}`);
    if (first < 0 || first >= length || /["']/.test(text.slice(text.lastIndexOf("\n", first), first))) return length;
  }
  return /(?<=>\s*|\n)<[A-Za-z_\x80-\xff]/.exec(text)?.index;
}
