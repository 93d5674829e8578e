// JSON and JSON Lines, and the mapping of a whole element, which docs/pipelines.md describes.
import { isBlank } from "../../xml/model/characters.js";
import type { Name } from "../../xml/model/names.js";
import type { XmlNode } from "../../xml/model/node-view.js";
import { Element, NO_NODES, type Node } from "../../xml/model/nodes.js";
import { type Cell, jsonString, toJson } from "../cells.js";
import type { TableInfo, TextFormat } from "../format.js";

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

function stringOf(text: string, { plain }: Node): string {
  return plain ? `"${text}"` : jsonString(text);
}

function mapped(element: Element, depth: number, done: Map<Node, string> | undefined): string {
  const { attributes, content } = element;
  if (typeof content === "string" && attributes.length === 0) return stringOf(content, element);
  if (depth > DEEPEST_RECURSION) return done?.get(element) ?? bottomUp(element);

  let members = "{";
  for (let i = 0; i < attributes.length; i++) {
    members += `${i === 0 ? '"@' : ',"@'}${attributes[i].qname.text}":${stringOf(attributes[i].value, attributes[i])}`;
  }
  let elements = false;
  let mixed = false;
  const children = typeof content === "string" ? NO_NODES : element.children;
  for (let i = 0; i < children.length; i++) {
    const child = children[i];
    if (child.kind === "element") elements = true;
    else if (child.kind === "text" && isSignificant(child.value)) mixed = true;
  }
  if (!elements) {
    const text = element.value;
    if (attributes.length === 0) return jsonString(text);
    return text === "" ? `${members}}` : `${members},"#text":${stringOf(text, element)}}`;
  }
  if (!mixed) return `${members}${childMembers(children, attributes.length === 0, depth, done)}}`;
  const pieces = children.flatMap((child) => {
    if (child instanceof Element) return `{"${child.name}":${mapped(child, depth + 1, done)}}`;
    return child.kind === "text" ? jsonString(child.value) : [];
  });
  return `${members}${attributes.length === 0 ? "" : ","}"#content":[${pieces.join()}]}`;
}

/** White space with a line break is indentation. Without one it may be the space between two marked-up words. */
function isSignificant(text: string): boolean {
  return !isBlank(text) || (text.charCodeAt(0) !== 10 && !text.includes("\n"));
}

interface Member {
  name: Name;
  values: string;
  repeats: boolean;
}

/** A search is faster than a Map for up to this many names. */
const FEW_NAMES = 24;

function childMembers(
  children: readonly Node[],
  first: boolean,
  depth: number,
  done: Map<Node, string> | undefined,
): string {
  const members: Member[] = [];
  let index: Map<string, Member> | undefined;
  for (let i = 0; i < children.length; i++) {
    const child = children[i];
    if (child.kind !== "element") continue;
    const name = child.qname;
    const values = mapped(child, depth + 1, done);
    let member = index?.get(name.text);
    for (let at = index ? -1 : members.length - 1; at >= 0 && !member; at--) {
      const other = members[at].name;
      if (other === name || (other.text.length === name.text.length && other.text === name.text)) member = members[at];
    }
    if (member) {
      member.values += `,${values}`;
      member.repeats = true;
    } else {
      member = { name, values, repeats: false };
      if (members.push(member) === FEW_NAMES) index = new Map(members.map((each) => [each.name.text, each]));
      index?.set(name.text, member);
    }
  }
  let text = "";
  for (let i = 0; i < members.length; i++) {
    const { name, values, repeats } = members[i];
    text += (i === 0 && first ? `"${name.text}":` : name.written.key) + (repeats ? `[${values}]` : values);
  }
  return text;
}

function bottomUp(root: Element): string {
  const elements = [root];
  for (const element of elements)
    for (const child of element.children) if (child instanceof Element) elements.push(child);
  const done = new Map<Node, string>();
  for (const element of elements.reverse()) done.set(element, mapped(element, DEEPEST_RECURSION, done));
  return done.get(root) as string;
}
