// A whole element as JSON; ../../../output/text/json.ts is the reference. Each function returns the end of what it wrote.

import { copyBytes } from "../../../tables/kernel/assembly/arena";
import { LOG_START, LOG_TEXT } from "../../../xml/log/layout";
import { appendText, COMMA, findByte, giveUp, LF, make, QUOTE, room, Sink, Text } from "../bytes";
import { afterEvent, argumentAt, isText, lengthAt, longestName, Name, nameAt, operationAt, textAt } from "../events";
import { afterSpace } from "../numbers";
import { Branch, following } from "../select/tree";
import { putEscaped, putJsonString } from "./quoting";

@unmanaged
export class JsonWriter {
  before: Text = changetype<Text>(0);
  after: Text = changetype<Text>(0);
}

export function newJsonWriter(before: Text, after: Text): JsonWriter {
  const writer = make<JsonWriter>();
  writer.before = before;
  writer.after = after;
  return writer;
}

/** Deeper records are left to JavaScript, so that the stack cannot overflow. */
const DEEPEST: u32 = 400;
const REPEATED: u32 = 1;

let parents: u32 = 0;

/** White space with a line break is indentation. Without one it may be the space between two marked-up words. */
function hasWords(from: u32, to: u32): bool {
  for (let at = from; at < to; at = inline.always(afterEvent(at))) {
    if (inline.always(operationAt(at)) !== LOG_TEXT) continue;
    const end = at + 4 + argumentAt(at);
    if (end > at + 4 && (afterSpace(at + 4, end) < end || findByte(at + 4, end, LF) === end)) return true;
  }
  return false;
}

/** Links the children that have one name. Returns false, at once, for mixed content. */
function linkNamesakes(parent: Branch): bool {
  const serial = ++parents;
  let from = parent.content;
  for (let child = following(parent); child !== parent.after; child = child.after) {
    if (child.start - from > 1 && hasWords(from, child.start)) return false;
    from = child.end + 1;
    const name = child.name.first;
    child.namesake = 0;
    if (name.lastParent === serial) {
      changetype<Branch>(name.lastChild).namesake |= changetype<u32>(child);
      child.namesake = REPEATED;
    }
    name.lastParent = serial;
    name.lastChild = changetype<u32>(child);
  }
  return parent.end - from <= 1 || !hasWords(from, parent.end);
}

function put(out: u32, byte: u32): u32 {
  store<u8>(out, byte);
  return out + 1;
}

/** Every member and item is followed by a comma, and this replaces the last. */
function close(out: u32, bracket: u32): u32 {
  store<u8>(out - 1, bracket);
  return out;
}

function putKey(out: u32, name: Name, isAttribute: bool): u32 {
  // "@
  store<u16>(out, 0x4022);
  const text = name.text;
  const length = name.length;
  const end = inline.always(copyBytes(out + 1 + (isAttribute as u32), text, length));
  // ":
  store<u16>(end, 0x3a22);
  return end + 2;
}

/** The texts between two events, as one string. */
function putTexts(target: u32, from: u32, to: u32): u32 {
  let out = put(target, QUOTE);
  for (let at = from; at < to; at = inline.always(afterEvent(at))) {
    if (!isText(operationAt(at))) continue;
    const text = inline.always(textAt(at));
    const length = inline.always(lengthAt(at));
    out = inline.always(putEscaped(out, text, length, QUOTE));
  }
  return put(out, QUOTE);
}

function putElement(target: u32, branch: Branch, depth: u32): u32 {
  const content = branch.content;
  const isLeaf = branch.after === following(branch);
  if (isLeaf && content === branch.start + 4) return putTexts(target, content, branch.end);
  let out = put(target, 0x7b);
  for (let at = branch.start + 4; at < content; at += 8 + load<u32>(at, 4)) {
    const name = inline.always(nameAt(at));
    const length = load<u32>(at, 4);
    out = inline.always(putKey(out, name, true));
    out = inline.always(putJsonString(out, at + 8, length));
    out = put(out, COMMA);
  }
  if (!isLeaf) {
    if (depth > DEEPEST) giveUp();
    out = linkNamesakes(branch) ? putMembers(out, branch, depth + 1) : putContent(out, branch, depth + 1);
  } else if (content < branch.end) {
    // "#text":
    store<u64>(out, 0x3a22747865742322);
    const end = putTexts(out + 8, content, branch.end);
    if (end > out + 10) out = put(end, COMMA);
  }
  return close(out, 0x7d);
}

function putMembers(target: u32, parent: Branch, depth: u32): u32 {
  let out = target;
  for (let child = following(parent); child !== parent.after; child = child.after) {
    if (child.namesake & REPEATED) continue;
    const name = child.name;
    out = inline.always(putKey(out, name, false));
    if (child.namesake === 0) {
      out = put(putElement(out, child, depth), COMMA);
      continue;
    }
    out = put(out, 0x5b);
    for (let same = changetype<u32>(child); same !== 0; same = changetype<Branch>(same).namesake & ~REPEATED)
      out = put(putElement(out, changetype<Branch>(same), depth), COMMA);
    out = put(close(out, 0x5d), COMMA);
  }
  return out;
}

function putContent(target: u32, parent: Branch, depth: u32): u32 {
  // "#content":[
  store<u64>(target, 0x6e65746e6f632322);
  store<u32>(target, 0x5b3a2274, 8);
  let out = target + 12;
  let child = following(parent);
  for (let at = parent.content; at < parent.end; ) {
    if (operationAt(at) === LOG_START) {
      out = put(put(putElement(putKey(put(out, 0x7b), child.name, false), child, depth), 0x7d), COMMA);
      at = child.end + 1;
      child = child.after;
      continue;
    }
    if (isText(operationAt(at)) && lengthAt(at) > 0) out = put(putJsonString(out, textAt(at), lengthAt(at)), COMMA);
    at = afterEvent(at);
  }
  return put(close(out, 0x5d), COMMA);
}

export function writeJson(writer: JsonWriter, output: Sink, record: Branch): void {
  appendText(output, writer.before);
  // An indentation has one byte in the log and up to 67 here. A name has at least four there, and some brackets here.
  const most = ((record.end + 1 - record.start) as u64) * (max<u32>(68, longestName / 4 + 8) as u64);
  if (most > (u32.MAX_VALUE as u64) >> 2) giveUp();
  output.end = putElement(room(output, most as u32), record, 0);
  appendText(output, writer.after);
}
