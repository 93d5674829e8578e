/** A stretch of input, measured in line breaks and in the characters after the last of them. */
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
