// External DTDs. They are read from the input's own folder or from the one that the user names, and never from a network.

import { readFileSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { printable, SluiceError } from "../errors/errors.js";
import { decode, firstUndecodable } from "../xml/model/characters.js";
import type { External } from "../xml/model/source.js";
import { charsetFor, declaredEncoding, detectEncoding, iconv } from "./encodings/encodings.js";
import { inputError } from "./input-errors.js";
import { realPathBelow } from "./storage/file.js";

const LARGEST_DTD = 64 * 2 ** 20;

/** `base` is the file that names `systemId`, if it is not the input. `folders` are the ones that may be read. */
export function findExternal(systemId: string, base: string | null, folders: readonly string[]): External {
  const from = base === null ? folders[0] : dirname(base);
  // A DTD that is named by a URL or by a path elsewhere is looked for under its file name.
  const candidates = from === undefined ? [] : [resolve(from, systemId), resolve(from, basename(systemId))];
  for (const candidate of candidates) {
    try {
      const path = realpathSync(candidate);
      if (folders.some((folder) => realPathBelow(realpathSync(folder), path)) && statSync(path).isFile())
        return readDtd(path);
    } catch (error) {
      if (error instanceof SluiceError) throw error;
    }
  }
  const name = printable(systemId);
  return { missing: `The document names ${name}, which is not beside it. Put it there, or pass --dtd FILE.` };
}

export function readDtd(location: string): External {
  let bytes: Buffer;
  try {
    if (statSync(location).size > LARGEST_DTD) throw new SluiceError("limit", `${location} is too large for a DTD`);
    bytes = readFileSync(location);
  } catch (error) {
    throw inputError(location, error);
  }
  const encoding = detectEncoding(bytes, null, true);
  if (encoding.transcodeFrom) return { text: iconv().decode(bytes, encoding.transcodeFrom), location };
  const charset = charsetFor(encoding, declaredEncoding(bytes) ?? null);
  const good = firstUndecodable(bytes, 0, bytes.length, charset);
  const text = decode(bytes, 0, bytes.length, charset).replace(/^\uFEFF/, "");
  // Old DTDs have Latin-1 in their comments, where it does no harm.
  if (good < bytes.length && text.replace(/<!--[\s\S]*?-->/g, "").includes("\uFFFD")) {
    throw new SluiceError("encoding", `${location} is not valid ${charset?.name ?? "UTF-8"} at byte ${good}`);
  }
  return { text, location };
}
