// Converts offsets to lines and columns. These count from the start of the chunk, whose own line is not known yet.

import { ancestorExtent, type Locate } from "../../errors/origin.js";
import { type Extent, extend, type Landmark, lastAtOrBefore, NO_EXTENT } from "../../errors/position.js";
import type { ChunkSource } from "../../input/source.js";
import type { Frame } from "../../xml/model/context.js";
import type { Reader } from "../../xml/reader/reader.js";

export class Locator {
  /** Offsets whose line and column are known, in ascending order. Counting starts at the nearest one. */
  private readonly landmarks: Landmark[];
  /** Maps the offset of each element that is open at the start of the chunk to its depth. */
  private readonly depths: Map<number, number>;

  constructor(
    private readonly reader: Reader,
    private readonly source: ChunkSource,
    start: number,
    ancestors: readonly Frame[],
  ) {
    this.landmarks = [{ offset: start, ...NO_EXTENT }];
    this.depths = new Map(ancestors.map(({ offset }, depth) => [offset, depth]));
  }

  /** Adds the landmarks of the reader's last read, which started at the extent `from`. */
  pass(from: Extent): void {
    for (const landmark of this.reader.landmarks) {
      this.landmarks.push({ offset: landmark.offset, ...extend(from, landmark) });
    }
  }

  /** Takes offsets of the original input. It moves the reader's window, so call it only between two reads. */
  readonly locate: Locate = inAnyOrder((offsets) => {
    const { source } = this;
    return this.ascending(offsets.map((offset) => source.own(offset))).map((extent, i) =>
      source.originalExtent(extent, offsets[i]),
    );
  });

  /** Does the job of `locate` for one offset of the source, which may be repaired or cut. */
  extentAt(offset: number): Extent {
    return this.locate([this.source.original(offset)])[0];
  }

  private ascending(offsets: readonly number[]): Extent[] {
    const { landmarks } = this;
    const extents = offsets
      .filter((offset) => offset < landmarks[0].offset)
      .map((offset) => ancestorExtent(this.depths.get(offset) ?? 0));
    while (extents.length < offsets.length) {
      const at = lastAtOrBefore(landmarks.length, (i) => landmarks[i].offset, offsets[extents.length]);
      const next = landmarks[at + 1]?.offset ?? Number.POSITIVE_INFINITY;
      let end = extents.length;
      while (offsets[end] < next) end++;
      for (const extent of this.reader.measure(landmarks[at].offset, offsets.slice(extents.length, end))) {
        extents.push(extend(landmarks[at], extent));
      }
    }
    return extents;
  }
}

export function inAnyOrder(ascending: Locate): Locate {
  return (offsets) => {
    if (offsets.every((offset, i) => i === 0 || offsets[i - 1] <= offset)) return ascending(offsets);
    const sorted = [...new Set(offsets)].sort((a, b) => a - b);
    const byOffset = new Map(ascending(sorted).map((extent, i) => [sorted[i], extent]));
    return offsets.map((offset) => byOffset.get(offset) as Extent);
  };
}
