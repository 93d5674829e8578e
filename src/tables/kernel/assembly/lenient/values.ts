// Lenient typing: a value gets its type in any spelling that has one meaning, and its text is kept beside it if the type
// cannot hold all that the text said. `.15` is simply 0.15, whereas `2025-03-01T00:30:00+02:00` keeps its text for the offset.
import {
  AS_BOOLEAN,
  AS_DAYS,
  AS_DOUBLE,
  AS_MICROSECONDS,
  AS_UNITS,
  AS_WIDE,
  COMPACT_TIME,
  DATE,
  HAS_FRACTION,
  LOCAL_TIMESTAMP,
  MANY_DIGITS,
  MORE_THAN_INSTANT,
  NOT_COMPACT,
  NOT_FINITE,
  NUMBER,
  OTHER_TEXT,
  PLAIN_TEXT,
  SPELLED_DATE,
  SPELLED_LOCAL,
  ZONED_TIMESTAMP,
} from "../../layout";
import { allocate } from "../arena";
import { entryAt } from "../entry";
import { classify, MICROSECONDS_PER_DAY, parsed, signedUnits, storeValue } from "../values";
import { push, Vector } from "../vector";
import { instant, readTime } from "./times";

function afterSpace(from: u32, to: u32): u32 {
  while (from < to && load<u8>(from) <= 0x20) from++;
  return from;
}

function beforeSpace(from: u32, to: u32): u32 {
  while (from < to && load<u8>(to - 1) <= 0x20) to--;
  return to;
}

/** Whether the text is `NaN`, or `INF`, `inf` or `Infinity` with or without a sign. `Nan` is a name. */
function isNotFinite(from: u32, to: u32): bool {
  if (to - from === 3 && (load<u32>(from) & 0xdfffdf) === 0x4e614e) return load<u8>(from) === load<u8>(from, 2);
  const start = from + ((load<u8>(from) === 0x2d || load<u8>(from) === 0x2b) as u32);
  const word = load<u32>(start) & 0xffffff;
  if (to - start === 3) return word === 0x464e49 || word === 0x666e69;
  return to - start === 8 && load<u32>(start) === 0x69666e49 && load<u32>(start, 4) === 0x7974696e;
}

/** Returns the further bits of ../../layout.ts for a text that `classify` has found to be a NUMBER or OTHER_TEXT. */
export function furtherKinds(text: u32, length: u32, kinds: u32): u32 {
  if (kinds & NUMBER && length < 8) return NOT_COMPACT;
  const from = afterSpace(text, text + length);
  const to = beforeSpace(from, text + length);
  const time = readTime(from, to);
  const fraction = instant % 1_000_000 === 0 ? 0 : HAS_FRACTION;
  if (kinds & NUMBER) return time === SPELLED_DATE ? 0 : time === SPELLED_LOCAL ? COMPACT_TIME | fraction : NOT_COMPACT;
  return time !== 0 ? time | fraction : isNotFinite(from, to) ? NOT_FINITE : PLAIN_TEXT;
}

/**
 * Replaces the text of each entry with its value. The statistics must have shown that all values fit the type. The texts
 * that must be kept are appended to `originals`, unless that is 0. `left` gets the numbers that the host must parse,
 * each with its index as the owner. `hasZone` says that the type is a timestamp with a zone.
 */
export function parseLeniently(
  entries: u32,
  count: u32,
  target: u32,
  digits: i32,
  hasZone: bool,
  originals: Vector,
  left: Vector,
): void {
  const wide = allocate(target === AS_WIDE ? 16 * count : 0);
  const lessExact = DATE | SPELLED_DATE | (hasZone ? LOCAL_TIMESTAMP | SPELLED_LOCAL : 0);
  for (let i: u32 = 0; i < count; i++) {
    const entry = entryAt(entries, i);
    const length = entry.length;
    const text = entry.start;
    let kinds = inline.always(classify(text, length));
    // The kinds of text that say more than the type holds.
    let kept: u32 = 0;
    if (target === AS_DAYS || target === AS_MICROSECONDS) {
      let value = parsed;
      if (kinds & (NUMBER | OTHER_TEXT)) {
        kinds = readTime(afterSpace(text, text + length), beforeSpace(text, text + length));
        value = instant;
      }
      entry.integer = target === AS_DAYS ? value / MICROSECONDS_PER_DAY : value;
      kept = ZONED_TIMESTAMP | MORE_THAN_INSTANT | (target === AS_DAYS ? 0 : lessExact);
    } else if (target === AS_UNITS || target === AS_BOOLEAN) {
      entry.integer = kinds & NUMBER ? inline.always(signedUnits(digits)) : parsed;
    } else {
      if (!storeValue(changetype<u32>(entry), kinds, target, digits, wide + 16 * i)) push(left, i, text, length);
      if (target === AS_DOUBLE) kept = OTHER_TEXT | MANY_DIGITS;
    }
    if (kinds & kept && changetype<u32>(originals) !== 0) {
      const from = afterSpace(text, text + length);
      push(originals, entry.owner, from, beforeSpace(from, text + length) - from);
    }
  }
}

function hasLineBreak(from: u32, to: u32): bool {
  while (from < to && load<u8>(from) !== 0x0a) from++;
  return from < to;
}

/**
 * Takes the indentation off each text. That is white space with a line break in it, at the start, or at the end if it
 * leads up to an indented end tag. A single line break at the end of a text that starts at once is content.
 */
export function trimIndentation(entries: u32, count: u32): void {
  for (let i: u32 = 0; i < count; i++) {
    const entry = entryAt(entries, i);
    const start = entry.start;
    const end = start + entry.length;
    if (start === end || (load<u8>(start) > 0x20 && load<u8>(end - 1) > 0x20)) continue;
    const first = afterSpace(start, end);
    const last = beforeSpace(first, end);
    const from = hasLineBreak(start, first) ? first : start;
    const to = hasLineBreak(last, end) && (from > start || load<u8>(end - 1) !== 0x0a) ? last : end;
    entry.start = from;
    entry.length = to - from;
  }
}
