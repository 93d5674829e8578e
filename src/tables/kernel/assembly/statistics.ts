// Gathers the statistics of one event log: for each path, how often it occurs, whether it repeats, and what its values are like.
//
// For <r><a>1</a><a>2.5</a></r>, the path /r/a gets the count 2, repeats, and has numbers with one digit on either side of the
// point. The host decides which paths as written are one path, since only it knows the namespaces.

import { LOG_ATTRIBUTE, LOG_END, LOG_START, LOG_TEXT, OPERATION_BITS, OPERATION_MASK } from "../../../xml/log/layout";
import {
  HAS_CHILD,
  HAS_TEXT,
  IN_FIRST,
  IN_FIRST_DOCUMENT,
  IN_LAST,
  IN_LAST_DOCUMENT,
  INTERLEAVES,
  IS_ATTRIBUTE,
  IS_FIRST_CHILD,
  IS_LAST_CHILD,
  IS_NIL,
  IS_USED_KEY,
  NODE_WEIGHT,
  NOT_COMPACT,
  NULL,
  NUMBER,
  OTHER_TEXT,
  PLAIN_TEXT,
  REPEATS,
  SAYS_NIL,
} from "../layout";
import { allocate, allocateZeros } from "./arena";
import { addRun, addText, Details, newDetails, widenRange, writeDetails } from "./details";
import { meet } from "./host";
import { furtherKinds } from "./lenient/values";
import { follow, indentLength, Path, resetPaths, saysNil } from "./paths";
import { classify, neededScale, scale, wholeDigits } from "./values";
import { push, Vector } from "./vector";

/** What is counted for one path. ../../statistics/ has the same fields as SegmentPath and ValueStatistics. */
@unmanaged
class Counts {
  count!: u32;
  /** The serial numbers of the parents of the first and of the last occurrence. */
  firstParent!: u32;
  lastParent!: u32;
  /** The first path with the same name and namespace. The next two fields, and the flags about documents, are used only there. */
  first: Counts = changetype<Counts>(0);
  /** The serial number of the root element around the last occurrence of the name. */
  lastDocument!: u32;
  /** The next in a ring of the names that differ only in their namespaces, or 0. */
  namesake: Counts = changetype<Counts>(0);
  /** The occurrences in that last parent. */
  lastRun!: u32;
  weight!: u32;
  /** The path's flags from ../layout.ts. */
  flags!: u32;
  kinds!: u32;
  wholeDigits!: i32;
  scale!: i32;
  neededScale!: i32;
  /** The occurrences with text, with children, and with both. */
  texts!: u32;
  parents!: u32;
  mixed!: u32;
  /** The bytes of the elements' own texts, without the white space around each. */
  textBytes!: u32;
  details: Details | null = null;
  /** The paths are numbered from 1 in order of first appearance, and the document is 0. */
  number!: u32;
  depth!: u32;
  parentNumber!: u32;
  /** The host's numbers of the name and of its namespace. */
  name!: u32;
  uri!: u32;
  next: Counts = changetype<Counts>(0);
}

/** An open element. */
@unmanaged
class Frame {
  path: Path = changetype<Path>(0);
  counts: Counts = changetype<Counts>(0);
  /** Tells this element from all others in the log. */
  serial!: u32;
  flags!: u32;
  /** The address and length of its last text. */
  text!: u32;
  length!: u32;
  lastChild: Counts = changetype<Counts>(0);
}

const FRAME = offsetof<Frame>() as u32;
/** A row has 15 varints of at most 5 bytes. */
const MAX_ROW = 75;

let stack: u32 = 0;
let top: u32 = 0;
/** The frames up to here were open before the log, and still are. */
let inherited: u32 = 0;
/** How many elements were open before the log. */
let openBefore: u32 = 0;
/** By depth, the flags of the elements that were open before the log and have ended. */
let endedFlags: u32 = 0;
let serial: u32 = 0;
let document = changetype<Counts>(0);
let lastPath = changetype<Counts>(0);
let hasDetails = false;
/** If it is not 0, this gets each value that adds a kind or a decimal place to its path, with the path's number as the owner. */
let examples = changetype<Vector>(0);
/** Where the next varint goes. */
let output: u32 = 0;

function frameAt(depth: u32): Frame {
  return changetype<Frame>(stack + depth * FRAME);
}

function enter(frame: Frame, path: Path): void {
  frame.path = path;
  frame.counts = changetype<Counts>(path.meaning);
  frame.serial = ++serial;
  frame.flags = frame.length = 0;
  frame.lastChild = changetype<Counts>(0);
}

/** `depth` is the most elements that may be open at once. Returns the counts of the document. */
export function beginStatistics(depth: u32, exampleVector: Vector, withDetails: bool): u32 {
  examples = exampleVector;
  hasDetails = withDetails;
  stack = top = inherited = allocate((depth + 2) * FRAME);
  endedFlags = allocate(depth + 2);
  serial = openBefore = frameAt(1).serial = 0;
  document = lastPath = changetype<Counts>(allocateZeros(offsetof<Counts>() as u32));
  const path = resetPaths();
  path.meaning = changetype<u32>(document);
  enter(frameAt(0), path);
  return path.meaning;
}

/**
 * The host calls this from `describe` for each new path, and returns the result from there. `first` is the first path with this
 * name. If there is none, `namesake` may be the first path with a name that differs only in its namespace.
 */
export function newCounts(parent: Counts, name: u32, uri: u32, flags: u32, first: Counts, namesake: Counts): u32 {
  const counts = changetype<Counts>(allocateZeros(offsetof<Counts>() as u32));
  counts.number = lastPath.number + 1;
  counts.depth = parent.depth + 1;
  counts.parentNumber = parent.number;
  counts.name = name;
  counts.uri = uri;
  counts.flags = flags;
  counts.first = changetype<u32>(first) === 0 ? counts : first;
  if (changetype<u32>(namesake) !== 0) {
    counts.namesake = changetype<u32>(namesake.namesake) === 0 ? namesake : namesake.namesake;
    namesake.namesake = counts;
  }
  if (hasDetails) counts.details = newDetails();
  lastPath.next = counts;
  lastPath = counts;
  return changetype<u32>(counts);
}

/** Takes up an element that was open before the log. The outermost comes first. */
export function enterOpenElement(name: u32): void {
  const path = follow(changetype<Frame>(top).path, name, false);
  inherited = top += FRAME;
  openBefore++;
  enter(changetype<Frame>(top), path);
}

/** Notes that a name occurs in the current document, and tells the host of its namesakes that do too. */
function noteDocument(path: Counts): void {
  const counts = path.first;
  const root = changetype<Frame>(stack + FRAME).serial;
  if (counts.lastDocument === root) return;
  if (inherited > stack) counts.flags |= IN_FIRST_DOCUMENT;
  counts.lastDocument = root;
  for (let other = counts.namesake; changetype<u32>(other) !== 0 && other !== counts; other = other.namesake)
    if (other.lastDocument === root) meet(counts.number, other.number);
}

function addValue(counts: Counts, text: u32, length: u32): void {
  if (counts.kinds & PLAIN_TEXT && length > 0 && load<u8>(text) > 0x20) return;
  let kinds = classify(text, length);
  if (kinds & OTHER_TEXT || (kinds & NUMBER && !(counts.kinds & NOT_COMPACT)))
    kinds |= furtherKinds(text, length, kinds);
  if (changetype<u32>(examples) !== 0 && (kinds & ~counts.kinds || (kinds & NUMBER && scale > counts.scale)))
    push(examples, counts.number, text, length);
  counts.kinds |= kinds;
  if (counts.details !== null) widenRange(changetype<Details>(counts.details), text, length, kinds, counts.kinds);
  if (!(kinds & NUMBER)) return;
  counts.wholeDigits = max(counts.wholeDigits, wholeDigits);
  counts.scale = max(counts.scale, scale);
  counts.neededScale = max(counts.neededScale, neededScale);
}

function leave(frame: Frame): void {
  const counts = frame.counts;
  const flags = frame.flags;
  counts.texts += flags & HAS_TEXT;
  if (flags & HAS_CHILD) {
    counts.parents++;
    counts.mixed += flags & HAS_TEXT;
  } else if (flags === IS_NIL) {
    counts.kinds |= NULL;
  } else {
    addValue(counts, frame.text, frame.length);
  }
}

/** Returns the length of a text without the white space around it. */
function countText(counts: Counts, text: u32, length: u32): u32 {
  let end = text + length;
  while (text < end && load<u8>(text) <= 0x20) text++;
  while (text < end && load<u8>(end - 1) <= 0x20) end--;
  if (counts.details !== null && end > text) addText(changetype<Details>(counts.details), text, end - text);
  return end - text;
}

/** Counts the events of the log between two addresses. */
export function countEvents(from: u32, to: u32): void {
  let frame = changetype<Frame>(top);
  for (let at = from; at < to; ) {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    const argument = event >> OPERATION_BITS;
    const here = frame.path;
    const own = frame.counts;
    if (operation === LOG_START) {
      const path = inline.always(follow(here, argument, false));
      const counts = changetype<Counts>(path.meaning);
      const isOrdered = !(counts.flags & IS_USED_KEY);
      if (counts.count++ === 0) {
        counts.firstParent = frame.serial;
        if (changetype<u32>(frame.lastChild) === 0) counts.flags |= IS_FIRST_CHILD;
      }
      if (counts.lastParent === frame.serial) {
        counts.flags |= REPEATS;
        if (isOrdered && frame.lastChild !== counts) own.flags |= INTERLEAVES;
      } else {
        inline.always(noteDocument(counts));
        if (counts.details !== null && counts.lastRun > 0) addRun(changetype<Details>(counts.details), counts.lastRun);
        counts.lastRun = 0;
      }
      if (isOrdered) frame.lastChild = counts;
      counts.lastRun++;
      counts.lastParent = frame.serial;
      counts.weight += NODE_WEIGHT;
      frame.flags |= HAS_CHILD;
      frame = changetype<Frame>(changetype<u32>(frame) + FRAME);
      inline.always(enter(frame, path));
      at += 4;
    } else if (operation === LOG_END) {
      own.weight++;
      if (changetype<u32>(frame) > inherited) {
        inline.always(leave(frame));
      } else {
        store<u8>(endedFlags + inheritedDepth(), frame.flags);
        inherited -= FRAME;
      }
      frame = changetype<Frame>(changetype<u32>(frame) - FRAME);
      at++;
    } else if (operation === LOG_TEXT) {
      frame.text = at + 4;
      frame.length = argument;
      own.weight += argument;
      const length = inline.always(countText(own, at + 4, argument));
      own.textBytes += length;
      if (length > 0) frame.flags |= HAS_TEXT;
      at += 4 + argument;
    } else if (operation === LOG_ATTRIBUTE) {
      const length = load<u32>(at, 4);
      const counts = changetype<Counts>(inline.always(follow(here, argument, true)).meaning);
      own.weight += NODE_WEIGHT + length;
      // The attribute xsi:nil is a path only in statistics with details.
      const isNil = changetype<u32>(counts) === 0 || (counts.flags & SAYS_NIL) !== 0;
      if (isNil && saysNil(at + 8, length)) frame.flags |= IS_NIL;
      if (changetype<u32>(counts) !== 0) {
        counts.count++;
        inline.always(noteDocument(counts));
        if (counts.details !== null) inline.always(countText(counts, at + 8, length));
        inline.always(addValue(counts, at + 8, length));
      }
      at += 8 + length;
    } else {
      own.weight += indentLength(event);
      at++;
    }
  }
  top = changetype<u32>(frame);
}

/** How many elements are open after the log. */
export function openDepth(): u32 {
  return (top - stack) / FRAME;
}

/** How many of those were open before it too. */
export function inheritedDepth(): u32 {
  return (inherited - stack) / FRAME;
}

export function openPathAt(depth: u32): u32 {
  return frameAt(depth).counts.number;
}

export function openFlagsAt(depth: u32): u32 {
  return frameAt(depth).flags;
}

export function endedFlagsAt(depth: u32): u32 {
  return load<u8>(endedFlags + depth);
}

export function totalWeight(): f64 {
  let weight: f64 = 0;
  for (let counts = document.next; changetype<u32>(counts) !== 0; counts = counts.next) weight += counts.weight as f64;
  return weight;
}

function writeVarint(value: u32): void {
  for (; value >= 0x80; value >>= 7) store<u8>(output++, value | 0x80);
  store<u8>(output++, value);
}

/** `readValueStatistics` reads these in this order. */
function writeValues(counts: Counts): void {
  writeVarint(counts.kinds);
  writeVarint(counts.wholeDigits);
  writeVarint(counts.scale);
  writeVarint(counts.neededScale);
  writeVarint(counts.texts);
  writeVarint(counts.parents);
  writeVarint(counts.mixed);
  writeVarint(counts.textBytes);
}

/** Writes a row for each path, which `pathsOf` reads. Returns the address of the first; `writtenEnd` gives their end. */
export function writeRows(): u32 {
  const start = allocate(MAX_ROW * lastPath.number);
  output = start;
  for (let counts = document.next; changetype<u32>(counts) !== 0; counts = counts.next) {
    const depth = counts.depth;
    let flags = counts.flags & (REPEATS | IS_ATTRIBUTE | INTERLEAVES | IS_FIRST_CHILD | IN_FIRST_DOCUMENT);
    // The document and the elements that were open before the log have the first serial numbers, in order of depth.
    if (counts.firstParent === depth && depth <= openBefore + 1) flags |= IN_FIRST;
    if (depth <= openDepth() + 1 && counts.lastParent === frameAt(depth - 1).serial) flags |= IN_LAST;
    if (flags & IN_LAST && frameAt(depth - 1).lastChild === counts) flags |= IS_LAST_CHILD;
    if (openDepth() > 0 && counts.lastDocument === frameAt(1).serial) flags |= IN_LAST_DOCUMENT;
    writeVarint(counts.parentNumber);
    writeVarint(counts.name);
    writeVarint(counts.uri);
    writeVarint(flags);
    writeVarint(counts.count);
    writeVarint(counts.lastRun);
    writeVarint(counts.weight);
    writeValues(counts);
  }
  return start;
}

export function writtenEnd(): u32 {
  return output;
}

/** Writes the statistics of a single value, and returns their address. */
export function writeOneValue(text: u32, length: u32): u32 {
  const counts = changetype<Counts>(allocateZeros(offsetof<Counts>() as u32));
  examples = changetype<Vector>(0);
  addValue(counts, text, length);
  const start = allocate(MAX_ROW);
  output = start;
  writeValues(counts);
  return start;
}

/** Returns the address of the path's details, as `writeDetails` lays them out. */
export function detailsOf(counts: Counts): u32 {
  return writeDetails(changetype<Details>(counts.details));
}
