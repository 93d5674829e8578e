// The record-level probe finds, in a sample of the input, the level at which elements repeat. For the sample
//
//   <rss><channel><title>News</title><item>...</item><item>...</item><item>...
//
// the containers are `rss` and `channel`, and the records are their children, at depth 3.
//
// The coordinator cuts the input at these records, and a wrong result there costs only time. With `--on-error skip`,
// the probe of the first bytes also gives the names and the indentation by which the end of a bad record is found.

import { indentAt } from "../reader/skim.js";
import { type SkimmedElement, tagTree } from "./tag-tree.js";

/** What `--on-error skip` takes for a record. Names are their bytes as Latin-1. */
export interface RecordShape {
  depth: number;
  /** Whether the user gave the depth. */
  fixed: boolean;
  /** The names of the records in the sample, and those of the elements inside them. */
  names: string[];
  inner: string[];
  /** The indentation of the records that start a line, if no element inside one has the same. */
  indents: number[];
  /** The absolute paths, in local names, of further records that lie above `depth`. */
  outer?: string[];
  /** Damage outside the records may be skipped at this depth or deeper. Given only if it is less than `depth`. */
  outermost?: number;
  /** The input is a small file of a batch and holds a single record, so a fault in it costs the whole file. */
  isWholeFile?: boolean;
}

/** A source of samples. `read` returns fewer than `length` bytes if no more are available. */
export interface Sampled {
  read(offset: number, length: number): Buffer;
}

export interface Probe {
  sample: Buffer;
  top: SkimmedElement;
  /** The elements around the records, outermost first. Empty when the roots themselves are the records. */
  containers: (SkimmedElement & { repeats: boolean })[];
  shape: RecordShape;
  /**
   * The record names that the input may be cut at. It omits fields of the sample's last, incomplete record that were
   * mistaken for records.
   */
  starts: string[];
  /** The sample looks like one record with its fields, more than like a list of records. */
  single: boolean;
}

const SMALL_SAMPLE = 64 << 10;
export const LARGE_SAMPLE = 512 << 10;
/** A repeating element that is larger than this, or has this many children of one kind, is a group of records. */
const MIN_GROUP_BYTES = 64 << 10;
const MIN_GROUP_MEMBERS = 8;
/** Elements with fewer children than this may be one record with its fields. */
const MAX_FIELDS = 32;

interface ProbeLimits {
  /** The names of elements that a consumer needs whole, so that no cut may fall inside them. */
  held?: ReadonlySet<string>;
  /** The depth of the records, where it is given. */
  depth?: number;
  /** With `depth`, the local names of the records' ancestors. By default, the largest child is followed. */
  through?: readonly string[];
  maxDepth?: number;
  /** If the small sample has fewer records than this, a large sample is probed instead. */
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
    const sameNamed = children.filter(({ name }) => name === child.name);
    const descends =
      parent === top ? children.length === 1 : !held?.has(child.name) && holdsRecords(child, sameNamed, parent);
    if (!descends && !depth) break;
    containers.push({ ...sameNamed[0], children: child.children, repeats: sameNamed.length > 1 || level.length > 1 });
    parent = child;
    level = sameNamed;
  }
  const { records, inner } = recordsAndFields(level);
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
    records.length < MAX_FIELDS &&
    [...names].some((name) => records.filter((record) => record.name === name).length === 1);
  const single = containers.length > 0 && hasFields && names.size > 1;
  const direct = new Set(level.flatMap(({ children }) => children.map(({ name }) => name)));
  const starts = shape.names.filter((name) => direct.has(name) || !shape.inner.includes(name));
  return { sample, top, containers, shape, starts, single };
}

/**
 * Returns the children of the innermost containers (`records`) and their descendants (`inner`). It corrects for missing
 * tags, which put elements at the wrong level of the tag tree.
 */
function recordsAndFields(containers: SkimmedElement[]): { records: SkimmedElement[]; inner: SkimmedElement[] } {
  const found = containers.flatMap(({ children }) => children);
  const names = new Set(found.map(({ name }) => name));
  const inner: SkimmedElement[] = [];
  const fields = new Set<string>();
  const holdsFields = ({ name, children }: SkimmedElement): boolean =>
    !fields.has(name) && children.some((child) => fields.has(child.name));
  // A record without its end tag swallows the records after it, so those are moved back up. They are recognized by
  // their names or their fields, and each round knows more of both.
  const hoisted = new Set(found);
  for (let round = 0, known = -1; known < found.length && round < 4; round++) {
    known = found.length;
    inner.length = 0;
    for (const { children, isIntact } of found) {
      for (let swallowed = isIntact ? [] : children; swallowed.length > 0; ) {
        const next = swallowed.findIndex((each) => names.has(each.name) || holdsFields(each));
        for (const record of next < 0 ? [] : swallowed.slice(next)) {
          if (hoisted.size < hoisted.add(record).size) found.push(record);
          if (record.isIntact && !fields.has(record.name) && record.children.length > 0) names.add(record.name);
        }
        swallowed = next < 0 ? swallowed.flatMap((each) => (each.isIntact ? [] : each.children)) : [];
      }
      for (const child of isIntact ? children : []) {
        inner.push(child);
        fields.add(child.name);
      }
    }
  }
  for (let i = 0; i < inner.length; i++) for (const child of inner[i].children) inner.push(child);

  // The fields of a record without its start tag appear at the level of the records, and are removed from it.
  const innerNames = new Set(inner.map(({ name }) => name));
  let orphaned = false;
  const records = found
    .sort((a, b) => b.at - a.at)
    .filter(({ name, precedesStrayEnd }) => {
      orphaned = (orphaned || precedesStrayEnd) && innerNames.has(name);
      return !orphaned;
    });
  return { records: records.reverse(), inner };
}

function size({ at, end }: SkimmedElement): number {
  return end - at;
}

/** Whether `element` is a container of records. `sameNamed` has it and its siblings of the same name. */
function holdsRecords(element: SkimmedElement, sameNamed: SkimmedElement[], parent: SkimmedElement): boolean {
  // An element inside another of its name is more likely a record after a missing end tag.
  if (element.name === parent.name || element.children.some(({ name }) => name === element.name)) return false;
  if (element.lacksEndTag && !parent.lacksEndTag) return false;
  const earlier = sameNamed.filter(({ closed }) => closed);
  if (!element.closed && earlier.length > 0 && earlier.every((twin) => size(twin) * 64 < size(element))) return false;
  if (sameNamed.length === 1 || size(element) > MIN_GROUP_BYTES)
    return size(element) * 2 > size(parent) / sameNamed.length && isMostlyRepeats(element, 0);
  const members = sameNamed.flatMap(({ children }) => children);
  return (
    members.length >= MIN_GROUP_MEMBERS * sameNamed.length && members.every(({ name }) => name === members[0].name)
  );
}

/** Whether repeating children make up over a third of the element, or of a child that makes up most of it. */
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
