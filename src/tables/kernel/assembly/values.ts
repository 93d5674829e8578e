// Classifies a text as a boolean, a number, a date, a timestamp or other text, and parses it.
//
// `classify` returns the bits of ../layout.ts, and leaves the details of the text in this file's variables, where the
// functions that store a value find them.
import {
  AS_BOOLEAN,
  AS_DAYS,
  AS_DOUBLE,
  AS_NANOSECONDS,
  AS_UNITS,
  AS_WIDE,
  BLANK,
  BOOLEAN,
  CODE_LIKE,
  DATE,
  ENTRY,
  EXPONENT,
  HAS_FRACTION,
  LOCAL_TIMESTAMP,
  MANY_DIGITS,
  NOT_BIT,
  NUMBER,
  OTHER_TEXT,
  OVER_32,
  OVER_64,
  OVER_DOUBLE,
  SPACES,
  TRAILING_ZERO,
  UNUSUAL_SPELLING,
  UTC_TIMESTAMP,
  ZONED_TIMESTAMP,
} from "../layout";
import { assertAllocated } from "./arena";
import { Entry, entryAt } from "./entry";

const MINUS: u32 = 0x2d;
const PLUS: u32 = 0x2b;
const POINT: u32 = 0x2e;
const COLON: u32 = 0x3a;
const ZERO: u32 = 0x30;
export const MICROSECONDS_PER_DAY: i64 = 86_400_000_000;
export const NO_DAY: i64 = 1;

/**
 * The digits of the last number: before the point, after it, and after it without trailing zeros. For 12.50 they are 2,
 * 2 and 1.
 */
export let wholeDigits: i32 = 0;
export let scale: i32 = 0;
export let neededScale: i32 = 0;
/** The addresses of its significant digits, from the first to the last that is not 0. The point may be among them. */
let firstDigit: u32 = 0;
let endOfDigits: u32 = 0;
/** The power of ten of the last significant digit. */
let lastPower: i32 = 0;
let negative = false;
/** The last boolean as 0 or 1, or the last date or timestamp in microseconds since 1970. */
export let parsed: i64 = 0;

function byteAt(at: u32): u32 {
  return load<u8>(at);
}

function skipDigits(from: u32, to: u32): u32 {
  let at = from;
  while (at < to && byteAt(at) - ZERO <= 9) at++;
  return at;
}

export function classify(text: u32, length: u32): u32 {
  let from = text;
  let to = text + length;
  let padding: u32 = 0;
  if (length === 0) return BLANK;
  if (byteAt(from) <= 0x20 || byteAt(to - 1) <= 0x20) {
    // Leading white space with a line break in it is indentation, which is not part of the spelling.
    let hasLineBreak = false;
    for (; from < to && byteAt(from) <= 0x20; from++) if (byteAt(from) === 0x0a) hasLineBreak = true;
    if (from === to) return hasLineBreak ? BLANK : BLANK | SPACES;
    while (byteAt(to - 1) <= 0x20) to--;
    if (!hasLineBreak) padding = UNUSUAL_SPELLING;
  }
  const first = byteAt(from);
  if (first > 0x39) return classifyBoolean(from, to - from) | padding;
  if (to - from >= 10 && byteAt(from + 4) === MINUS && byteAt(from + 7) === MINUS)
    return classifyDateTime(from, to) | padding;
  return inline.always(classifyNumber(from, to)) | padding;
}

/** Accepts `true` and `false` in any case. */
function classifyBoolean(from: u32, length: u32): u32 {
  const word = load<u64>(from) | 0x2020202020;
  parsed = (length === 4) as i64;
  const matches = length === 4 ? (word as u32) === 0x65757274 : length === 5 && (word & 0xffffffffff) === 0x65736c6166;
  return matches ? BOOLEAN : OTHER_TEXT;
}

function classifyNumber(from: u32, to: u32): u32 {
  const sign = byteAt(from);
  negative = sign === MINUS;
  const start = from + ((negative || sign === PLUS) as u32);
  const point = inline.always(skipDigits(start, to));
  const hasPoint = point < to && byteAt(point) === POINT;
  const end = hasPoint ? inline.always(skipDigits(point + 1, to)) : point;
  const fraction = hasPoint ? ((end - point - 1) as i32) : 0;
  if (point === start && fraction === 0) return OTHER_TEXT;
  let kinds: u32 = NUMBER;
  if (sign === PLUS || point === start || (hasPoint && fraction === 0)) kinds |= UNUSUAL_SPELLING;
  if (byteAt(start) === ZERO && point - start > 1) kinds |= UNUSUAL_SPELLING | CODE_LIKE;
  if (sign === PLUS && !hasPoint && point - start >= 9) kinds |= CODE_LIKE;

  let power = 0;
  if (end < to) {
    const powerSign = byteAt(end + 1);
    const signed = powerSign === MINUS || powerSign === PLUS;
    const digits = end + 1 + (signed as u32);
    if ((byteAt(end) | 0x20) !== 0x65 || digits >= to || to - digits > 4 || skipDigits(digits, to) < to)
      return OTHER_TEXT;
    for (let at = digits; at < to; at++) power = power * 10 + byteAt(at) - ZERO;
    if (powerSign === MINUS) power = -power;
    kinds |= signed || hasPoint ? EXPONENT : EXPONENT | UNUSUAL_SPELLING;
  } else if (fraction >= 2 && byteAt(end - 1) === ZERO) {
    kinds |= TRAILING_ZERO;
  }

  let first = start;
  let last = end;
  while (first < last && byteAt(first) <= ZERO) first++;
  while (first < last && byteAt(last - 1) <= ZERO) last--;
  firstDigit = first;
  endOfDigits = last;
  scale = max(fraction - power, 0);
  if (first === last) {
    wholeDigits = neededScale = lastPower = 0;
    return negative && !hasPoint ? kinds | UNUSUAL_SPELLING : kinds;
  }
  const magnitude = ((point - first) as i32) + ((first > point) as i32) + power;
  lastPower = ((point - last) as i32) + ((last > point) as i32) + power;
  wholeDigits = max(magnitude, 0);
  neededScale = max(-lastPower, 0);
  if (magnitude !== 1 || lastPower !== 0 || byteAt(first) !== ZERO + 1 || negative) kinds |= NOT_BIT;
  if (magnitude - lastPower > 15) kinds |= MANY_DIGITS;
  if (abs(magnitude) > 300) kinds |= OVER_DOUBLE;
  if (magnitude < 10) return kinds;
  if (magnitude > 19) return kinds | OVER_32 | OVER_64;
  if (lastPower < 0 || (magnitude > 10 && magnitude < 19)) return kinds | OVER_32;
  const size = unitsAt(0) - (negative as u64);
  return kinds | (size >> 31 ? OVER_32 : 0) | (size >> 63 ? OVER_64 : 0);
}

/** The absolute value of the last number, times 10 to the power of `digits`. */
function unitsAt(digits: i32): u64 {
  let units: u64 = 0;
  for (let at = firstDigit; at < endOfDigits; at++) if (byteAt(at) !== POINT) units = units * 10 + (byteAt(at) - ZERO);
  for (let zeros = lastPower + digits; zeros > 0; zeros--) units *= 10;
  return units;
}

/** The microseconds since 1970 at the start of a day, or NO_DAY if there is no such day. */
export function midnightOf(year: u32, month: u32, day: u32): i64 {
  const leap = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  const daysInMonth: u32 = month === 2 ? 28 + (leap as u32) : 30 + ((month + (month >> 3)) & 1);
  if (year - 1 >= 9999 || month - 1 >= 12 || day - 1 >= daysInMonth) return NO_DAY;
  // With March as the first month, the leap day comes last.
  const years = year - ((month <= 2) as u32);
  const inYear = (153 * (month > 2 ? month - 3 : month + 9) + 2) / 5 + day - 1;
  return (((years * 365 + years / 4 - years / 100 + years / 400 + inYear) as i64) - 719_468) * MICROSECONDS_PER_DAY;
}

/** The value of two digits, or 10,000 if they are not digits. */
function twoDigits(at: u32): u32 {
  const tens = byteAt(at) - ZERO;
  const ones = byteAt(at + 1) - ZERO;
  return tens <= 9 && ones <= 9 ? tens * 10 + ones : 10_000;
}

function classifyDateTime(from: u32, to: u32): u32 {
  const year = inline.always(twoDigits(from)) * 100 + inline.always(twoDigits(from + 2));
  const month = inline.always(twoDigits(from + 5));
  const day = inline.always(twoDigits(from + 8));
  parsed = inline.always(midnightOf(year, month, day));
  if (parsed === NO_DAY) return OTHER_TEXT;
  if (to - from === 10) return DATE;

  const separator = byteAt(from + 10);
  if (to - from < 16 || (separator !== 0x54 && separator !== 0x20) || byteAt(from + 13) !== COLON) return OTHER_TEXT;
  const hour = inline.always(twoDigits(from + 11));
  const minute = inline.always(twoDigits(from + 14));
  const hasSeconds = to - from >= 19 && byteAt(from + 16) === COLON;
  const second = hasSeconds ? inline.always(twoDigits(from + 17)) : 0;
  if (hour > 23 || minute > 59 || second > 59) return OTHER_TEXT;
  parsed += ((hour * 3600 + minute * 60 + second) as i64) * 1_000_000;
  let at = from + (hasSeconds ? 19 : 16);
  if (hasSeconds && at < to && byteAt(at) === POINT) {
    const end = skipDigits(++at, to);
    if (end === at) return OTHER_TEXT;
    for (let placeValue: u32 = 100_000; at < end; at++, placeValue /= 10) {
      if (placeValue === 0 && byteAt(at) !== ZERO) return OTHER_TEXT;
      parsed += (byteAt(at) - ZERO) * placeValue;
    }
  }
  const fraction = at > from + 19 && parsed % 1_000_000 !== 0 ? HAS_FRACTION : 0;
  return fraction | (at === to ? LOCAL_TIMESTAMP : classifyZone(at, to - at));
}

function classifyZone(at: u32, length: u32): u32 {
  const sign = byteAt(at);
  if (length === 1 && sign === 0x5a) return UTC_TIMESTAMP;
  if ((sign !== PLUS && sign !== MINUS) || (length !== 5 && (length !== 6 || byteAt(at + 3) !== COLON)))
    return OTHER_TEXT;
  const hours = twoDigits(at + 1);
  const minutes = twoDigits(at + length - 2);
  if (hours > 23 || minutes > 59) return OTHER_TEXT;
  const shift = ((hours * 60 + minutes) as i64) * 60_000_000;
  parsed += sign === PLUS ? -shift : shift;
  return shift === 0 ? UTC_TIMESTAMP : ZONED_TIMESTAMP;
}

/** The last number times 10 to the power of `digits`, which must be whole and fit. */
export function signedUnits(digits: i32): i64 {
  const units = inline.always(unitsAt(digits)) as i64;
  return negative ? -units : units;
}

/**
 * Replaces the text of each entry with an i64. `target` is one of the AS_ constants, and `digits` is the scale of a
 * decimal. The statistics must have shown that all values fit the type. Returns false if one is blank or plain text.
 */
export function parseValues(entries: u32, count: u32, target: u32, digits: i32): bool {
  let kinds: u32 = 0;
  if (!ASC_NO_ASSERT) assertAllocated(entries, count * ENTRY);
  for (let i: u32 = 0; i < count; i++) {
    const entry = entryAt(entries, i);
    const kind = inline.always(classify(entry.start, entry.length));
    kinds |= kind;
    let value = parsed;
    if (target === AS_UNITS || (target === AS_BOOLEAN && kind & NUMBER)) {
      value = inline.always(signedUnits(digits));
    } else if (target === AS_DAYS) {
      value /= MICROSECONDS_PER_DAY;
    }
    entry.integer = value;
  }
  return !(kinds & (OTHER_TEXT | BLANK));
}

const POWERS = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18,
]) as u32;

/** Writes the last number as a wide decimal of this scale. It must have at most 18 significant digits. */
function storeWide(target: u32, digits: i32): void {
  let low = unitsAt(-lastPower);
  let high: u64 = 0;
  for (let zeros = lastPower + digits; zeros > 0; zeros -= 9) {
    const factor = load<f64>(POWERS + (min(zeros, 9) << 3)) as u64;
    const lowest = (low & 0xffffffff) * factor;
    const middle = (low >> 32) * factor + (lowest >> 32);
    high = high * factor + (middle >> 32);
    low = (middle << 32) | (lowest & 0xffffffff);
  }
  store<u64>(target, bswap<u64>(negative ? ~high + ((low === 0) as u64) : high));
  store<u64>(target, bswap<u64>(negative ? 0 - low : low), 8);
}

/**
 * Stores the value that was classified last in an entry. `wide` is where the bytes of a wide decimal go. Returns false
 * if the value has another type or an unusual spelling, and the host must then parse it.
 */
export function storeValue(address: u32, kinds: u32, target: u32, digits: i32, wide: u32): bool {
  const entry = changetype<Entry>(address);
  const isShort = (kinds & (NUMBER | EXPONENT)) === NUMBER && wholeDigits + neededScale <= 18;
  if (target === AS_DOUBLE) {
    if (!isShort || wholeDigits + neededScale > 15) return false;
    const size = (unitsAt(neededScale) as f64) / load<f64>(POWERS + (neededScale << 3));
    entry.double = negative ? -size : size;
  } else if (target === AS_WIDE) {
    if (!isShort || neededScale > digits || wholeDigits + digits > 38) return false;
    storeWide(wide, digits);
    entry.start = wide;
    entry.length = 16;
  } else if (target === AS_UNITS) {
    if (!isShort || neededScale > 0) return false;
    entry.integer = inline.always(signedUnits(0));
  } else {
    const forms =
      target === AS_BOOLEAN
        ? BOOLEAN
        : target === AS_DAYS
          ? DATE
          : DATE | LOCAL_TIMESTAMP | UTC_TIMESTAMP | ZONED_TIMESTAMP;
    if (!(kinds & forms) || target === AS_NANOSECONDS) return false;
    entry.integer = target === AS_DAYS ? parsed / MICROSECONDS_PER_DAY : parsed;
  }
  return true;
}
