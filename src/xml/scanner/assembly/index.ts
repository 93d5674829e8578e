// The scanner's main loop: tags, nesting, and the projection's automaton.

import {
  BAD_END_TAG,
  BAD_TAG,
  FRAME_DECLARES,
  FRAME_NAME,
  FRAME_OFFSET,
  FRAME_SIZE,
  FRAME_STATE,
  HAS_COLON,
  HAS_DECLARED_ATTRIBUTES,
  HAS_NAMESPACED_DEFAULTS,
  IN_TEXT,
  LOGS_ELEMENT,
  LOGS_TEXT,
  NAME_EDGE,
  NAME_FIRST_CHILD,
  NAME_FLAGS,
  NAME_LENGTH,
  NAME_NEXT_SIBLING,
  OP_AGAIN,
  OP_END,
  OP_START,
  OP_TEXT,
  SPARE_LINK,
  STATE_ATTRIBUTE_TALLIES,
  STATE_FLAGS,
  STATE_TALLY,
  TALLY_NUMERIC,
  TOO_DEEP,
  WANTS_ELEMENT,
  WANTS_TEXT,
} from "../layout";
import {
  DECLARES,
  DEFAULTED,
  doubts,
  newEpoch,
  noteNamespaced,
  readAttributes,
  setDoubts,
  setMaxAttributes,
  UNPROVEN,
} from "./attributes";
import { BANG, byteAt, fail, GREATER, LESS, QUESTION, SLASH, SPACE, skipSpace } from "./bytes";
import { openDelimited, readDelimited, within } from "./delimited";
import { logCurrentTag, transition } from "./host";
import { logAncestors, logCharacters, logEnd, logged, logStart, setLogged, unlogTag } from "./log";
import { findName, measureName, spells } from "./name";
import { reportAncestors, reported, setReported, setTop, top } from "./stack";
import { count, tallyContent } from "./tally";
import { emit, emitStart, emitValue, flush } from "./tape";
import { skipText } from "./text";

export { countersSpent } from "./attributes";
export { checkCharacters, countColumns, countLines, findIllegal } from "./characters";
export { getWithin, setWithin } from "./delimited";
export { flushLog, logAncestors, resetLog } from "./log";
export { reportAncestors, setReported, setTop, topFrame } from "./stack";
export { flush, resetTape } from "./tape";
export { utf16Reached, utf16ToUtf8 } from "./utf16";

const LF_LESS: u16 = 0x3c0a;

let stackEnd: u32 = 0;

export function begin(lastFrame: u32, attributes: u32): void {
  stackEnd = lastFrame;
  setMaxAttributes(attributes);
  setDoubts(0);
  newEpoch();
}

/**
 * Reads from `from` to `limit`, where the host has put a "<": no tag or text can pass it, so they need no bounds
 * checks. Returns early when an element ends and leaves `floor` or a lower frame on top.
 */
export function scan(from: u32, limit: u32, floor: u32, origin: f64): u32 {
  return inline.always(scanWith(from, limit, floor, origin, false));
}

/** Like `scan`, but writes the event log too. `scanWith` is inlined into both, so that `scan` pays nothing for logging. */
export function scanAndLog(from: u32, limit: u32, floor: u32, origin: f64): u32 {
  return inline.always(scanWith(from, limit, floor, origin, true));
}

function scanWith(from: u32, limit: u32, floor: u32, origin: f64, logs: bool): u32 {
  let at = from;
  let frame = top;
  let link: u32 = SPARE_LINK;
  if (within !== IN_TEXT) at = readDelimited(at, limit);
  while (true) {
    const parent = load<u32>(frame, FRAME_STATE);
    if (byteAt(at) !== LESS) {
      const end = load<u16>(at) === LF_LESS ? at + 1 : inline.always(skipText(at));
      const wants = load<u32>(parent, STATE_FLAGS);
      if (logs && wants & LOGS_TEXT) inline.always(logCharacters(at, end, limit));
      if (wants & WANTS_TEXT) emitValue(OP_TEXT, 0, at, end, true);
      at = end;
    }
    if (at >= limit) return at;

    const second = byteAt(at + 1);
    if (second === SLASH) {
      const open = load<u32>(frame, FRAME_NAME);
      const length: u32 = load<u32>(open, NAME_LENGTH);
      let end = at + 2 + length;
      if (!inline.always(spells(at + 2, open, length))) fail(BAD_END_TAG, at, at + 2 + measureName(at + 2));
      if (byteAt(end) !== GREATER) {
        end = skipSpace(end);
        if (byteAt(end) !== GREATER) fail(BAD_END_TAG, at, end + measureName(end));
      }
      at = end + 1;
      link = open + NAME_NEXT_SIBLING;
      frame -= FRAME_SIZE;
      if (logs && logged > frame) {
        setLogged(frame);
        inline.always(logEnd());
      }
      setTop(frame);
      if (reported > frame) {
        setReported(frame);
        if (load<u32>(frame + FRAME_SIZE, FRAME_DECLARES)) newEpoch();
        inline.always(emit(OP_END, 0));
      }
      if (frame <= floor) return at;
      continue;
    }
    if (second === BANG || second === QUESTION) {
      at = readDelimited(openDelimited(at), limit);
      continue;
    }

    const tag = at;
    // Elements mostly come in the order they came in last time, which spares measuring and hashing the name.
    let name = load<u32>(link);
    let length = load<u32>(name, NAME_LENGTH);
    if (!inline.always(isWhole(tag + 1, name, length))) {
      length = inline.always(measureName(tag + 1));
      name = inline.always(findName(tag + 1, length));
      store<u32>(link, name);
    }
    let state = load<u32>(parent + load<u32>(name, NAME_EDGE));
    if (state === 0) state = transition(parent, name);
    if (frame >= stackEnd) fail(TOO_DEEP, tag, tag);
    const flags = load<u32>(name, NAME_FLAGS);
    if (flags & (HAS_COLON | HAS_DECLARED_ATTRIBUTES)) {
      if (flags & HAS_DECLARED_ATTRIBUTES && load<u32>(state, STATE_ATTRIBUTE_TALLIES)) setDoubts(UNPROVEN);
      if (flags & HAS_NAMESPACED_DEFAULTS) setDoubts(DECLARES);
      if (flags & HAS_COLON) noteNamespaced(name);
    }

    const isLogged = logs && (load<u32>(state, STATE_FLAGS) & LOGS_ELEMENT) !== 0;
    if (isLogged) {
      if (flags & HAS_DECLARED_ATTRIBUTES) setDoubts(doubts | DEFAULTED);
      if (logged < frame) logAncestors();
      inline.always(logStart(name));
    }

    at = tag + 1 + length;
    if (byteAt(at) !== GREATER) {
      at = inline.always(readAttributes(tag, at, name, state, false, logs));
      if (byteAt(at) === SLASH && byteAt(at + 1) !== GREATER) fail(BAD_TAG, at + 1, at + 1);
    }
    const offset = origin + (tag as f64);
    const declares = doubts & DECLARES;
    const empty = byteAt(at) === SLASH;
    at += empty ? 2 : 1;
    let report = (doubts | (load<u32>(state, STATE_FLAGS) & WANTS_ELEMENT)) !== 0;
    const tally = load<u32>(state, STATE_TALLY);
    if (tally && !report) {
      const end = !load<u32>(tally, TALLY_NUMERIC) ? at : empty ? 0 : tallyContent(tally, at, limit);
      report = end === 0;
      if (!report) {
        count(tally, 1);
        at = end;
      }
    }
    if (report) {
      const hostLogs = isLogged && (doubts & (DECLARES | DEFAULTED)) !== 0;
      if (hostLogs) unlogTag();
      if (doubts) readWhole(tag, length, name, state);
      if (reported < frame) reportAncestors();
      inline.always(emitStart(OP_START, name, state, offset));
      if (hostLogs) {
        flush();
        logCurrentTag();
      }
    }

    if (empty) {
      if (isLogged) inline.always(logEnd());
      link = name + NAME_NEXT_SIBLING;
      if (report) {
        if (declares) newEpoch();
        inline.always(emit(OP_END, 0));
      }
      if (frame <= floor) return at;
    } else {
      link = name + NAME_FIRST_CHILD;
      frame += FRAME_SIZE;
      store<u32>(frame, name, FRAME_NAME);
      store<u32>(frame, state, FRAME_STATE);
      store<f64>(frame, offset, FRAME_OFFSET);
      setTop(frame);
      if (isLogged) setLogged(frame);
      if (report) {
        store<u32>(frame, declares, FRAME_DECLARES);
        setReported(frame);
      }
    }
  }
}

function isWhole(at: u32, name: u32, length: u32): bool {
  if (!inline.always(spells(at, name, length))) return false;
  const next = byteAt(at + length);
  return next === GREATER || next === SPACE || next === SLASH;
}

function readWhole(tag: u32, length: u32, name: u32, state: u32): void {
  emit(OP_AGAIN, 0);
  readAttributes(tag, tag + 1 + length, name, state, true, false);
  setDoubts(0);
}
