// Finds, in a sample, the level at which elements repeat. For the guesser, a wrong survey costs only time. When records are
// skipped, the survey of the head also gives the names and the indentation by which the end of a bad record is found.

import { indentAt } from "../reader/skim.js";
import { type SkimmedElement, tagTree } from "./tag-tree.js";

/** What `--on-error skip` takes for a record. Names are their bytes as Latin-1. */
export interface RecordShape {
  depth: number;
  /** The user gave the depth. */
  fixed: boolean;
  /** The names of the records in the sample, and those of the elements inside them. */
  names: string[];
  inner: string[];
  /** The indentation of the records that start a line, if no element inside one has the same. */
  indents: number[];
  /** The absolute paths, in local names, of further records that lie above `depth`. */
  outer?: string[];
  /** Damage outside the records may be passed over down from this depth, where that is less than `depth`. */
  outermost?: number;
  /** The input is a small file of a batch and holds a single record, so a fault in it costs the whole file. */
  isWholeFile?: boolean;
}

/** Gives up to `length` of the bytes at hand. */
export interface Sampled {
  read(offset: number, length: number): Buffer;
}

export interface Probe {
  sample: Buffer;
  top: SkimmedElement;
  /** The elements around the records, outermost first. Empty when the roots themselves are the records. */
  containers: (SkimmedElement & { repeats: boolean })[];
  shape: RecordShape;
  /** The names in `shape` to cut at. A field of the record that the sample ends in can seem to be a record. */
  starts: string[];
  /** The sample looks like one record with its fields, more than like a list of records. */
  single: boolean;
}

const SMALL_SAMPLE = 64 << 10;
export const LARGE_SAMPLE = 512 << 10;
/** A repeating element that is larger than this, or has this many children of one kind, is a group of records. */
const GROUP_SIZE = 64 << 10;
const GROUP_MEMBERS = 8;
const FEW_FIELDS = 32;

export interface ProbeLimits {
  /** Elements that cannot be cut. */
  held?: ReadonlySet<string>;
  /** The depth of the records, where it is given. */
  depth?: number;
  /** With `depth`, the local names on the way to the records. Without them, the way leads through the largest elements. */
  through?: readonly string[];
  maxDepth?: number;
  /** A small sample with fewer records than this is followed by a large one. */
  enough?: number;
}

/** `open` names the elements that are open at `offset`. */
export function probeRecordLevel(input: Sampled, offset: number, open: string[], limits: ProbeLimits): Probe {
  const first = probeSample(input.read(offset, SMALL_SAMPLE), open, limits);
  const records = first.containers.at(-1)?.children.length ?? 0;
  return records >= (limits.enough ?? 16) || first.sample.length < SMALL_SAMPLE
    ? first
    : probeSample(input.read(offset, LARGE_SAMPLE), open, limits);
}

function probeSample(sample: Buffer, open: string[], { held, depth, through, maxDepth = 64 }: ProbeLimits): Probe {
  const top = tagTree(sample, open);
  const containers: Probe["containers"] = [];
  let level = [top];
  for (let parent = top; containers.length + 1 < (depth ?? maxDepth); ) {
    const { children } = parent;
    const last = children.at(-1);
    if (last === undefined) break;
    const onTheWay = children.filter(({ name }) => name.slice(name.indexOf(":") + 1) === through?.[containers.length]);
    const candidates = onTheWay.length > 0 ? onTheWay : children;
    const child = last.closed || depth ? candidates.reduce((a, b) => (size(b) > size(a) ? b : a)) : last;
    const twins = children.filter(({ name }) => name === child.name);
    const descends =
      parent === top ? children.length === 1 : !held?.has(child.name) && holdsRecords(child, twins, parent);
    if (!descends && !depth) break;
    containers.push({ ...twins[0], children: child.children, repeats: twins.length > 1 || level.length > 1 });
    parent = child;
    level = twins;
  }
  const { records, inner } = sortOut(level);
  const names = new Set(records.map(({ name }) => name));
  const innerIndents = new Set(inner.map(({ at }) => indentAt(sample, at)));
  const indents = new Set(records.flatMap(({ at }) => indentAt(sample, at) ?? []));
  const shape = {
    depth: depth ?? containers.length + 1,
    fixed: false,
    names: [...names],
    inner: [...new Set(inner.map(({ name }) => name))],
    indents: [...indents].filter((indent) => !innerIndents.has(indent)),
  };
  const hasFields =
    records.length < FEW_FIELDS &&
    [...names].some((name) => records.filter((record) => record.name === name).length === 1);
  const single = containers.length > 0 && hasFields && names.size > 1;
  const direct = new Set(level.flatMap(({ children }) => children.map(({ name }) => name)));
  const starts = shape.names.filter((name) => direct.has(name) || !shape.inner.includes(name));
  return { sample, top, containers, shape, starts, single };
}

/** The children of the innermost containers, and the elements inside them, as they would be without damage. */
function sortOut(containers: SkimmedElement[]): { records: SkimmedElement[]; inner: SkimmedElement[] } {
  const found = containers.flatMap(({ children }) => children);
  const names = new Set(found.map(({ name }) => name));
  const inner: SkimmedElement[] = [];
  const fields = new Set<string>();
  const holdsFields = ({ name, children }: SkimmedElement): boolean =>
    !fields.has(name) && children.some((child) => fields.has(child.name));
  // What follows a record that has lost its end tag only seems to be inside it. Each round knows more of the names.
  const hoisted = new Set(found);
  for (let round = 0, known = -1; known < found.length && round < 4; round++) {
    known = found.length;
    inner.length = 0;
    for (const { children, sound } of found) {
      for (let seeming = sound ? [] : children; seeming.length > 0; ) {
        const next = seeming.findIndex((each) => names.has(each.name) || holdsFields(each));
        for (const record of next < 0 ? [] : seeming.slice(next)) {
          if (hoisted.size < hoisted.add(record).size) found.push(record);
          if (record.sound && !fields.has(record.name) && record.children.length > 0) names.add(record.name);
        }
        seeming = next < 0 ? seeming.flatMap((each) => (each.sound ? [] : each.children)) : [];
      }
      for (const child of sound ? children : []) {
        inner.push(child);
        fields.add(child.name);
      }
    }
  }
  for (let i = 0; i < inner.length; i++) for (const child of inner[i].children) inner.push(child);

  // What is left of a record that has lost its start tag only seems to be records.
  const innerNames = new Set(inner.map(({ name }) => name));
  let orphaned = false;
  const records = found
    .sort((a, b) => b.at - a.at)
    .filter(({ name, orphan }) => {
      orphaned = (orphaned || orphan) && innerNames.has(name);
      return !orphaned;
    });
  return { records: records.reverse(), inner };
}

function size({ at, end }: SkimmedElement): number {
  return end - at;
}

function holdsRecords(element: SkimmedElement, twins: SkimmedElement[], parent: SkimmedElement): boolean {
  // This is rather a record that has lost its end tag.
  if (element.name === parent.name || element.children.some(({ name }) => name === element.name)) return false;
  if (element.lost && !parent.lost) return false;
  const earlier = twins.filter(({ closed }) => closed);
  if (!element.closed && earlier.length > 0 && earlier.every((twin) => size(twin) * 64 < size(element))) return false;
  if (twins.length === 1 || size(element) > GROUP_SIZE)
    return size(element) * 2 > size(parent) / twins.length && isMostlyRepeats(element, 0);
  const members = twins.flatMap(({ children }) => children);
  return members.length >= GROUP_MEMBERS * twins.length && members.every(({ name }) => name === members[0].name);
}

function isMostlyRepeats(element: SkimmedElement, nesting: number): boolean {
  const byName = new Map<string, SkimmedElement[]>();
  for (const child of element.children) if (!byName.get(child.name)?.push(child)) byName.set(child.name, [child]);
  let repeated = 0;
  for (const kind of byName.values()) {
    if (kind.length > 1) repeated += kind.reduce((sum, child) => sum + size(child), 0);
    else if (nesting < 16 && size(kind[0]) * 2 > size(element)) return isMostlyRepeats(kind[0], nesting + 1);
  }
  return repeated * 3 > size(element);
}
