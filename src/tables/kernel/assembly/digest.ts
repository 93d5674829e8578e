// A 64-bit digest of a record's content, by which `load` tells whether the record has changed. Databases store these
// digests, so a change to the function would have every record rewritten once.
//
// It covers the names as they are written, the attributes in any order, and the texts. White space between tags counts only
// in a record that has mixed content, so a dump that is merely indented in another way has the same digests.
import { LOG_ATTRIBUTE, LOG_END, LOG_START, LOG_TEXT, OPERATION_BITS, OPERATION_MASK } from "../../../xml/log/layout";
import { arenaUsed, freeFrom } from "./arena";
import { ATTRIBUTE_HEADER, attributeLength } from "./event";
import { nameIn, renderedLength, renderText } from "./markup";
import { indentLength, indentText, isBlank } from "./paths";

/** 2 to the 64 divided by the golden ratio. */
const MULTIPLIER: u64 = ((0x9e3779b9 as u64) << 32) | 0x7f4a7c15;

function mix(state: u64, word: u64): u64 {
  const once = (state ^ word) * MULTIPLIER;
  const twice = (once ^ (once >> 32)) * MULTIPLIER;
  return twice ^ (twice >> 29);
}

/** It reads up to 8 bytes past the text, and ignores them. */
function mixBytes(state: u64, operation: u32, text: u32, length: u32): u64 {
  let mixed = inline.always(mix(state, ((length as u64) << OPERATION_BITS) | operation));
  let at = text;
  for (; at + 8 <= text + length; at += 8) mixed = inline.always(mix(mixed, load<u64>(at)));
  return inline.always(mix(mixed, load<u64>(at) & (((1 as u64) << (8 * (length & 7))) - 1)));
}

function isText(operation: u32): bool {
  return operation !== LOG_END && operation !== LOG_START && operation !== LOG_ATTRIBUTE;
}

function afterText(at: u32): u32 {
  const event = load<u32>(at);
  return (event & OPERATION_MASK) === LOG_TEXT ? at + 4 + (event >> OPERATION_BITS) : at + 1;
}

/** The range is one element, and lies within the log that has these names. */
export function digestOf(from: u32, to: u32, names: u32): u64 {
  let content: u64 = 1;
  let spacing: u64 = 1;
  let isMixed = false;
  let previous: u32 = LOG_END;
  for (let at = from; at < to; ) {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    if (operation === LOG_START) {
      const name = nameIn(names, event);
      content = mixBytes(content, LOG_START, name.text, name.length);
      let attributes: u64 = 0;
      for (at += 4; (load<u8>(at) & OPERATION_MASK) === LOG_ATTRIBUTE; at += ATTRIBUTE_HEADER + attributeLength(at)) {
        const own = nameIn(names, load<u32>(at));
        const named = mixBytes(1, LOG_ATTRIBUTE, own.text, own.length);
        attributes += mixBytes(named, LOG_TEXT, at + ATTRIBUTE_HEADER, attributeLength(at));
      }
      content = inline.always(mix(content, attributes));
    } else if (operation === LOG_END) {
      content = inline.always(mix(content, 1));
      at++;
    } else {
      // The engines may divide one text into different events.
      const start = at;
      const mark = arenaUsed();
      let text = operation === LOG_TEXT ? at + 4 : indentText(event);
      let length = operation === LOG_TEXT ? event >> OPERATION_BITS : indentLength(event);
      for (at = afterText(at); isText(load<u8>(at) & OPERATION_MASK); at = afterText(at)) text = 0;
      if (text === 0) {
        text = renderText(start, at);
        length = renderedLength;
      }
      const isWholeContent = previous === LOG_START && (load<u8>(at) & OPERATION_MASK) === LOG_END;
      if (!isWholeContent && isBlank(text, length)) {
        spacing = mixBytes(spacing ^ content, LOG_TEXT, text, length);
      } else if (length > 0) {
        content = mixBytes(content, LOG_TEXT, text, length);
        isMixed = isMixed || !isWholeContent;
      }
      freeFrom(mark);
    }
    previous = operation;
  }
  return isMixed ? mix(content, spacing) : content;
}
