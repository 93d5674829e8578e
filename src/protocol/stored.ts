// A handle to bytes that the coordinator keeps for a later task. It is either the bytes themselves or a range of a
// temporary file, which every thread can read. SpillFile makes these handles.

import { readSync } from "node:fs";
import { SluiceError } from "../errors/errors.js";

export type Stored = Uint8Array | { descriptor: number; position: number; length: number };

export function readStored(stored: Stored, target: Uint8Array): void {
  if (stored instanceof Uint8Array) target.set(stored);
  else if (readSync(stored.descriptor, target, 0, stored.length, stored.position) < stored.length)
    throw new SluiceError("output", "a temporary file has been cut short");
}

export function storedBytes(stored: Stored): Uint8Array {
  if (stored instanceof Uint8Array) return stored;
  const bytes = Buffer.allocUnsafe(stored.length);
  readStored(stored, bytes);
  return bytes;
}
