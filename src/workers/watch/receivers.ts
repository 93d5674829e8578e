// The receivers that are attached to open elements.
import type { Receiver } from "../../xml/model/node-view.js";
import type { Element, Leaf } from "../../xml/model/nodes.js";

export interface Attachment {
  element: Element;
  /** Gets what is inside the element. */
  receiver: Receiver;
  close(): void;
}

export class Receivers {
  /** Outermost first. */
  private readonly attached: Attachment[] = [];

  get idle(): boolean {
    return this.attached.length === 0;
  }

  get heldDepth(): number {
    return this.attached[0]?.element.depth ?? Number.POSITIVE_INFINITY;
  }

  /** `element` is the innermost open one. */
  attach(attachment: Attachment): void {
    this.attached.push(attachment);
  }

  start(element: Element): void {
    // A receiver that is attached during this loop belongs to this element, and must not get its start twice.
    for (let i = 0, count = this.attached.length; i < count; i++) this.attached[i].receiver.start?.(element);
  }

  leaf(node: Leaf): void {
    for (let i = 0, count = this.attached.length; i < count; i++) this.attached[i].receiver.leaf?.(node);
  }

  end(element: Element): void {
    const { attached } = this;
    while (attached.at(-1)?.element === element) attached.pop()?.close();
    for (let i = attached.length - 1; i >= 0; i--) attached[i].receiver.end?.(element);
  }
}
