// The rank of an element is a number that increases in document order within its input, and is the same in every pass.
// It is the element's offset. The elements from one entity reference share an offset, so each adds a fraction to it.

import { SluiceError } from "../../errors/errors.js";
import type { Element, Node } from "./nodes.js";

const MAX_IN_ENTITY = 4096;

/** The smallest difference between two ranks. */
export const RANK_STEP = 1 / MAX_IN_ENTITY;

const serials = new WeakMap<Element, number>();

/** Records how many elements the same entity reference produced before this one. */
export function setSerial(element: Element, serial: number): void {
  if (serial > 0) serials.set(element, serial);
}

export function serialOf(node: Node): number {
  return serials.get(node.owner) ?? 0;
}

/** A leaf has the rank of its element. */
export function rankOf(node: Node): number {
  const serial = serialOf(node);
  if (serial >= MAX_IN_ENTITY)
    throw new SluiceError("limit", `more than ${MAX_IN_ENTITY} elements from one entity cannot be told apart`, {
      hint: "Write the entities out first, with xmlsluice format.",
    });
  return node.lastingOffset - node.owner.input.start + serial * RANK_STEP;
}
