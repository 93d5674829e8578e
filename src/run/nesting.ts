// What a run guesses of where the records lie, and how it learns from a wrong guess.

import type { OpenAncestor } from "../errors/errors.js";
import type { Plan } from "../plan/plan.js";
import { LARGE_SAMPLE, probeRecordLevel } from "../xml/probe/probe.js";
import { type SkimmedElement, tagTree } from "../xml/probe/tag-tree.js";
import type { Nesting } from "../xpath/eval/environment.js";

/** A group of records up to this size is kept like a record, which saves a pass. */
const SMALL_GROUP = 128 << 10;
const MAX_NAMES = 500;

export function nestingOf(head: Buffer, isOneOfMany: boolean, { spec, settings }: Plan): Nesting {
  const fixed = spec.pipeline.read?.recordDepth;
  const { sample, shape } = probeRecordLevel(
    { read: (offset, length) => head.subarray(offset, offset + length) },
    0,
    [],
    {
      depth: fixed,
    },
  );
  const small = Math.min(
    SMALL_GROUP,
    settings.limits.recordSize / 64,
    sample.length < head.length ? sample.length / 2 : SMALL_GROUP,
  );
  const depths = new Map<string, number>();
  let deepestLarge = 1;
  let level: SkimmedElement[] = tagTree(sample, []).children;
  for (let depth = 1; level.length > 0; depth++, level = level.flatMap(({ children }) => children)) {
    for (const { name, at, end } of level) {
      const local = name.slice(name.indexOf(":") + 1);
      depths.set(local, (depths.get(local) ?? depth) === depth ? depth : 0);
      if (end - at > small) deepestLarge = depth;
    }
  }
  const depth = fixed ?? Math.min(shape.depth, deepestLarge + 1);
  return {
    depth,
    keepsFrom: depth,
    named: isOneOfMany && head.length < LARGE_SAMPLE && fixed === undefined ? "kept" : "indexed",
    rewrites: false,
    open: {},
    depths: Object.fromEntries([...depths].filter(([, only]) => only > 0).slice(0, MAX_NAMES)),
  };
}

/** The next nesting to try, which asks for the least that may help; `undefined` if nothing can. */
export function corrected(nesting: Nesting, { depth, around, isOnly }: OpenAncestor): Nesting | undefined {
  if (around === "") {
    const open = Object.fromEntries(Object.keys(nesting.open).map((name) => [name, null]));
    return Object.values(nesting.open).some(Boolean) ? { ...nesting, open } : undefined;
  }
  const known = around === undefined ? null : nesting.open[around];
  if (known !== null && !(isOnly && known?.includes(depth)))
    return { ...nesting, open: { ...nesting.open, [around as string]: isOnly ? [...(known ?? []), depth] : null } };
  if (!nesting.rewrites) return { ...nesting, rewrites: true };
  return depth < nesting.keepsFrom ? { ...nesting, keepsFrom: depth } : undefined;
}

/** Adds the depth of the element that a failure was met at. */
export function withPath(nesting: Nesting, path = ""): Nesting {
  const names = path.split("/").filter((name) => /^[^@(]+$/.test(name));
  const name = names.at(-1)?.replace(/.*:/, "");
  return name === undefined ? nesting : { ...nesting, depths: { [name]: names.length, ...nesting.depths } };
}

/** What follows from the paths: a named ancestor that lies above the records is open. */
export function deduced({ ancestors, environment: { nesting } }: Plan): Nesting | undefined {
  if (nesting.named === "kept") return undefined;
  let next = nesting;
  for (const { depth = nesting.depth, around } of ancestors) {
    const isKnown = around === undefined ? next.rewrites : next.open[around]?.includes(depth);
    if (depth < nesting.depth && !isKnown)
      next = corrected(next, { kind: "open ancestor", depth, around, isOnly: true }) ?? next;
  }
  return next === nesting ? undefined : next;
}
