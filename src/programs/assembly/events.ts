// The events of a log, and the names that they refer to.

import { allocate } from "../../tables/kernel/assembly/arena";
import { indentLength, indentText } from "../../tables/kernel/assembly/paths";
import { LOG_ATTRIBUTE, LOG_SPACES, LOG_START, LOG_TEXT, OPERATION_BITS, OPERATION_MASK } from "../../xml/log/layout";
import { MAX_NAMES } from "../layout";
import { findByte } from "./bytes";

@unmanaged
export class Name {
  text!: u32;
  length!: u32;
  /** The length of the name together with its tag's namespace declarations, which follow it in `text`. */
  tagLength!: u32;
  localStart!: u32;
  symbol!: i32;
  /** The number that the programs give its prefix, or 0. */
  prefix!: u32;
  /** The first name with the same text. */
  first: Name = changetype<Name>(0);
  /** For the JSON writer: the last parent that had such a child, and that child. */
  lastParent!: u32;
  lastChild!: u32;
  /** For a tag that declares prefixes, a cache: the scope that the tag was last met in, and the scope inside the tag there. */
  outerScope!: u32;
  innerScope!: u32;
}

const NAME = offsetof<Name>() as u32;

let names: u32 = 0;
export let longestName: u32 = 0;

export function resetNames(): void {
  names = allocate(MAX_NAMES * NAME);
  longestName = 0;
}

export function setName(id: u32, text: u32, length: u32, tagLength: u32, symbol: i32, prefix: u32, first: u32): void {
  memory.fill(names + id * NAME, 0, NAME);
  const name = changetype<Name>(names + id * NAME);
  const colon = findByte(text, text + length, 0x3a);
  name.text = text;
  name.length = length;
  name.tagLength = tagLength;
  name.localStart = colon < text + length ? colon + 1 - text : 0;
  name.symbol = symbol;
  name.prefix = prefix;
  name.first = changetype<Name>(names + first * NAME);
  longestName = max(longestName, length);
}

export function operationAt(event: u32): u32 {
  return (load<u8>(event) & OPERATION_MASK) as u32;
}

/** The id of a name, or the length of a text. */
export function argumentAt(event: u32): u32 {
  return load<u32>(event) >> OPERATION_BITS;
}

/** For a start tag or an attribute. */
export function nameAt(event: u32): Name {
  return changetype<Name>(names + (load<u32>(event) >> OPERATION_BITS) * NAME);
}

/** The event after the attributes of a start tag. The host ends the log with a byte that is no attribute. */
export function afterTag(start: u32): u32 {
  let at = start + 4;
  while ((load<u8>(at) & OPERATION_MASK) === LOG_ATTRIBUTE) at += 8 + load<u32>(at, 4);
  return at;
}

export function afterEvent(at: u32): u32 {
  const operation = inline.always(operationAt(at));
  if (operation < (LOG_START as u32)) return at + 1;
  if (operation === LOG_ATTRIBUTE) return at + 8 + load<u32>(at, 4);
  return at + 4 + (operation === LOG_START ? 0 : inline.always(argumentAt(at)));
}

export function isText(operation: u32): bool {
  return operation === LOG_TEXT || operation - LOG_SPACES < 2;
}

/** For an event of any of the three kinds of text. */
export function textAt(event: u32): u32 {
  return inline.always(operationAt(event)) === LOG_TEXT ? event + 4 : indentText(load<u32>(event));
}

export function lengthAt(event: u32): u32 {
  return inline.always(operationAt(event)) === LOG_TEXT
    ? inline.always(argumentAt(event))
    : indentLength(load<u32>(event));
}
