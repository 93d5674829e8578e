// Guesses which ancestors of the records are open, and corrects that guess when it proves wrong.
//
// An element is open if a cut may fall inside it, so that no worker has all of its content. An expression such as
// `count(../item)` reads the content of an ancestor. That works directly if the ancestor is kept whole in memory, and
// needs an index from an earlier pass if the ancestor is open. planning.ts calls these functions.

import type { OpenAncestor } from "../errors/errors.js";
import type { Plan } from "../plan/plan.js";
import { LARGE_SAMPLE, probeRecordLevel } from "../xml/probe/probe.js";
import { type SkimmedElement, tagTree } from "../xml/probe/tag-tree.js";
import type { Nesting } from "../xpath/eval/environment.js";

/** A group of records up to this size is kept in memory like a record, which saves an earlier pass. */
const MAX_KEPT_GROUP_BYTES = 128 << 10;
const MAX_NAMES = 500;

/** Makes the first guess from `head`, the first bytes of the input. */
export function guessNesting(head: Buffer, isOneOfMany: boolean, { spec, settings }: Plan): Nesting {
  const fixed = spec.pipeline.read?.recordDepth;
  const read = (offset: number, length: number): Buffer => head.subarray(offset, offset + length);
  const { sample, shape } = probeRecordLevel({ read }, 0, [], { depth: fixed });
  const maxKeptBytes = Math.min(
    MAX_KEPT_GROUP_BYTES,
    settings.limits.recordSize / 64,
    sample.length < head.length ? sample.length / 2 : MAX_KEPT_GROUP_BYTES,
  );
  // By local name, the depth of the element, or 0 if it occurs at several depths.
  const depths = new Map<string, number>();
  let deepestLarge = 1;
  let level: SkimmedElement[] = tagTree(sample, []).children;
  for (let depth = 1; level.length > 0; depth++, level = level.flatMap(({ children }) => children)) {
    for (const { name, at, end } of level) {
      const local = name.slice(name.indexOf(":") + 1);
      depths.set(local, (depths.get(local) ?? depth) === depth ? depth : 0);
      if (end - at > maxKeptBytes) deepestLarge = depth;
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

/**
 * Returns the guess to try after an expression has read an open ancestor, or `undefined` if none can help. The remedies
 * are tried from the cheapest: index the ancestor, rewrite positions and sibling steps, and keep the ancestor whole.
 */
export function correctNesting(nesting: Nesting, { depth, ancestorRead, isOnly }: OpenAncestor): Nesting | undefined {
  if (ancestorRead === "") {
    const open = Object.fromEntries(Object.keys(nesting.open).map((name) => [name, null]));
    return Object.values(nesting.open).some(Boolean) ? { ...nesting, open } : undefined;
  }
  const known = ancestorRead === undefined ? null : nesting.open[ancestorRead];
  if (known !== null && !(isOnly && known?.includes(depth)))
    return {
      ...nesting,
      open: { ...nesting.open, [ancestorRead as string]: isOnly ? [...(known ?? []), depth] : null },
    };
  if (!nesting.rewrites) return { ...nesting, rewrites: true };
  return depth < nesting.keepsFrom ? { ...nesting, keepsFrom: depth } : undefined;
}

/** Records the depth of the last element of `path`, which is where a wrong guess came to light. */
export function withDepthOf(nesting: Nesting, path = ""): Nesting {
  const names = path.split("/").filter((name) => /^[^@(]+$/.test(name));
  const name = names.at(-1)?.replace(/.*:/, "");
  return name === undefined ? nesting : { ...nesting, depths: { [name]: names.length, ...nesting.depths } };
}

/**
 * Marks as open the ancestors that the plan's paths place above the records. Returns `undefined` if that changes
 * nothing.
 */
export function deduceNesting({ ancestors, environment: { nesting } }: Plan): Nesting | undefined {
  if (nesting.named === "kept") return undefined;
  let next = nesting;
  for (const { depth = nesting.depth, ancestorRead } of ancestors) {
    const isKnown = ancestorRead === undefined ? next.rewrites : next.open[ancestorRead]?.includes(depth);
    if (depth < nesting.depth && !isKnown)
      next = correctNesting(next, { kind: "open ancestor", depth, ancestorRead, isOnly: true }) ?? next;
  }
  return next === nesting ? undefined : next;
}
