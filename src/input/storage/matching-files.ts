// Finds the local files that a glob matches. Only the folders that could contain a match are listed.

import { dirname, join } from "node:path";
import { alternativesOf, compileStep, orderedMatches } from "../glob.js";
import { entriesOf, foldersBelow, readable, statOf } from "./folders.js";

/** The files in sorted order, or with a range such as {9..11} in the order of the range. */
export function matchesOf(pattern: string, note: (message: string) => void): string[] {
  // The leading part that names an existing folder is taken literally, even if it has wildcard characters.
  let base = dirname(pattern);
  while (base !== dirname(base) && !statOf(base)?.isDirectory()) base = dirname(base);
  const rest = base === "." && !pattern.startsWith("./") ? pattern : pattern.slice(base.length).replace(/^\/+/, "");
  const results = alternativesOf(rest).map((alternative) => ({
    alternative,
    names: walk(base, alternative.split("/").filter(Boolean), note),
  }));
  return orderedMatches(rest, results, (problem) => note(`warning: ${pattern} ${problem}`));
}

function walk(path: string, [step, ...later]: string[], note: (message: string) => void): string[] {
  const stats = statOf(path);
  if (step === undefined) return stats?.isFile() ? [path] : [];
  if (!stats?.isDirectory()) return [];
  if (step === "**")
    return Array.from(foldersBelow(path, false, note), ([folder]) => folder).flatMap((folder) =>
      walk(folder, later.length > 0 ? later : ["*"], note),
    );
  const matches = compileStep(step);
  if (typeof matches === "string") return walk(join(path, matches), later, note);
  const found = entriesOf(path)
    .filter(({ kind, name }) => kind === (later.length > 0 ? "folder" : "file") && matches(name))
    .map(readable);
  return later.length > 0 ? found.flatMap((folder) => walk(folder, later, note)) : found;
}
