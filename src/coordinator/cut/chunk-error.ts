// Chooses the error to report for an accepted chunk, and gives it its line and column in the input.

import { fromFault, type SluiceError } from "../../errors/errors.js";
import { type Origin, placeAt } from "../../errors/origin.js";
import type { Input } from "../../input/input.js";
import { TruncatedInput } from "../../input/input-errors.js";
import type { ChunkResult } from "../../protocol/messages.js";

/** If the input could not be read to its end, that failure is reported rather than the syntax error that it caused. */
export function errorOf(
  { fault: inputFault, end: lastByte }: Input,
  { end, error }: ChunkResult,
  origin: Origin,
  allowsTruncation: boolean,
): SluiceError | undefined {
  const cutShort = allowsTruncation && inputFault instanceof TruncatedInput ? undefined : inputFault;
  if (cutShort && (end?.ended || error?.fault.offset === lastByte)) return cutShort;
  if (error === null) return undefined;
  // Damage in an archive may show as bad XML before its checksum is reached.
  if (cutShort?.code === "input") return cutShort;
  const { fault, extent } = error;
  return fromFault({
    ...fault,
    place: fault.offset === undefined ? fault.place : placeAt(origin, fault.offset, extent),
  });
}
