// Surveys the event log of one segment. Checkpoints store the result.
//
// A segment can have a new path every few bytes. So a survey keeps its paths as rows of numbers, and `pathsOf` makes an
// object of one at a time.

import { limitHeapGrowth } from "../../package/heap.js";
import { type LogName, NO_DECLARATIONS } from "../../xml/log/log-writer.js";
import { ROOT_SCOPE } from "../../xml/model/namespaces.js";
import { Kernel } from "../kernel/kernel.js";
import { NIL_ID, type NodeName, nameInNamespace, resolveName, scopeInside } from "../node-name.js";
import { readValueStatistics, type ValueStatistics } from "./value-statistics.js";

export interface SegmentPath {
  /** The index of an earlier path, or -1 for the document. */
  parent: number;
  name: NodeName;
  count: number;
  /** It occurs twice in one parent. */
  repeats: boolean;
  /** It occurs in an element that was open before the log, and in one that is open after it. */
  inFirst: boolean;
  inLast: boolean;
  /** Its occurrences in the last element that has any. */
  lastRun: number;
  /** Without its children's. */
  weight: number;
  /** Of the nodes that lie wholly in the log. */
  values: ValueStatistics;
}

/** A LogName as one line: its text if it has no more than that, and otherwise JSON. */
export type PackedName = string;

// The numbers of a path's row, which are stored as varints, since most are 0 or 1. The first 14 are the Tally of
// assembly/survey.ts, of which two are used for other things here.
const [COUNT, FLAGS, PARENT, NAME, WEIGHT, LAST_RUN, URI, ROW] = [0, 1, 2, 3, 11, 12, 14, 15];
const [REPEATS, IN_FIRST, IN_LAST, IS_ATTRIBUTE] = [1, 2, 4, 8];
/** The first word of a packed survey. Version 1 is JSON. */
const VERSION = 2;
const HEADER = 12;
const MAX_VARINT = 5;

export interface SegmentStatistics {
  names: PackedName[];
  uris: string[];
  /** The names of the elements that are open before the log. Theirs are the first paths. */
  open: number[];
  /** The paths in order of first appearance. A survey of version 1 has `paths` instead, which lack `lastRun`. */
  rows: Uint8Array;
  paths?: SegmentPath[];
  /** The flags of those of them that end in the log, outermost first. */
  ended: number[];
  /** The elements that are open after the log. */
  unended: { path: number; flags: number }[];
  weight: number;
  /** Under a schema of version 1: the warnings about values that lose their spelling, each with the path that it is about. */
  warnings?: [path: string, message: string][];
}

/** A value that differs in kind from the earlier ones at its path, or has more decimal places. */
export interface Example {
  path: number;
  value: Buffer;
}

/** `examples`, if it is given, is filled in the order of the log. */
export function gatherStatistics(
  log: Uint8Array,
  names: PackedName[],
  open: number[],
  deepest: number,
  examples?: Example[],
): SegmentStatistics {
  limitHeapGrowth(names.length);
  const kernel = Kernel.fresh();
  const { exports } = kernel;
  // By path.
  const tallies: number[] = [];
  const parents: number[] = [];
  const nameIds: number[] = [];
  const uris: string[] = [];
  const areAttributes: boolean[] = [];
  const indexes = new Map<string, number>();
  // By the kernel's number of a path as it is written.
  const pathOf = [-1];
  const scopes = [ROOT_SCOPE];
  kernel.describe = (state, outer, id, isAttribute) => {
    const written = unpackName(names[id]);
    scopes[state] = scopeInside(scopes[outer], written);
    const name = resolveName(written, scopes[state], isAttribute !== 0);
    pathOf[state] = -1;
    if (name.id === NIL_ID) return 0;
    const key = `${pathOf[outer]}${name.id}`;
    let path = indexes.get(key);
    if (path === undefined) {
      path = tallies.push(exports.newTally()) - 1;
      parents.push(pathOf[outer]);
      nameIds.push(id);
      uris.push(name.uri);
      areAttributes.push(name.isAttribute);
      indexes.set(key, path);
    }
    pathOf[state] = path;
    return tallies[path];
  };
  const from = kernel.put(log);
  const exampleVector = examples ? exports.newVector() : 0;
  exports.beginStatistics(Math.min(deepest, open.length + (log.length >> 2)), exampleVector);
  for (const name of open) exports.enterOpenElement(name);
  exports.survey(from, from + log.length);

  const { words } = kernel;
  const rows = Buffer.allocUnsafeSlow(MAX_VARINT * ROW * tallies.length);
  const row = new Int32Array(ROW);
  let size = 0;
  const frames = Array.from({ length: exports.openDepth() + 1 }, (_, depth) => exports.frameAt(depth) >> 2);
  const uriIds = new Map<string, number>();
  const depths: number[] = [];
  let weight = 0;
  tallies.forEach((tally, path) => {
    const at = tally >> 2;
    const depth = parents[path] < 0 ? 1 : depths[parents[path]] + 1;
    depths.push(depth);
    for (let i = 0; i < URI; i++) row[i] = words[at + i];
    if (words[at + 2] === depth && depth <= open.length + 1) row[FLAGS] |= IN_FIRST;
    if (depth <= frames.length && words[at + 3] === words[frames[depth - 1] + 2]) row[FLAGS] |= IN_LAST;
    if (areAttributes[path]) row[FLAGS] |= IS_ATTRIBUTE;
    if (!uriIds.has(uris[path])) uriIds.set(uris[path], uriIds.size);
    row[PARENT] = parents[path] + 1;
    row[NAME] = nameIds[path];
    row[URI] = uriIds.get(uris[path]) as number;
    weight += row[WEIGHT] >>> 0;
    for (let i = 0; i < ROW; i++) {
      let rest = row[i] >>> 0;
      for (; rest >= 0x80; rest >>>= 7) rows[size++] = rest | 0x80;
      rows[size++] = rest;
    }
    // The tally has been copied, and now only leads back to its path.
    words[at] = path;
  });
  if (examples) {
    const { entries, count } = kernel.vectorAt(exampleVector);
    for (let i = 0, at = entries >> 2; i < count; i++, at += 3) {
      // An empty value has no address.
      if (words[at + 2] === 0) continue;
      const value = Buffer.from(log.buffer, log.byteOffset + words[at + 1] - from, words[at + 2]);
      examples.push({ path: words[words[at] >> 2], value });
    }
  }
  const kept = exports.inheritedDepth();
  kernel.forgetCallbacks();
  return {
    names,
    uris: [...uriIds.keys()],
    open,
    rows: rows.subarray(0, size),
    ended: open.slice(kept).map((_, i) => exports.endedFlagsAt(kept + 1 + i)),
    unended: frames.slice(1).map((at) => ({ path: words[words[at + 1] >> 2], flags: words[at + 3] })),
    weight,
  };
}

/** A parent comes before its children. */
export function* pathsOf({ names, uris, rows, paths }: SegmentStatistics): Generator<SegmentPath> {
  if (paths) yield* paths;
  const row = new Int32Array(ROW);
  for (let at = 0; at < rows.length; ) {
    for (let i = 0; i < ROW; i++) {
      row[i] = rows[at] & 0x7f;
      for (let shift = 7; rows[at++] >= 0x80; shift += 7) row[i] |= (rows[at] & 0x7f) << shift;
    }
    const flags = row[FLAGS];
    yield {
      parent: row[PARENT] - 1,
      name: nameInNamespace(unpackName(names[row[NAME]]), uris[row[URI]], (flags & IS_ATTRIBUTE) !== 0),
      count: row[COUNT],
      repeats: (flags & REPEATS) !== 0,
      inFirst: (flags & IN_FIRST) !== 0,
      inLast: (flags & IN_LAST) !== 0,
      lastRun: row[LAST_RUN],
      weight: row[WEIGHT] >>> 0,
      values: readValueStatistics(row, 0),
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
