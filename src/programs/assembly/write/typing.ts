import { classify, neededScale, scale, wholeDigits } from "../../../tables/kernel/assembly/values";
import {
  DATE,
  EXPONENT,
  LOCAL_TIMESTAMP,
  MANY_DIGITS,
  NUMBER,
  UNUSUAL_SPELLING,
  UTC_TIMESTAMP,
  ZONED_TIMESTAMP,
} from "../../../tables/kernel/layout";
import { BOOLEAN_CELL, DATE_CELL, DECIMAL_CELL, INTEGER_CELL } from "../../layout";
import { byteAt, MINUS, sameBytes, ZERO } from "../bytes";
import { respell } from "../host";
import { afterDigits, afterSpace, beforeSpace } from "../numbers";
import { freeScratch, Item, takeScratch } from "../select/items";

/** "true" and then "false". */
const WORDS_OF_TRUTH = memory.data<u8>([0x74, 0x72, 0x75, 0x65, 0x66, 0x61, 0x6c, 0x73, 0x65]) as u32;
/** The host writes out an exponent as digits, up to a bound. */
const LONGEST_EXPONENT: u32 = 1100;

function isPlainInteger(from: u32, to: u32): bool {
  const first = from + ((byteAt(from) === MINUS) as u32);
  return first < to && afterDigits(first, to) === to && (byteAt(first) !== ZERO || to - from === 1);
}

/** If the value's plain spelling is a prefix of its text, as `1.5` is of `1.50`, returns the length of that prefix, and else 0. */
function plainLength(type: u32, whole: i32, fraction: i32, from: u32, to: u32): u32 {
  const length = to - from;
  if (type === INTEGER_CELL) return isPlainInteger(from, to) && length <= (whole as u32) ? length : 0;
  const kinds = classify(from, length);
  if (type === DATE_CELL) return kinds & (DATE | LOCAL_TIMESTAMP | UTC_TIMESTAMP | ZONED_TIMESTAMP) ? length : 0;
  if ((kinds & (NUMBER | UNUSUAL_SPELLING | EXPONENT)) !== NUMBER) return 0;
  if (byteAt(from) === MINUS && wholeDigits + neededScale === 0) return 0;
  if (type === DECIMAL_CELL) return wholeDigits <= whole && neededScale <= fraction ? length : 0;
  // A double is written with an exponent below 1e-6, and otherwise with the fewest digits that tell it apart.
  const isSmall = wholeDigits === 0 && neededScale > 6;
  if (kinds & MANY_DIGITS || wholeDigits > 15 || isSmall) return 0;
  return length - (scale - neededScale) - ((scale > 0 && neededScale === 0) as u32);
}

/** Makes an item the plain spelling of its value. False if it is blank, which is no value. */
export function spellPlainly(item: Item, type: u32, whole: i32, fraction: i32, field: u32): bool {
  const from = afterSpace(item.at, item.at + item.length);
  const to = beforeSpace(from, item.at + item.length);
  if (from === to) return false;
  item.at = from;
  if (type === BOOLEAN_CELL) {
    const size = to - from;
    const isTrue = size === 1 ? byteAt(from) === ZERO + 1 : size === 4 && sameBytes(from, WORDS_OF_TRUTH, 4);
    const isFalse = size === 1 ? byteAt(from) === ZERO : size === 5 && sameBytes(from, WORDS_OF_TRUTH + 4, 5);
    item.at = isTrue ? WORDS_OF_TRUTH : WORDS_OF_TRUTH + 4;
    item.length = isTrue ? 4 : isFalse ? 5 : 0;
  } else {
    item.length = plainLength(type, whole, fraction, from, to);
  }
  if (item.length > 0) return true;
  item.at = freeScratch(to - from + LONGEST_EXPONENT);
  item.length = respell(field, from, to - from, item.at);
  takeScratch(item.at + item.length);
  return true;
}
