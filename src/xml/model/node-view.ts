// Nodes as plugins see them.

export type NodeKind = "document" | "element" | "attribute" | "text" | "comment" | "processing-instruction";

/** A node of the stream, valid only during the call that receives it. Keep a `snapshot()` or its strings. */
export interface XmlNode {
  readonly kind: NodeKind | "namespace";
  /** As the document writes it. For a processing instruction, its target; "" for nodes without a name. */
  readonly name: string;
  readonly localName: string;
  readonly prefix: string;
  /** "" when the node is in no namespace. */
  readonly namespaceUri: string;
  /** The XPath string value. An element has one only when its watch says `keep`. */
  readonly value: string;
  /** The attributes, without namespace declarations. */
  readonly attributes: readonly XmlNode[];
  /** An element has children only when its watch says `keep`. */
  readonly children: readonly XmlNode[];
  readonly parent: XmlNode | null;
  /** The enclosing elements, outermost first. */
  readonly ancestors: XmlNode[];
  /** 0 for the document, 1 for the root element. */
  readonly depth: number;
  /** The input, and the byte offset of the start tag of this element or of the one that holds this node. */
  readonly location: { file: string; offset: number };
  /** The names from the root, as `/a/b/@c`. */
  readonly path: string;
  /** The value of the attribute with this name as written, or else with this local name. */
  attribute(name: string): string | undefined;
  /** The URI that a prefix stands for here; "" asks for the default namespace. */
  lookupNamespace(prefix: string): string | undefined;
  /** A prefix that stands for the URI here. */
  lookupPrefix(uri: string): string | undefined;
  /** A copy of the subtree and of its ancestors' start tags, as plain data that may be kept in a state. */
  snapshot(): Snapshot;
}

export interface SnapshotNode {
  kind: XmlNode["kind"];
  name: string;
  namespaceUri: string;
  attributes: Record<string, string>;
  /** "" for an element, whose text is in its children. */
  value: string;
  children: SnapshotNode[];
}

export interface Snapshot extends SnapshotNode {
  /** Outermost first, without children. */
  ancestors: SnapshotNode[];
}

/** Gets every event of one element in document order, from its own start to its own end. All methods are optional. */
export interface Receiver {
  start?(element: XmlNode): void;
  end?(element: XmlNode): void;
  /** A text node, a comment or a processing instruction. Adjacent text and CDATA arrive as one node. */
  leaf?(node: XmlNode): void;
}
