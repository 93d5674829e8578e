// The elements of a sample as a tree, however damaged it is.
import { skim } from "../reader/skim.js";

/** An element in the sample. Offsets count from the start of the sample. */
export interface SkimmedElement {
  name: string;
  at: number;
  /** The end of its start tag; 0 for an element that was open before the sample. */
  tagEnd: number;
  end: number;
  closed: boolean;
  /** It was closed by the end of something around it. */
  lost: boolean;
  /** It has ended, and every tag in it has its partner. */
  sound: boolean;
  /** The next tag after it is an end tag of nothing, so it may be what is left of an element without a start tag. */
  orphan: boolean;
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
    lost: false,
    sound: false,
    orphan: false,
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
      last.lost = stack.length > depth;
      // With an end tag of another name in it, one of its own tags is misspelt, and what follows is beside it.
      const after = last.lost ? last.children.findIndex(({ orphan }) => orphan) + 1 : 0;
      if (after > 0) {
        last.end = last.children[after]?.at ?? end;
        for (const sibling of last.children.splice(after)) stack[stack.length - 1].children.push(sibling);
      }
      last.sound = !last.lost && last.at > lastStray && last.children.every(({ sound }) => sound);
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
    if (depth === undefined && before) before.orphan = true;
  }
  return stack[0];
}
