// What the values at one path have in common; plugins/inspect/values.ts is the reference.

import { allocate, copyBytes } from "../../../tables/kernel/assembly/arena";
import { SEEN_BOOLEAN, SEEN_DATE, SEEN_DECIMAL, SEEN_INTEGER, SEEN_STRING, SEEN_TIMESTAMP } from "../../layout";
import { byteAt, compareBytes, MINUS, make, PLUS, POINT, utf16Length, ZERO } from "../bytes";
import { longNumber } from "../host";
import { afterDigits, afterSpace, beforeSpace, isDigit, shortNumber } from "../numbers";

/** A copy of a text that outlasts the log. */
@unmanaged
export class Kept {
  start!: u32;
  length!: u32;
  capacity!: u32;
}

@unmanaged
export class ValueStatistics {
  leastNumber!: f64;
  mostNumber!: f64;
  count!: u32;
  kinds!: u32;
  shortest!: u32;
  longest!: u32;
  least: Kept = changetype<Kept>(0);
  most: Kept = changetype<Kept>(0);
  sample: Kept = changetype<Kept>(0);
}

/** More than the characters that are shown of a sample can take. */
const SAMPLE_BYTES: u32 = 400;

export function newValueTally(): ValueStatistics {
  const values = make<ValueStatistics>();
  values.shortest = u32.MAX_VALUE;
  values.least = make<Kept>();
  values.most = make<Kept>();
  values.sample = make<Kept>();
  return values;
}

function keep(kept: Kept, text: u32, length: u32): void {
  if (length + 16 > kept.capacity) {
    kept.capacity = 2 * length + 16;
    kept.start = allocate(kept.capacity);
  }
  copyBytes(kept.start, text, length);
  kept.length = length;
}

/** The bytes of the character at `at` if JavaScript's `trim` takes it for white space and it is not ASCII, or else 0. */
function wideSpace(at: u32): u32 {
  const bytes = bswap(load<u32>(at)) >> 8;
  if (bytes >> 8 === 0xc2a0) return 2;
  const isPunctuation = bytes - 0xe28080 <= 0x0a || bytes - 0xe280a8 <= 1 || bytes === 0xe280af || bytes === 0xe2819f;
  return isPunctuation || bytes === 0xe19a80 || bytes === 0xe38080 || bytes === 0xefbbbf ? 3 : 0;
}

function isWithin(at: u32, least: u32, most: u32): bool {
  return isDigit(byteAt(at)) && isDigit(byteAt(at + 1)) && twoDigits(at) - least <= most - least;
}

function twoDigits(at: u32): u32 {
  return (byteAt(at) - ZERO) * 10 + byteAt(at + 1) - ZERO;
}

function isDay(at: u32): bool {
  if (!isWithin(at + 5, 1, 12) || byteAt(at + 7) !== MINUS) return false;
  const year = twoDigits(at) * 100 + twoDigits(at + 2);
  const month = twoDigits(at + 5);
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  return isWithin(at + 8, 1, month === 2 ? 28 + (leap as u32) : 30 + ((month + (month >> 3)) & 1));
}

/** From the "T" on. */
function isTime(from: u32, to: u32): bool {
  if (to - from < 6 || byteAt(from) !== 0x54 || byteAt(from + 3) !== 0x3a) return false;
  if (!isWithin(from + 1, 0, 23) || !isWithin(from + 4, 0, 59)) return false;
  let at = from + 6;
  if (to - at >= 3 && byteAt(at) === 0x3a && isWithin(at + 1, 0, 59)) {
    at += 3;
    if (to - at >= 2 && byteAt(at) === POINT && isDigit(byteAt(at + 1))) at = afterDigits(at + 1, to);
  }
  if (to - at < 2) return at === to || byteAt(at) === 0x5a;
  const isSigned = byteAt(at) === PLUS || byteAt(at) === MINUS;
  return to - at === 6 && isSigned && isWithin(at + 1, 0, 99) && byteAt(at + 3) === 0x3a && isWithin(at + 4, 0, 99);
}

function kindOf(from: u32, to: u32): u32 {
  const first = from + ((byteAt(from) === MINUS) as u32);
  const point = inline.always(afterDigits(first, to));
  if (point === first) {
    // true and false
    const isTrue = to - from === 4 && load<u32>(from) === 0x65757274;
    return isTrue || (to - from === 5 && (load<u64>(from) & 0xffffffffff) === 0x65736c6166)
      ? SEEN_BOOLEAN
      : SEEN_STRING;
  }
  if (point === from + 4 && first === from && to - from >= 10 && byteAt(point) === MINUS) {
    if (!isDay(from)) return SEEN_STRING;
    return to - from === 10 ? SEEN_DATE : isTime(from + 10, to) ? SEEN_TIMESTAMP : SEEN_STRING;
  }
  // A number with a leading zero is a code.
  const isZero = byteAt(first) === ZERO;
  if (isZero && point > first + 1) return SEEN_STRING;
  if (point === to) return isZero && first > from ? SEEN_STRING : SEEN_INTEGER;
  return byteAt(point) === POINT && point + 1 < to && afterDigits(point + 1, to) === to ? SEEN_DECIMAL : SEEN_STRING;
}

/** Whether `a` comes before `b`, given that they are no numbers or equal ones. */
function isSpeltBefore(a: u32, aLength: u32, b: u32, bLength: u32): bool {
  const order = compareBytes(a, aLength, b, bLength);
  return order !== 0 && order < 0 !== (byteAt(a) === MINUS);
}

function widen(values: ValueStatistics, text: u32, length: u32, isNumber: bool): void {
  const number = !isNumber ? 0 : length > 15 ? longNumber(text, length) : inline.always(shortNumber(text, length));
  const least = values.least;
  const most = values.most;
  const below = number - values.leastNumber;
  const above = values.mostNumber - number;
  if (least.length === 0 || (below === 0 ? isSpeltBefore(text, length, least.start, least.length) : below < 0)) {
    keep(least, text, length);
    values.leastNumber = number;
  }
  if (most.length === 0 || (above === 0 ? isSpeltBefore(most.start, most.length, text, length) : above < 0)) {
    keep(most, text, length);
    values.mostNumber = number;
  }
}

function trimmedStart(text: u32, end: u32): u32 {
  let from = afterSpace(text, end);
  while (from < end && wideSpace(from) > 0) from = afterSpace(from + wideSpace(from), end);
  return from;
}

function trimmedEnd(from: u32, end: u32): u32 {
  let to = beforeSpace(from, end);
  while (to - from >= 2) {
    const size = wideSpace(to - 2) === 2 ? 2 : to - from >= 3 && wideSpace(to - 3) === 3 ? 3 : 0;
    if (size === 0) break;
    to = beforeSpace(from, to - size);
  }
  return to;
}

/** Returns the length of the whole text, as JavaScript counts it. */
export function addValue(values: ValueStatistics, text: u32, length: u32): u32 {
  const whole = inline.always(utf16Length(text, length));
  let size = whole;
  let from = text;
  let to = text + length;
  if (length === 0) return 0;
  if (byteAt(from) - 0x21 >= 0x5f || byteAt(to - 1) - 0x21 >= 0x5f) {
    from = trimmedStart(from, to);
    to = trimmedEnd(from, to);
    if (from === to) return whole;
    size -= utf16Length(text, from - text) + utf16Length(to, text + length - to);
  }
  if (values.count++ === 0) keep(values.sample, from, min(to - from, SAMPLE_BYTES));
  values.shortest = min(values.shortest, size);
  values.longest = max(values.longest, size);
  if (values.kinds & SEEN_STRING) return whole;
  const kind = kindOf(from, to);
  values.kinds |= kind;
  if (kind !== SEEN_STRING) widen(values, from, to - from, kind <= (SEEN_DECIMAL as u32));
  return whole;
}
