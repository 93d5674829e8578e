// JSON and JSON Lines, and the mapping of a whole element, which docs/pipelines.md describes.
import { isBlank } from "../xml/characters.js";
import type { XmlNode } from "../xml/node-view.js";
import { Element, type Node } from "../xml/nodes.js";
import { type Cell, jsonString, toJson } from "./cells.js";
import type { TableInfo, TextFormat } from "./format.js";

function objectRenderer({ columns }: TableInfo): (cells: Cell[]) => string {
  const keys = columns.map(({ name }, i) => `${i > 0 ? "," : ""}${jsonString(name)}:`);
  return (cells) => {
    let text = "{";
    for (let i = 0; i < keys.length; i++) text += keys[i] + toJson(cells[i]);
    return `${text}}`;
  };
}

export const jsonl: TextFormat = {
  extensions: [".jsonl", ".ndjson"],
  wholeElements: true,
  render(table) {
    const object = objectRenderer(table);
    return { row: (cells) => `${object(cells)}\n`, element: (node) => `${elementJson(node)}\n` };
  },
};

export const json: TextFormat = {
  extensions: [".json"],
  wholeElements: true,
  render(table) {
    const object = objectRenderer(table);
    return { ...JSON_ARRAY, row: (cells) => `\n${object(cells)}`, element: (node) => `\n${elementJson(node)}` };
  },
};

export const JSON_ARRAY = { header: "[", separator: ",", footer: "\n]\n" } as const;

/** Past this depth, subtrees are mapped bottom up instead of by recursion. */
const DEEPEST_RECURSION = 500;

export function elementJson(node: XmlNode): string {
  return node instanceof Element ? mapped(node, 0, undefined) : jsonString(node.value);
}

function mapped(element: Element, depth: number, done: Map<Node, string> | undefined): string {
  const { attributes, content } = element;
  if (typeof content === "string" && attributes.length === 0) return jsonString(content);
  if (depth > DEEPEST_RECURSION) return done?.get(element) ?? bottomUp(element);

  let members = "";
  for (const { name, value } of attributes) members += `,"@${name}":${jsonString(value)}`;
  const children = typeof content === "string" ? undefined : element.children;
  if (!children?.some((child) => child.kind === "element")) {
    const text = element.value;
    if (members === "") return jsonString(text);
    if (text !== "") members += `,"#text":${jsonString(text)}`;
  } else if (children.some((child) => child.kind === "text" && isSignificant(child.value))) {
    const pieces = children.flatMap((child) => {
      if (child instanceof Element) return `{"${child.name}":${mapped(child, depth + 1, done)}}`;
      return child.kind === "text" ? jsonString(child.value) : [];
    });
    members += `,"#content":[${pieces.join()}]`;
  } else {
    members += childMembers(children, depth, done);
  }
  return `{${members.slice(1)}}`;
}

/** White space with a line break is indentation. Without one it may be the space between two marked-up words. */
function isSignificant(text: string): boolean {
  return !isBlank(text) || !text.includes("\n");
}

function childMembers(children: readonly Node[], depth: number, done: Map<Node, string> | undefined): string {
  const groups = new Map<string, string[]>();
  for (const child of children) {
    if (!(child instanceof Element)) continue;
    const value = mapped(child, depth + 1, done);
    if (!groups.get(child.name)?.push(value)) groups.set(child.name, [value]);
  }
  let members = "";
  for (const [name, values] of groups)
    members += values.length === 1 ? `,"${name}":${values[0]}` : `,"${name}":[${values.join()}]`;
  return members;
}

function bottomUp(root: Element): string {
  const elements = [root];
  for (const element of elements)
    for (const child of element.children) if (child instanceof Element) elements.push(child);
  const done = new Map<Node, string>();
  for (const element of elements.reverse()) done.set(element, mapped(element, DEEPEST_RECURSION, done));
  return done.get(root) as string;
}
