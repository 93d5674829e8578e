// Writes the selected elements of a log as JSON, in the mapping of ../../output/text/json.ts, which is the reference.
//
// Members are grouped by name, so a record is first read into a tree, and then written.
import { LOG_ATTRIBUTE, LOG_END, LOG_START, LOG_TEXT, OPERATION_BITS, OPERATION_MASK } from "../../xml/log/layout";
import { SELECTED } from "../layout";
import { allocate, copyBytes } from "./arena";
import { Name, nameIn } from "./markup";
import { follow, indentLength, indentText, Path, resetPaths } from "./paths";

/** All its fields but `flags` are addresses, or 0. */
@unmanaged
class Branch {
  /** Its start event, and the first event after its attributes. */
  start!: u32;
  content!: u32;
  end!: u32;
  firstChild!: u32;
  lastChild!: u32;
  next!: u32;
  /** The next sibling of the same name. */
  namesake!: u32;
  flags!: u32;
}

const BRANCH = offsetof<Branch>() as u32;
/** It has text that is not indentation; an earlier sibling has its name. */
const MIXED: u32 = 1;
const REPEATED: u32 = 2;
/** The reference takes the records that are deeper, so that the stack is never at risk. */
const DEEPEST: u32 = 400;

let names: u32 = 0;
/** By the id of a name: the parent that last had such a child, and that child. */
let lastSeen: u32 = 0;
let parents: u32 = 0;
let branches: u32 = 0;
let branchesEnd: u32 = 0;
let open: u32 = 0;
let top: u32 = 0;
let out: u32 = 0;
/** Those of the last record. */
let events: u32 = 0;

/** `mostNodes` bounds the elements of one record. */
export function beginJson(nameTable: u32, nameCount: u32, depth: u32, mostNodes: u32): void {
  names = nameTable;
  lastSeen = allocate(8 * nameCount);
  memory.fill(lastSeen, 0, 8 * nameCount);
  parents = 0;
  branches = allocate(mostNodes * BRANCH);
  branchesEnd = branches + mostNodes * BRANCH;
  open = allocate(4 * (DEEPEST + 1));
  top = allocate(4 * (depth + 2));
  store<Path>(top, resetPaths());
}

/** Enters an element, and returns whether it is selected. */
export function jsonInside(name: u32): bool {
  const parent = load<Path>(top);
  const path = inline.always(follow(parent, name, false));
  top += 4;
  store<Path>(top, path);
  return path.meaning === SELECTED;
}

export function jsonEnd(): u32 {
  return out;
}

function isIndentation(text: u32, length: u32): bool {
  let broken = length === 0;
  for (let at = text; at < text + length; at++) {
    if (load<u8>(at) > 0x20) return false;
    if (load<u8>(at) === 0x0a) broken = true;
  }
  return broken;
}

function linkNamesakes(parent: Branch): void {
  parents++;
  for (let at = parent.firstChild; at !== 0; at = changetype<Branch>(at).next) {
    const seen = lastSeen + 8 * nameIn(names, load<u32>(changetype<Branch>(at).start)).id;
    if (load<u32>(seen) === parents) {
      load<Branch>(seen, 4).namesake = at;
      changetype<Branch>(at).flags |= REPEATED;
    }
    store<u32>(seen, parents);
    store<u32>(seen, at, 4);
  }
}

/** Reads the record that has just been entered. Returns its end, or 0 if it is not for this kernel. */
function readRecord(from: u32, to: u32): u32 {
  let free = branches;
  let level = open;
  let branch = changetype<Branch>(0);
  let count: u32 = 1;
  for (let at = from; at < to; count++) {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    if (operation === LOG_START) {
      if (free === branchesEnd || level === open + 4 * DEEPEST) return 0;
      if (at > from) {
        if (inline.always(jsonInside(event >> OPERATION_BITS))) return 0;
        if (branch.lastChild === 0) branch.firstChild = free;
        else changetype<Branch>(branch.lastChild).next = free;
        branch.lastChild = free;
      }
      store<Branch>(level, branch);
      level += 4;
      branch = changetype<Branch>(free);
      v128.store(free, i32x4.splat(0));
      v128.store(free, i32x4.splat(0), 16);
      free += BRANCH;
      branch.start = at;
      for (at += 4; (load<u8>(at) & OPERATION_MASK) === LOG_ATTRIBUTE && at < to; count++) at += 8 + load<u32>(at, 4);
      branch.content = at;
    } else if (operation === LOG_END) {
      branch.end = at++;
      if (branch.firstChild !== branch.lastChild) linkNamesakes(branch);
      top -= 4;
      level -= 4;
      events = count;
      if (level === open) return at;
      branch = load<Branch>(level);
    } else if (operation === LOG_TEXT) {
      if (!inline.always(isIndentation(at + 4, event >> OPERATION_BITS))) branch.flags |= MIXED;
      at += 4 + (event >> OPERATION_BITS);
    } else {
      at++;
    }
  }
  return 0;
}

function put(byte: u32): void {
  store<u8>(out++, byte);
}

function putString(text: u32, length: u32): void {
  let target = out;
  store<u8>(target++, 0x22);
  const end = text + length;
  let at = text;
  while (at < end) {
    const bytes = v128.load(at);
    v128.store(target, bytes);
    const marks = v128.or(i8x16.eq(bytes, i8x16.splat(0x22)), i8x16.eq(bytes, i8x16.splat(0x5c)));
    const plain = min<u32>(
      ctz(i8x16.bitmask(v128.or(marks, i8x16.le_u(bytes, i8x16.splat(0x1f)))) | 0x10000),
      end - at,
    );
    at += plain;
    target += plain;
    if (plain === 16 || at === end) continue;
    // XML 1.0 has no other control characters.
    const byte = load<u8>(at++);
    store<u16>(
      target,
      0x5c | (((byte === 0x0a ? 0x6e : byte === 0x09 ? 0x74 : byte === 0x0d ? 0x72 : byte) as u32) << 8),
    );
    target += 2;
  }
  store<u8>(target, 0x22);
  out = target + 1;
}

/** Writes the text event at `at`, and returns its end. */
function putText(at: u32): u32 {
  const event = load<u32>(at);
  const isText = (event & OPERATION_MASK) === LOG_TEXT;
  const length = isText ? event >> OPERATION_BITS : indentLength(event);
  putString(isText ? at + 4 : indentText(event), length);
  return at + (isText ? 4 + length : 1);
}

function putKey(name: Name, isAttribute: bool): void {
  store<u16>(out, 0x4022);
  const text = name.text;
  const length = name.length;
  const end = inline.always(copyBytes(out + 1 + (isAttribute as u32), text, length));
  store<u16>(end, 0x3a22);
  out = end + 2;
}

/** Every member and item is followed by a comma, and this replaces the last. */
function close(bracket: u32): void {
  store<u8>(out - 1, bracket);
}

function putElement(branch: Branch): void {
  const content = branch.content;
  const isEmpty = content === branch.end || (content + 4 === branch.end && load<u32>(content) === LOG_TEXT);
  if (branch.firstChild === 0 && content === branch.start + 4) {
    if (isEmpty) putString(0, 0);
    else putText(content);
    return;
  }
  put(0x7b);
  for (let at = branch.start + 4; at < content; at += 8 + load<u32>(at, 4)) {
    putKey(nameIn(names, load<u32>(at)), true);
    putString(at + 8, load<u32>(at, 4));
    put(0x2c);
  }
  if (branch.firstChild !== 0) {
    if (branch.flags & MIXED) putContent(branch);
    else putMembers(branch);
  } else if (!isEmpty) {
    // "#text":
    store<u64>(out, 0x3a22747865742322);
    out += 8;
    putText(content);
    put(0x2c);
  }
  close(0x7d);
}

function putMembers(parent: Branch): void {
  for (let at = parent.firstChild; at !== 0; at = changetype<Branch>(at).next) {
    const child = changetype<Branch>(at);
    if (child.flags & REPEATED) continue;
    putKey(nameIn(names, load<u32>(child.start)), false);
    if (child.namesake !== 0) put(0x5b);
    for (let same = at; same !== 0; same = changetype<Branch>(same).namesake) {
      putElement(changetype<Branch>(same));
      put(0x2c);
    }
    if (child.namesake === 0) continue;
    close(0x5d);
    put(0x2c);
  }
}

function putContent(parent: Branch): void {
  // "#content":[
  store<u64>(out, 0x6e65746e6f632322);
  store<u32>(out, 0x5b3a2274, 8);
  out += 12;
  let child = changetype<Branch>(parent.firstChild);
  for (let at = parent.content; at < parent.end; ) {
    if (load<u32>(at) === LOG_TEXT) {
      at += 4;
      continue;
    }
    if ((load<u8>(at) & OPERATION_MASK) === LOG_START) {
      put(0x7b);
      putKey(nameIn(names, load<u32>(at)), false);
      putElement(child);
      put(0x7d);
      at = child.end + 1;
      child = changetype<Branch>(child.next);
    } else {
      at = putText(at);
    }
    put(0x2c);
  }
  close(0x5d);
  put(0x2c);
}

/**
 * Writes each record as a line, or as an item of an array, and returns how many there were. It
 * returns -1 if one lies inside another, is too deep, has more than `mostBytes`, or does not fit the room.
 */
export function writeJson(
  from: u32,
  to: u32,
  target: u32,
  room: u32,
  mostBytes: u32,
  longestName: u32,
  isArray: bool,
): i32 {
  let records = 0;
  out = target;
  for (let at = from; at < to; ) {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    if (operation === LOG_START && jsonInside(event >> OPERATION_BITS)) {
      const end = readRecord(at, to);
      if (end === 0 || end - at > mostBytes) return -1;
      // A byte of text becomes at most two, and an event a name, some brackets and an indentation.
      const most = 2 * ((end - at) as u64) + (events as u64) * ((longestName + 80) as u64);
      if (((out - target) as u64) + most > (room as u64)) return -1;
      if (isArray) {
        put(0x2c);
        put(0x0a);
      }
      putElement(changetype<Branch>(branches));
      if (!isArray) put(0x0a);
      records++;
      at = end;
    } else {
      if (operation === LOG_END) top -= 4;
      if (operation === LOG_ATTRIBUTE) at += 8 + load<u32>(at, 4);
      else if (operation === LOG_TEXT) at += 4 + (event >> OPERATION_BITS);
      else at += operation === LOG_START ? 4 : 1;
    }
  }
  return records;
}
