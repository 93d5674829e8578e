// The statistics of one segment, which the kernel gathers from its event log. Checkpoints store them, packed.
//
// A segment can have a new path every few bytes. So its paths are kept as rows of varints, and `pathsOf` makes an object of
// one row at a time.

import { limitHeapGrowth } from "../../package/heap.js";
import { type LogName, NO_DECLARATIONS } from "../../xml/log/log-writer.js";
import { ROOT_SCOPE } from "../../xml/model/namespaces.js";
import { Kernel } from "../kernel/kernel.js";
import * as K from "../kernel/layout.js";
import { isImplied, localId, NIL_ID, type NodeName, nameInNamespace, resolveName, scopeInside } from "../node-name.js";
import { readDetails, type SegmentDetails } from "./path-details.js";
import { readValueStatistics, type ValueStatistics, VarintReader } from "./value-statistics.js";

export interface SegmentPath {
  /** The index of an earlier path, or -1 for the document. */
  parent: number;
  name: NodeName;
  count: number;
  /** It occurs twice in one parent. */
  repeats: boolean;
  /** It occurs in an element that was open before the log. */
  inFirst: boolean;
  /** It occurs in an element that is open after the log. */
  inLast: boolean;
  /** In one of its occurrences, a child comes again after a child of another name. */
  interleaves?: boolean;
  /** With `inFirst`: it is the first child there in the log. With `inLast`: it is the last child there so far. */
  isFirstChild?: boolean;
  isLastChild?: boolean;
  /** For the first path with a name: that name occurs in the document which is open before the log, and after it. */
  inFirstDocument?: boolean;
  inLastDocument?: boolean;
  /** Its occurrences in the last element that has any. */
  lastRun: number;
  /** The weight of its occurrences without their children. */
  weight: number;
  /** Of the nodes that lie wholly in the log. */
  values: ValueStatistics;
}

/** A LogName as one line: its text if it has no more than that, and otherwise JSON. */
export type PackedName = string;

/** The first word of packed statistics. Those of version 1 are JSON. */
const VERSION = 2;
const HEADER = 12;

export interface SegmentStatistics {
  names: PackedName[];
  uris: string[];
  /** The names of the elements that are open before the log. Theirs are the first paths. */
  open: number[];
  /** The paths in order of first appearance. Statistics of version 1 have `paths` instead, which lack `lastRun`. */
  rows: Uint8Array;
  paths?: SegmentPath[];
  /** The flags of the `open` elements that end in the log, outermost first. */
  ended: number[];
  /** The elements that are open after the log. */
  unended: { path: number; flags: number }[];
  weight: number;
  /** Pairs of paths whose names differ only in their namespaces, and that occur in one document. */
  meetings?: number[][];
  /** By path, if they were asked for. */
  details?: SegmentDetails[];
  /** Under a schema of version 1: the warnings about values that lose their spelling, each with the path that it is about. */
  warnings?: [path: string, message: string][];
}

/** A value that differs in kind from the earlier ones at its path, or has more decimal places. */
export interface Example {
  path: number;
  value: Buffer;
}

/**
 * `open` has the names of the elements that are open before the log, and `deepest` is the limit on nesting. `examples`, if
 * it is given, is filled in the order of the log.
 */
export function gatherStatistics(
  log: Uint8Array,
  names: PackedName[],
  open: number[],
  deepest: number,
  examples?: Example[],
  withDetails = false,
): SegmentStatistics {
  limitHeapGrowth(names.length);
  const kernel = Kernel.fresh();
  const { exports } = kernel;
  const from = kernel.put(log);
  const exampleVector = examples ? exports.newVector() : 0;
  const uriIds = new Map<string, number>();
  /** The kernel's address of each path's counts, by the address of its parent's and the id of its name. */
  const countsByName = new Map<string, number>();
  /** The counts of the first path below the root with each name, by its id, and also by its id without a namespace. */
  const firstPaths = new Map<string, number>();
  // These two are by the kernel's number of a path as it is written. Paths that differ only in prefixes share their counts.
  const countsOf = [
    exports.beginStatistics(Math.min(deepest, open.length + (log.length >> 2)), exampleVector, withDetails),
  ];
  const scopes = [ROOT_SCOPE];
  const meetings = new Map<string, number[]>();
  kernel.meet = (path, namesake) => meetings.set(`${path} ${namesake}`, [path - 1, namesake - 1]);
  kernel.describe = (path, parent, nameId, isAttribute) => {
    const written = unpackName(names[nameId]);
    scopes[path] = scopeInside(scopes[parent], written);
    const name = resolveName(written, scopes[path], isAttribute !== 0);
    const { id, uri } = name;
    countsOf[path] = 0;
    if (id === NIL_ID && !withDetails) return 0;
    const key = `${countsOf[parent]}${id}`;
    if (!countsByName.has(key)) {
      if (!uriIds.has(uri)) uriIds.set(uri, uriIds.size);
      const flags =
        (isAttribute ? K.IS_ATTRIBUTE : 0) | (id === NIL_ID ? K.SAYS_NIL : isImplied(name) ? K.IS_USED_KEY : 0);
      const first = firstPaths.get(id) ?? 0;
      const namesake = first || parent === 0 ? 0 : (firstPaths.get(localId(name)) ?? 0);
      const counts = exports.newCounts(
        countsOf[parent],
        nameId,
        uriIds.get(uri) as number,
        flags,
        parent && first,
        namesake,
      );
      countsByName.set(key, counts);
      if (!first && parent !== 0) firstPaths.set(id, counts).set(localId(name), counts);
    }
    countsOf[path] = countsByName.get(key) as number;
    return countsOf[path];
  };
  for (const name of open) exports.enterOpenElement(name);
  exports.countEvents(from, from + log.length);
  kernel.forgetCallbacks();

  if (examples) {
    const { entries, count } = kernel.vectorAt(exampleVector);
    for (let i = 0, at = entries >> 2; i < count; i++, at += 3) {
      const [number, address, length] = kernel.words.subarray(at, at + 3);
      // An empty value has no address.
      if (length > 0)
        examples.push({ path: number - 1, value: Buffer.from(log.buffer, log.byteOffset + address - from, length) });
    }
  }
  const rowsAt = exports.writeRows();
  const stillOpen = exports.inheritedDepth();
  return {
    names,
    uris: [...uriIds.keys()],
    open,
    rows: Uint8Array.prototype.slice.call(kernel.bytes, rowsAt, exports.writtenEnd()),
    ended: open.slice(stillOpen).map((_, i) => exports.endedFlagsAt(stillOpen + 1 + i)),
    unended: Array.from({ length: exports.openDepth() }, (_, i) => ({
      path: exports.openPathAt(i + 1) - 1,
      flags: exports.openFlagsAt(i + 1),
    })),
    weight: exports.totalWeight(),
    meetings: meetings.size > 0 ? [...meetings.values()] : undefined,
    details: withDetails ? Array.from(countsByName.values(), (counts) => readDetails(kernel, counts)) : undefined,
  };
}

/** A parent comes before its children. `writeRows` in the kernel writes the numbers in the order that this reads them. */
export function* pathsOf({ names, uris, rows, paths }: SegmentStatistics): Generator<SegmentPath> {
  if (paths) yield* paths;
  for (const row = new VarintReader(rows); row.offset < rows.length; ) {
    const [parent, name, uri, flags] = [row.next() - 1, names[row.next()], uris[row.next()], row.next()];
    yield {
      parent,
      name: nameInNamespace(unpackName(name), uri, (flags & K.IS_ATTRIBUTE) !== 0),
      repeats: (flags & K.REPEATS) !== 0,
      inFirst: (flags & K.IN_FIRST) !== 0,
      inLast: (flags & K.IN_LAST) !== 0,
      interleaves: (flags & K.INTERLEAVES) !== 0,
      isFirstChild: (flags & K.IS_FIRST_CHILD) !== 0,
      isLastChild: (flags & K.IS_LAST_CHILD) !== 0,
      inFirstDocument: (flags & K.IN_FIRST_DOCUMENT) !== 0,
      inLastDocument: (flags & K.IN_LAST_DOCUMENT) !== 0,
      count: row.next(),
      lastRun: row.next(),
      weight: row.next(),
      values: readValueStatistics(row),
    };
  }
}

export function packName({ text, declarations, pivot }: LogName): PackedName {
  return pivot || declarations.length > 0 ? JSON.stringify([text, declarations, pivot]) : text;
}

export function unpackName(name: PackedName): LogName {
  if (name[0] !== "[") return { text: name, declarations: NO_DECLARATIONS, pivot: null };
  const [text, declarations, pivot] = JSON.parse(name);
  return { text, declarations, pivot };
}

/** The names are lines and not a JSON array, whose short strings V8 would keep until a full collection. */
export function packNames(names: readonly PackedName[]): Buffer {
  return Buffer.from(names.join("\n"));
}

export function unpackNames({ buffer, byteOffset, length }: Uint8Array): PackedName[] {
  const names = length === 0 ? [] : Buffer.from(buffer, byteOffset, length).toString().split("\n");
  limitHeapGrowth(names.length);
  return names;
}

/** The version, the sizes of the rows and of the names, the rows, the names, and the rest as JSON. */
export function packStatistics({ rows, names, ...rest }: SegmentStatistics): Uint8Array {
  const lines = packNames(names);
  const header = Int32Array.of(VERSION, rows.byteLength, lines.length);
  return Buffer.concat([new Uint8Array(header.buffer), rows, lines, Buffer.from(JSON.stringify(rest))]);
}

export function unpackStatistics({ buffer, byteOffset, length }: Uint8Array): SegmentStatistics {
  const bytes = Buffer.from(buffer, byteOffset, length);
  if (bytes[0] !== VERSION) {
    const older = JSON.parse(bytes.toString());
    return { ...older, names: older.names.map(packName), uris: [], rows: new Uint8Array() };
  }
  const namesAt = HEADER + bytes.readInt32LE(4);
  const restAt = namesAt + bytes.readInt32LE(8);
  const rows = bytes.subarray(HEADER, namesAt);
  return { ...JSON.parse(bytes.toString("utf8", restAt)), names: unpackNames(bytes.subarray(namesAt, restAt)), rows };
}
