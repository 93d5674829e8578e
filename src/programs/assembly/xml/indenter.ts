// Decides the white space between markup, by the rules of ../../../output/xml/indenter.ts.
//
// An element is unsettled while its layout may still change. JavaScript keeps the content of such an element in two forms.
// Here it is written indented, and written again verbatim from the log if it turns out to have character data.

import { allocate } from "../../../tables/kernel/assembly/arena";
import { LOG_ASIDE, LOG_END, LOG_START, LOG_TEXT, SECTION_OPEN } from "../../../xml/log/layout";
import { appendByte, byteAt, findByte, LF, room, Sink, SPACE, splat, Text, utf16Length } from "../bytes";
import { afterEvent, afterTag, lengthAt, Name, nameAt, operationAt, textAt } from "../events";
import { afterSpace } from "../numbers";
import { closeTag, isVoid, putAside, putCharacters, putEndTag, putTag, putVerbatim } from "./markup";

const LOOKAHEAD: u32 = 1 << 20;
const MARKUP_WEIGHT: u32 = 1024;

const HAS_MARKUP: u32 = 1;
const SPACIOUS: u32 = 2;
const AFTER_WORDS: u32 = 4;
const MIXED: u32 = 8;
const PRESERVE: u32 = 16;

@unmanaged
class Level {
  name: Name = changetype<Name>(0);
  flags!: u32;
  /** The indenter's weight when it opened. */
  weight!: u32;
  /** Its start event, until the host has asked for it. */
  start!: u32;
  /** Where its content starts: in the log, and as an offset in the output. */
  content!: u32;
  written!: u32;
}

const LEVEL = offsetof<Level>() as u32;

/** The lowest level is the document's. */
let levels: u32 = 0;
let top: u32 = 0;
/** The outermost level that is not settled; above `top` if all are. */
let waiting: u32 = 0;
let weight: u32 = 0;
/** The bytes of ignorable white space at the end of the output. */
let blank: u32 = 0;
/** The start tag that was written last has no ">" yet. */
let inTag = false;
let filler: u32 = 0;
let step: u32 = 0;

function levelAt(address: u32): Level {
  return changetype<Level>(address);
}

export function resetIndenter(maxDepth: u32): void {
  levels = allocate(LEVEL * (maxDepth + 3));
  levelAt(levels).flags = 0;
}

/** `count` of `byte` make one level. The indenter then stands inside `depth` settled elements that have no text. */
export function beginIndenting(byte: u32, count: u32, depth: u32): void {
  filler = byte;
  step = count;
  top = levels + depth * LEVEL;
  waiting = top + LEVEL;
  if (depth > 0) levelAt(top).flags = HAS_MARKUP;
  blank = 0;
  inTag = false;
}

/** Takes up an element that an earlier indenter left open and settled. */
export function resumeLevel(event: u32, mixed: bool): void {
  const preserves = preservesIn(event, afterTag(event), levelAt(top).flags & PRESERVE);
  top += LEVEL;
  waiting = top + LEVEL;
  levelAt(top).name = nameAt(event);
  levelAt(top).start = 0;
  levelAt(top).flags = HAS_MARKUP | preserves | (mixed ? MIXED : 0);
}

function grow(more: u32): void {
  weight += more;
  while (waiting <= top && weight - levelAt(waiting).weight > LOOKAHEAD) waiting += LEVEL;
}

/** The innermost element has character data at the event `at`. */
function becomeMixed(output: Sink, at: u32): void {
  const level = levelAt(top);
  if ((level.flags & (MIXED | HAS_MARKUP)) === HAS_MARKUP && waiting <= top) {
    output.end = output.start + level.written;
    putVerbatim(output, level.content, at, null);
  }
  level.flags |= MIXED;
  blank = 0;
}

/** Replaces the ignorable white space with the start of a line, unless it is to be kept. */
function breakLine(output: Sink, depth: u32): void {
  if ((levelAt(top).flags & (MIXED | PRESERVE)) === 0) {
    output.end -= blank;
    if (step > 0) {
      const length = step * depth;
      const out = inline.always(room(output, length));
      store<u8>(out, LF);
      for (let done: u32 = 0; done < length; done += 16) v128.store(out + done, splat(filler), 1);
      output.end = out + 1 + length;
    }
  }
  blank = 0;
}

function beforeMarkup(output: Sink, at: u32): void {
  if (top === levels) return;
  const level = levelAt(top);
  if (!(level.flags & HAS_MARKUP)) {
    if (blank > 0) level.flags |= SPACIOUS;
  } else if ((level.flags & (AFTER_WORDS | SPACIOUS)) === AFTER_WORDS && waiting <= top && blank > 0) {
    // In <p><b>two</b> <i>words</i></p> the space is character data.
    if (findByte(output.end - blank, output.end, LF) === output.end) becomeMixed(output, at);
  }
  inline.always(breakLine(output, (top - levels) / LEVEL));
  level.flags = (level.flags & ~AFTER_WORDS) | HAS_MARKUP;
  inline.always(grow(MARKUP_WEIGHT));
}

/** `inherited`, or what the tag's `xml:space` says. */
function preservesIn(start: u32, content: u32, inherited: u32): u32 {
  for (let at = start + 4; at < content; at += 8 + load<u32>(at, 4)) {
    const name = inline.always(nameAt(at));
    // xml:spac, e, and preserve
    if (name.length !== 9 || load<u64>(name.text) !== 0x636170733a6c6d78 || byteAt(name.text + 8) !== 0x65) continue;
    return load<u32>(at, 4) === 8 && load<u64>(at, 8) === 0x6576726573657270 ? PRESERVE : 0;
  }
  return inherited;
}

function open(output: Sink, start: u32, declarations: Text | null): u32 {
  inline.always(beforeMarkup(output, start));
  const content = putTag(output, start, declarations);
  const outer = levelAt(top).flags;
  top += LEVEL;
  const level = levelAt(top);
  level.name = nameAt(start);
  level.flags = (outer & MIXED) | preservesIn(start, content, outer & PRESERVE);
  level.weight = weight;
  level.start = start;
  level.content = content;
  level.written = output.end + 1 - output.start;
  if (outer & MIXED && waiting === top) waiting += LEVEL;
  return content;
}

function close(output: Sink): void {
  const level = levelAt(top);
  if (inTag) closeTag(output, true);
  else {
    if (level.flags & HAS_MARKUP) inline.always(breakLine(output, (top - levels) / LEVEL - 1));
    const name = level.name;
    inline.always(putEndTag(output, name));
  }
  blank = 0;
  waiting = min(waiting, top);
  top -= LEVEL;
  if (top === levels) appendByte(output, LF);
  else if (level.flags & MIXED) levelAt(top).flags |= AFTER_WORDS;
}

function isBlankText(text: u32, length: u32): bool {
  return (
    byteAt(text) <= SPACE &&
    afterSpace(text, text + length) === text + length &&
    findByte(text, text + length, SECTION_OPEN) === text + length
  );
}

/** The size of a text as JavaScript measures it, without the edges of its CDATA sections. */
function sizeOf(text: u32, length: u32): u32 {
  let size = inline.always(utf16Length(text, length));
  const end = text + length;
  for (let at = findByte(text, end, SECTION_OPEN); at < end; at = findByte(at + 1, end, SECTION_OPEN)) size -= 2;
  return size;
}

function putText(output: Sink, at: u32): void {
  const text = inline.always(textAt(at));
  const length = inline.always(lengthAt(at));
  const isIgnorable = inline.always(operationAt(at)) !== LOG_TEXT || inline.always(isBlankText(text, length));
  if (!isIgnorable) inline.always(becomeMixed(output, at));
  const before = output.end - output.start;
  inline.always(putCharacters(output, text, length, false));
  if (!isIgnorable) grow(sizeOf(text, length));
  else if ((levelAt(top).flags & (MIXED | PRESERVE)) === 0) blank += output.end - output.start - before;
}

/** See `putTag` for `declarations`, which are those of the first element. */
export function putIndented(output: Sink, from: u32, to: u32, declarations: Text | null): void {
  for (let at = from; at < to; ) {
    const operation = inline.always(operationAt(at));
    if (operation === LOG_END) {
      inline.always(close(output));
      inTag = false;
      at++;
    } else if (inline.always(isVoid(at))) {
      at = afterEvent(at);
    } else {
      if (inTag) closeTag(output, false);
      inTag = operation === LOG_START;
      if (inTag) {
        at = inline.always(open(output, at, at === from ? declarations : null));
        continue;
      }
      if (operation === LOG_ASIDE) {
        beforeMarkup(output, at);
        putAside(output, at);
      } else {
        inline.always(putText(output, at));
      }
      at = inline.always(afterEvent(at));
    }
  }
}

// For `format`, whose log comes in blocks.

/** The first event that may have to be written again, or `to`. The log from there on is about to move to `target`. */
export function keepUnsettled(to: u32, target: u32): u32 {
  const kept = waiting <= top ? levelAt(waiting).content : to;
  for (let at = waiting; at <= top; at += LEVEL) levelAt(at).content -= kept - target;
  return kept;
}

/** The depth of the outermost element that no cut may divide, or 0 if there is none. */
export function unsettledDepth(): u32 {
  return waiting <= top ? (waiting - levels) / LEVEL : 0;
}

/** The start event of an open element if it lies in the last block, 0 if in an earlier one, and -1 if there is no such element. */
export function takeLevelTag(depth: u32): i32 {
  if (levels + depth * LEVEL > top) return -1;
  const level = levelAt(levels + depth * LEVEL);
  const start = level.start;
  level.start = 0;
  return start;
}

export function isMixedAt(depth: u32): bool {
  return (levelAt(levels + depth * LEVEL).flags & MIXED) !== 0;
}

/** At a cut, which is before a start tag. The next indenter starts the line. */
export function endIndenting(output: Sink): void {
  if (inTag) closeTag(output, false);
  output.end -= blank;
}
