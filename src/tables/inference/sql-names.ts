// Names that need no quoting in SQL, and differ in any letter case.
import { RESERVED_WORDS } from "./reserved-words.js";

/** PostgreSQL's limit, less room for "_xml" and a number. */
export const LONGEST_NAME = 63;
const ROOMY_NAME = 55;

export function snakeCase(text: string): string {
  return text
    .replace(/(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}(?!s?$)|\p{Lu}[^\P{Ll}s])/gu, "_")
    .toLowerCase()
    .replace(/[^\p{L}\p{M}\p{N}]+/gu, "_")
    .replace(/^_|_$/g, "");
}

/** Joins names, and says only once what the end of one and the start of the next have in common. */
export function joinNames(names: readonly string[]): string {
  const words: string[] = [];
  for (const name of names) {
    const next = name.split("_").filter(Boolean);
    // As in author_list/author.
    if (words.at(-1) === "list" && words.at(-2) === next[0]) words.pop();
    let shared = Math.min(words.length, next.length);
    while (shared > 0 && words.slice(-shared).join() !== next.slice(0, shared).join()) shared--;
    words.push(...next.slice(shared));
  }
  return words.join("_");
}

export function isRoomy(name: string): boolean {
  return Buffer.byteLength(name) <= ROOMY_NAME;
}

function shortened(name: string, most: number): string {
  const characters = [...name].slice(0, most);
  while (Buffer.byteLength(characters.join("")) > most) characters.pop();
  return characters.join("");
}

function legal(name: string): string {
  const safe = shortened(/^\p{L}/u.test(name) && !/^(sqlite|pg)_/.test(name) ? name : `x_${name}`, ROOMY_NAME);
  return RESERVED_WORDS.has(safe) ? `${safe}_` : safe;
}

/** `name`, or else that with the first number which makes it new. It is then taken. */
export function freshName(name: string, taken: Set<string>): string {
  let fresh = shortened(name, LONGEST_NAME);
  // Starting from the count keeps thousands of namesakes from taking quadratic time.
  for (let number = taken.has(`${name}_9`) ? taken.size : 2; taken.has(fresh.toLowerCase()); number++)
    fresh = `${shortened(name, LONGEST_NAME - 1 - String(number).length)}_${number}`;
  taken.add(fresh.toLowerCase());
  return fresh;
}

/** For each thing, the first of its candidates that no other wants. All that clash move on to their next. */
export function distinctNames(candidates: readonly (readonly string[])[], reserved: readonly string[] = []): string[] {
  const lists = candidates.map((list) => [...new Set(list.map(legal))]);
  for (let moved = true; moved; ) {
    const wanted = new Map(reserved.map((name) => [name, 1]));
    for (const [name] of lists) wanted.set(name, (wanted.get(name) ?? 0) + 1);
    const clashing = lists.filter((list) => list.length > 1 && (wanted.get(list[0]) as number) > 1);
    for (const list of clashing) list.shift();
    moved = clashing.length > 0;
  }
  const taken = new Set(reserved);
  return lists.map(([name]) => freshName(name, taken));
}
