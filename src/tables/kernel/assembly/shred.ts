// Sorts the values of a log into vectors, by the steps of a layout. The entries of long texts point into the log.
//
// A task takes the records that start within a range of weights. The other events in that range go into a log of their
// own, the outline, since the rows that they belong to can span many tasks. The outlines are shredded in a later stage.
// Here, a record is any element that the task's stage takes whole; see ../tables/stages.ts.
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
import { allocate } from "./arena";
import { nextNames } from "./host";
import { beginMarkup, nameIn, rendered, renderText, renderXml } from "./markup";
import { follow, forgetChildren, indentLength, indentText, isBlank, Path, resetPaths, saysNil } from "./paths";
import { push, pushText, Vector } from "./vector";

/** ../shredder.ts writes these in this order. A vector is 0 where there is none. */
@unmanaged
class Step {
  flags!: u32;
  /** Gets an entry for each occurrence, which then owns the values inside it. */
  owner: Vector = changetype<Vector>(0);
  /** Stored with that entry: which table the parent is in. */
  edge!: u32;
  text: Vector = changetype<Vector>(0);
  xml: Vector = changetype<Vector>(0);
  /** Gets this constant. */
  labels: Vector = changetype<Vector>(0);
  label!: u32;
  labelLength!: u32;
}

@unmanaged
class Frame {
  path: Path = changetype<Path>(0);
  step: Step = changetype<Step>(0);
  owner!: u32;
  flags!: u32;
  /** Its start in the log, and the names there. */
  start!: u32;
  names!: u32;
  text!: u32;
  length!: u32;
}

const FRAME = offsetof<Frame>() as u32;
/** More flags of a frame: its text comes in several pieces, or a child has no step. */
const PIECES: u32 = 8;
const HAS_UNLISTED: u32 = 16;

let stack: u32 = 0;
let top: u32 = 0;
/** The frame of the open record, or 0. */
let record: u32 = 0;
/** The outermost open frame that is left out of the outline, or 0. */
let omitted: u32 = 0;
let names: u32 = 0;
let weight: u32 = 0;
let outline: u32 = 0;

function has(vector: Vector): bool {
  return changetype<u32>(vector) !== 0;
}

export function beginShredding(depth: u32): void {
  stack = top = allocate((depth + 2) * FRAME);
  beginMarkup(allocate((depth + 2) * 4));
  changetype<Frame>(top).path = resetPaths();
  record = omitted = weight = 0;
}

function childPath(parent: Frame, event: u32, isAttribute: bool): Path {
  const path = parent.path;
  return inline.always(follow(path, event >> OPERATION_BITS, isAttribute));
}

/** Takes a LOG_NAMES event. Only one log's names are known to the host at a time, since there can be millions. */
export function enterLog(at: u32): u32 {
  names = nextNames();
  store<u32>(at, names, 4);
  forgetChildren();
  return at + 8;
}

function enter(path: Path, owner: u32): Frame {
  top += FRAME;
  const frame = changetype<Frame>(top);
  frame.path = path;
  frame.step = changetype<Step>(path.meaning);
  frame.owner = owner;
  if (record === 0 && frame.step.flags & STARTS_RECORD) record = top;
  if (omitted === 0 && frame.step.flags & OMITTED) omitted = top;
  return frame;
}

/** An element that is open before the first log. It is the last of its table so far. */
export function shredInside(name: u32): void {
  enter(follow(changetype<Frame>(top).path, name, false), -1);
}

/** How many of the open elements are in the outline. */
export function shredDepth(): u32 {
  return ((omitted === 0 ? top : omitted - FRAME) - stack) / FRAME;
}

/** The number that `describe` got for an open element. */
export function openPath(depth: u32): u32 {
  return changetype<Frame>(stack + depth * FRAME).path.id;
}

export function outlineEnd(): u32 {
  return outline;
}

/** Passes over one event, and counts the row that it starts. Returns its end. */
function pass(at: u32): u32 {
  const event = load<u32>(at);
  const operation = event & OPERATION_MASK;
  if (operation === LOG_START) {
    const parent = changetype<Frame>(top);
    const frame = enter(childPath(parent, event, false), parent.owner);
    const rows = frame.step.owner;
    if (has(rows)) {
      frame.owner = rows.passed++;
      if (record === top) rows.lastRun = rows.lastOwner === parent.owner ? rows.lastRun + 1 : 1;
      if (record === top) rows.lastOwner = parent.owner;
    }
    let end = at + 4;
    for (weight += NODE_WEIGHT; (load<u8>(end) & OPERATION_MASK) === LOG_ATTRIBUTE; end += 8 + load<u32>(end, 4))
      weight += NODE_WEIGHT + load<u32>(end, 4);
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
    top -= FRAME;
  }
  return at + 1;
}

/** Goes to the first event outside any record that has at least this weight before it. */
export function seek(from: u32, to: u32, least: u32): u32 {
  let at = from;
  while (at < to && (weight < least || record !== 0)) at = inline.always(pass(at));
  return at;
}

/** Whether `seek` with `least` would stop here. */
export function hasReached(least: u32): bool {
  return weight >= least;
}

/**
 * Goes on to where `seek` would with `least`, or to the first event of a later log that is outside any record, and
 * returns that place. The outline needs as much room as the log. `used` gets the id that each of its names has in the log.
 */
export function shred(from: u32, to: u32, least: u32, outlineStart: u32, used: Vector): u32 {
  const ownNames = names;
  outline = outlineStart;
  let at = from;
  while (at < to && weight < least && names === ownNames) {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    if (operation === LOG_START) {
      if (changetype<Step>(childPath(changetype<Frame>(top), event, false).meaning).flags & STARTS_RECORD) {
        at = shredRecord(at, to);
        continue;
      }
    }
    const wasOmitted = omitted !== 0;
    const end = pass(at);
    if (!wasOmitted && omitted === 0) {
      if (operation === LOG_START) outlineTag(at, end, used);
      else if (operation === LOG_END || (operation !== LOG_NAMES && keepsText())) {
        memory.copy(outline, at, end - at);
        outline += end - at;
      }
    }
    at = end;
  }
  return at;
}

function outlineTag(from: u32, to: u32, used: Vector): void {
  memory.copy(outline, from, to - from);
  for (let at = from; at < to; at += at === from ? 4 : 8 + load<u32>(at, 4)) {
    const event = load<u32>(at);
    const name = nameIn(names, event);
    if (name.outlineId === 0) name.outlineId = push(used, event >> OPERATION_BITS, 0, 0) + 1;
    store<u32>(outline + at - from, ((name.outlineId - 1) << OPERATION_BITS) | (event & OPERATION_MASK));
  }
  outline += to - from;
}

/** Otherwise the text is white space, which between records would be most of the outline. */
function keepsText(): bool {
  const step = changetype<Frame>(top).step;
  return has(step.text) || has(step.xml) || (step.flags & UNLISTED) !== 0;
}

function open(parent: Frame, frame: Frame, path: Path): void {
  const step = changetype<Step>(path.meaning);
  const owner = has(step.owner) ? push(step.owner, parent.owner, step.edge, 0) : parent.owner;
  if (has(step.labels)) push(step.labels, owner, step.label, step.labelLength);
  parent.flags |= step.flags & UNLISTED ? HAS_CHILD | HAS_UNLISTED : HAS_CHILD;
  frame.path = path;
  frame.step = step;
  frame.owner = owner;
  frame.flags = frame.text = frame.length = 0;
  frame.names = names;
}

function takeAttribute(frame: Frame, step: Step, text: u32, length: u32): void {
  const owner = has(step.owner) ? push(step.owner, frame.owner, step.edge, 0) : frame.owner;
  if (has(step.labels)) push(step.labels, owner, step.label, step.labelLength);
  if (!has(step.text)) {
    if (step.flags & NIL && saysNil(text, length)) frame.flags |= IS_NIL;
  } else if (!(step.flags & TYPED && inline.always(isBlank(text, length)))) {
    pushText(step.text, owner, text, length);
  }
}

/** `end` is the element's own end event. */
function close(frame: Frame, end: u32): void {
  const step = frame.step;
  const flags = frame.flags;
  if (flags === HAS_TEXT && !(step.flags & OUTER_XML)) {
    if (has(step.text)) pushText(step.text, frame.owner, frame.text, frame.length);
  } else if (has(step.text) || has(step.xml)) {
    closeRarely(frame, end);
  }
}

function closeRarely(frame: Frame, end: u32): void {
  const step = frame.step;
  const flags = frame.flags;
  const marked = (flags & HAS_CHILD) !== 0 && (flags & (HAS_TEXT | HAS_UNLISTED)) !== 0;
  const blankCounts = (step.flags & (OPAQUE | TYPED)) === OPAQUE && !(flags & (IS_NIL | HAS_CHILD));
  if (has(step.text) && (marked || flags & HAS_TEXT || blankCounts || (step.flags & PRESENCE && !(flags & IS_NIL)))) {
    if (flags & (HAS_CHILD | PIECES)) {
      const text = renderText(frame.start, end);
      push(step.text, frame.owner, text, rendered);
    } else {
      push(step.text, frame.owner, frame.text, frame.length);
    }
  }
  if (!has(step.xml)) return;
  const outer = (step.flags & OUTER_XML) !== 0;
  const hasAttributes = (load<u8>(frame.start + 4) & OPERATION_MASK) === LOG_ATTRIBUTE;
  if (!marked && !(outer && (hasAttributes || !has(step.text)))) return;
  const xml = renderXml(outer ? frame.start : frame.start + 4, outer ? end + 1 : end, frame.names);
  push(step.xml, frame.owner, xml, rendered);
}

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
      inline.always(open(parent, frame, childPath(parent, event, false)));
      frame.start = at;
      sum += NODE_WEIGHT;
      at += 4;
    } else if (operation === LOG_END) {
      inline.always(close(frame, at));
      frame = changetype<Frame>(changetype<u32>(frame) - FRAME);
      sum++;
      at++;
    } else if (operation === LOG_ATTRIBUTE) {
      const length = load<u32>(at, 4);
      const path = inline.always(childPath(frame, event, true));
      const step = changetype<Step>(path.meaning);
      inline.always(takeAttribute(frame, step, at + 8, length));
      sum += NODE_WEIGHT + length;
      at += 8 + length;
    } else if (operation === LOG_NAMES) {
      at = enterLog(at);
    } else {
      const isText = operation === LOG_TEXT;
      const length = isText ? event >> OPERATION_BITS : indentLength(event);
      if (frame.length !== 0) frame.flags |= PIECES;
      frame.text = isText ? at + 4 : indentText(event);
      frame.length = length;
      if (isText && !inline.always(isBlank(at + 4, length))) frame.flags |= HAS_TEXT;
      sum += length;
      at += isText ? 4 + length : 1;
    }
  } while (changetype<u32>(frame) !== top && at < to);
  weight = sum;
  return at;
}
