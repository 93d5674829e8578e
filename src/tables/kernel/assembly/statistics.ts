// Tallies a log: for each path, how often it occurs, whether it repeats, and what its values are like.
import { LOG_ATTRIBUTE, LOG_END, LOG_START, LOG_TEXT, OPERATION_BITS, OPERATION_MASK } from "../../../xml/log/layout";
import { HAS_CHILD, HAS_TEXT, IS_NIL, NODE_WEIGHT, NULL, NUMBER, WORDS } from "../layout";
import { allocate, allocateZeros } from "./arena";
import { follow, indentLength, Path, resetPaths, saysNil } from "./paths";
import { classify, neededScale, scale, wholeDigits } from "./values";
import { push, Vector } from "./vector";

/** ../survey.ts reads these in this order. */
@unmanaged
class Tally {
  count!: u32;
  repeats!: u32;
  /** The serial numbers of the parents of its first and its last occurrence. */
  firstParent!: u32;
  lastParent!: u32;
  kinds!: u32;
  wholeDigits!: i32;
  scale!: i32;
  neededScale!: i32;
  /** The occurrences with text, with children, and with both. */
  texts!: u32;
  parents!: u32;
  mixed!: u32;
  weight!: u32;
  /** The occurrences in the parent of the last one. */
  lastRun!: u32;
  /** The bytes of its own texts, without the white space around each. */
  textBytes!: u32;
}

@unmanaged
class Frame {
  path: Path = changetype<Path>(0);
  tally: Tally = changetype<Tally>(0);
  serial!: u32;
  flags!: u32;
  text!: u32;
  length!: u32;
}

const FRAME = offsetof<Frame>() as u32;

let stack: u32 = 0;
let top: u32 = 0;
/** The frames up to here were open before the log, and still are. */
let inherited: u32 = 0;
/** By depth, the flags of the elements that were open before the log and have ended. */
let endedFlags: u32 = 0;
let serial: u32 = 0;
/** If it is not 0, this gets each value that adds a kind or a decimal place to its tally, with the tally as the owner. */
let examples = changetype<Vector>(0);

export function newTally(): u32 {
  return allocateZeros(offsetof<Tally>() as u32);
}

function enter(frame: Frame, path: Path): void {
  frame.path = path;
  frame.tally = changetype<Tally>(path.meaning);
  frame.serial = ++serial;
  frame.flags = frame.length = 0;
}

/** The document gets the serial number 1, and each element that `enterOpenElement` names the next. */
export function beginStatistics(depth: u32, exampleVector: Vector): void {
  examples = exampleVector;
  stack = top = inherited = allocate((depth + 2) * FRAME);
  endedFlags = allocate(depth + 2);
  serial = 0;
  const document = resetPaths();
  document.meaning = newTally();
  enter(changetype<Frame>(top), document);
}

export function enterOpenElement(name: u32): void {
  const path = follow(changetype<Frame>(top).path, name, false);
  inherited = top += FRAME;
  enter(changetype<Frame>(top), path);
}

export function openDepth(): u32 {
  return (top - stack) / FRAME;
}

export function inheritedDepth(): u32 {
  return (inherited - stack) / FRAME;
}

export function frameAt(depth: u32): u32 {
  return stack + depth * FRAME;
}

export function endedFlagsAt(depth: u32): u32 {
  return load<u8>(endedFlags + depth);
}

export function addValue(tally: Tally, text: u32, length: u32): void {
  if (tally.kinds & WORDS && length > 0 && load<u8>(text) > 0x20) return;
  const kinds = classify(text, length);
  if (changetype<u32>(examples) !== 0 && (kinds & ~tally.kinds || (kinds & NUMBER && scale > tally.scale)))
    push(examples, changetype<u32>(tally), text, length);
  tally.kinds |= kinds;
  if (!(kinds & NUMBER)) return;
  tally.wholeDigits = max(tally.wholeDigits, wholeDigits);
  tally.scale = max(tally.scale, scale);
  tally.neededScale = max(tally.neededScale, neededScale);
}

function leave(frame: Frame): void {
  const tally = frame.tally;
  const flags = frame.flags;
  tally.texts += flags & HAS_TEXT;
  if (flags & HAS_CHILD) {
    tally.parents++;
    tally.mixed += flags & HAS_TEXT;
  } else if (flags === IS_NIL) {
    tally.kinds |= NULL;
  } else {
    addValue(tally, frame.text, frame.length);
  }
}

function trimmedLength(text: u32, length: u32): u32 {
  let end = text + length;
  while (text < end && load<u8>(text) <= 0x20) text++;
  while (text < end && load<u8>(end - 1) <= 0x20) end--;
  return end - text;
}

export function survey(from: u32, to: u32): void {
  let frame = changetype<Frame>(top);
  for (let at = from; at < to; ) {
    const event = load<u32>(at);
    const operation = event & OPERATION_MASK;
    const here = frame.path;
    const argument = event >> OPERATION_BITS;
    if (operation === LOG_START) {
      const path = inline.always(follow(here, argument, false));
      const tally = changetype<Tally>(path.meaning);
      if (tally.count++ === 0) tally.firstParent = frame.serial;
      if (tally.lastParent === frame.serial) tally.repeats = 1;
      else tally.lastRun = 0;
      tally.lastRun++;
      tally.lastParent = frame.serial;
      tally.weight += NODE_WEIGHT;
      frame.flags |= HAS_CHILD;
      frame = changetype<Frame>(changetype<u32>(frame) + FRAME);
      inline.always(enter(frame, path));
      at += 4;
    } else if (operation === LOG_END) {
      frame.tally.weight++;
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
      frame.tally.weight += argument;
      const length = inline.always(trimmedLength(at + 4, argument));
      frame.tally.textBytes += length;
      if (length > 0) frame.flags |= HAS_TEXT;
      at += 4 + argument;
    } else if (operation === LOG_ATTRIBUTE) {
      const length = load<u32>(at, 4);
      const path = inline.always(follow(here, argument, true));
      const tally = changetype<Tally>(path.meaning);
      frame.tally.weight += NODE_WEIGHT + length;
      if (changetype<u32>(tally) === 0) {
        if (saysNil(at + 8, length)) frame.flags |= IS_NIL;
      } else {
        tally.count++;
        inline.always(addValue(tally, at + 8, length));
      }
      at += 8 + length;
    } else {
      frame.tally.weight += indentLength(event);
      at++;
    }
  }
  top = changetype<u32>(frame);
  examples = changetype<Vector>(0);
}
