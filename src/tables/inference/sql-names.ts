// Spells names so that they need no quoting in SQL, and are distinct even where letter case is ignored.

import { RESERVED_WORDS } from "./reserved-words.js";

/** PostgreSQL's limit on a name, in bytes. */
export const MAX_NAME_BYTES = 63;
/** Leaves space for a suffix such as "_xml" and for a number that makes the name distinct. */
export const MAX_BASE_NAME_BYTES = 55;

/** Turns `firstName` into `first_name`, `XMLFile` into `xml_file`, and `URLs` into `urls`. */
export function snakeCase(text: string): string {
  return text
    .replace(/(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}(?!s?$)|\p{Lu}[^\P{Ll}s])/gu, "_")
    .toLowerCase()
    .replace(/[^\p{L}\p{M}\p{N}]+/gu, "_")
    .replace(/^_|_$/g, "");
}

/** Joins names with "_" and does not repeat the words where they overlap: `order` and `order_id` give `order_id`. */
export function joinNames(names: readonly string[]): string {
  const words: string[] = [];
  for (const name of names) {
    const next = name.split("_").filter(Boolean);
    // `author_list` and `author` give `author`.
    if (words.at(-1) === "list" && words.at(-2) === next[0]) words.pop();
    let shared = Math.min(words.length, next.length);
    while (shared > 0 && words.slice(-shared).join() !== next.slice(0, shared).join()) shared--;
    words.push(...next.slice(shared));
  }
  return words.join("_");
}

export function fitsNameLimit(name: string): boolean {
  return Buffer.byteLength(name) <= MAX_BASE_NAME_BYTES;
}

function shortened(name: string, maxBytes: number): string {
  const characters = [...name].slice(0, maxBytes);
  while (Buffer.byteLength(characters.join("")) > maxBytes) characters.pop();
  return characters.join("");
}

export function legalName(name: string): string {
  const safe = shortened(/^\p{L}/u.test(name) && !/^(sqlite|pg)_/.test(name) ? name : `x_${name}`, MAX_BASE_NAME_BYTES);
  return RESERVED_WORDS.has(safe) ? `${safe}_` : safe;
}

/** Returns `name`, with a suffix such as `_2` if it is in `taken`, and adds the result to `taken`. */
export function freshName(name: string, taken: Set<string>): string {
  let fresh = shortened(name, MAX_NAME_BYTES);
  // Starting at the size of the set avoids quadratic time when thousands of names are equal.
  for (let number = taken.has(`${name}_9`) ? taken.size : 2; taken.has(fresh.toLowerCase()); number++)
    fresh = `${shortened(name, MAX_NAME_BYTES - 1 - String(number).length)}_${number}`;
  taken.add(fresh.toLowerCase());
  return fresh;
}

/**
 * Picks one name from each list of candidates. Lists whose first candidates are equal all move on to their next one.
 * Names that are still equal when the candidates run out are numbered.
 */
export function distinctNames(candidates: readonly (readonly string[])[], reserved: readonly string[] = []): string[] {
  const lists = candidates.map((list) => [...new Set(list.map(legalName))]);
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
