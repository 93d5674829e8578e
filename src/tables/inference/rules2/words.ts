// What the ordinary English words in a name say of an element. Rules 2 know these words and no particular format.

import type { NodeName } from "../../node-name.js";
import { snakeCase } from "../sql-names.js";

function setOf(words: string): ReadonlySet<string> {
  return new Set(words.split(" "));
}

/** After the name of their members, these make the name of a list, as in `AuthorList`. */
const LIST_SUFFIXES = setOf("list set table array collection");
/** These name a collection without saying what is in it. */
const COLLECTIVES = setOf(
  "list set table array collection feed channel catalog catalogue root export dump data database dataset corpus library archive batch response results index folder shop store",
);
/** These name what only surrounds the data. */
const ENVELOPES = setOf("envelope body payload frame wrapper container member");
/** A step of a path that has one of these for its whole name adds nothing to the name of a column. */
const EMPTY_STEPS = setOf(
  "envelope payload wrapper container member data metadata properties attributes fields dict array",
);
/** These name a record without saying what it is. The first three are nearly always records, whatever they lie in. */
const CERTAIN_RECORDS = setOf("row record entry");
const GENERIC_RECORDS = setOf("row record entry item element object dict");
/** A root element whose name ends in one of these is one thing, and not a list. */
const ENTITIES = setOf(
  "article document record filing submission return invoice order patent grant application study message form contract notice resume recipe",
);
/** These name what stands before or after the records, and describes them all. */
const HEADERS =
  /(^(head|header|hdr|meta|metadata|bounds?|summary|trailer|footer|schema|note|remark|request|signature|generator|copyright|token)|info)$/;
const IDENTIFIERS = setOf("id identifier uuid guid key number no num nr code sku");
/** The last step of a path that has one of these names stands for the value of the step before it. */
const VALUES = setOf("value val v");
const NOT_PLURAL = /(ss|us|is|series|species|news)$/;

/** The words of a name, in lower case. Escapes such as `_x0020_`, which databases write for a space, are decoded first. */
export function wordsOf(name: string): string[] {
  const decoded = name.replace(/_x([\dA-F]{4})_/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return snakeCase(decoded).split("_").filter(Boolean);
}

/** A pivoted element is called by its key. A key that starts with no letter, such as 245, follows the element's name. */
export function wordsOfName({ local, pivot }: NodeName): string[] {
  const key = pivot ? wordsOf(pivot[1]) : [];
  return /^\p{L}/u.test(key[0] ?? "") ? key : [...wordsOf(local), ...key];
}

function endsIn(words: readonly string[], among: ReadonlySet<string>): boolean {
  return among.has(words.at(-1) ?? "");
}

function isOnly(words: readonly string[], among: ReadonlySet<string>): boolean {
  return words.length === 1 && among.has(words[0]);
}

export const isCollective = (words: readonly string[]): boolean => endsIn(words, COLLECTIVES) || words[0] === "list";
export const isEnvelope = (words: readonly string[]): boolean =>
  endsIn(words, ENVELOPES) || words.join() === "document";
export const isEmptyStep = (words: readonly string[]): boolean => isOnly(words, EMPTY_STEPS);
export const isCertainRecord = (words: readonly string[]): boolean => isOnly(words, CERTAIN_RECORDS);
export const isGenericRecord = (words: readonly string[]): boolean => isOnly(words, GENERIC_RECORDS);
export const isEntity = (words: readonly string[]): boolean => endsIn(words, ENTITIES) && words.join() !== "document";
export const isIdentifier = (words: readonly string[]): boolean => endsIn(words, IDENTIFIERS);
export const isValue = (words: readonly string[]): boolean => isOnly(words, VALUES);

export function isHeader(words: readonly string[]): boolean {
  return HEADERS.test(words.at(-1) ?? "") || words[0] === "header" || words[0] === "schema";
}

function singularsOf(word: string): string[] {
  if (word === "people" || word === "children") return [word === "people" ? "person" : "child"];
  if (/.(list|set)$/.test(word)) return [word.replace(/(list|set)$/, "")];
  if (!/.s$/.test(word) || NOT_PLURAL.test(word)) return [];
  return [word.slice(0, -1), word.replace(/es$/, ""), word.replace(/ies$/, "y")];
}

export function isPlural(words: readonly string[]): boolean {
  return singularsOf(words.at(-1) ?? "").length > 0;
}

/**
 * If the name of `list` says that it is a list of `member`, returns what it says besides. That is nothing for `AuthorList` and
 * `Author`, and `guest` for `guestArtists` and `artist`. Otherwise returns `undefined`.
 */
export function qualifierOf(list: readonly string[], member: readonly string[]): string[] | undefined {
  const hasPrefix = LIST_SUFFIXES.has(list[0]) && list.length > 1;
  const hasSuffix = !hasPrefix && endsIn(list, LIST_SUFFIXES) && list.length > 1;
  const stem = hasPrefix ? list.slice(list[1] === "of" ? 2 : 1) : hasSuffix ? list.slice(0, -1) : list;
  const last = stem.at(-1) ?? "";
  for (const singular of [...(hasPrefix || hasSuffix ? [last] : []), ...singularsOf(last)]) {
    const words = [...stem.slice(0, -1), singular];
    const isSame = member.at(-1) === singular;
    if (isSame || ((hasSuffix || member.at(-1) === "ref") && words.every((word, i) => member[i] === word)))
      return words.filter((word) => !member.includes(word));
  }
  return undefined;
}

/**
 * The name of a kind of record. A generic name gives way to its parent's if that says more: `posts/row` gives `posts`, but
 * `channel/item` and `rows/row` keep their own. Only `row` gives way to a parent that is not named as a list.
 */
export function kindOf(own: readonly string[], parent: readonly string[]): readonly string[] {
  const isVague = (word: string): boolean =>
    word === "of" || [word, ...singularsOf(word)].some((form) => COLLECTIVES.has(form) || GENERIC_RECORDS.has(form));
  const givesWay =
    isGenericRecord(own) &&
    !parent.every(isVague) &&
    (own[0] === "row" || isPlural(parent) || endsIn(parent, LIST_SUFFIXES));
  return givesWay ? parent.slice(LIST_SUFFIXES.has(parent[0]) ? 1 + Number(parent[1] === "of") : 0) : own;
}
