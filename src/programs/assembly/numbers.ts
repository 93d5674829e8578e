// Numbers as expressions read them; ../../xpath/eval/values.ts is the reference.
import { byteAt, MINUS, PLUS, POINT, SPACE, ZERO } from "./bytes";

const POWERS = memory.data<f64>([
  1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
]) as u32;

export function isDigit(byte: u32): bool {
  return byte - ZERO <= 9;
}

export function afterDigits(from: u32, to: u32): u32 {
  let at = from;
  while (at < to && isDigit(byteAt(at))) at++;
  return at;
}

/** The value of a plain decimal of up to 15 characters, which is correctly rounded. NaN for any other text. */
export function shortNumber(text: u32, length: u32): f64 {
  const first = text + ((byteAt(text) === MINUS) as u32);
  const end = text + length;
  if (length > 15 || first >= end) return f64.NaN;
  let units: i64 = 0;
  let point: u32 = 0;
  for (let at = first; at < end; at++) {
    const digit = byteAt(at) - ZERO;
    if (digit <= 9) units = units * 10 + (digit as i64);
    else if (byteAt(at) === POINT && point === 0 && at > first) point = at + 1;
    else return f64.NaN;
  }
  const value = point === 0 ? (units as f64) : (units as f64) / load<f64>(POWERS + ((end - point) << 3));
  return first > text ? -value : value;
}

function afterSign(at: u32, to: u32): u32 {
  return at + ((at < to && (byteAt(at) === MINUS || byteAt(at) === PLUS)) as u32);
}

/** Whether it is a number in any spelling, with no space around it. */
export function isNumeral(from: u32, to: u32): bool {
  const start = afterSign(from, to);
  const point = afterDigits(start, to);
  const end = point < to && byteAt(point) === POINT ? afterDigits(point + 1, to) : point;
  if (point === start && end <= point + 1) return false;
  if (end === to) return true;
  const exponent = afterSign(end + 1, to);
  return (byteAt(end) | 0x20) === 0x65 && exponent < to && afterDigits(exponent, to) === to;
}

export function afterSpace(from: u32, to: u32): u32 {
  let at = from;
  while (at < to && byteAt(at) <= SPACE) at++;
  return at;
}

export function beforeSpace(from: u32, to: u32): u32 {
  let at = to;
  while (at > from && byteAt(at - 1) <= SPACE) at--;
  return at;
}

/** Returns the end of the digits. */
export function writeCount(target: u32, count: u32): u32 {
  let end = target + 1;
  for (let rest = count; rest >= 10; rest /= 10) end++;
  for (let at = end, rest = count; at > target; rest /= 10) store<u8>(--at, ZERO + (rest % 10));
  return end;
}
