// Writes the event log. The host's buffer is large enough for all that one scan can write, apart from long entities.

import {
  LOG_ASIDE,
  LOG_ATTRIBUTE,
  LOG_END,
  LOG_SPACES,
  LOG_START,
  LOG_TABS,
  LOG_TEXT,
  LONGEST_INDENT,
  OPERATION_BITS,
} from "../../log/layout";
import { CHARSET, FRAME_NAME, FRAME_SIZE, NAME_LOG_ID, NAME_LOG_SERIAL, NAME_REPLACEMENT } from "../layout";
import { AMPERSAND, BANG, byteAt, CR, equal, LF, QUESTION, SPACE, splat, TAB } from "./bytes";
import { drainLog, logName, replacement, stopLogging } from "./host";
import { character, entity, readReference } from "./reference";
import { top } from "./stack";
import { writeUtf8 } from "./utf16";

/** The start tags of the frames up to this one are in the log. */
export let logged: u32 = 0;
let marksSections = false;
let first: u32 = 0;
let out: u32 = 0;
/** Entities may write up to here. */
let entityLimit: u32 = 0;
/** The last event, if it is a text. */
let openText: u32 = 0;
/** Tells the ids of this log's names from those of earlier logs. */
let serial: u32 = 0;
let highBytes: u32 = 0;

/** Starts a new log. The elements that are open now are treated as already logged. */
export function resetLog(region: u32, entityCapacity: u32, singleByte: bool, sections: bool): void {
  logged = top;
  marksSections = sections;
  first = out = region;
  entityLimit = region + entityCapacity;
  openText = 0;
  highBytes = singleByte ? 0xffff : 0;
  serial++;
}

export function flushLog(): void {
  if (out > first) drainLog(first, out, openText);
  out = first;
  openText = 0;
}

function idOf(name: u32): u32 {
  if (load<u32>(name, NAME_LOG_SERIAL) !== serial) {
    store<u32>(name, logName(name), NAME_LOG_ID);
    store<u32>(name, serial, NAME_LOG_SERIAL);
  }
  return load<u32>(name, NAME_LOG_ID) << OPERATION_BITS;
}

let tagStart: u32 = 0;

export function logStart(name: u32): void {
  store<u32>(out, inline.always(idOf(name)) | LOG_START);
  tagStart = out;
  out += 4;
  openText = 0;
}

export function setLogged(frame: u32): void {
  logged = frame;
}

/** Logs the open elements that were passed over, without their attributes. */
export function logAncestors(): void {
  while (logged < top) {
    logged += FRAME_SIZE;
    logStart(load<u32>(logged, FRAME_NAME));
  }
}

/** Takes back the last start tag, which the host then logs by itself. */
export function unlogTag(): void {
  out = tagStart;
  flushLog();
}

export function logEnd(): void {
  store<u8>(out++, LOG_END);
  openText = 0;
}

export function logAttribute(name: u32, from: u32, to: u32): void {
  const id = inline.always(idOf(name));
  const event = out;
  const end = inline.always(copy(event + 8, from, to, true, true));
  store<u32>(event, id | LOG_ATTRIBUTE);
  store<u32>(event, end - event - 8, 4);
  out = end;
}

/** For character data that ends at markup, or at `limit`. */
export function logCharacters(from: u32, to: u32, limit: u32): void {
  const feed = from + ((byteAt(from) === CR) as u32);
  const indent = to - feed - 1;
  if (byteAt(feed) === LF && indent <= (LONGEST_INDENT as u32) && to < limit && openText === 0 && out > first) {
    const filler = byteAt(feed + 1) === TAB ? TAB : SPACE;
    const low = i8x16.bitmask(equal(v128.load(feed, 1), filler));
    const same = low | (i8x16.bitmask(equal(v128.load(feed, 17), filler)) << 16);
    const next = byteAt(to + 1);
    if ((ctz(~same) as u32) >= indent && next !== BANG && next !== QUESTION) {
      store<u8>(out++, (indent << OPERATION_BITS) | (filler === TAB ? LOG_TABS : LOG_SPACES));
      return;
    }
  }
  logText(from, to, true);
}

export function logText(from: u32, to: u32, hasReferences: bool): void {
  const event = openText ? openText : out;
  const end = inline.always(copy(openText ? out : out + 4, from, to, false, hasReferences));
  store<u32>(event, ((end - event - 4) << OPERATION_BITS) | LOG_TEXT);
  openText = event;
  out = end;
}

export function logSectionEdge(edge: u32): void {
  if (!marksSections) return;
  if (openText === 0) {
    openText = out;
    out += 4;
  }
  store<u8>(out++, edge);
  store<u32>(openText, ((out - openText - 4) << OPERATION_BITS) | LOG_TEXT);
}

/** Logs a whole comment or processing instruction. */
export function logAside(from: u32, to: u32): void {
  logAncestors();
  const end = copy(out + 4, from, to, false, false);
  store<u32>(out, ((end - out - 4) << OPERATION_BITS) | LOG_ASIDE);
  out = end;
  openText = 0;
}

/** Copies checked bytes as the application must see them, and returns the end of the copy. */
function copy(target: u32, from: u32, to: u32, inAttribute: bool, hasReferences: bool): u32 {
  let at = from;
  let end = target;
  while (at < to) {
    const bytes = v128.load(at);
    v128.store(end, bytes);
    const breaks = inAttribute ? i8x16.le_u(bytes, splat(SPACE - 1)) : equal(bytes, CR);
    const special = i8x16.bitmask(v128.or(breaks, equal(bytes, AMPERSAND))) | (i8x16.bitmask(bytes) & highBytes);
    if (special === 0) {
      at += 16;
      end += 16;
      continue;
    }
    at += ctz(special);
    end += ctz(special);
    if (at >= to) break;
    const byte = byteAt(at);
    if (byte === AMPERSAND && hasReferences) {
      at = inline.always(readReference(at, inAttribute));
      end = character !== 0 ? inline.always(writeUtf8(end, character)) : copyEntity(end, entity);
    } else if (byte >= 0x80) {
      const encoded = load<u32>((byte - 0x80) << 2, CHARSET);
      store<u32>(end, encoded);
      end += encoded >> 24;
      at++;
    } else {
      store<u8>(end++, byte === AMPERSAND ? byte : inAttribute ? SPACE : LF);
      at += byte === CR && byteAt(at + 1) === LF ? 2 : 1;
    }
  }
  return end - (at - to);
}

function copyEntity(target: u32, name: u32): u32 {
  if (load<u32>(name, NAME_REPLACEMENT) === 0) store<u32>(name, replacement(name), NAME_REPLACEMENT);
  const text = load<u32>(name, NAME_REPLACEMENT);
  const length = load<u32>(text);
  if (target + length > entityLimit) stopLogging();
  memory.copy(target, text + 4, length);
  return target + length;
}
