// The stretches of a segment that reading passes over.

import type { Fault } from "../../errors/errors.js";
import type { Range } from "../../xml/reader/reader.js";

/** A bad record, with its fault. Its depth is that of the records, unless it has its own. */
export type Skip = Range & { fault: Fault; depth?: number };

/** In order. One that starts inside a new one gives way to it. */
export function withSkips(known: readonly Skip[], added: readonly Skip[]): Skip[] {
  const all = [...added, ...known].sort((a, b) => a.start - b.start || b.end - a.end);
  const isNew = new Set(added);
  let covered = -1;
  return all.filter((skip) => {
    if (skip.start < covered) return false;
    if (isNew.has(skip)) covered = skip.end;
    return true;
  });
}
