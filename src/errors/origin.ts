// A chunk counts lines from its own start. With the origin of the chunk, such an extent becomes a place in the input.

import type { Place } from "./errors.js";
import { type Extent, extend, type Landmark, lastAtOrBefore } from "./position.js";

/** Gives the extent from the start of the chunk to each of some offsets in it. */
export type Locate = (offsets: readonly number[]) => Extent[];

/** Where a chunk starts. */
export interface Origin extends Extent {
  file: string;
  /** Where the document and the elements that are open there began. A stored checkpoint may lack this. */
  opened?: Landmark[];
  /** For a stretch of several inputs, each with extents of its own: the names and starts of those that have places. */
  inputs?: { names: string[]; starts: number[] };
}

/** Stands for the place of an ancestor that began before the chunk, which only the coordinator knows. */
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
