// Shreds event logs: appends each value to the vector of its column, as the Step of its path says.
//
// A task shreds the records that start within a range of weights. Here, a record is any element that the task's round
// takes whole; see ../../shredding/rounds.ts. The other events in the range belong to rows that can span many tasks, so
// they are copied to a smaller log, the remainder, which a later round shreds.

import {
  LOG_ATTRIBUTE,
  LOG_END,
  LOG_NAMES,
  LOG_START,
  LOG_TEXT,
  OPERATION_BITS,
  OPERATION_MASK,
} from "../../../xml/log/layout";
import {
  ANNOTATED,
  HAS_CHILD,
  HAS_TEXT,
  IS_NIL,
  NIL,
  NODE_WEIGHT,
  OMITTED,
  OPAQUE,
  OUTER_XML,
  PRESENCE,
  STARTS_RECORD,
  TYPED,
  UNLISTED,
} from "../layout";
import { allocate, allocateZeros } from "./arena";
import { digestOf } from "./digest";
import { ATTRIBUTE_HEADER, attributeLength, NAMES_EVENT, NamesEvent } from "./event";
import { nextNames } from "./host";
import { beginMarkup, nameIn, renderedLength, renderText, renderXml } from "./markup";
import { follow, forgetChildren, indentLength, indentText, isBlank, Path, resetPaths, saysNil } from "./paths";
import { push, pushText, Vector } from "./vector";

/** What to do with the nodes at one path. ShredStep in ../../shredding/table-layout.ts explains the fields. */
@unmanaged
class Step {
  flags!: u32;
  owner: Vector = changetype<Vector>(0);
  parentTable!: u32;
  text: Vector = changetype<Vector>(0);
  xml: Vector = changetype<Vector>(0);
  labels: Vector = changetype<Vector>(0);
  label!: u32;
  labelLength!: u32;
  order: Vector = changetype<Vector>(0);
  document: Vector = changetype<Vector>(0);
  digest: Vector = changetype<Vector>(0);
  offset: Vector = changetype<Vector>(0);
}

/** Each vector may be 0 for none. */
export function newStep(
  flags: u32,
  owner: Vector,
  parentTable: u32,
  text: Vector,
  xml: Vector,
  labels: Vector,
  label: u32,
  labelLength: u32,
): Step {
  const step = changetype<Step>(allocateZeros(offsetof<Step>() as u32));
  step.flags = flags;
  step.owner = owner;
  step.parentTable = parentTable;
  step.text = text;
  step.xml = xml;
  step.labels = labels;
  step.label = label;
  step.labelLength = labelLength;
  return step;
}

/** Gives a step further vectors, each of which may be 0. */
export function annotate(step: Step, order: Vector, document: Vector, digest: Vector, offset: Vector): void {
  step.flags |= ANNOTATED;
  step.order = order;
  step.document = document;
  step.digest = digest;
  step.offset = offset;
}

/** An open element. */
@unmanaged
class Frame {
  path: Path = changetype<Path>(0);
  step: Step = changetype<Step>(0);
  /** The index of the row, struct or list item that the values in this element belong to. */
  owner!: u32;
  flags!: u32;
  /** The address of its start event, and the NameTable of the log that has that event. */
  start!: u32;
  names!: u32;
  /** Its last text so far. */
  text!: u32;
  length!: u32;
  /** How many child elements it has had. For the frame of the document, that is the number of the last root. */
  children!: u32;
}

const FRAME = offsetof<Frame>() as u32;
// The flags of a frame, besides HAS_TEXT, HAS_CHILD and IS_NIL.
const HAS_SEVERAL_TEXTS: u32 = 8;
const HAS_UNLISTED: u32 = 16;

/** The frame of the document, that of the innermost open element, and the end of the space for frames. */
let stack: u32 = 0;
let top: u32 = 0;
let stackEnd: u32 = 0;
/** The frame of the open record, or 0. */
let record: u32 = 0;
/** The outermost open frame that is left out of the remainder, or 0. */
let omitted: u32 = 0;
/** The NameTable of the current log. */
let names: u32 = 0;
/** The weight of the events so far. */
let weight: u32 = 0;
/** Where the next event of the remainder goes. */
let remainder: u32 = 0;
/**
 * A remainder lacks the records, so the elements in it cannot be numbered by counting. It comes with a list that has the
 * number of each annotated element. This is the address of the next of those, or 0 in the first round.
 */
let carried: u32 = 0;

function has(vector: Vector): bool {
  return changetype<u32>(vector) !== 0;
}

/** `documents` is the number of root elements that have started before the first log. */
export function beginShredding(depth: u32, documents: u32): void {
  stack = top = allocate((depth + 2) * FRAME);
  stackEnd = stack + (depth + 2) * FRAME;
  beginMarkup(depth + 2);
  changetype<Frame>(top).path = resetPaths();
  changetype<Frame>(top).children = documents;
  record = omitted = weight = carried = 0;
}

/** The host calls this from `nextNames`, for a log that is a remainder. */
export function carryNumbers(list: u32): void {
  carried = list;
}

/** Counts a child that starts in an element, and so leaves its number in `children`. */
function countChild(parent: Frame, step: Step): void {
  parent.children++;
  if (carried === 0 || !(step.flags & ANNOTATED)) return;
  parent.children = load<u32>(carried);
  carried += 4;
}

function childPath(parent: Frame, event: u32, isAttribute: bool): Path {
  const path = parent.path;
  return inline.always(follow(path, event >> OPERATION_BITS, isAttribute));
}

/**
 * Handles a LOG_NAMES event, and returns its end. The host holds one log's names at a time, since there can be
 * millions.
 */
export function enterLog(at: u32): u32 {
  names = nextNames();
  changetype<NamesEvent>(at).table = names;
  forgetChildren();
  return at + NAMES_EVENT;
}

function enter(path: Path, owner: u32): Frame {
  top += FRAME;
  if (!ASC_NO_ASSERT) assert(top < stackEnd);
  const frame = changetype<Frame>(top);
  frame.path = path;
  frame.step = changetype<Step>(path.meaning);
  frame.owner = owner;
  frame.children = 0;
  if (record === 0 && frame.step.flags & STARTS_RECORD) record = top;
  if (omitted === 0 && frame.step.flags & OMITTED) omitted = top;
  return frame;
}

/**
 * Enters an element that was opened before the first log. It is the last row of its table so far, so it is owner -1.
 * It has had `children` child elements.
 */
export function shredInside(name: u32, children: u32): void {
  enter(follow(changetype<Frame>(top).path, name, false), -1).children = children;
}

/** How many of the open elements are in the remainder. */
export function shredDepth(): u32 {
  return ((omitted === 0 ? top : omitted - FRAME) - stack) / FRAME;
}

/** The id of the path of the open element at this depth. */
export function openPath(depth: u32): u32 {
  return changetype<Frame>(stack + depth * FRAME).path.id;
}

export function remainderEnd(): u32 {
  return remainder;
}

/** Moves past one event without storing values, but counts the row that it starts. Returns the end of the event. */
function skipEvent(at: u32): u32 {
  const event = load<u32>(at);
  const operation = event & OPERATION_MASK;
  if (operation === LOG_START) {
    const parent = changetype<Frame>(top);
    const frame = enter(childPath(parent, event, false), parent.owner);
    const step = frame.step;
    inline.always(countChild(parent, step));
    const rows = frame.step.owner;
    if (has(rows)) {
      frame.owner = rows.passed++;
      if (record === top) rows.lastRun = rows.lastOwner === parent.owner ? rows.lastRun + 1 : 1;
      if (record === top) rows.lastOwner = parent.owner;
    }
    let end = at + 4;
    for (
      weight += NODE_WEIGHT;
      (load<u8>(end) & OPERATION_MASK) === LOG_ATTRIBUTE;
      end += ATTRIBUTE_HEADER + attributeLength(end)
    )
      weight += NODE_WEIGHT + attributeLength(end);
    return end;
  }
  if (operation === LOG_NAMES) return enterLog(at);
  if (operation === LOG_TEXT) {
    weight += event >> OPERATION_BITS;
    return at + 4 + (event >> OPERATION_BITS);
  }
  weight += operation === LOG_END ? 1 : indentLength(event);
  if (operation === LOG_END) {
    if (record === top) record = 0;
    if (omitted === top) omitted = 0;
    if (!ASC_NO_ASSERT) assert(top > stack);
    top -= FRAME;
  }
  return at + 1;
}

/** Skips to the first event that is outside any record and has at least `stopWeight` before it. Returns its address. */
export function seek(from: u32, to: u32, stopWeight: u32): u32 {
  let at = from;
  while (at < to && (weight < stopWeight || record !== 0)) at = inline.always(skipEvent(at));
  return at;
}

/** Whether `seek` with `stopWeight` would stop here. */
export function hasReached(stopWeight: u32): bool {
  return weight >= stopWeight;
}

/**
 * Shreds up to where `seek` would stop, or up to the first event of a later log that is outside any record, and returns
 * that address. The remainder can become as long as one log. `usedNames` gets an entry for each name in the remainder,
 * whose owner is the name's id in the log. `numbers` gets one for each annotated element in it, whose owner is its number.
 */
export function shred(
  from: u32,
  to: u32,
  stopWeight: u32,
  remainderStart: u32,
  capacity: u32,
  usedNames: Vector,
  numbers: Vector,
): u32 {
  const ownNames = names;
  remainder = remainderStart;
  let at = from;
  while (at < to && weight < stopWeight && names === ownNames) {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    if (operation === LOG_START) {
      if (changetype<Step>(childPath(changetype<Frame>(top), event, false).meaning).flags & STARTS_RECORD) {
        at = shredRecord(at, to);
        continue;
      }
    }
    const wasOmitted = omitted !== 0;
    const end = skipEvent(at);
    if (!wasOmitted && omitted === 0) {
      if (operation === LOG_START) {
        copyTagToRemainder(at, end, usedNames);
        if (changetype<Frame>(top).step.flags & ANNOTATED) push(numbers, changetype<Frame>(top - FRAME).children, 0, 0);
      } else if (operation === LOG_END || (operation !== LOG_NAMES && keepsText())) {
        memory.copy(remainder, at, end - at);
        remainder += end - at;
      }
    }
    at = end;
  }
  if (!ASC_NO_ASSERT) assert(at <= to && remainder - remainderStart <= capacity);
  return at;
}

/** Copies a start event and its attributes. The remainder numbers its names anew, so that it lists only those it uses. */
function copyTagToRemainder(from: u32, to: u32, usedNames: Vector): void {
  memory.copy(remainder, from, to - from);
  for (let at = from; at < to; at += at === from ? 4 : ATTRIBUTE_HEADER + attributeLength(at)) {
    const event = load<u32>(at);
    const name = nameIn(names, event);
    if (name.remainderId === 0) name.remainderId = push(usedNames, event >> OPERATION_BITS, 0, 0) + 1;
    store<u32>(remainder + at - from, ((name.remainderId - 1) << OPERATION_BITS) | (event & OPERATION_MASK));
  }
  remainder += to - from;
}

/**
 * Whether a column needs the text of the open element. If not, it is white space, which would be most of the remainder.
 */
function keepsText(): bool {
  const step = changetype<Frame>(top).step;
  return has(step.text) || has(step.xml) || (step.flags & UNLISTED) !== 0;
}

function open(parent: Frame, frame: Frame, path: Path): void {
  const step = changetype<Step>(path.meaning);
  const owner = has(step.owner) ? push(step.owner, parent.owner, step.parentTable, 0) : parent.owner;
  if (has(step.labels)) push(step.labels, owner, step.label, step.labelLength);
  parent.flags |= step.flags & UNLISTED ? HAS_CHILD | HAS_UNLISTED : HAS_CHILD;
  frame.path = path;
  frame.step = step;
  frame.owner = owner;
  frame.flags = frame.text = frame.length = frame.children = 0;
  frame.names = names;
  inline.always(countChild(parent, step));
}

/** `sum` is the weight of the events before the element. */
function addAnnotations(parent: Frame, frame: Frame, sum: u32): void {
  const step = frame.step;
  if (has(step.order)) push(step.order, frame.owner, parent.children, 0);
  if (has(step.document)) push(step.document, frame.owner, changetype<Frame>(stack).children, 0);
  if (has(step.offset)) push(step.offset, frame.owner, sum, 0);
}

function takeAttribute(frame: Frame, step: Step, text: u32, length: u32): void {
  const owner = has(step.owner) ? push(step.owner, frame.owner, step.parentTable, 0) : frame.owner;
  if (has(step.labels)) push(step.labels, owner, step.label, step.labelLength);
  if (!has(step.text)) {
    if (step.flags & NIL && saysNil(text, length)) frame.flags |= IS_NIL;
  } else if (!(step.flags & TYPED && inline.always(isBlank(text, length)))) {
    pushText(step.text, owner, text, length);
  }
}

/** Stores the text or the XML of an element. `end` is the address of its end event. */
function close(frame: Frame, end: u32): void {
  const step = frame.step;
  const flags = frame.flags;
  if (flags === HAS_TEXT && !(step.flags & OUTER_XML)) {
    if (has(step.text)) pushText(step.text, frame.owner, frame.text, frame.length);
  } else if (has(step.text) || has(step.xml)) {
    closeComplex(frame, end);
  }
}

/** For an element with children, with no text, or with a column for its XML. */
function closeComplex(frame: Frame, end: u32): void {
  const step = frame.step;
  const flags = frame.flags;
  const needsXml = (flags & HAS_CHILD) !== 0 && (flags & (HAS_TEXT | HAS_UNLISTED)) !== 0;
  const blankCounts = (step.flags & (OPAQUE | TYPED)) === OPAQUE && !(flags & (IS_NIL | HAS_CHILD));
  if (has(step.text) && (needsXml || flags & HAS_TEXT || blankCounts || (step.flags & PRESENCE && !(flags & IS_NIL)))) {
    if (flags & (HAS_CHILD | HAS_SEVERAL_TEXTS)) {
      const text = renderText(frame.start, end);
      push(step.text, frame.owner, text, renderedLength);
    } else {
      push(step.text, frame.owner, frame.text, frame.length);
    }
  }
  if (!has(step.xml)) return;
  const outer = (step.flags & OUTER_XML) !== 0;
  const hasAttributes = (load<u8>(frame.start + 4) & OPERATION_MASK) === LOG_ATTRIBUTE;
  if (!needsXml && !(outer && (hasAttributes || !has(step.text)))) return;
  const xml = renderXml(outer ? frame.start : frame.start + 4, outer ? end + 1 : end, frame.names);
  push(step.xml, frame.owner, xml, renderedLength);
}

/** Shreds the record that starts at `from`, and returns its end. This is the hot loop. */
function shredRecord(from: u32, to: u32): u32 {
  let frame = changetype<Frame>(top);
  let sum = weight;
  let at = from;
  do {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    if (operation === LOG_START) {
      const parent = frame;
      frame = changetype<Frame>(changetype<u32>(frame) + FRAME);
      if (!ASC_NO_ASSERT) assert(changetype<u32>(frame) < stackEnd);
      inline.always(open(parent, frame, childPath(parent, event, false)));
      frame.start = at;
      if (frame.step.flags & ANNOTATED) addAnnotations(parent, frame, sum);
      sum += NODE_WEIGHT;
      at += 4;
    } else if (operation === LOG_END) {
      inline.always(close(frame, at));
      frame = changetype<Frame>(changetype<u32>(frame) - FRAME);
      sum++;
      at++;
    } else if (operation === LOG_ATTRIBUTE) {
      const length = attributeLength(at);
      const path = inline.always(childPath(frame, event, true));
      const step = changetype<Step>(path.meaning);
      inline.always(takeAttribute(frame, step, at + ATTRIBUTE_HEADER, length));
      sum += NODE_WEIGHT + length;
      at += ATTRIBUTE_HEADER + length;
    } else if (operation === LOG_NAMES) {
      at = enterLog(at);
    } else {
      const isText = operation === LOG_TEXT;
      const length = isText ? event >> OPERATION_BITS : indentLength(event);
      if (frame.length !== 0) frame.flags |= HAS_SEVERAL_TEXTS;
      frame.text = isText ? at + 4 : indentText(event);
      frame.length = length;
      if (isText && !inline.always(isBlank(at + 4, length))) frame.flags |= HAS_TEXT;
      sum += length;
      at += isText ? 4 + length : 1;
    }
  } while (changetype<u32>(frame) !== top && at < to);
  weight = sum;
  const outermost = changetype<Frame>(top + FRAME);
  if (has(outermost.step.digest)) {
    const digest = digestOf(from, at, names);
    push(outermost.step.digest, outermost.owner, digest as u32, (digest >> 32) as u32);
  }
  return at;
}
