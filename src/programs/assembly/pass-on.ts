// Copies the log that the programs have worked through, for a consumer that wants all of it. The records that a program
// rejects are left out, and a LOG_DROPPED event stands for each run of them that have one name.

import { LOG_DROPPED, LOG_START, OPERATION_MASK } from "../../xml/log/layout";
import { append, appendWord, Sink } from "./bytes";
import { operationAt } from "./events";

let copy: Sink | null = null;
/** The events before this address have been copied or left out. */
let done: u32 = 0;
/** The start event of the last record that was left out of this block, or 0. */
let lastDropped: u32 = 0;

/** With `null`, nothing is copied. */
export function passOnTo(sink: Sink | null): void {
  copy = sink;
}

/** Empties the copy, for a block of the log that starts at `from`. */
export function beginBlock(from: u32): void {
  const sink = copy;
  if (sink !== null) sink.end = sink.start;
  done = from;
  lastDropped = 0;
}

export function copyUpTo(to: u32): void {
  const sink = copy;
  if (sink !== null) append(sink, done, to - done);
  done = to;
}

/** Leaves out the element whose start event is at `start`, and whose end event is at `end`. */
export function leaveOut(start: u32, end: u32): void {
  // The white space after a dropped record is dropped anyway, so an indent does not interrupt a run.
  const isIndent = start === done + 1 && operationAt(done) - 1 < (LOG_START as u32) - 1;
  if (lastDropped !== load<u32>(start) || !(start === done || isIndent)) {
    copyUpTo(start);
    appendWord(copy as Sink, (load<u32>(start) & ~OPERATION_MASK) | LOG_DROPPED);
  }
  lastDropped = load<u32>(start);
  done = end + 1;
}
