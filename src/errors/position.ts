/** The length of a range of input, as its number of line breaks and the number of characters after the last one. */
export interface Extent {
  lines: number;
  columns: number;
}

/** An offset, with the extent up to it. */
export interface Landmark extends Extent {
  offset: number;
}

export const NO_EXTENT: Extent = { lines: 0, columns: 0 };

export function extend(earlier: Extent, later: Extent): Extent {
  return later.lines > 0
    ? { lines: earlier.lines + later.lines, columns: later.columns }
    : { lines: earlier.lines, columns: earlier.columns + later.columns };
}

/** The index of the last of some ascending offsets that is not past `offset`, or 0. */
export function lastAtOrBefore(count: number, offsetAt: (index: number) => number, offset: number): number {
  let low = 0;
  for (let high = count; high - low > 1; ) {
    const middle = (low + high) >>> 1;
    if (offsetAt(middle) <= offset) low = middle;
    else high = middle;
  }
  return low;
}
