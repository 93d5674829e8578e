// Serializes nodes as JSON for an index, and rebuilds nodes from that JSON. An index stores such copies when the rest
// of an expression depends on the current row, so that the earlier pass cannot compute a finished value.

import { Name, NO_NAME } from "../../xml/model/names.js";
import { Scope } from "../../xml/model/namespaces.js";
import { Element, Leaf, type Node, type NodeInput } from "../../xml/model/nodes.js";
import type { Projected } from "../../xml/model/projection.js";
import { RANK_STEP, rankOf, setSerial } from "../../xml/model/ranks.js";
import type { Symbols } from "../../xpath/eval/environment.js";

type Bindings = [prefix: string, uri: string][];
type LeafCopy = [kind: Leaf["kind"], name: string, value: string];
type ElementCopy = [
  kind: Element["kind"],
  name: string,
  rank: number,
  Bindings,
  attributes: LeafCopy[],
  content: string | Copy[] | null,
];
type Copy = LeafCopy | ElementCopy;

function copyOf(node: Node): Copy {
  if (!(node instanceof Element)) return [node.kind, node.name, node.value];
  const { kind, name, content, attributes } = node;
  const inner = Array.isArray(content) ? content.map(copyOf) : content;
  return [kind, name, rankOf(node), [...node.declarations], attributes.map(copyOf) as LeafCopy[], inner];
}

export function serializeCopy(node: Node): string {
  const parent = node.parent ?? node.owner;
  const { name, ordinal } = parent.input;
  const bindings = parent.scope.size > 1 ? [...parent.scope.all()] : [];
  return JSON.stringify([name, ordinal, parent.depth, rankOf(parent), bindings, copyOf(node)]);
}

function emptyElement(
  kind: Element["kind"],
  name: Name,
  parent: Element | null,
  rank: number,
  input: NodeInput,
): Element {
  const noProjection = undefined as unknown as Projected;
  const element = new Element(kind, name, parent, noProjection, Math.floor(rank), Number.NaN, input);
  setSerial(element, (rank % 1) / RANK_STEP);
  return element;
}

/** This is added to the ordinal of a file that `doc()` reads, so that its nodes differ from those of the main inputs. */
const OTHER_FILES = 5e8;

export class NodeCopies {
  private readonly names = new Map<string, Name>();

  constructor(
    private readonly symbols: Symbols,
    private readonly isOfOtherFile: boolean,
  ) {}

  /** Rebuilds a node. Its parent is a placeholder that has only the position and the namespaces of the true parent. */
  nodeOf(text: string): Node {
    const [name, ordinal, depth, rank, bindings, copy] = JSON.parse(text);
    const input = {
      name,
      start: 0,
      ordinal: ordinal + (this.isOfOtherFile ? OTHER_FILES : 0),
      original: (own: number) => own,
    };
    const parent = emptyElement("document", NO_NAME, null, rank, input);
    Object.assign(parent, { depth, scope: new Scope(new Map(bindings), parent.scope) });
    const node = this.revive(copy, parent);
    parent.content = [node];
    return node;
  }

  private revive(copy: Copy, parent: Element): Node {
    const name = this.nameOf(copy[1]);
    if (copy.length === 3) return new Leaf(copy[0], name, copy[2], parent, Number.NaN);
    const [kind, , rank, bindings, attributes, content] = copy;
    const element = emptyElement(kind, name, parent, rank, parent.input);
    if (bindings.length > 0) element.scope = new Scope(new Map(bindings), parent.scope);
    element.attributes = attributes.map((each) => this.revive(each, element) as Leaf);
    element.content = Array.isArray(content) ? content.map((each) => this.revive(each, element)) : (content ?? "");
    return element;
  }

  private nameOf(text: string): Name {
    if (!this.names.has(text)) this.names.set(text, new Name(text, this.symbols.of(text.slice(text.indexOf(":") + 1))));
    return this.names.get(text) as Name;
  }
}
