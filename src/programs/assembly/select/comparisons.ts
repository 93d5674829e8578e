// A test of one text against a constant; ../../../xpath/eval/operators.ts is the reference.
import {
  ABOVE,
  ASKS_HOST,
  BELOW,
  COMPARES_DATE,
  COMPARES_NUMBER,
  CONTAINS,
  EQUALS_TEXT,
  SAME,
  STARTS_WITH,
  UNORDERED,
} from "../../layout";
import { byteAt, compareBytes, findByte, make, sameBytes, Text } from "../bytes";
import { testValue } from "../host";
import { afterSpace, shortNumber } from "../numbers";

@unmanaged
export class Test {
  number!: f64;
  kind!: u32;
  /** The address of a Test, a Step or Values, by the kind. */
  operand!: u32;
  /** For a comparison, the outcomes that make it true, such as BELOW | SAME. For POSITION, the position. */
  wanted!: u32;
  constant: Text = changetype<Text>(0);
  /** The next operand of a connective, or the next predicate of a step. */
  next: Test = changetype<Test>(0);
}

export function newTest(kind: u32, operand: u32, wanted: u32, constant: Text, number: f64, next: Test): Test {
  const test = make<Test>();
  test.kind = kind;
  test.operand = operand;
  test.wanted = wanted;
  test.constant = constant;
  test.number = number;
  test.next = next;
  return test;
}

function comparesNumber(test: Test, text: u32, length: u32): bool {
  const value = inline.always(shortNumber(text, length));
  if (value < test.number) return (test.wanted & BELOW) !== 0;
  if (value > test.number) return (test.wanted & ABOVE) !== 0;
  if (value === test.number) return (test.wanted & SAME) !== 0;
  // The host knows the other spellings of numbers, and warns of text that is none.
  if (afterSpace(text, text + length) < text + length) return testValue(changetype<u32>(test), text, length);
  return (test.wanted & UNORDERED) !== 0;
}

function contains(text: u32, length: u32, part: Text): bool {
  if (part.length === 0 || part.length > length) return part.length === 0;
  const end = text + length - part.length + 1;
  const first = byteAt(part.start);
  for (let at = findByte(text, end, first); at < end; at = findByte(at + 1, end, first))
    if (sameBytes(at, part.start, part.length)) return true;
  return false;
}

export function holdsFor(test: Test, text: u32, length: u32): bool {
  const kind = test.kind;
  if (kind === COMPARES_NUMBER) return comparesNumber(test, text, length);
  const start = test.constant.start;
  const size = test.constant.length;
  if (kind === EQUALS_TEXT)
    return (test.wanted & (length === size && sameBytes(text, start, size) ? SAME : ABOVE)) !== 0;
  if (kind === COMPARES_DATE) {
    if (afterSpace(text, text + length) === text + length) return false;
    const order = compareBytes(text, length, start, size);
    return (test.wanted & (order < 0 ? BELOW : order > 0 ? ABOVE : SAME)) !== 0;
  }
  if (kind === CONTAINS) return contains(text, length, test.constant);
  if (kind === ASKS_HOST) return testValue(changetype<u32>(test), text, length);
  return size <= length && sameBytes(kind === STARTS_WITH ? text : text + length - size, start, size);
}
