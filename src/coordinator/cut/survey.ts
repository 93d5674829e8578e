// Finds, in a sample, the level at which records repeat. For the guesser, a wrong survey costs only time. With
// `--on-error skip`, the survey of the head also decides what a record is, and so how much an error drops.
import type { Input } from "../../input/input.js";
import type { RecordShape } from "../../protocol/messages.js";
import { skim } from "../../xml/reader/skim.js";

/** An element in the sample. Offsets count from the start of the sample. */
export interface Sketch {
  name: string;
  at: number;
  /** The end of its start tag; 0 for an element that was open before the sample. */
  tagEnd: number;
  end: number;
  closed: boolean;
  /** It was closed by the end of something around it. */
  lost: boolean;
  children: Sketch[];
}

export interface Survey {
  sample: Buffer;
  /** The elements around the records, outermost first. Empty when the roots themselves are the records. */
  containers: (Sketch & { repeats: boolean })[];
  shape: RecordShape;
}

const SMALL_SAMPLE = 64 << 10;
export const LARGE_SAMPLE = 512 << 10;
/** A repeating element that is larger than this, or has this many children of one kind, is a group of records. */
const GROUP_SIZE = 64 << 10;
const GROUP_MEMBERS = 8;

export interface SurveyLimits {
  /** Elements that cannot be cut. */
  held?: ReadonlySet<string>;
  /** The depth of the records, where it is given. */
  depth?: number;
  maxDepth?: number;
  /** A small sample with fewer records than this is followed by a large one. */
  enough?: number;
}

/** `open` names the elements that are open at `offset`. */
export function survey(input: Input, offset: number, open: string[], limits: SurveyLimits): Survey {
  const first = surveyOf(input.read(offset, SMALL_SAMPLE), open, limits);
  const records = first.containers.at(-1)?.children.length ?? 0;
  return records >= (limits.enough ?? 16) || first.sample.length < SMALL_SAMPLE
    ? first
    : surveyOf(input.read(offset, LARGE_SAMPLE), open, limits);
}

function surveyOf(sample: Buffer, open: string[], { held, depth, maxDepth = 64 }: SurveyLimits): Survey {
  const top = sketch(sample, open);
  const containers: Survey["containers"] = [];
  let level = [top];
  for (let parent = top; containers.length + 1 < (depth ?? maxDepth); ) {
    const { children } = parent;
    const last = children.at(-1);
    if (last === undefined) break;
    const child = last.closed || depth ? children.reduce((a, b) => (size(b) > size(a) ? b : a)) : last;
    const twins = children.filter(({ name }) => name === child.name);
    const descends =
      parent === top ? children.length === 1 : !held?.has(child.name) && holdsRecords(child, twins, parent);
    if (!descends && !depth) break;
    containers.push({ ...twins[0], children: child.children, repeats: twins.length > 1 || level.length > 1 });
    parent = child;
    level = twins;
  }
  const records = level.flatMap(({ children }) => children);
  const names = new Set(records.map(({ name }) => name));
  // What follows a record that has lost its end tag only seems to be inside it.
  const inside = records.flatMap(({ children, closed, lost }) => (closed && !lost ? children : []));
  for (let i = 0; i < inside.length; i++) for (const child of inside[i].children) inside.push(child);
  const nested = inside.some(({ name }) => names.has(name));
  return { sample, containers, shape: { depth: depth ?? containers.length + 1, names: [...names], nested } };
}

function size({ at, end }: Sketch): number {
  return end - at;
}

function holdsRecords(element: Sketch, twins: Sketch[], parent: Sketch): boolean {
  // This is rather a record that has lost its end tag.
  if (element.name === parent.name || element.children.some(({ name }) => name === element.name)) return false;
  if (twins.length === 1 || size(element) > GROUP_SIZE)
    return size(element) * 2 > size(parent) / twins.length && isMostlyRepeats(element, 0);
  const members = twins.flatMap(({ children }) => children);
  return members.length >= GROUP_MEMBERS * twins.length && members.every(({ name }) => name === members[0].name);
}

function isMostlyRepeats(element: Sketch, nesting: number): boolean {
  const byName = new Map<string, Sketch[]>();
  for (const child of element.children) if (!byName.get(child.name)?.push(child)) byName.set(child.name, [child]);
  let repeated = 0;
  for (const kind of byName.values()) {
    if (kind.length > 1) repeated += kind.reduce((sum, child) => sum + size(child), 0);
    else if (nesting < 16 && size(kind[0]) * 2 > size(element)) return isMostlyRepeats(kind[0], nesting + 1);
  }
  return repeated * 3 > size(element);
}

function sketch(sample: Buffer, open: string[]): Sketch {
  const element = (name: string, at: number, tagEnd: number): Sketch => ({
    name,
    at,
    tagEnd,
    end: sample.length,
    closed: false,
    lost: false,
    children: [],
  });
  const stack = [element("", 0, 0)];
  const push = (child: Sketch): void => {
    stack[stack.length - 1].children.push(child);
    stack.push(child);
  };
  const closeFrom = (depth: number, end: number): void => {
    while (stack.length > depth) {
      const last = stack.pop() as Sketch;
      last.end = end;
      last.closed = true;
      last.lost = stack.length > depth;
    }
  };
  for (const name of open) push(element(name, 0, 0));
  for (const { kind, name, at, end } of skim(sample)) {
    if (kind === "start" || kind === "empty") push(element(name, at, end));
    if (kind === "declaration") closeFrom(1, at);
    else if (kind === "empty" || kind === "end")
      closeFrom(stack.findLastIndex((each) => each.name === name) >>> 0, end);
  }
  return stack[0];
}
