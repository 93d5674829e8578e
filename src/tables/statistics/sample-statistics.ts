// Path statistics of a sample that may be damaged or cut off, so that its records can be guessed before it is read.
//
// The kernel gathers exact statistics, but only from well-formed XML. These come from the skimmed tags. They have the
// counts and weights that `guessRecords` reads, and nothing about the types of values.

import { isUtf8 } from "node:buffer";
import type { SkimmedElement } from "../../xml/probe/tag-tree.js";
import { NODE_WEIGHT } from "../kernel/layout.js";
import { nodeName } from "../node-name.js";
import { PathNode } from "./path-statistics.js";
import { addValueStatistics, emptyValueStatistics } from "./value-statistics.js";

const MAX_DEPTH = 32;
/** Stands for the part of an element that lies beyond the sample. No record weighs this much. */
const UNBOUNDED_WEIGHT = 2 ** 30;
const ATTRIBUTE = /\s([^\s=]+)\s*=\s*("[^"]*"|'[^']*')/g;
const NOT_TEXT = /<!--.*?-->|<\?.*?\?>|<\/[^>]*>|<!\[CDATA\[|\]\]>/gs;

export interface SampleOptions {
  /** The sample is one input of several, whose documents are taken to be like it. */
  isOneOfMany: boolean;
  /** An element that does not end in the sample may go on for any length, and so can be no record. */
  isOpenEnded: boolean;
}

/** `top` is the sketch of `sample`. `unended` has the elements that fill most of an open-ended sample, and go on after it. */
export function sampleStatistics(
  sample: Buffer,
  top: SkimmedElement,
  { isOneOfMany, isOpenEnded }: SampleOptions,
): { document: PathNode; unended: Set<PathNode> } {
  const text = sample.toString("latin1");
  const document = new PathNode(nameOf("", false), null);
  const unended = new Set<PathNode>();

  function childOf(parent: PathNode, written: string, isAttribute: boolean): PathNode {
    const name = nameOf(written, isAttribute);
    const child = parent.children.get(name.id) ?? new PathNode(name, parent);
    parent.adopt(child);
    child.count++;
    return child;
  }

  function addChildren(parent: PathNode, children: readonly SkimmedElement[]): void {
    const seen = new Set<PathNode>();
    for (const element of withoutFalseNesting(children)) {
      const node = childOf(parent, element.name, false);
      node.repeats ||= seen.has(node) && parent !== document;
      seen.add(node);
      const fillsSample = 2 * (element.end - element.at) > sample.length || parent === document;
      if (isOpenEnded && !element.closed && fillsSample && node.count === 1) unended.add(node);
      addContent(node, element);
    }
  }

  function addContent(node: PathNode, { at, tagEnd, end, children, isIntact }: SkimmedElement): void {
    node.weight += NODE_WEIGHT + 1;
    for (const [, name, value] of text.slice(at, tagEnd).matchAll(ATTRIBUTE)) {
      if (/^xmlns(:|$)/.test(name)) continue;
      node.weight += NODE_WEIGHT + value.length - 2;
      if (name !== "xsi:nil") childOf(node, name, true);
    }
    // Text beside the children of a damaged element is as likely to be what is left of a tag.
    const ownText =
      isIntact || children.length === 0
        ? [tagEnd, ...children.map((child) => child.end)].map((from, i) => text.slice(from, children[i]?.at ?? end))
        : [];
    const content = ownText.join("").replace(NOT_TEXT, "");
    const [hasText, hasChildren] = [/\S/.test(content), children.length > 0];
    node.weight += content.length;
    const [texts, parents] = [Number(hasText), Number(hasChildren)];
    const textBytes = content.replace(/\s+/g, "").length;
    addValueStatistics(node.values, { ...emptyValueStatistics(), texts, parents, mixed: texts & parents, textBytes });
    if (node.depth < MAX_DEPTH) addChildren(node, children);
  }

  for (let copies = isOneOfMany ? 2 : 1; copies > 0; copies--) addChildren(document, top.children);
  for (const node of unended) node.weight += UNBOUNDED_WEIGHT;
  return { document, unended };
}

/**
 * When an element has lost its end tag, the elements that follow it seem to be inside it. From the first of them that
 * has its name, or that of an earlier sibling, they are put back beside it.
 */
function withoutFalseNesting(children: readonly SkimmedElement[]): SkimmedElement[] {
  const siblings: SkimmedElement[] = [];
  const names = new Set<string>();
  const waiting = children.toReversed();
  for (let element = waiting.pop(); element; element = waiting.pop()) {
    names.add(element.name);
    const [own, following] = element.closed && !element.lacksEndTag ? [element, []] : splitAtSibling(element, names, 0);
    siblings.push(own);
    for (const sibling of following.toReversed()) waiting.push(sibling);
  }
  return siblings;
}

/** The end tags of several levels may be lost together, so the search goes on in the last child. */
function splitAtSibling(
  element: SkimmedElement,
  names: ReadonlySet<string>,
  depth: number,
): [SkimmedElement, SkimmedElement[]] {
  const { children } = element;
  const first = children.findIndex(({ name }) => names.has(name));
  if (first >= 0) return [{ ...element, closed: true, children: children.slice(0, first) }, children.slice(first)];
  const last = children.at(-1);
  if (!last || (last.closed && !last.lacksEndTag) || depth === MAX_DEPTH) return [element, []];
  const [own, following] = splitAtSibling(last, names, depth + 1);
  return following.length > 0
    ? [{ ...element, closed: true, children: children.with(-1, own) }, following]
    : [element, []];
}

/** A sketch has the bytes of a name as Latin-1, and no namespaces, so the prefix stands in for the URI. */
function nameOf(bytewise: string, isAttribute: boolean): PathNode["name"] {
  const bytes = /[^\0-\x7f]/.test(bytewise) ? Buffer.from(bytewise, "latin1") : undefined;
  const written = bytes && isUtf8(bytes) ? bytes.toString() : bytewise;
  const colon = written.indexOf(":");
  const prefix = colon < 0 ? "" : written.slice(0, colon);
  return nodeName({ isAttribute, uri: prefix, local: written.slice(colon + 1), prefix, pivot: null });
}
