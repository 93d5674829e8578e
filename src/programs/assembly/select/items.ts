// The stack on which expressions leave their results, and the scratch buffer for the texts that they build.

import { allocate, copyBytes } from "../../../tables/kernel/assembly/arena";
import { LOG_ATTRIBUTE, LOG_START, LOG_TEXT, SECTION_CLOSE, SECTION_OPEN } from "../../../xml/log/layout";
import { byteAt, findByte, giveUp, Text } from "../bytes";
import { afterEvent, argumentAt, isText, lengthAt, operationAt, textAt } from "../events";
import { Branch } from "./tree";

/** A node, or a text once `atomize` has replaced the node with its string value. */
@unmanaged
export class Item {
  /** The node's event, or the start of the text. */
  at!: u32;
  length!: u32;
  /** The element itself, or the one that holds the attribute or the text. */
  branch: Branch = changetype<Branch>(0);
}

export const ITEM = offsetof<Item>() as u32;
const MAX_ITEMS: u32 = 1 << 21;
const SCRATCH_SIZE: u32 = 64 << 20;

/** The end of the stack. A caller notes it, evaluates, reads the items from there on, and pops them. */
export let items: u32 = 0;
let itemsLimit: u32 = 0;
let scratchStart: u32 = 0;
let scratch: u32 = 0;
/** The texts of the log may have the edges of CDATA sections in them. */
let hasSections = false;

export function resetItems(sections: bool): void {
  items = allocate(MAX_ITEMS * ITEM);
  itemsLimit = items + MAX_ITEMS * ITEM;
  scratchStart = scratch = allocate(SCRATCH_SIZE + 64);
  hasSections = sections;
}

export function itemAt(address: u32): Item {
  return changetype<Item>(address);
}

export function push(at: u32, length: u32, branch: Branch): void {
  const item = changetype<Item>(items);
  if (items === itemsLimit) giveUp();
  item.at = at;
  item.length = length;
  item.branch = branch;
  items += ITEM;
}

export function pushText(text: u32, length: u32): void {
  inline.always(push(text, length, changetype<Branch>(0)));
}

export function popTo(end: u32): void {
  items = end;
}

export function clearScratch(): void {
  scratch = scratchStart;
}

/** Returns the address of `size` free bytes in the scratch buffer. `takeScratch` keeps what was written there. */
export function freeScratch(size: u32): u32 {
  if (size > SCRATCH_SIZE - (scratch - scratchStart)) giveUp();
  return scratch;
}

export function takeScratch(end: u32): void {
  scratch = end;
}

function addToScratch(text: u32, length: u32): void {
  const target = freeScratch(length);
  if (!hasSections || findByte(text, text + length, SECTION_OPEN) === text + length) {
    scratch = copyBytes(target, text, length);
    return;
  }
  for (let at = text; at < text + length; at++)
    if (byteAt(at) > (SECTION_CLOSE as u32)) store<u8>(scratch++, byteAt(at));
}

/** Sets the item to all the text between two events. */
function gather(item: Item, from: u32, to: u32): void {
  item.at = scratch;
  for (let at = from; at < to; at = afterEvent(at)) if (isText(operationAt(at))) addToScratch(textAt(at), lengthAt(at));
  item.length = scratch - item.at;
}

/** Replaces a node with its string value. */
export function atomize(item: Item): void {
  const event = item.at;
  const operation = inline.always(operationAt(event));
  if (operation === LOG_ATTRIBUTE) {
    item.at = event + 8;
    item.length = load<u32>(event, 4);
    return;
  }
  const from = operation === LOG_START ? item.branch.content : event;
  const to = operation === LOG_START ? item.branch.end : afterEvent(event);
  const length = inline.always(argumentAt(from));
  if (inline.always(operationAt(from)) === LOG_TEXT && from + 4 + length === to && !hasSections) {
    item.at = from + 4;
    item.length = length;
  } else {
    gather(item, from, to);
  }
}

/** Replaces the texts from `first` on with one. */
export function joinItems(first: u32, separator: Text): void {
  const start = scratch;
  for (let at = first; at < items; at += ITEM) {
    if (at > first) scratch = copyBytes(freeScratch(separator.length), separator.start, separator.length);
    scratch = copyBytes(freeScratch(itemAt(at).length), itemAt(at).at, itemAt(at).length);
  }
  items = first;
  pushText(start, scratch - start);
}
