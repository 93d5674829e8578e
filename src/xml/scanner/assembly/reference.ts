import { BAD_REFERENCE, ENTITY_IN_ATTRIBUTE, ENTITY_IN_TEXT, NAME_FLAGS, RECENT_REFERENCES } from "../layout";
import { byteAt, fail, HASH, SEMICOLON } from "./bytes";
import { checkEntity, illegalReference } from "./host";
import { findName, measureName } from "./name";

// The predefined references, as little-endian words.
const LT: u32 = 0x3b746c26;
const GT: u32 = 0x3b746726;
const AMP: u64 = 0x3b706d6126;
const QUOT: u64 = 0x3b746f757126;
const APOS: u64 = 0x3b736f706126;

/** Stands for a tolerated illegal character, which the host then drops or replaces. */
const ILLEGAL: u32 = 0xffff;

/** What the last reference stood for: a character, or else 0 and the name of an entity from the DTD. */
export let character: u32 = 0;
export let entity: u32 = 0;

/** Reads the reference whose `&` is at `at`, and returns its end. */
export function readReference(at: u32, inAttribute: bool): u32 {
  const word = load<u64>(at);
  if ((word as u32) === LT || (word as u32) === GT) {
    character = (word as u32) === LT ? 0x3c : 0x3e;
    return at + 4;
  }
  if ((word & 0xffffffffffff) === QUOT || (word & 0xffffffffffff) === APOS) {
    character = (word & 0xffffffffffff) === QUOT ? 0x22 : 0x27;
    return at + 6;
  }
  if ((word & 0xffffffffff) === AMP) {
    character = 0x26;
    return at + 5;
  }
  return byteAt(at + 1) === HASH ? readNumeric(at) : readNamed(at, inAttribute);
}

/** Whether the bytes at `at` are a reference that was found sound before. It takes no branch to tell which. */
export function isRecentReference(at: u32): bool {
  const word = load<u64>(at);
  const entry = (((word as u32) >> 8) & 0xff) << 4;
  return ((word ^ load<u64>(entry, RECENT_REFERENCES)) & ~load<u64>(entry, RECENT_REFERENCES + 8)) === 0;
}

/** As `readReference`, and remembers a short reference to a legal character. */
export function checkReference(at: u32, inAttribute: bool): void {
  const length = inline.always(readReference(at, inAttribute)) - at;
  if (length > 7 || character === 0 || character === ILLEGAL) return;
  const entry = byteAt(at + 1) << 4;
  store<u64>(entry, load<u64>(at), RECENT_REFERENCES);
  store<u64>(entry, (-1 as u64) << ((length << 3) as u64), RECENT_REFERENCES + 8);
}

function readNumeric(start: u32): u32 {
  const hex = byteAt(start + 2) === 0x78;
  const digits = start + (hex ? 3 : 2);
  let at = digits;
  let code: u32 = 0;
  while (true) {
    let digit = byteAt(at) - 0x30;
    if (digit > 9) {
      digit = (byteAt(at) | 0x20) - 0x61;
      if (!hex || digit > 5) break;
      digit += 10;
    }
    code = min<u32>(code * (hex ? 16 : 10) + digit, 0x110000);
    at++;
  }
  if (at === digits || byteAt(at) !== SEMICOLON) fail(BAD_REFERENCE, start, at);
  const legal =
    code < 0x20
      ? code === 10 || code === 13 || code === 9
      : code < 0xd800 || (code >= 0xe000 && code <= 0x10ffff && (code | 1) !== 0xffff);
  if (!legal) illegalReference(start, at + 1);
  character = legal ? code : ILLEGAL;
  return at + 1;
}

function readNamed(start: u32, inAttribute: bool): u32 {
  const length = measureName(start + 1);
  const end = start + 1 + length;
  if (length === 0 || byteAt(end) !== SEMICOLON) fail(BAD_REFERENCE, start, end);
  const name = findName(start + 1, length);
  if (!(load<u32>(name, NAME_FLAGS) & (inAttribute ? ENTITY_IN_ATTRIBUTE : ENTITY_IN_TEXT))) {
    checkEntity(start, name, inAttribute);
  }
  character = 0;
  entity = name;
  return end + 1;
}
