// The paths of a log as they are written, each of which leads to what the host makes of it.
import { LOG_SPACES, LONGEST_INDENT, OPERATION_BITS, OPERATION_MASK } from "../../../xml/log/layout";
import { allocate, allocateZeros } from "./arena";
import { describe } from "./host";

@unmanaged
export class Path {
  parent!: u32;
  /** The id of the name, doubled, and 1 more for an attribute. */
  key!: u32;
  next: Path = changetype<Path>(0);
  /** What `describe` returned. */
  meaning!: u32;
  id!: u32;
}

const BUCKET_BITS = 14;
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

/** For a log with other names. The paths that the caller holds stay valid, and the host is asked again for their children. */
export function forgetChildren(): void {
  memory.fill(buckets, 0, 4 << BUCKET_BITS);
}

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

/** For the value of xsi:nil. */
export function saysNil(text: u32, length: u32): bool {
  return length === 4 ? load<u32>(text) === 0x65757274 : length === 1 && load<u8>(text) === 0x31;
}
