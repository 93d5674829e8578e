// Tells, without reading it all, whether an input is the one that an earlier run read.

import { inputError } from "../input-errors.js";
import { digest } from "./digest.js";
import type { Ranges, Stamp, Storage } from "./storage.js";

const EDGE_SIZE = 4096;

/** Checkpoints store it. */
export interface Fingerprint extends Stamp {
  name: string;
  /** A digest of the first and the last bytes. */
  edges: string;
}

/** The storage must have a size. */
export function fingerprintOf(storage: Storage): Fingerprint {
  let ranges: Ranges | undefined;
  try {
    ranges = storage.openRanges?.() as Ranges;
    const { stamp } = ranges.address;
    const edges = Buffer.alloc(2 * EDGE_SIZE);
    ranges.read(edges.subarray(0, EDGE_SIZE), 0);
    ranges.read(edges.subarray(EDGE_SIZE), Math.max(stamp.size - EDGE_SIZE, 0));
    return { name: storage.name, ...stamp, edges: digest(edges) };
  } catch (error) {
    throw inputError(storage.name, error);
  } finally {
    ranges?.close();
  }
}
