// A hash table of the element and attribute paths in a log. The host is asked once what each path means.
//
// Paths are told apart by their names as written, so `a:x` and `b:x` differ even if both prefixes have one namespace.
import { LOG_SPACES, LONGEST_INDENT, OPERATION_BITS, OPERATION_MASK } from "../../../xml/log/layout";
import { allocate, allocateZeros } from "./arena";
import { describe } from "./host";

@unmanaged
export class Path {
  parent!: u32;
  /** Twice the id of the name, plus 1 for an attribute. */
  key!: u32;
  /** The next path in the same bucket. */
  next: Path = changetype<Path>(0);
  /** The address that `describe` returned for this path. */
  meaning!: u32;
  id!: u32;
}

const BUCKET_BITS = 14;
/** A line feed and then spaces, or tabs. The text of an indentation event is a prefix of one of these. */
const SPACES = memory.data(64) as u32;
const TABS = memory.data(64) as u32;
memory.fill(SPACES, 0x20, LONGEST_INDENT + 1);
memory.fill(TABS, 0x09, LONGEST_INDENT + 1);
store<u8>(SPACES, 0x0a);
store<u8>(TABS, 0x0a);

let buckets: u32 = 0;
let paths: u32 = 0;

/** Forgets all paths, and returns that of the document, whose id is 0. */
export function resetPaths(): Path {
  buckets = allocateZeros(4 << BUCKET_BITS);
  paths = 0;
  return changetype<Path>(allocateZeros(offsetof<Path>() as u32));
}

/**
 * Call this before a log whose names have other ids. The paths that the caller holds stay valid, and the host is asked
 * again about their children.
 */
export function forgetChildren(): void {
  memory.fill(buckets, 0, 4 << BUCKET_BITS);
}

/** Returns the path of a child or an attribute, and adds it if it is new. */
export function follow(parent: Path, name: u32, isAttribute: bool): Path {
  const key = (name << 1) | (isAttribute as u32);
  const bucket = buckets + (((changetype<u32>(parent) * 0x9e3779b1 + key * 0x85ebca6b) >> (32 - BUCKET_BITS)) << 2);
  let path = load<Path>(bucket);
  while (changetype<u32>(path) !== 0) {
    if (path.key === key && path.parent === changetype<u32>(parent)) return path;
    path = path.next;
  }
  return addPath(parent, key, bucket);
}

function addPath(parent: Path, key: u32, bucket: u32): Path {
  const path = changetype<Path>(allocate(offsetof<Path>() as u32));
  path.parent = changetype<u32>(parent);
  path.key = key;
  path.next = load<Path>(bucket);
  path.id = ++paths;
  path.meaning = describe(path.id, parent.id, key >> 1, (key & 1) as bool);
  store<Path>(bucket, path);
  return path;
}

/** The text of a LOG_SPACES or LOG_TABS event. */
export function indentText(event: u32): u32 {
  return (event & OPERATION_MASK) === LOG_SPACES ? SPACES : TABS;
}

export function indentLength(event: u32): u32 {
  return ((event & 0xff) >> OPERATION_BITS) + 1;
}

export function isBlank(text: u32, length: u32): bool {
  for (let at = text; at < text + length; at++) if (load<u8>(at) > 0x20) return false;
  return true;
}

/** Whether a value of xsi:nil is `true` or `1`. */
export function saysNil(text: u32, length: u32): bool {
  return length === 4 ? load<u32>(text) === 0x65757274 : length === 1 && load<u8>(text) === 0x31;
}
