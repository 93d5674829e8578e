// The details of a path that people look at and inference does not need: a sample, the range of its values and of their
// lengths, and how many times it occurs in one parent. Texts are addresses in the log.
import { DATE, LOCAL_TIMESTAMP, NUMBER, UTC_TIMESTAMP } from "../layout";
import { allocateZeros } from "./arena";

/** A run is the occurrences of a path in one parent. The last run of a log is not among those counted here. */
@unmanaged
export class Details {
  /** The least and the greatest value are compared by these numbers. */
  leastKey!: f64;
  greatestKey!: f64;
  least!: u32;
  leastLength!: u32;
  greatest!: u32;
  greatestLength!: u32;
  sample!: u32;
  sampleLength!: u32;
  bytes!: u32;
  /** In UTF-16 code units, as JavaScript counts. */
  shortest!: u32;
  longest!: u32;
  runs!: u32;
  firstRun!: u32;
  /** Of the runs after the first. */
  shortestRun!: u32;
  longestRun!: u32;
}

const FIELDS: u32 = 15;
const written = memory.data(8 * FIELDS, 8) as u32;

export function newDetails(): Details {
  const details = changetype<Details>(allocateZeros(offsetof<Details>() as u32));
  details.shortest = details.shortestRun = u32.MAX_VALUE;
  return details;
}

export function addRun(details: Details, length: u32): void {
  if (details.runs++ === 0) {
    details.firstRun = length;
  } else {
    details.shortestRun = min(details.shortestRun, length);
    details.longestRun = max(details.longestRun, length);
  }
}

/** For a text that is not blank, without the white space around it. */
export function addText(details: Details, text: u32, length: u32): void {
  if (details.sampleLength === 0) {
    details.sample = text;
    details.sampleLength = length;
  }
  details.bytes += length;
  // A code unit takes from one to three bytes, so most long texts cannot be the shortest or the longest.
  if (length <= details.longest && length / 3 >= details.shortest) return;
  const units = inline.always(codeUnits(text, length));
  details.shortest = min(details.shortest, units);
  details.longest = max(details.longest, units);
}

/** Continuation bytes start no code unit, and the first byte of four starts two. It reads up to 15 bytes past the text. */
function codeUnits(text: u32, length: u32): u32 {
  let units = length;
  for (let done: u32 = 0; done < length; done += 16) {
    const bytes = v128.load(text + done);
    const inText = (1 << min(length - done, 16)) - 1;
    if ((i8x16.bitmask(bytes) & inText) === 0) continue;
    units -= popcnt(i8x16.bitmask(i8x16.lt_s(bytes, i8x16.splat(-64))) & inText);
    units += popcnt(i8x16.bitmask(i8x16.ge_u(bytes, i8x16.splat(-16))) & inText);
  }
  return units;
}

/** Of equal values, the first stays. `allKinds` are those of the path's values so far. */
export function widenRange(details: Details, text: u32, length: u32, kinds: u32, allKinds: u32): void {
  if (!(kinds & (NUMBER | DATE | LOCAL_TIMESTAMP | UTC_TIMESTAMP))) return;
  const isFirst = details.leastLength === 0;
  if (!isFirst && !(allKinds & NUMBER) && liesBetween(text, details.least, details.greatest)) return;
  const key = kinds & NUMBER ? inline.always(shortNumberKey(text, length)) : timeKey(text, text + length);
  if (isFirst || key < details.leastKey) {
    details.leastKey = key;
    details.least = text;
    details.leastLength = length;
  }
  if (isFirst || key > details.greatestKey) {
    details.greatestKey = key;
    details.greatest = text;
    details.greatestLength = length;
  }
}

/** Whether the year and the month of a time lie strictly between those of two others. Each must start with a digit. */
function liesBetween(time: u32, least: u32, greatest: u32): bool {
  const month = bswap<u64>(load<u64>(time));
  const first = bswap<u64>(load<u64>(least));
  return first >> 56 >= 0x30 && first < month && month < bswap<u64>(load<u64>(greatest));
}

/** The same as `numberKey`. Up to 15 digits are exact in integers too, which add up faster. */
function shortNumberKey(text: u32, length: u32): f64 {
  const end = text + length;
  if (length > 15) return numberKey(text, end);
  const isNegative = load<u8>(text) === 0x2d;
  let digits: i64 = 0;
  let divisor: i64 = 0;
  for (let at = text + (isNegative as u32); at < end; at++) {
    const digit = (load<u8>(at) as u32) - 0x30;
    if (digit <= 9) {
      digits = digits * 10 + digit;
      divisor *= 10;
    } else if (load<u8>(at) === 0x2e) divisor = 1;
    else return numberKey(text, end);
  }
  const size = divisor > 1 ? (digits as f64) / (divisor as f64) : (digits as f64);
  return isNegative ? -size : size;
}

/** About the value of a number, and finite. */
function numberKey(from: u32, to: u32): f64 {
  let digits: f64 = 0;
  let divisor: f64 = 1;
  let step: f64 = 1;
  let sign: f64 = 1;
  for (let at = from; at < to; at++) {
    const byte = load<u8>(at) as u32;
    if (byte - 0x30 <= 9) {
      digits = digits * 10 + ((byte - 0x30) as f64);
      divisor *= step;
    } else if (byte === 0x2e) step = 10;
    else if (byte === 0x2d) sign = -1;
    else if (byte > 0x39) {
      digits *= 10 ** numberKey(at + 1, to);
      break;
    }
  }
  const size = digits / divisor;
  return sign * (size - size === 0 ? size : f64.MAX_VALUE);
}

/** The digits of a date and time down to the second, as one number. */
function timeKey(from: u32, to: u32): f64 {
  let key: u64 = 0;
  let count = 0;
  for (let at = from; at < to && count < 14; at++) {
    const digit = (load<u8>(at) as u32) - 0x30;
    if (digit > 9) continue;
    key = key * 10 + digit;
    count++;
  }
  for (; count < 14; count++) key *= 10;
  return key as f64;
}

/** Returns the address of the fields as doubles, in the order of the class. They stay there until the next call. */
export function writeDetails(details: Details): u32 {
  store<f64>(written, details.leastKey);
  store<f64>(written, details.greatestKey, 8);
  const words = changetype<u32>(details) + (offsetof<Details>("least") as u32);
  for (let i: u32 = 0; i < FIELDS - 2; i++) store<f64>(written + 8 * i, load<u32>(words + 4 * i) as f64, 16);
  return written;
}
