// Reads dates and times in the unambiguous spellings that `classify` does not know:
//
//   2025-03-01T10:00:00.1234567Z     2025-03-01 12:00:00 +0100     2025-03-01+01:00     2025/03/01 12:00
//   20250301                         20250301120000 +0100          20250301T120000Z
//   Sat, 01 Mar 2025 10:00:00 GMT    3 Feb 2025 09:00 -0500
//
// Each `read...` function takes what it can at `at`, moves past it, and returns whether it was there.
import { MORE_THAN_INSTANT, SPELLED_DATE, SPELLED_LOCAL, SPELLED_ZONED } from "../../layout";
import { midnightOf, NO_DAY } from "../values";

/** The last time in microseconds since 1970. For a date it is the start of that day, whatever the zone. */
export let instant: i64 = 0;

let at: u32 = 0;
let end: u32 = 0;
/** MORE_THAN_INSTANT or 0. */
let surplus: u32 = 0;
/** The zone's offset from UTC in minutes. */
let offset: i32 = 0;

const NO_NUMBER: u32 = 0xffffff;
const SPACE: u32 = 0x20;
// Words of three letters in lower case, each followed by a space.
const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec ";
const WEEKDAYS = "mon tue wed thu fri sat sun ";
const US_ZONES = "edt est cdt cst mdt mst pdt pst ";
const UTC_NAMES = "utc gmt ";

function peek(): u32 {
  return at < end ? (load<u8>(at) as u32) : 0;
}

function read(byte: u32): bool {
  if (peek() !== byte) return false;
  at++;
  return true;
}

function readSpaces(): bool {
  const start = at;
  while (peek() === SPACE) at++;
  return at > start;
}

function digitsAhead(): u32 {
  let next = at;
  while (next < end && (load<u8>(next) as u32) - 0x30 <= 9) next++;
  return next - at;
}

/** Returns NO_NUMBER unless there are `count` digits. */
function readNumber(count: u32): u32 {
  if (count === 0 || digitsAhead() < count) return NO_NUMBER;
  let value: u32 = 0;
  for (const stop = at + count; at < stop; at++) value = value * 10 + (load<u8>(at) as u32) - 0x30;
  return value;
}

/** Returns the number of the word in the list, counted from 1, or 0. */
function readWord(list: string): u32 {
  if (end - at < 3) return 0;
  for (let i = 0; i < list.length; i += 4) {
    let same = 0;
    while (same < 3 && ((load<u8>(at + same) | 0x20) as i32) === list.charCodeAt(i + same)) same++;
    if (same < 3) continue;
    at += 3;
    return (i >> 2) + 1;
  }
  return 0;
}

/** Reads `12:00`, `12:00:00.5`, or the same without colons, and adds it to `instant`. */
function readClock(hasColons: bool): bool {
  const hour = readNumber(hasColons ? min<u32>(digitsAhead(), 2) : 2);
  if (hasColons && !read(0x3a)) return false;
  const minute = readNumber(2);
  const hasSeconds = hasColons ? read(0x3a) : digitsAhead() >= 2;
  const second = hasSeconds ? readNumber(2) : 0;
  if (hour > 23 || minute > 59 || second > 59) return false;
  instant += ((hour * 3600 + minute * 60 + second) as i64) * 1_000_000;
  if (!hasSeconds || !(read(0x2e) || read(0x2c))) return true;
  const stop = at + digitsAhead();
  if (stop === at) return false;
  for (let placeValue: u32 = 100_000; at < stop; at++, placeValue /= 10) {
    const digit = (load<u8>(at) as u32) - 0x30;
    if (placeValue === 0 && digit > 0) surplus = MORE_THAN_INSTANT;
    instant += digit * placeValue;
  }
  return true;
}

/** Reads `Z`, `GMT`, `EST`, `+01`, `+0100` or `+01:00`. Other abbreviations are ambiguous. */
function readZone(): bool {
  offset = 0;
  if (read(0x5a) || read(0x7a) || readWord(UTC_NAMES) > 0) return true;
  if (read(0x55)) return read(0x54);
  const american = readWord(US_ZONES) as i32;
  offset = -60 * (4 + (american >> 1));
  if (american > 0) return true;
  const sign = read(0x2b) ? 1 : read(0x2d) ? -1 : 0;
  const hours = readNumber(2);
  const minutes = read(0x3a) || at < end ? readNumber(2) : 0;
  offset = sign * ((hours * 60 + minutes) as i32);
  return sign !== 0 && hours <= 23 && minutes <= 59;
}

/** Reads `Sat, 01 Mar 2025`, in which the day of the week may be missing. */
function readNamedDate(): i64 {
  if (readWord(WEEKDAYS) > 0) {
    read(0x2c);
    readSpaces();
  }
  const day = readNumber(min<u32>(digitsAhead(), 2));
  const month = readSpaces() ? readWord(MONTHS) : 0;
  return midnightOf(readSpaces() ? readNumber(4) : 0, month, day);
}

/** Returns SPELLED_DATE, SPELLED_LOCAL or SPELLED_ZONED, perhaps with MORE_THAN_INSTANT, or 0 if the text is no time. */
export function readTime(from: u32, to: u32): u32 {
  at = from;
  end = to;
  surplus = 0;
  const digits = digitsAhead();
  const isCompact = digits >= 8;
  if (digits < 4) {
    instant = readNamedDate();
  } else {
    const year = readNumber(4);
    const separator = peek();
    if (isCompact ? year - 1000 >= 2000 : !(read(0x2d) || read(0x2f))) return 0;
    const month = readNumber(2);
    if (!isCompact && !read(separator)) return 0;
    instant = midnightOf(year, month, readNumber(2));
  }
  if (instant === NO_DAY) return 0;
  if (at === end) return SPELLED_DATE;

  if (!(read(0x54) || read(0x74) || readSpaces() || (isCompact && digits > 8))) {
    // Digits after a hyphen are a zone only with their colon: 2025-03-01-0001 is more likely the number of an invoice.
    const isZone = !isCompact && (end - at === 1 || end - at === 6) && readZone();
    return isZone && at === end ? SPELLED_DATE | MORE_THAN_INSTANT : 0;
  }
  if (!readClock(!isCompact)) return 0;
  if (at === end) return SPELLED_LOCAL | surplus;
  readSpaces();
  if (!readZone() || at < end) return 0;
  instant -= (offset as i64) * 60_000_000;
  return SPELLED_ZONED | surplus | (offset === 0 ? 0 : MORE_THAN_INSTANT);
}
