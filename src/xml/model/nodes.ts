// The part of a document that is in memory: the open elements, and the subtree of a record that is being kept.
import { type OpenAncestor, SluiceError } from "../../errors/errors.js";
import { type Name, NO_NAME } from "./names.js";
import { ROOT_SCOPE, type Scope } from "./namespaces.js";
import type { Snapshot, SnapshotNode, XmlNode } from "./node-view.js";
import type { Projected } from "./projection.js";

export type Node = Element | Leaf;

export const NO_NODES: readonly never[] = [];

abstract class BaseNode implements XmlNode {
  abstract readonly kind: XmlNode["kind"];
  abstract readonly qname: Name;
  abstract readonly parent: Element | null;
  abstract readonly value: string;
  abstract readonly attributes: readonly Leaf[];
  abstract readonly children: readonly Node[];
  abstract readonly depth: number;
  /** This element, or the one that holds this leaf. */
  abstract readonly owner: Element;

  get name(): string {
    return this.qname.text;
  }

  get localName(): string {
    return this.qname.local;
  }

  get prefix(): string {
    return this.qname.prefix;
  }

  get namespaceUri(): string {
    const named = this.kind === "element" || (this.kind === "attribute" && this.qname.prefix !== "");
    return named ? (this.lookupNamespace(this.qname.prefix) ?? "") : "";
  }

  get ancestors(): Element[] {
    return lineageOf(this.parent).slice(1);
  }

  get location(): { file: string; offset: number } {
    const { input } = this.owner;
    return { file: input.name, offset: this.lastingOffset - input.start };
  }

  /** The offset of `owner` in the original input, before any repair. Only this offset may be used outside the chunk. */
  get lastingOffset(): number {
    const { input, offset } = this.owner;
    return input.original(offset);
  }

  get path(): string {
    const steps = this.ancestors.map((element) => element.name);
    if (this.kind === "element") steps.push(this.name);
    else if (this.kind === "attribute") steps.push(`@${this.name}`);
    else if (this.kind !== "document") steps.push(`${this.kind}()`);
    return `/${steps.join("/")}`;
  }

  attribute(name: string): string | undefined {
    const { attributes } = this;
    return (attributes.find((at) => at.qname.text === name) ?? attributes.find((at) => at.qname.local === name))?.value;
  }

  lookupNamespace(prefix: string): string | undefined {
    return this.owner.scope.lookup(prefix);
  }

  lookupPrefix(uri: string): string | undefined {
    return [...this.owner.scope.all()].findLast((binding) => binding[1] === uri)?.[0];
  }

  snapshot(): Snapshot {
    const root: Snapshot = { ...shallowCopy(this), ancestors: this.ancestors.map(shallowCopy) };
    const work: [BaseNode, SnapshotNode][] = [[this, root]];
    for (const [node, copy] of work) {
      for (const child of node.children) work.push([child, copy.children[copy.children.push(shallowCopy(child)) - 1]]);
    }
    return root;
  }
}

function shallowCopy(node: BaseNode): SnapshotNode {
  return {
    kind: node.kind,
    name: node.name,
    namespaceUri: node.namespaceUri,
    attributes: Object.fromEntries(node.attributes.map((attribute) => [attribute.name, attribute.value])),
    value: node instanceof Element ? "" : node.value,
    children: [],
  };
}

// V8 does not inline the constructor of a derived class, and an Element or a Leaf is made for every reported node. So
// these two classes get the prototype of BaseNode without extending it.
type Shared = Omit<BaseNode, "kind" | "qname" | "parent" | "value" | "attributes" | "children" | "depth" | "owner">;
export interface Element extends Shared {}
export interface Leaf extends Shared {}

/** The part of a Source that a node needs to know its place. */
export interface NodeInput {
  readonly name: string;
  readonly start: number;
  readonly ordinal: number;
  original(offset: number): number;
}

/** A placeholder for nodes that do not come from an input. */
export function namedInput(name: string): NodeInput {
  return { name, start: 0, ordinal: 0, original: (offset) => offset };
}

// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: see above
export class Element {
  readonly depth: number;
  attributes: readonly Leaf[] = NO_NODES;
  scope: Scope;
  /** Its attributes that may be `xsi:type` or `xsi:nil`, if an XSD is checked. */
  hints: readonly Leaf[] = NO_NODES;
  /** `null` if the content is not kept. A string stands for a single text child, which saves making a node for it. */
  content: string | Node[] | null = null;
  /** The element's only text is known to need no escaping in XML or JSON. */
  plain = false;
  /** Counters that watches attach to an open element, such as positions. A Context carries them to the next chunk. */
  marks: number[] | null = null;

  constructor(
    readonly kind: "element" | "document",
    readonly qname: Name,
    readonly parent: Element | null,
    readonly projected: Projected,
    readonly offset: number,
    /** A number that increases in document order. It is comparable only within one chunk. */
    readonly order: number,
    readonly input: NodeInput,
  ) {
    this.depth = parent === null ? 0 : parent.depth + 1;
    this.scope = parent === null ? ROOT_SCOPE : parent.scope;
  }

  get owner(): Element {
    return this;
  }

  /** The `order` of the text node, if `content` is a string. */
  get textOrder(): number {
    return this.order + this.attributes.length + 1;
  }

  get children(): Node[] {
    const { content } = this;
    if (content === null) throw notKept(this);
    if (typeof content !== "string") return content;
    this.content = content === "" ? [] : [new Leaf("text", NO_NAME, content, this, this.textOrder)];
    return this.content;
  }

  get value(): string {
    if (typeof this.content === "string") return this.content;
    let text = "";
    walk(this, (node) => {
      if (node.kind === "text") text += node.value;
    });
    return text;
  }

  /** The prefixes that this start tag declares. */
  get declarations(): ReadonlyMap<string, string> {
    return this.parent === null || this.scope === this.parent.scope ? NO_DECLARATIONS : this.scope.own;
  }

  mark(index: number): number {
    return this.marks?.[index] ?? 0;
  }

  setMark(index: number, value: number): void {
    this.marks ??= [];
    while (this.marks.length < index) this.marks.push(0);
    this.marks[index] = value;
  }
}

const NO_DECLARATIONS: ReadonlyMap<string, string> = new Map();

// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: see above
export class Leaf {
  /** The value is known to need no escaping in XML or JSON. */
  plain = false;

  constructor(
    readonly kind: "attribute" | "text" | "comment" | "processing-instruction" | "namespace",
    readonly qname: Name,
    readonly value: string,
    public parent: Element,
    public order: number,
  ) {}

  get owner(): Element {
    return this.parent;
  }

  get depth(): number {
    return this.parent.depth + 1;
  }

  get attributes(): readonly Leaf[] {
    return NO_NODES;
  }

  get children(): readonly Node[] {
    return NO_NODES;
  }
}

Object.setPrototypeOf(Element.prototype, BaseNode.prototype);
Object.setPrototypeOf(Leaf.prototype, BaseNode.prototype);

/** An attribute that the DTD supplied. */
export class DefaultAttribute extends Leaf {}

/** A text node of which some was written as CDATA. */
export class SectionedText extends Leaf {
  /** The start and end of each section in `value`. */
  sections: number[] = [];
}

/** The document, and the elements from the root down to this one. */
export function lineageOf(element: Element | null): Element[] {
  const chain: Element[] = [];
  for (let at = element; at !== null; at = at.parent) chain.push(at);
  return chain.reverse();
}

export function isNode(value: unknown): value is Node {
  return typeof value === "object" && value instanceof BaseNode;
}

/** Whether a node is a copy that an earlier pass stored in an index. Such a node has no `order` in this chunk. */
export function isIndexCopy(node: Node): boolean {
  return Number.isNaN(node.order);
}

/** Visits a kept subtree in document order, without recursion. If `enter` returns false, the children are skipped. */
export function walk(root: Node, enter: (node: Node) => unknown, leave?: (element: Element) => void): void {
  if (enter(root) === false || !(root instanceof Element)) return;
  const indexes: number[] = [];
  let element = root;
  let index = 0;
  for (;;) {
    const child: Node | undefined = element.children[index++];
    if (child === undefined) {
      leave?.(element);
      if (element === root) return;
      element = element.parent as Element;
      index = indexes.pop() as number;
    } else if (enter(child) !== false && child instanceof Element) {
      indexes.push(index);
      element = child;
      index = 0;
    }
  }
}

export function notKept(element: Element, step?: Pick<OpenAncestor, "ancestorRead" | "isOnly">): SluiceError {
  return new SluiceError("usage", `the content of ${element.path} is not kept in memory`, {
    replan: { kind: "open ancestor", ...step, depth: element.depth },
    hint:
      "In an expression, name this element in the path, or carry the value along in an accumulator.\n" +
      "In a watch, set keep: true.",
  });
}
