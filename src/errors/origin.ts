// A worker does not know how many lines come before its chunk, so it counts lines and columns from the chunk's start.
// The coordinator adds the chunk's Origin to such an extent to get a place in the input.

import type { Place } from "./errors.js";
import { type Extent, extend, type Landmark, lastAtOrBefore } from "./position.js";

/** Gives the extent from the start of the chunk to each of some offsets in it. */
export type Locate = (offsets: readonly number[]) => Extent[];

/** Where a chunk starts. */
export interface Origin extends Extent {
  file: string;
  /** Where the document and the elements that are open there began. A stored checkpoint may lack this. */
  opened?: Landmark[];
  /**
   * For a segment that spans several inputs of a bundle: the name and the start offset of each input in which a place
   * is needed. Extents then count from the start of that input.
   */
  inputs?: { names: string[]; starts: number[] };
}

/** A placeholder for the place of the ancestor at `depth`, which began before the chunk. `landmarkAt` resolves it. */
export function ancestorExtent(depth: number): Extent {
  return { lines: -1, columns: depth };
}

export function landmarkAt(origin: Origin, offset: number, extent: Extent): Landmark {
  if (extent.lines >= 0) return { offset, ...extend(origin, extent) };
  return origin.opened?.[extent.columns] ?? { offset, lines: origin.lines, columns: origin.columns };
}

export function placeAt(origin: Origin, offset: number, extent: Extent): Place {
  if (origin.inputs) {
    const { names, starts } = origin.inputs;
    const index = lastAtOrBefore(starts.length, (i) => starts[i], offset);
    return { file: names[index], line: extent.lines + 1, column: extent.columns + 1, offset: offset - starts[index] };
  }
  const at = landmarkAt(origin, offset, extent);
  return { file: origin.file, line: at.lines + 1, column: at.columns + 1, offset: at.offset };
}
