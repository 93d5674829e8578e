// Reads the attributes of one start tag.
//
// The scanner holds no namespace bindings. It accepts a tag that has no prefix, or only prefixes that the host found bound
// in this epoch, which lasts until a declaration goes out of scope. It reports any other tag whole, for the host to check.
import {
  BAD_TAG,
  DUPLICATE_ATTRIBUTE,
  HAS_COLON,
  IS_DECLARATION,
  MAY_DECLARE,
  NAME_BIT,
  NAME_EDGE,
  NAME_EPOCH,
  NAME_FIRST_ATTRIBUTE,
  NAME_FLAGS,
  NAME_LENGTH,
  NAME_LOCAL_BIT,
  NAME_NEXT_ATTRIBUTE,
  NAME_STAMP,
  NO_EQUALS,
  NO_QUOTE,
  OP_ATTRIBUTE,
  STATE_ATTRIBUTE_TALLIES,
  STATE_ATTRIBUTES,
  STATE_FLAGS,
  STATE_LOGGED_ATTRIBUTES,
  TOO_MANY_ATTRIBUTES,
  WANTS_ELEMENT,
} from "../layout";
import { APOSTROPHE, byteAt, EQUALS, fail, GREATER, isSpace, QUOTE, SLASH, SPACE, skipSpace } from "./bytes";
import { logAttribute } from "./log";
import { findName, measureName, spells } from "./name";
import { tallyValue } from "./tally";
import { emitValue } from "./tape";
import { skipValue } from "./text";

const EQUALS_QUOTE: u16 = 0x223d;

let serial: u32 = 0;
/** The serial number of the tag, which its second reading shares. */
let firstReading: u32 = 0;
let maxAttributes: u32 = 0;
let epoch: u32 = 1;
export const UNPROVEN: u32 = 1;
export const DECLARES: u32 = 2;
/** The tag is logged, and the host must apply what the DTD says of its attributes. */
export const DEFAULTED: u32 = 4;
/** The reasons why the host must check the current tag: a union of UNPROVEN, DECLARES and DEFAULTED. */
export let doubts: u32 = 0;

export function setMaxAttributes(limit: u32): void {
  maxAttributes = limit;
}

export function newEpoch(): void {
  epoch++;
}

export function setDoubts(value: u32): void {
  doubts = value;
}

/** Whether the counters are near overflow. The host then drops every name, and with them the stamps. */
export function countersSpent(): bool {
  if ((serial | epoch) < 0x80000000) return false;
  serial = 0;
  epoch = 1;
  return true;
}

/** Notes a prefixed or declaring name, which is proven from now until the epoch ends. */
export function noteNamespaced(name: u32): void {
  if (load<u32>(name, NAME_EPOCH) !== epoch) doubts |= UNPROVEN;
  if (load<u32>(name, NAME_FLAGS) & (IS_DECLARATION | MAY_DECLARE)) doubts |= DECLARES;
  store<u32>(name, epoch, NAME_EPOCH);
}

/**
 * Reads from the end of the element's name to the ">" or "/" that ends the tag, and emits or tallies the attributes that
 * `state` wants. With `again`, for a tag that the host must check, it undoes the tallies and emits every attribute.
 */
export function readAttributes(tag: u32, from: u32, element: u32, state: u32, again: bool, logs: bool): u32 {
  const wanted = again ? 0xffffffff : load<u32>(state, STATE_ATTRIBUTES);
  const loggedBits = logs ? load<u32>(state, STATE_LOGGED_ATTRIBUTES) : 0;
  const stamp = ++serial;
  if (!again) firstReading = stamp;
  let at = from;
  let link = element + NAME_FIRST_ATTRIBUTE;
  let locals: u32 = 0;
  let count: u32 = 0;
  while (true) {
    let byte = byteAt(at);
    if (byte === GREATER || byte === SLASH) return at;
    if (byte !== SPACE && !isSpace(byte)) fail(BAD_TAG, at, at);
    at++;

    // Attributes mostly come in the order they came in last time, which spares measuring and hashing the name.
    let name = load<u32>(link);
    let length: u32 = load<u32>(name, NAME_LENGTH);
    let value = at + length + 2;
    let quote = QUOTE;
    if (!(inline.always(spells(at, name, length)) && load<u16>(at + length) === EQUALS_QUOTE)) {
      at = inline.always(skipSpace(at));
      byte = byteAt(at);
      if (byte === GREATER || byte === SLASH) return at;
      length = inline.always(measureName(at));
      name = inline.always(findName(at, length));
      store<u32>(link, name);
      value = inline.always(skipSpace(at + length));
      if (byteAt(value) !== EQUALS) fail(NO_EQUALS, value, value);
      value = inline.always(skipSpace(value + 1));
      quote = byteAt(value);
      if (quote !== QUOTE && quote !== APOSTROPHE) fail(NO_QUOTE, value, value);
      value++;
    }
    link = name + NAME_NEXT_ATTRIBUTE;

    if (load<u32>(name, NAME_STAMP) === stamp) fail(DUPLICATE_ATTRIBUTE, at, at + length);
    store<u32>(name, stamp, NAME_STAMP);
    if (++count > maxAttributes) fail(TOO_MANY_ATTRIBUTES, tag, tag);
    if (load<u32>(name, NAME_FLAGS) & (HAS_COLON | IS_DECLARATION)) {
      noteNamespaced(name);
      if (locals & load<u32>(name, NAME_LOCAL_BIT)) doubts |= UNPROVEN;
      locals |= load<u32>(name, NAME_LOCAL_BIT);
    }

    at = inline.always(skipValue(value, quote));
    const bit = load<u32>(name, NAME_BIT);
    if (loggedBits & bit) inline.always(logAttribute(name, value, at));
    if (wanted & bit) takeAttribute(state, name, value, at, again);
    at++;
  }
}

function takeAttribute(state: u32, name: u32, from: u32, to: u32, again: bool): void {
  const tallies = load<u32>(state, STATE_ATTRIBUTE_TALLIES);
  const tally =
    tallies && !(load<u32>(name, NAME_FLAGS) & IS_DECLARATION) ? load<u32>(tallies + load<u32>(name, NAME_EDGE)) : 0;
  if (tally && !tallyValue(tally, firstReading, from, to, again ? -1 : 1)) doubts |= UNPROVEN;
  if (again || (tally === 0 && load<u32>(state, STATE_FLAGS) & WANTS_ELEMENT))
    emitValue(OP_ATTRIBUTE, name, from, to, true);
}
