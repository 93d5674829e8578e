// Comments, CDATA sections and processing instructions. They may hold "<", so they stop at the limit and resume.

import { SECTION_CLOSE, SECTION_OPEN } from "../../log/layout";
import {
  BAD_DECLARATION,
  BAD_TARGET,
  FRAME_STATE,
  HAS_COLON,
  HYPHENS_IN_COMMENT,
  IN_CDATA,
  IN_COMMENT,
  IN_INSTRUCTION,
  IN_TEXT,
  LOGS_ASIDES,
  LOGS_TEXT,
  NAME_FLAGS,
  OP_CDATA_EDGE,
  OP_COMMENT,
  OP_INSTRUCTION,
  OP_PIECE,
  OP_TARGET,
  OP_TEXT,
  STATE_FLAGS,
  WANTS_ASIDES,
  WANTS_TEXT,
} from "../layout";
import { BRACKET, byteAt, equal, fail, GREATER, HYPHEN, isSpace, QUESTION } from "./bytes";
import { stopLogging } from "./host";
import { logAside, logSectionEdge, logText } from "./log";
import { findName, measureName } from "./name";
import { reportAncestors, top } from "./stack";
import { emit, emitValue } from "./tape";

const COMMENT_OPEN: u32 = 0x2d2d213c;
const CDATA_OPEN: u64 = 0x5b41544144435b21;
const INSTRUCTION_CLOSE: u16 = 0x3e3f;
const LOWER_CASE_XML: u32 = 0x6c6d78;

export let within: i32 = IN_TEXT;

/** Where the open construct starts, if that is in this scan. */
let opening: u32 = 0;

export function getWithin(): i32 {
  return within;
}

export function setWithin(construct: i32): void {
  within = construct;
}

function isWanted(): bool {
  const flags = load<u32>(load<u32>(top, FRAME_STATE), STATE_FLAGS);
  return (flags & (within === IN_CDATA ? WANTS_TEXT : WANTS_ASIDES)) !== 0;
}

function isLogged(): bool {
  return (load<u32>(load<u32>(top, FRAME_STATE), STATE_FLAGS) & (within === IN_CDATA ? LOGS_TEXT : LOGS_ASIDES)) !== 0;
}

/** Reads the opening of the construct at `start`, whose second byte is "!" or "?". */
export function openDelimited(start: u32): u32 {
  opening = start;
  if (load<u32>(start) === COMMENT_OPEN) {
    within = IN_COMMENT;
    if (isWanted()) reportAncestors();
    return start + 4;
  }
  if (load<u64>(start + 1) === CDATA_OPEN) {
    within = IN_CDATA;
    if (isWanted()) emit(OP_CDATA_EDGE, 0);
    if (isLogged()) logSectionEdge(SECTION_OPEN);
    return start + 9;
  }
  const length = measureName(start + 2);
  const end = start + 2 + length;
  if (byteAt(start + 1) !== QUESTION) fail(BAD_DECLARATION, start, end);
  const target = findName(start + 2, length);
  const reserved = length === 3 && ((load<u32>(start + 2) | 0x202020) & 0xffffff) === LOWER_CASE_XML;
  const ended = isSpace(byteAt(end)) || load<u16>(end) === INSTRUCTION_CLOSE;
  if (reserved || !ended || load<u32>(target, NAME_FLAGS) & HAS_COLON) fail(BAD_TARGET, start, end);
  within = IN_INSTRUCTION;
  if (isWanted()) {
    reportAncestors();
    emit(OP_TARGET, target);
  }
  return end;
}

/** Reads on to the end of the open construct, or to `limit`. */
export function readDelimited(from: u32, limit: u32): u32 {
  const end = findClose(from, limit);
  const closed = end < limit;
  const construct = within;
  const after = end + (construct === IN_INSTRUCTION ? 2 : 3);
  if (isLogged()) {
    if (construct === IN_CDATA) logText(from, end, false);
    if (!closed && construct !== IN_CDATA) stopLogging();
    if (closed && construct === IN_CDATA) logSectionEdge(SECTION_CLOSE);
    else if (closed) logAside(opening, after);
  }
  if (isWanted()) {
    const whole = construct === IN_COMMENT ? OP_COMMENT : OP_INSTRUCTION;
    emitValue(construct === IN_CDATA ? OP_TEXT : closed ? whole : OP_PIECE, 0, from, end, false);
    if (closed && construct === IN_CDATA) emit(OP_CDATA_EDGE, 0);
  }
  if (!closed) return limit;
  within = IN_TEXT;
  return after;
}

function findClose(from: u32, limit: u32): u32 {
  const first = within === IN_COMMENT ? HYPHEN : within === IN_CDATA ? BRACKET : QUESTION;
  const second = within === IN_INSTRUCTION ? GREATER : first;
  for (let at = from; at < limit; at += 16) {
    const pairs = v128.and(equal(v128.load(at), first), equal(v128.load(at, 1), second));
    for (let bits = i8x16.bitmask(pairs); bits; bits &= bits - 1) {
      const found = at + ctz(bits);
      if (found >= limit) return limit;
      if (within === IN_INSTRUCTION || byteAt(found + 2) === GREATER) return found;
      if (within === IN_COMMENT) fail(HYPHENS_IN_COMMENT, found, found + 2);
    }
  }
  return limit;
}
