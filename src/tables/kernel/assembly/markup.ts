// Turns a range of a log back into plain text or XML, for the columns that hold mixed content.
//
// Each result is written at the end of the arena, and allocated once its length is known.
import {
  LOG_ATTRIBUTE,
  LOG_END,
  LOG_NAMES,
  LOG_START,
  LOG_TEXT,
  OPERATION_BITS,
  OPERATION_MASK,
} from "../../../xml/log/layout";
import { allocate, allocateZeros, arenaUsed, copyBytes, freeFrom, reach } from "./arena";
import { ATTRIBUTE_HEADER, attributeLength, NAMES_EVENT, NamesEvent } from "./event";
import { indentLength, indentText } from "./paths";

@unmanaged
export class Name {
  /** Its id in the remainder plus 1, or 0 if the remainder does not use it. See shred.ts. */
  remainderId!: u32;
  /** The address of the qualified name, which is followed by the namespace declarations of the tag. */
  text!: u32;
  length!: u32;
  /** The length of the name and the declarations together. */
  tagLength!: u32;
}

/** The names of one log. This header is followed by a Name for each id. */
@unmanaged
class NameTable {
  count!: u32;
}

export function newNameTable(count: u32): u32 {
  const table = allocateZeros((offsetof<NameTable>() + count * offsetof<Name>()) as u32);
  changetype<NameTable>(table).count = count;
  return table;
}

function nameAt(table: u32, id: u32): Name {
  if (!ASC_NO_ASSERT) assert(id < changetype<NameTable>(table).count);
  return changetype<Name>(table + offsetof<NameTable>() + id * offsetof<Name>());
}

export function setNameText(table: u32, id: u32, text: u32, length: u32, tagLength: u32): void {
  const name = nameAt(table, id);
  name.text = text;
  name.length = length;
  name.tagLength = tagLength;
}

/** The name of a start or attribute event. */
export function nameIn(table: u32, event: u32): Name {
  return nameAt(table, event >> OPERATION_BITS);
}

/** The length of the last result. */
export let renderedLength: u32 = 0;
/** A stack for the names of the open elements. */
let nameStack: u32 = 0;
let nameStackEnd: u32 = 0;

export function beginMarkup(maxDepth: u32): void {
  nameStack = allocate(4 * maxDepth);
  nameStackEnd = nameStack + 4 * maxDepth;
}

function finish(start: u32, end: u32): u32 {
  renderedLength = end - start;
  freeFrom(end);
  return start;
}

/** Joins the texts in a range, and returns the address of the result. */
export function renderText(from: u32, to: u32): u32 {
  const start = arenaUsed();
  let out = start;
  for (let at = from; at < to; ) {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    if (operation === LOG_ATTRIBUTE) at += ATTRIBUTE_HEADER + attributeLength(at);
    else if (operation === LOG_NAMES) at += NAMES_EVENT;
    else if (operation === LOG_START) at += 4;
    else if (operation === LOG_END) at++;
    else {
      const isText = operation === LOG_TEXT;
      const length = isText ? event >> OPERATION_BITS : indentLength(event);
      reach(out, length);
      out = copyBytes(out, isText ? at + 4 : indentText(event), length);
      at += isText ? 4 + length : 1;
    }
  }
  return finish(start, out);
}

function writeEscaped(target: u32, text: u32, length: u32, inAttribute: bool): u32 {
  reach(target, (length as u64) * 6);
  let out = target;
  for (let at = text; at < text + length; at++) {
    const byte = load<u8>(at);
    // These words spell &amp; &lt; &gt; &#13; &quot; &#10; and &#9; in little-endian order.
    let word: u64 = byte;
    if (byte <= 0x3e) {
      if (byte === 0x26) word = 0x3b706d6126;
      else if (byte === 0x3c) word = 0x3b746c26;
      else if (byte === 0x3e) word = 0x3b746726;
      else if (byte === 0x0d) word = 0x3b33312326;
      else if (inAttribute && byte === 0x22) word = 0x3b746f757126;
      else if (inAttribute && byte === 0x0a) word = 0x3b30312326;
      else if (inAttribute && byte === 0x09) word = 0x3b392326;
    }
    store<u64>(out, word);
    out += 8 - ((clz(word) >> 3) as u32);
  }
  return out;
}

/**
 * Serialises a range, and returns the address of the result. `firstNames` is the NameTable of the log in which the
 * range starts. Attributes at the very start belong to an element outside the range, and are skipped.
 */
export function renderXml(from: u32, to: u32, firstNames: u32): u32 {
  const start = arenaUsed();
  let out = start;
  let names = firstNames;
  let open = nameStack;
  let inTag = false;
  for (let at = from; at < to; ) {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    if (operation === LOG_NAMES) {
      names = changetype<NamesEvent>(at).table;
      at += NAMES_EVENT;
    } else if (operation === LOG_ATTRIBUTE) {
      const length = attributeLength(at);
      const name = nameIn(names, event);
      // A name that starts with "=" is that of a computed column, which is no part of the markup.
      if (inTag && load<u8>(name.text) !== 0x3d) {
        reach(out, name.length);
        store<u8>(out, 0x20);
        out = copyBytes(out + 1, name.text, name.length);
        store<u16>(out, 0x223d);
        out = writeEscaped(out + 2, at + ATTRIBUTE_HEADER, length, true);
        store<u8>(out++, 0x22);
      }
      at += ATTRIBUTE_HEADER + length;
    } else if (operation === LOG_END) {
      if (!ASC_NO_ASSERT) assert(open > nameStack);
      open -= 4;
      const name = load<Name>(open);
      reach(out, name.length);
      store<u16>(out, inTag ? 0x3e2f : 0x2f3c);
      out += 2;
      if (!inTag) {
        out = copyBytes(out, name.text, name.length);
        store<u8>(out++, 0x3e);
      }
      inTag = false;
      at++;
    } else if (event === LOG_TEXT) {
      // An empty text is skipped, so that `<a/>` does not become `<a></a>`.
      at += 4;
    } else {
      if (inTag) store<u8>(out++, 0x3e);
      inTag = operation === LOG_START;
      if (inTag) {
        const name = nameIn(names, event);
        if (!ASC_NO_ASSERT) assert(open < nameStackEnd);
        store<Name>(open, name);
        open += 4;
        reach(out, name.tagLength);
        store<u8>(out, 0x3c);
        out = copyBytes(out + 1, name.text, name.tagLength);
        at += 4;
      } else if (operation === LOG_TEXT) {
        out = writeEscaped(out, at + 4, event >> OPERATION_BITS, false);
        at += 4 + (event >> OPERATION_BITS);
      } else {
        out = writeEscaped(out, indentText(event), indentLength(event), false);
        at++;
      }
    }
  }
  return finish(start, out);
}
