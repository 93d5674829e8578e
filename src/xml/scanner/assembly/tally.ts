// Counts, sums and extremes that never leave the scanner. Whatever is not a plain decimal goes to the host as usual.
import {
  ROW_LEAST,
  ROW_MOST,
  ROW_SIZE,
  TALLY_COUNT,
  TALLY_DIGITS,
  TALLY_FIRST,
  TALLY_NUMERIC,
  TALLY_ROWS,
} from "../layout";
import { byteAt, HYPHEN } from "./bytes";

const POINT: u32 = 0x2e;
const END_TAG_OPEN: u16 = 0x2f3c;

let units: i64 = 0;
let scale: u32 = 0;

/** Returns the end of the decimal at `from`, or 0 if there is none that fits 64 bits. */
function readDecimal(from: u32): u32 {
  const first = byteAt(from) === HYPHEN ? from + 1 : from;
  let value: i64 = 0;
  let point: u32 = 0;
  let at = first;
  while (true) {
    const digit = byteAt(at) - 0x30;
    if (digit <= 9) value = value * 10 + (digit as i64);
    else if (byteAt(at) === POINT && point === 0 && at > first) point = at + 1;
    else break;
    at++;
  }
  units = first > from ? -value : value;
  scale = point === 0 ? 0 : at - point;
  return at > first && at - first <= (TALLY_DIGITS as u32) ? at : 0;
}

/** Adds the last decimal read, except in the tag with the tally's first number, which the host gets. 128 bits cannot overflow. */
function addDecimal(tally: u32, tag: u32, sign: i64): bool {
  if (load<u32>(tally, TALLY_FIRST) === 0) store<u32>(tally, tag, TALLY_FIRST);
  if (load<u32>(tally, TALLY_FIRST) === tag) return false;
  const row = tally + TALLY_ROWS + scale * ROW_SIZE;
  const value = units * sign;
  const low = load<u64>(row) + (value as u64);
  store<u64>(row, low);
  store<i64>(row, load<i64>(row, 8) + (value >> 63) + ((low < (value as u64)) as i64), 8);
  store<i64>(row, min(load<i64>(row, ROW_LEAST), units), ROW_LEAST);
  store<i64>(row, max(load<i64>(row, ROW_MOST), units), ROW_MOST);
  return true;
}

export function count(tally: u32, sign: i64): void {
  store<i64>(tally, load<i64>(tally, TALLY_COUNT) + sign, TALLY_COUNT);
}

/** Adds an attribute to a tally, or with the sign -1 undoes that. Returns false if the attribute must be reported instead. */
export function tallyValue(tally: u32, tag: u32, from: u32, to: u32, sign: i64): bool {
  if (load<u32>(tally, TALLY_NUMERIC)) {
    if (readDecimal(from) !== to || !addDecimal(tally, tag, sign)) return false;
  }
  count(tally, sign);
  return true;
}

/** Adds an element's content to a tally if it is one decimal. Returns its end, or 0 if the element must be reported instead. */
export function tallyContent(tally: u32, from: u32, limit: u32): u32 {
  const end = readDecimal(from);
  if (end === 0 || end >= limit || load<u16>(end) !== END_TAG_OPEN) return 0;
  if (load<u32>(tally, TALLY_FIRST) !== 0) return addDecimal(tally, 0, 1) ? end : 0;
  store<u32>(tally, 1, TALLY_FIRST);
  return 0;
}
