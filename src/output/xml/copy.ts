// Nodes from a reader, written again.
import { isBlank, NCNAME } from "../../xml/model/characters.js";
import { DefaultAttribute, Element, type Leaf, type Node, SectionedText, walk } from "../../xml/model/nodes.js";
import type { XmlWriter } from "./xml-writer.js";

/**
 * `declarations` are the bindings to write on it. Attributes that the DTD supplied are written too, unless the DTD
 * goes along.
 */
export function copyStartTag(
  writer: XmlWriter,
  element: Element,
  declarations: Iterable<[string, string]> = element.declarations,
  skips: (attribute: Leaf) => boolean = never,
): void {
  for (const [prefix, uri] of declarations) writer.bindPrefix(prefix, uri);
  writer.startElement(element.name);
  for (const attribute of element.attributes) if (!skips(attribute)) writer.attribute(attribute.name, attribute.value);
}

const never = (): boolean => false;

export function isDefaulted(attribute: Leaf): boolean {
  return attribute instanceof DefaultAttribute;
}

/** `sections` has the start and end of each CDATA section in the text. */
export function copyText(writer: XmlWriter, text: string, sections: readonly number[] | null): void {
  if (text === "") return;
  if (sections === null) {
    if (isBlank(text)) writer.ignorableWhitespace(text);
    else writer.text(text);
    return;
  }
  let from = 0;
  for (let i = 0; i < sections.length; i += 2) {
    writer.text(text.slice(from, sections[i]));
    from = sections[i + 1];
    writer.cdata(text.slice(sections[i], from));
  }
  writer.text(text.slice(from));
}

export function copyLeaf(writer: XmlWriter, leaf: Leaf): void {
  if (leaf.kind === "comment") writer.comment(leaf.value);
  else if (leaf.kind === "processing-instruction") writer.processingInstruction(leaf.name, leaf.value);
  else if (leaf.kind === "attribute") writer.attribute(leaf.name, leaf.value, leaf.namespaceUri);
  else copyText(writer, leaf.value, leaf instanceof SectionedText ? leaf.sections : null);
}

export interface CopyOptions {
  /** The writer has the node's own ancestors open, and with them its namespaces. */
  inPlace?: boolean;
  without?: ReadonlySet<Node>;
}

export function copyNode(writer: XmlWriter, root: Node, { inPlace = false, without }: CopyOptions = {}): void {
  const skips = without ? (node: Node): boolean => without.has(node) : never;
  const enter = (node: Node): boolean => {
    if (skips(node)) return false;
    if (!(node instanceof Element)) copyLeaf(writer, node);
    if (!(node instanceof Element) || node.parent === null) return true;
    const text = without ? null : typeof node.content === "string" ? node.content : node.content?.length ? null : "";
    const apart = node === root && !inPlace;
    // An element that turns out empty is written <a/>, so one that may lose its content takes the usual way.
    if (!apart && !without && writer.copyChecked(node, text, skips)) return text === null;
    copyStartTag(writer, node, apart ? inherited(writer, node) : node.declarations, skips);
    if (text === null) return true;
    copyText(writer, text, null);
    writer.endElement();
    return false;
  };
  walk(root, enter, (element) => element.parent && writer.endElement());
}

export const MAX_INHERITED = 100;
const WORDS = new RegExp(`${NCNAME}:?`, "gu");

/** Every binding in scope: a prefix may be used in a value as well as in a name. */
function inherited(writer: XmlWriter, element: Element): Map<string, string> {
  const bindings = element.scope.size > MAX_INHERITED ? usedIn(element) : element.scope.all();
  if (!bindings.has("") && writer.prefixFor("") !== "") bindings.set("", "");
  return bindings;
}

/** Of very many bindings, each copy gets only the default and those whose prefix stands before a colon in it. */
function usedIn(element: Element): Map<string, string> {
  const bindings = new Map(element.declarations);
  const note = (prefix: string): void => {
    const uri = element.scope.lookup(prefix);
    if (uri !== undefined) bindings.set(prefix, uri);
  };
  note("");
  walk(element, (node) => {
    for (const each of [node, ...node.attributes]) {
      const text = each instanceof Element ? each.name : `${each.name} ${each.value}`;
      for (const [word] of text.matchAll(WORDS)) if (word.endsWith(":")) note(word.slice(0, -1));
    }
  });
  return bindings;
}
