// Every path of a log with its counts, as the feed of plugins/inspect/structure.ts gathers them.

import { allocate } from "../../../tables/kernel/assembly/arena";
import { follow, indentLength, Path, resetPaths } from "../../../tables/kernel/assembly/paths";
import { LOG_ATTRIBUTE, LOG_END, LOG_START, LOG_TEXT } from "../../../xml/log/layout";
import { make, newSink, Sink } from "../bytes";
import { argumentAt, operationAt } from "../events";
import { addValue, newValueTally, ValueStatistics } from "./values";

@unmanaged
class PathTally {
  size!: u64;
  count!: u32;
  /** A run is the occurrences under one parent, which its serial number names. */
  runs!: u32;
  firstParent!: u32;
  firstCount!: u32;
  lastParent!: u32;
  lastCount!: u32;
  /** Among the runs between the first and the last. */
  fewest!: u32;
  most!: u32;
  values: ValueStatistics = changetype<ValueStatistics>(0);
}

@unmanaged
class Frame {
  path: Path = changetype<Path>(0);
  serial!: u32;
  /** Its start event, until the host has asked for it. */
  start!: u32;
}

const FRAME = offsetof<Frame>() as u32;

let frames: u32 = 0;
let top: u32 = 0;
let serial: u32 = 0;

export function newPathTally(): u32 {
  const tally = make<PathTally>();
  tally.fewest = u32.MAX_VALUE;
  tally.values = newValueTally();
  return changetype<u32>(tally);
}

export function resetCensus(deepest: u32): void {
  frames = top = allocate((deepest + 2) * FRAME);
  changetype<Frame>(top).path = resetPaths();
  changetype<Frame>(top).serial = serial = 1;
}

function enterPath(path: Path, start: u32): void {
  top += FRAME;
  changetype<Frame>(top).start = start;
  changetype<Frame>(top).path = path;
  changetype<Frame>(top).serial = ++serial;
}

/** For an element that was open before the log. */
export function resumePath(name: u32): void {
  enterPath(follow(changetype<Frame>(top).path, name, false), 0);
}

/** As `takeLevelTag` in ../xml/indenter.ts. */
export function takeFrameTag(depth: u32): i32 {
  if (frames + depth * FRAME > top) return -1;
  const frame = changetype<Frame>(frames + depth * FRAME);
  const start = frame.start;
  frame.start = 0;
  return start;
}

export function serialAt(depth: u32): u32 {
  return changetype<Frame>(frames + depth * FRAME).serial;
}

function addOccurrence(tally: PathTally, parent: u32): void {
  tally.count++;
  if (tally.lastParent !== parent) {
    if (tally.runs === 1) {
      tally.firstParent = tally.lastParent;
      tally.firstCount = tally.lastCount;
    } else if (tally.runs > 1) {
      tally.fewest = min(tally.fewest, tally.lastCount);
      tally.most = max(tally.most, tally.lastCount);
    }
    tally.runs++;
    tally.lastParent = parent;
    tally.lastCount = 0;
  }
  tally.lastCount++;
}

export function runCensus(from: u32, to: u32): void {
  for (let at = from; at < to; ) {
    const operation = inline.always(operationAt(at));
    const argument = inline.always(argumentAt(at));
    const here = changetype<Frame>(top).path;
    if (operation === LOG_START) {
      const path = inline.always(follow(here, argument, false));
      // Each root element has a document of its own.
      if (top === frames) changetype<Frame>(top).serial = ++serial;
      addOccurrence(changetype<PathTally>(path.meaning), changetype<Frame>(top).serial);
      inline.always(enterPath(path, at));
      at += 4;
    } else if (operation === LOG_END) {
      top -= FRAME;
      at++;
    } else if (operation === LOG_ATTRIBUTE) {
      const path = inline.always(follow(here, argument, true));
      const tally = changetype<PathTally>(path.meaning);
      tally.count++;
      tally.size += addValue(tally.values, at + 8, load<u32>(at, 4));
      at += 8 + load<u32>(at, 4);
    } else if (operation < (LOG_START as u32)) {
      changetype<PathTally>(here.meaning).size += indentLength(load<u32>(at++));
    } else {
      const tally = changetype<PathTally>(here.meaning);
      if (operation === LOG_TEXT) tally.size += addValue(tally.values, at + 4, argument);
      at += 4 + argument;
    }
  }
}

/** The numbers of a tally as doubles, in the order of the names that ../../census.ts gives them. */
export function numbersOf(address: u32): u32 {
  const tally = changetype<PathTally>(address);
  const values = tally.values;
  const numbers = newSink(256);
  appendNumbers(numbers, tally.count, tally.size as f64);
  appendNumbers(numbers, tally.firstParent, tally.firstCount);
  appendNumbers(numbers, tally.lastParent, tally.lastCount);
  appendNumbers(numbers, tally.fewest, tally.most);
  appendNumbers(numbers, tally.runs, values.count);
  appendNumbers(numbers, values.shortest, values.longest);
  appendNumbers(numbers, values.least.start, values.least.length);
  appendNumbers(numbers, values.most.start, values.most.length);
  appendNumbers(numbers, values.sample.start, values.sample.length);
  appendNumbers(numbers, values.kinds, 0);
  return numbers.start;
}

function appendNumbers(numbers: Sink, first: f64, second: f64): void {
  store<f64>(numbers.end, first);
  store<f64>(numbers.end, second, 8);
  numbers.end += 16;
}
