// Turns a stretch of a log back into its plain text, or into XML. The result is the last allocation of the arena.
import {
  LOG_ATTRIBUTE,
  LOG_END,
  LOG_NAMES,
  LOG_START,
  LOG_TEXT,
  OPERATION_BITS,
  OPERATION_MASK,
} from "../../../xml/log/layout";
import { arenaUsed, copyBytes, freeFrom, reach } from "./arena";
import { indentLength, indentText } from "./paths";

/** ../tables/shredder.ts writes these. A log's table of names has one for each id. */
@unmanaged
export class Name {
  /** 1 more than its id in the outline, or 0 if it is not used there. */
  outlineId!: u32;
  text!: u32;
  length!: u32;
  /** With the declarations, which follow the name. */
  tagLength!: u32;
}

export function nameIn(names: u32, event: u32): Name {
  return changetype<Name>(names + (event >> OPERATION_BITS) * (offsetof<Name>() as u32));
}

/** The length of the last result. */
export let rendered: u32 = 0;
/** Room for the names of the open elements. */
let opened: u32 = 0;

export function beginMarkup(stack: u32): void {
  opened = stack;
}

function finish(start: u32, end: u32): u32 {
  rendered = end - start;
  freeFrom(end);
  return start;
}

export function renderText(from: u32, to: u32): u32 {
  const start = arenaUsed();
  let out = start;
  for (let at = from; at < to; ) {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    if (operation === LOG_ATTRIBUTE) at += 8 + load<u32>(at, 4);
    else if (operation === LOG_NAMES) at += 8;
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

function escaped(target: u32, text: u32, length: u32, inAttribute: bool): u32 {
  reach(target, (length as u64) * 6);
  let out = target;
  for (let at = text; at < text + length; at++) {
    const byte = load<u8>(at);
    // The references, as little-endian words.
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

/** `firstNames` is the table of the log in which the stretch starts. Attributes at its start are passed over. */
export function renderXml(from: u32, to: u32, firstNames: u32): u32 {
  const start = arenaUsed();
  let out = start;
  let names = firstNames;
  let open = opened;
  let inTag = false;
  for (let at = from; at < to; ) {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    if (operation === LOG_NAMES) {
      names = load<u32>(at, 4);
      at += 8;
    } else if (operation === LOG_ATTRIBUTE) {
      const length = load<u32>(at, 4);
      if (inTag) {
        const name = nameIn(names, event);
        reach(out, name.length);
        store<u8>(out, 0x20);
        out = copyBytes(out + 1, name.text, name.length);
        store<u16>(out, 0x223d);
        out = escaped(out + 2, at + 8, length, true);
        store<u8>(out++, 0x22);
      }
      at += 8 + length;
    } else if (operation === LOG_END) {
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
      // An empty text must not show.
      at += 4;
    } else {
      if (inTag) store<u8>(out++, 0x3e);
      inTag = operation === LOG_START;
      if (inTag) {
        const name = nameIn(names, event);
        store<Name>(open, name);
        open += 4;
        reach(out, name.tagLength);
        store<u8>(out, 0x3c);
        out = copyBytes(out + 1, name.text, name.tagLength);
        at += 4;
      } else if (operation === LOG_TEXT) {
        out = escaped(out, at + 4, event >> OPERATION_BITS, false);
        at += 4 + (event >> OPERATION_BITS);
      } else {
        out = escaped(out, indentText(event), indentLength(event), false);
        at++;
      }
    }
  }
  return finish(start, out);
}
