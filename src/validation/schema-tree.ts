// One file of an XSD as a tree of its elements.

import { SaxesParser } from "saxes";
import { XML_NAMESPACE } from "../xml/model/names.js";

export const XSD = "http://www.w3.org/2001/XMLSchema";
export const XSI = "http://www.w3.org/2001/XMLSchema-instance";

/** The files of a schema, starting with the main one. Each `schemaLocation` is replaced by an index, as in "1.xsd". */
export type SchemaFiles = { path: string; text: string }[];

export interface SchemaNode {
  /** The element's local name. The tree leaves out annotations and elements of other namespaces. */
  tag: string;
  attributes: Record<string, string | undefined>;
  children: SchemaNode[];
  /** The text of its first `xs:documentation`. */
  documentation?: string;
  /** The prefixes in force. */
  scope: Record<string, string | undefined>;
  /** The index of its file, and the offsets in that text after its start tag and after its end tag. */
  file: number;
  tagEnd: number;
  end: number;
}

/** Writes a name as libxml2 does: `{uri}local`. */
export function expandedName(uri: string, local: string): string {
  return uri === "" ? local : `{${uri}}${local}`;
}

/** Throws a plain Error for text that is not XML. */
export function schemaTree(text: string, file = 0): SchemaNode | undefined {
  const parser = new SaxesParser({ xmlns: true });
  const newNode = (tag: string, attributes: SchemaNode["attributes"], scope: SchemaNode["scope"]): SchemaNode => {
    return { tag, attributes, children: [], scope, file, tagEnd: parser.position, end: 0 };
  };
  const top = newNode("", {}, { xml: XML_NAMESPACE });
  const open = [top];
  parser.on("doctype", (doctype) => {
    for (const [, name, , value] of doctype.matchAll(/<!ENTITY\s+([^\s%]+)\s+(["'])(.*?)\2/gs))
      parser.ENTITIES[name] = value;
  });
  parser.on("opentag", ({ uri, local, attributes, ns }) => {
    const parent = open[open.length - 1];
    const values = Object.fromEntries(Object.values(attributes).map(({ name, value }) => [name, value.trim()]));
    const scope = Object.keys(ns).length > 0 ? { ...parent.scope, ...ns } : parent.scope;
    const node = newNode(local, values, scope);
    if (uri === XSD && local !== "annotation") parent.children.push(node);
    open.push(node);
  });
  let documentation = "";
  const addText = (piece: string): void => {
    if (open.some(({ tag }) => tag === "documentation")) documentation += piece;
  };
  parser.on("text", addText);
  parser.on("cdata", addText);
  parser.on("closetag", () => {
    const node = open.pop() as SchemaNode;
    node.end = parser.position;
    if (node.tag !== "documentation" || open.at(-1)?.tag !== "annotation") return;
    open[open.length - 2].documentation ||= documentation.replace(/\s+/g, " ").trim() || undefined;
    documentation = "";
  });
  parser.write(text).close();
  return top.children.find(({ tag }) => tag === "schema");
}
