// Adds a hint to an error if the bytes around it show that `--repair` or `--allow-truncated` would get past it.

import { type SluiceError, TRUNCATION_HINT, withHint } from "../../errors/errors.js";
import type { ChunkSource } from "../../input/source.js";
import type { Charset } from "../../xml/model/characters.js";
import { isBareAmpersand, isStrayLess, LOOK_AHEAD, REPAIR_HINT, referredPair } from "../../xml/repair/faults.js";
import { bytesOf } from "../chunk/source-bytes.js";
import { endsInCharacter } from "./salvage.js";

/** `floor` is the start of the chunk, and `inRoot` says that the error lies in the root element. */
export function withFlagHint(
  error: SluiceError,
  source: ChunkSource,
  floor: number,
  charset: Charset,
  inRoot: boolean,
): SluiceError {
  const { code, reason, offset } = error;
  if (offset === undefined || offset < floor) return error;
  if (endsInCharacter(error, source)) return withHint(error, TRUNCATION_HINT);
  const start = Math.max(offset - LOOK_AHEAD, floor);
  const data = bytesOf(source, start, offset + LOOK_AHEAD);
  const at = offset - start;
  // The error's offset is either at the "<" or "&", or at the first unexpected byte after it.
  const before = /(?:&[^<&>\s]*|<[^<>=]*)$/.exec(data.toString("latin1", 0, at))?.index ?? at;
  const isFault = (mark: number): boolean =>
    data[mark] === 0x3c
      ? isStrayLess(data, mark, charset)
      : data[mark] === 0x26 && (isBareAmpersand(data, mark, charset) || referredPair(data, mark) !== undefined);
  const isRepairable =
    code === "encoding"
      ? reason.startsWith("byte") && charset === null
      : code === "syntax" && (/^"(--|\]\]>)" is not/.test(reason) || (inRoot && [before, at].some(isFault)));
  return isRepairable ? withHint(error, REPAIR_HINT) : error;
}
