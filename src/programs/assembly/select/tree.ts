// The elements that a program can see: the open ones, and all those of the record that is held.

import { allocate, allocateZeros } from "../../../tables/kernel/assembly/arena";
import { LOG_END, LOG_START } from "../../../xml/log/layout";
import { giveUp, make } from "../bytes";
import { afterTag, argumentAt, Name, nameAt, operationAt } from "../events";
import { innerScope, nextState } from "../host";

/** A state of the automaton of anchors. A pointer to the next state follows for each symbol, and is 0 until needed. */
@unmanaged
export class State {
  /** A bit for each program that starts from such an element. */
  anchors!: u32;
  /** Set if a program reads the element's content, so that the kernel must wait for its end. */
  holds!: u32;
}

const EDGES = offsetof<State>() as u32;

/** An element. Branches lie in document order, so its descendants are those from the next one up to `after`. */
@unmanaged
export class Branch {
  /** Its start event, the first event after its attributes, and its end event. */
  start!: u32;
  content!: u32;
  end!: u32;
  after: Branch = changetype<Branch>(0);
  parent: Branch = changetype<Branch>(0);
  name: Name = changetype<Name>(0);
  state: State = changetype<State>(0);
  scope!: u32;
  serial!: u32;
  /** For the JSON writer: the next sibling of the same name, plus 1 if an earlier one has that name. */
  namesake!: u32;
}

const BRANCH = offsetof<Branch>() as u32;
const MAX_BRANCHES: u32 = 1 << 20;
const TAG_CAPACITY: u32 = 16 << 20;
/** The most that JavaScript counts for one node towards the limit on a record. */
const NODE_SIZE: u32 = 232;

export let document: Branch = changetype<Branch>(0);
/** The innermost open element that is not held. */
export let top: Branch = changetype<Branch>(0);
let lastBranch: u32 = 0;
/** The start tags of the open elements, which lie below the log so that addresses are in document order. */
let tagsEnd: u32 = 0;
let serial: u32 = 0;
let largestRecord: u32 = 0;

export function newState(anchors: u32, holds: bool, symbols: u32): State {
  const state = changetype<State>(allocateZeros(EDGES + 4 * symbols));
  state.anchors = anchors;
  state.holds = holds as u32;
  return state;
}

export function resetTree(start: State, scope: u32, maxBytes: u32): void {
  const tags = allocate(TAG_CAPACITY);
  tagsEnd = tags + TAG_CAPACITY;
  top = document = changetype<Branch>(allocate(MAX_BRANCHES * BRANCH));
  lastBranch = changetype<u32>(document) + (MAX_BRANCHES - 1) * BRANCH;
  memory.fill(changetype<u32>(document), 0, BRANCH);
  document.start = tags;
  document.content = tags + 4;
  document.name = make<Name>();
  document.state = start;
  document.scope = scope;
  serial = 0;
  largestRecord = maxBytes;
}

export function following(branch: Branch): Branch {
  return changetype<Branch>(changetype<u32>(branch) + BRANCH);
}

export function isBefore(a: Branch, b: Branch): bool {
  return changetype<u32>(a) < changetype<u32>(b);
}

function scopeInside(outer: u32, name: Name, event: u32): u32 {
  if (name.outerScope !== outer) {
    name.innerScope = innerScope(outer, argumentAt(event));
    name.outerScope = outer;
  }
  return name.innerScope;
}

/** Makes `branch` the element whose start event is at `at`. */
export function enter(branch: Branch, parent: Branch, at: u32): void {
  if (changetype<u32>(branch) >= lastBranch) giveUp();
  const name = inline.always(nameAt(at));
  const edge = changetype<u32>(parent.state) + EDGES + (name.symbol << 2);
  if (load<u32>(edge) === 0) store<u32>(edge, nextState(changetype<u32>(parent.state), name.symbol));
  const content = inline.always(afterTag(at));
  branch.start = at;
  branch.content = content;
  branch.parent = parent;
  branch.name = name;
  branch.state = load<State>(edge);
  branch.scope = name.tagLength === name.length ? parent.scope : scopeInside(parent.scope, name, at);
  branch.serial = ++serial;
  branch.namesake = 0;
}

export function setTop(branch: Branch): void {
  top = branch;
}

/** Reads the content of an element that has been entered. False if the log ends first. */
export function readContent(record: Branch, to: u32): bool {
  let branch = record;
  let free = inline.always(following(record));
  let at = record.content;
  let isWhole = false;
  let nodes: u32 = 1 + ((at - record.start) >> 3);
  for (; at < to && !isWhole; nodes++) {
    const operation = inline.always(operationAt(at));
    if (operation === LOG_START) {
      inline.always(enter(free, branch, at));
      nodes += min<u32>((free.content - at) >> 3, 1 << 20);
      at = free.content;
      branch = free;
      free = inline.always(following(free));
    } else if (operation === LOG_END) {
      branch.end = at++;
      branch.after = free;
      isWhole = branch === record;
      branch = branch.parent;
    } else {
      at += operation < (LOG_START as u32) ? 1 : 4 + inline.always(argumentAt(at));
    }
  }
  if ((nodes as u64) * (NODE_SIZE as u64) + ((at - record.start) as u64) > (largestRecord as u64)) giveUp();
  return isWhole;
}

/** Moves the start tags of the open elements out of the log, which the next block overwrites. */
export function keepOpenTags(): void {
  let kept = top;
  while (kept.start > tagsEnd) kept = kept.parent;
  for (; kept !== top; kept = following(kept)) {
    const branch = following(kept);
    const length = branch.content - branch.start;
    if (length > tagsEnd - kept.content) giveUp();
    memory.copy(kept.content, branch.start, length);
    branch.start = kept.content;
    branch.content = kept.content + length;
    store<u8>(branch.content, LOG_END);
  }
}

// For the host, which reads the start tags around a node.

/** 0 if fewer elements are open. */
export function openBranch(depth: u32): u32 {
  const branch = changetype<u32>(document) + depth * BRANCH;
  return branch <= changetype<u32>(top) ? branch : 0;
}

/** 0 for the root element. */
export function parentOf(branch: Branch): u32 {
  return branch.parent === document ? 0 : changetype<u32>(branch.parent);
}

export function tagOf(branch: Branch): u32 {
  return branch.start;
}

export function serialOf(branch: Branch): u32 {
  return branch.serial;
}
