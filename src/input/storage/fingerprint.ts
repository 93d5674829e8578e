// Tells, without reading it all, whether an input is the one that an earlier run read.

import { inputError } from "../input-errors.js";
import { digest } from "./digest.js";
import { fullName, type Ranges, type Stamp, type Storage } from "./storage.js";

const EDGE_SIZE = 4096;

/** Checkpoints store these keys. */
export interface Fingerprint extends Stamp {
  name: string;
  /** A digest of the first and the last bytes, or the version of a remote input. */
  edges: string;
}

export function fingerprintOf(storage: Storage): Fingerprint {
  const name = fullName(storage);
  if (storage.version !== undefined) return { name, size: storage.size as number, modified: 0, edges: storage.version };
  let ranges: Ranges | undefined;
  try {
    ranges = storage.openRanges?.() as Ranges;
    const { stamp } = ranges.address;
    const edges = Buffer.alloc(2 * EDGE_SIZE);
    ranges.read(edges.subarray(0, EDGE_SIZE), 0);
    ranges.read(edges.subarray(EDGE_SIZE), Math.max(stamp.size - EDGE_SIZE, 0));
    return { name, ...stamp, edges: digest(edges) };
  } catch (error) {
    throw inputError(storage.name, error);
  } finally {
    ranges?.close();
  }
}
