// Events as XML; ../../../output/xml/ is the reference.

import { allocate, copyBytes } from "../../../tables/kernel/assembly/arena";
import {
  LOG_ASIDE,
  LOG_ATTRIBUTE,
  LOG_END,
  LOG_START,
  LOG_TEXT,
  SECTION_CLOSE,
  SECTION_OPEN,
} from "../../../xml/log/layout";
import {
  append,
  appendByte,
  appendText,
  atMost,
  byteAt,
  CR,
  equal,
  findByte,
  LF,
  QUOTE,
  room,
  Sink,
  SPACE,
  splat,
  TAB,
  Text,
} from "../bytes";
import { afterEvent, argumentAt, lengthAt, Name, nameAt, operationAt, textAt } from "../events";
import { afterSpace } from "../numbers";

const LESS: u32 = 0x3c;
const GREATER: u32 = 0x3e;
const AMPERSAND: u32 = 0x26;

/** The reference that escapes a byte, as a little-endian word. The caller handles the edges of CDATA sections. */
function referenceTo(byte: u32): u64 {
  // &amp; &lt; &gt; &quot; &#9; &#10; &#13;
  if (byte === AMPERSAND) return 0x3b706d6126;
  if (byte === LESS) return 0x3b746c26;
  if (byte === GREATER) return 0x3b746726;
  if (byte === QUOTE) return 0x3b746f757126;
  return byte === TAB ? 0x3b392326 : byte === LF ? 0x3b30312326 : 0x3b33312326;
}

/** Returns where the section's text ends. It needs no escaping, since it was a section in the input. */
function putSection(output: Sink, out: u32, text: u32, end: u32): u32 {
  const close = findByte(text, end, SECTION_CLOSE);
  // <![CDATA[ and ]]>
  store<u8>(out, LESS);
  store<u64>(out, 0x5b41544144435b21, 1);
  const after = copyBytes(out + 9, text, close - text);
  store<u32>(after, 0x3e5d5d);
  output.end = after + 3;
  return close;
}

export function putCharacters(output: Sink, text: u32, length: u32, inAttribute: bool): void {
  const end = text + length;
  let out = inline.always(room(output, 6 * length));
  let at = text;
  while (at < end) {
    const bytes = v128.load(at);
    v128.store(out, bytes);
    const markup = v128.or(equal(v128.or(bytes, splat(LESS ^ GREATER)), GREATER), equal(bytes, AMPERSAND));
    const others = inAttribute
      ? v128.or(atMost(bytes, CR), equal(bytes, QUOTE))
      : v128.or(equal(bytes, CR), equal(bytes, SECTION_OPEN));
    const marks = i8x16.bitmask(v128.or(markup, others));
    if (marks === 0) {
      at += 16;
      out += 16;
      continue;
    }
    at += ctz(marks);
    out += ctz(marks);
    if (at >= end) break;
    if (byteAt(at) === SECTION_OPEN) {
      at = putSection(output, out, at + 1, end) + 1;
      out = output.end;
    } else {
      const word = referenceTo(byteAt(at++));
      store<u64>(out, word);
      out += 8 - ((clz(word) >> 3) as u32);
    }
  }
  output.end = out - (at - end);
}

/** Writes a start tag up to its ">" or "/", with `declarations` in place of its own if they are given. Returns its content. */
export function putTag(output: Sink, start: u32, declarations: Text | null): u32 {
  const name = inline.always(nameAt(start));
  const text = name.text;
  const length = declarations === null ? name.tagLength : name.length;
  const out = inline.always(room(output, length));
  store<u8>(out, LESS);
  const end = inline.always(copyBytes(out + 1, text, length));
  output.end = end;
  if (declarations !== null) appendText(output, declarations);
  let at = start + 4;
  for (; inline.always(operationAt(at)) === LOG_ATTRIBUTE; at += 8 + load<u32>(at, 4)) {
    const attribute = inline.always(nameAt(at));
    const nameText = attribute.text;
    const nameLength = attribute.length;
    const space = inline.always(room(output, nameLength));
    store<u8>(space, SPACE);
    const equals = inline.always(copyBytes(space + 1, nameText, nameLength));
    // ="
    store<u16>(equals, 0x223d);
    output.end = equals + 2;
    const valueLength = load<u32>(at, 4);
    inline.always(putCharacters(output, at + 8, valueLength, true));
    store<u8>(output.end++, QUOTE);
  }
  return at;
}

/** Ends the start tag that was written last. `putTag` has reserved the bytes for this. */
export function closeTag(output: Sink, isEmpty: bool): void {
  // /> or >
  store<u16>(output.end, isEmpty ? 0x3e2f : GREATER);
  output.end += 1 + (isEmpty as u32);
}

export function putEndTag(output: Sink, name: Name): void {
  const text = name.text;
  const length = name.length;
  const out = inline.always(room(output, length));
  // </
  store<u16>(out, 0x2f3c);
  const end = inline.always(copyBytes(out + 2, text, length));
  store<u8>(end, GREATER);
  output.end = end + 1;
}

/** An instruction has one space between its target and its data, and none if it has no data. */
export function putAside(output: Sink, event: u32): void {
  const start = event + 4;
  const end = start + argumentAt(event);
  let space = byteAt(start + 1) === 0x21 ? end - 2 : start;
  while (space < end - 2 && byteAt(space) > SPACE) space++;
  const data = afterSpace(space, end - 2);
  append(output, start, space - start);
  if (data < end - 2) appendByte(output, SPACE);
  append(output, data, end - data);
}

/** Whether a text event has nothing but empty sections, and so is no node. */
export function isVoid(event: u32): bool {
  if (inline.always(operationAt(event)) !== LOG_TEXT) return false;
  const end = event + 4 + inline.always(argumentAt(event));
  for (let at = event + 4; at < end; at++) if (byteAt(at) > (SECTION_CLOSE as u32)) return false;
  return true;
}

/** The names of the elements that `putVerbatim` has open. */
let opened: u32 = 0;

export function resetMarkup(maxDepth: u32): void {
  opened = allocate(4 * (maxDepth + 2));
}

/** Writes whole elements and what lies between them, with no change to their white space. See `putTag` for the first. */
export function putVerbatim(output: Sink, from: u32, to: u32, declarations: Text | null): void {
  let open = opened;
  let inTag = false;
  for (let at = from; at < to; ) {
    const operation = inline.always(operationAt(at));
    if (operation === LOG_END) {
      open -= 4;
      if (inTag) closeTag(output, true);
      else inline.always(putEndTag(output, load<Name>(open)));
      inTag = false;
      at++;
    } else if (inline.always(isVoid(at))) {
      at = afterEvent(at);
    } else {
      if (inTag) closeTag(output, false);
      inTag = operation === LOG_START;
      if (inTag) {
        store<Name>(open, nameAt(at));
        open += 4;
        at = putTag(output, at, at === from ? declarations : null);
        continue;
      }
      const text = inline.always(textAt(at));
      const length = inline.always(lengthAt(at));
      if (operation === LOG_ASIDE) putAside(output, at);
      else inline.always(putCharacters(output, text, length, false));
      at = inline.always(afterEvent(at));
    }
  }
}
