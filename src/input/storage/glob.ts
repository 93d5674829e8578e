// Matches a glob one step at a time, as a shell does.

import { dirname, join } from "node:path";
import { expand } from "brace-expansion";
import picomatch from "picomatch";
import { counted } from "../../errors/errors.js";
import { entriesOf, foldersBelow, readable, statOf } from "./folders.js";

const WILD = /[*?[]|[!@+]\(/;

/** The files in sorted order, or with a range such as {9..11} in the order of the range. */
export function matchesOf(pattern: string, note: (message: string) => void): string[] {
  // A folder that exists is no pattern, whatever characters its name has.
  let base = dirname(pattern);
  while (base !== dirname(base) && !statOf(base)?.isDirectory()) base = dirname(base);
  const rest = base === "." && !pattern.startsWith("./") ? pattern : pattern.slice(base.length);
  const missing: string[] = [];
  const files = expand(rest).flatMap((alternative) => {
    const found = walk(base, alternative.split("/").filter(Boolean), note).sort();
    if (found.length === 0 && !WILD.test(alternative)) missing.push(join(base, alternative));
    return found;
  });
  if (files.length > 0 && missing.length > 0)
    note(
      `warning: ${pattern} names ${counted(missing.length, "missing file")} (${missing[0]}${missing.length > 1 ? ", ..." : ""})`,
    );
  return [...new Set(/\{\w+\.\.\w+/.test(rest) ? files : files.sort())];
}

function walk(path: string, [step, ...later]: string[], note: (message: string) => void): string[] {
  const stats = statOf(path);
  if (step === undefined) return stats?.isFile() ? [path] : [];
  if (!stats?.isDirectory()) return [];
  if (step === "**")
    return Array.from(foldersBelow(path, false, note), ([folder]) => folder).flatMap((folder) =>
      walk(folder, later.length > 0 ? later : ["*"], note),
    );
  if (!WILD.test(step)) return walk(join(path, step.replace(/\\(.)/g, "$1")), later, note);
  // Brackets that are no part of an extended glob stand for themselves.
  const matches = picomatch(/[!@+*?]\(/.test(step) ? step : step.replace(/(?<!\\)[()|]/g, "\\$&"), { nobrace: true });
  const found = entriesOf(path)
    .filter(({ kind, name }) => kind === (later.length > 0 ? "folder" : "file") && matches(name))
    .map(readable);
  return later.length > 0 ? found.flatMap((folder) => walk(folder, later, note)) : found;
}
