// The open elements. The lowest frame is the document's.
import { FRAME_DECLARES, FRAME_NAME, FRAME_OFFSET, FRAME_SIZE, FRAME_STATE, OP_ANCESTOR, STATE_TALLY } from "../layout";
import { count } from "./tally";
import { emitStart } from "./tape";

export let top: u32 = 0;
/** The host has been told of the frames up to this one. */
export let reported: u32 = 0;

export function setTop(frame: u32): void {
  top = frame;
}

export function setReported(frame: u32): void {
  reported = frame;
}

export function topFrame(): u32 {
  return top;
}

/** Tells the host of the open elements that were passed over. */
export function reportAncestors(): void {
  while (reported < top) {
    const frame = reported + FRAME_SIZE;
    reported = frame;
    store<u32>(frame, 0, FRAME_DECLARES);
    // The host counts each reported element, so it leaves the tally. A summed element has no children, and never gets here.
    const tally = load<u32>(load<u32>(frame, FRAME_STATE), STATE_TALLY);
    if (tally) count(tally, -1);
    emitStart(OP_ANCESTOR, load<u32>(frame, FRAME_NAME), load<u32>(frame, FRAME_STATE), load<f64>(frame, FRAME_OFFSET));
  }
}
