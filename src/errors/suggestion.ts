import { closest, distance } from "fastest-levenshtein";

/** "Did you mean ...?" with the nearest of the words, or a list of them when none is near. */
export function suggestion(word: string, words: Iterable<string>): string | undefined {
  const known = [...words].filter((candidate) => !candidate.startsWith("#"));
  if (known.length === 0) return undefined;
  const nearest = closest(word, known);
  const near = distance(word, nearest) <= Math.max(2, word.length / 2);
  return near || known.length > 20 ? `Did you mean ${nearest}?` : `Use one of: ${known.join(", ")}.`;
}
