// The ranges of a segment that the reader skips under `--on-error skip`.

import type { Fault } from "../../errors/errors.js";
import type { Range } from "../../xml/reader/reader.js";

/** A bad record with its fault. `depth` is the depth of the dropped element, and defaults to that of the records. */
export type Skip = Range & { fault: Fault; depth?: number };

/** Merges two lists in order of offset. A skip that starts inside an added one is left out. */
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
