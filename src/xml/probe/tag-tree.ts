// Builds a tree of the elements in a sample. It never fails, however damaged the sample is.

import { skim } from "../reader/skim.js";

/** An element in the sample. Offsets count from the start of the sample. */
export interface SkimmedElement {
  name: string;
  at: number;
  /** The end of its start tag; 0 for an element that was open before the sample. */
  tagEnd: number;
  end: number;
  closed: boolean;
  /** The element was closed only because an ancestor ended. */
  lacksEndTag: boolean;
  /** The element has ended, and all the start and end tags in it match. */
  isIntact: boolean;
  /** The next tag is an end tag that matches no open element, so this element's parent may have lost its start tag. */
  precedesStrayEnd: boolean;
  children: SkimmedElement[];
}

/** `open` names the elements that are open at the start of the sample. */
export function tagTree(sample: Buffer, open: string[]): SkimmedElement {
  const element = (name: string, at: number, tagEnd: number): SkimmedElement => ({
    name,
    at,
    tagEnd,
    end: sample.length,
    closed: false,
    lacksEndTag: false,
    isIntact: false,
    precedesStrayEnd: false,
    children: [],
  });
  const stack = [element("", 0, 0)];
  /** By name, the depths of the open elements. */
  const depths = new Map<string, number[]>();
  let lastStray = -1;
  const push = (child: SkimmedElement): void => {
    stack[stack.length - 1].children.push(child);
    if (!depths.get(child.name)?.push(stack.length)) depths.set(child.name, [stack.length]);
    stack.push(child);
  };
  const closeFrom = (depth: number, end: number): void => {
    while (stack.length > depth) {
      const last = stack.pop() as SkimmedElement;
      depths.get(last.name)?.pop();
      last.end = end;
      last.closed = true;
      last.lacksEndTag = stack.length > depth;
      // A stray end tag inside an unclosed element is taken for its own, misspelt. The later children become siblings.
      const after = last.lacksEndTag ? last.children.findIndex(({ precedesStrayEnd }) => precedesStrayEnd) + 1 : 0;
      if (after > 0) {
        last.end = last.children[after]?.at ?? end;
        for (const sibling of last.children.splice(after)) stack[stack.length - 1].children.push(sibling);
      }
      last.isIntact = !last.lacksEndTag && last.at > lastStray && last.children.every(({ isIntact }) => isIntact);
    }
  };
  for (const name of open) push(element(name, 0, 0));
  for (const { kind, name, at, end } of skim(sample)) {
    if (kind === "start" || kind === "empty") push(element(name, at, end));
    if (kind === "declaration") closeFrom(1, at);
    if (kind !== "empty" && kind !== "end") continue;
    const depth = depths.get(name)?.at(-1);
    const before = stack[stack.length - 1].children.at(-1);
    if (depth !== undefined) closeFrom(depth, end);
    else lastStray = at;
    if (depth === undefined && before) before.precedesStrayEnd = true;
  }
  return stack[0];
}
