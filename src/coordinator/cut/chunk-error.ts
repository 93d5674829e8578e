// The error that an accepted chunk ends the run with.

import { fromFault, type SluiceError } from "../../errors/errors.js";
import { type Origin, placeAt } from "../../errors/origin.js";
import type { Input } from "../../input/input.js";
import { TruncatedInput } from "../../input/input-errors.js";
import type { ChunkResult } from "../../protocol/messages.js";

/** Where the bytes end early, that is the error, and not what the reader made of it. */
export function errorOf(
  { fault: ending, end: lastByte }: Input,
  { end, error }: ChunkResult,
  origin: Origin,
  allowsTruncation: boolean,
): SluiceError | undefined {
  const cutShort = allowsTruncation && ending instanceof TruncatedInput ? undefined : ending;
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
