// Surveys the event log of one segment. Checkpoints store the result.

import type { LogName } from "../xml/log/log-writer.js";
import { ROOT_SCOPE } from "../xml/model/namespaces.js";
import { Kernel } from "./kernel.js";
import type { NodeName } from "./node-name.js";
import { NIL_ID, resolveName, scopeInside } from "./node-name.js";
import type { ValueTally } from "./tally.js";
import { readValueTally } from "./tally.js";

export interface SurveyedPath {
  /** The index of an earlier path, or -1 for the document. */
  parent: number;
  name: NodeName;
  count: number;
  /** It occurs twice in one parent. */
  repeats: boolean;
  /** It occurs in an element that was open before the log, and in one that is open after it. */
  inFirst: boolean;
  inLast: boolean;
  /** Without its children's. */
  weight: number;
  /** Of the nodes that lie wholly in the log. */
  values: ValueTally;
}

export interface LogSurvey {
  names: LogName[];
  /** The names of the elements that are open before the log. Theirs are the first paths. */
  open: number[];
  /** In order of first appearance. */
  paths: SurveyedPath[];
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
export function surveyLog(
  log: Uint8Array,
  names: LogName[],
  open: number[],
  deepest: number,
  examples?: Example[],
): LogSurvey {
  const kernel = Kernel.fresh();
  const { exports } = kernel;
  const found: { parent: number; name: NodeName; tally: number; depth: number }[] = [];
  const indexes = new Map<string, number>();
  const states = [{ path: -1, scope: ROOT_SCOPE }];
  kernel.describe = (state, outer, id, isAttribute) => {
    const parent = states[outer].path;
    const scope = scopeInside(states[outer].scope, names[id]);
    const name = resolveName(names[id], scope, isAttribute !== 0);
    if (name.id === NIL_ID) return 0;
    const key = `${parent}${name.id}`;
    let path = indexes.get(key);
    if (path === undefined) {
      path = found.push({ parent, name, tally: exports.newTally(), depth: (found[parent]?.depth ?? 0) + 1 }) - 1;
      indexes.set(key, path);
    }
    states[state] = { path, scope };
    return found[path].tally;
  };
  const from = kernel.put(log);
  const exampleVector = examples ? exports.newVector() : 0;
  exports.beginSurvey(Math.min(deepest, open.length + (log.length >> 2)), exampleVector);
  for (const name of open) exports.surveyInside(name);
  exports.survey(from, from + log.length);

  const { words } = kernel;
  const byTally = new Map(found.map(({ tally }, path) => [tally, path]));
  if (examples) {
    const { entries, count } = kernel.vectorAt(exampleVector);
    for (let i = 0, at = entries >> 2; i < count; i++, at += 3) {
      const value = Buffer.from(log.buffer, log.byteOffset + Math.max(words[at + 1] - from, 0), words[at + 2]);
      examples.push({ path: byTally.get(words[at]) as number, value });
    }
  }
  const frames = Array.from({ length: exports.surveyDepth() + 1 }, (_, depth) => exports.frameAt(depth) >> 2);
  const paths = found.map(({ parent, name, tally, depth }): SurveyedPath => {
    const at = tally >> 2;
    return {
      parent,
      name,
      count: words[at],
      repeats: words[at + 1] !== 0,
      inFirst: words[at + 2] === depth && depth <= open.length + 1,
      inLast: depth <= frames.length && words[at + 3] === words[frames[depth - 1] + 2],
      weight: words[at + 11] >>> 0,
      values: readValueTally(words, at),
    };
  });
  const kept = exports.inheritedDepth();
  return {
    names,
    open,
    paths,
    ended: open.slice(kept).map((_, i) => exports.endedFlagsAt(kept + 1 + i)),
    unended: frames.slice(1).map((at) => ({ path: byTally.get(words[at + 1]) as number, flags: words[at + 3] })),
    weight: paths.reduce((sum, { weight }) => sum + weight, 0),
  };
}

/** JSON is the fastest form for many small objects, and the coordinator reads each survey three times. */
export function packSurvey(survey: LogSurvey): Uint8Array {
  return Buffer.from(JSON.stringify(survey));
}

export function unpackSurvey({ buffer, byteOffset, length }: Uint8Array): LogSurvey {
  return JSON.parse(Buffer.from(buffer, byteOffset, length).toString());
}
