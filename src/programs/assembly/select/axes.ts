// One step from one node.

import { LOG_START } from "../../../xml/log/layout";
import { ANCESTOR, ANY_KIND, ATTRIBUTE, CHILD, DESCENDANT, PARENT, SELF_AXIS, TEXT_CHILD } from "../../layout";
import { make } from "../bytes";
import { afterEvent, isText, Name, nameAt, operationAt } from "../events";
import { atomize, ITEM, itemAt, items, popTo, push } from "./items";
import { Branch, document, following } from "./tree";

@unmanaged
export class Step {
  axis!: u32;
  symbol!: i32;
  /** 0 for any prefix. */
  prefix!: u32;
  /** The first of its predicates, or 0. */
  test!: u32;
  next: Step = changetype<Step>(0);
}

export function newStep(axis: u32, symbol: i32, prefix: u32, test: u32, next: Step): Step {
  const step = make<Step>();
  step.axis = axis;
  step.symbol = symbol;
  step.prefix = prefix;
  step.test = test;
  step.next = next;
  return step;
}

function isNamed(step: Step, name: Name): bool {
  return (step.symbol === name.symbol || step.symbol < 0) && (step.prefix === 0 || step.prefix === name.prefix);
}

function offer(step: Step, branch: Branch): void {
  const name = branch.name;
  const start = branch.start;
  if (inline.always(isNamed(step, name))) inline.always(push(start, 0, branch));
}

function offerAbove(step: Step, branch: Branch): void {
  if (branch !== document || step.symbol === ANY_KIND) offer(step, branch);
}

function pushAncestors(step: Step, branch: Branch): void {
  const first = items;
  for (let above = branch; above !== document; above = above.parent) offerAbove(step, above.parent);
  for (let low = first, high = items - ITEM; low < high; low += ITEM, high -= ITEM) {
    const inner = itemAt(low).branch;
    itemAt(low).branch = itemAt(high).branch;
    itemAt(high).branch = inner;
  }
  for (let at = first; at < items; at += ITEM) itemAt(at).at = itemAt(at).branch.start;
}

function pushTexts(branch: Branch): void {
  let child = following(branch);
  for (let at = branch.content; at < branch.end; ) {
    if (operationAt(at) === LOG_START) {
      at = child.end + 1;
      child = child.after;
      continue;
    }
    if (isText(operationAt(at))) {
      // An empty CDATA section is no node.
      const item = items;
      push(at, 0, branch);
      atomize(itemAt(item));
      itemAt(item).at = at;
      if (itemAt(item).length === 0) popTo(item);
    }
    at = afterEvent(at);
  }
}

/** Pushes what the axis and the name select, in document order. Only the axis `self` starts from anything but an element. */
export function pushAxis(step: Step, event: u32, branch: Branch): void {
  const axis = step.axis;
  if (axis === ATTRIBUTE) {
    for (let at = branch.start + 4; at < branch.content; at += 8 + load<u32>(at, 4)) {
      const name = inline.always(nameAt(at));
      if (inline.always(isNamed(step, name))) inline.always(push(at, 0, branch));
    }
  } else if (axis === CHILD) {
    for (let child = following(branch); child !== branch.after; child = child.after) inline.always(offer(step, child));
  } else if (axis === SELF_AXIS) {
    if (step.symbol === ANY_KIND) inline.always(push(event, 0, branch));
    else offerAbove(step, branch);
  } else if (axis === PARENT) {
    if (branch !== document) offerAbove(step, branch.parent);
  } else if (axis === ANCESTOR) {
    pushAncestors(step, branch);
  } else if (axis === TEXT_CHILD) {
    pushTexts(branch);
  } else {
    for (let inner = axis === DESCENDANT ? following(branch) : branch; inner !== branch.after; inner = following(inner))
      inline.always(offer(step, inner));
  }
}
