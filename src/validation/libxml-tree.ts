// Reads a document that libxml2 has parsed, where it lies in libxml2's memory.

import { expandedName, XSI } from "./schema-tree.js";

/** An address in that memory. 0 stands for no node. */
export type Pointer = number;

export interface Memory {
  HEAPU8: Uint8Array;
  UTF8ToString(address: Pointer): string;
}

// The fields of xmlNode, which xmlAttr shares up to NAMESPACE, and of xmlNs.
const [TYPE, NAME, CHILDREN, PARENT, NEXT, PREVIOUS] = [4, 8, 12, 20, 24, 28];
const [NAMESPACE, CONTENT, ATTRIBUTES, DECLARATIONS] = [36, 40, 44, 48];
const [NS_NEXT, NS_URI, NS_PREFIX] = [0, 8, 12];
const IS_ELEMENT = 1;

/** A view of libxml2's nodes. It is valid only until the next call into libxml2, which may free them or move the memory. */
export class Tree {
  private readonly words: Int32Array;
  /** By the addresses of the namespace and of the local name, which libxml2 stores once in each document. */
  private readonly names = new Map<Pointer, Map<Pointer, string>>();

  constructor(private readonly memory: Memory) {
    this.words = new Int32Array(memory.HEAPU8.buffer);
  }

  firstElement(parent: Pointer): Pointer {
    return this.elementFrom(this.field(parent, CHILDREN), NEXT);
  }

  nextElement(element: Pointer): Pointer {
    return this.elementFrom(this.field(element, NEXT), NEXT);
  }

  /** The expanded name of an element or an attribute. */
  nameOf(node: Pointer): string {
    const [namespace, local] = [this.field(node, NAMESPACE), this.field(node, NAME)];
    let names = this.names.get(namespace);
    if (!names) {
      names = new Map();
      this.names.set(namespace, names);
    }
    if (!names.has(local))
      names.set(local, expandedName(namespace ? this.text(namespace, NS_URI) : "", this.text(node, NAME)));
    return names.get(local) as string;
  }

  isNil(element: Pointer): boolean {
    return /^(true|1)$/.test(this.attribute(element, `{${XSI}}nil`) ?? "");
  }

  /** The value of `xsi:type`, as an expanded name. */
  typeOf(element: Pointer): string | undefined {
    const value = this.attribute(element, `{${XSI}}type`);
    if (value === undefined) return undefined;
    const [local, prefix = ""] = value.split(":").reverse();
    for (let at = element; this.field(at, TYPE) === IS_ELEMENT; at = this.field(at, PARENT))
      for (let ns = this.field(at, DECLARATIONS); ns !== 0; ns = this.field(ns, NS_NEXT))
        if (this.text(ns, NS_PREFIX) === prefix) return expandedName(this.text(ns, NS_URI), local);
    return local;
  }

  /** For each element from below the root down to this node, how many elements come before it among its siblings. */
  stepsTo(node: Pointer): number[] | undefined {
    const steps: number[] = [];
    for (let at = node; at !== 0; at = this.field(at, PARENT)) {
      if (this.field(at, TYPE) !== IS_ELEMENT) continue;
      let before = -1;
      for (let other = at; other !== 0; other = this.elementFrom(this.field(other, PREVIOUS), PREVIOUS)) before++;
      steps.push(before);
    }
    return steps.length > 0 ? steps.reverse().slice(1) : undefined;
  }

  private attribute(element: Pointer, name: string): string | undefined {
    for (let at = this.field(element, ATTRIBUTES); at !== 0; at = this.field(at, NEXT)) {
      const value = this.field(at, NAMESPACE) && this.nameOf(at) === name && this.field(at, CHILDREN);
      if (value) return this.text(value, CONTENT).trim();
    }
    return undefined;
  }

  private elementFrom(node: Pointer, direction: number): Pointer {
    let at = node;
    while (at !== 0 && this.field(at, TYPE) !== IS_ELEMENT) at = this.field(at, direction);
    return at;
  }

  private field(node: Pointer, offset: number): number {
    return this.words[(node + offset) >>> 2];
  }

  private text(node: Pointer, offset: number): string {
    return this.memory.UTF8ToString(this.field(node, offset));
  }
}
