// External DTDs. They are read from the input's own folder or from the one that the user names, and never from a network.

import { readFileSync, realpathSync, statSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { crc32 } from "node:zlib";
import { printable, SluiceError } from "../errors/errors.js";
import { decode, firstUndecodable } from "../xml/model/characters.js";
import type { External } from "../xml/model/source.js";
import { charsetFor, declaredEncoding, detectEncoding } from "./encodings/encodings.js";
import { transcodeWhole } from "./encodings/transcode.js";
import { inputError } from "./input-errors.js";
import { realPathBelow } from "./storage/file.js";

const LARGEST_DTD = 64 * 2 ** 20;

/** A place where a DTD was looked for, and what was there. Checkpoints store it. */
export interface DtdFile {
  path: string;
  /** Its size and CRC-32, or "" if there was none. */
  content: string;
}

export function dtdFileAt(path: string): DtdFile {
  try {
    const stats = statSync(path);
    const usable = stats.isFile() && stats.size <= LARGEST_DTD;
    return { path, content: usable ? `${stats.size} ${crc32(readFileSync(path))}` : "" };
  } catch {
    return { path, content: "" };
  }
}

/** `base` is the file that names `systemId`, if it is not the input. `folders` are the ones that may be read. What is looked for goes into `sought`. */
export function findExternal(
  systemId: string,
  base: string | null,
  folders: readonly string[],
  sought: DtdFile[],
): External {
  const from = base === null ? folders[0] : dirname(base);
  // A DTD that is named by a URL or by a path elsewhere is looked for under its file name.
  const candidates = from === undefined ? [] : [resolve(from, systemId), resolve(from, basename(systemId))];
  for (const candidate of candidates) {
    if (folders.some((folder) => candidate.startsWith(resolve(folder)))) sought.push(dtdFileAt(candidate));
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
  const charset = encoding.transcodeFrom ? null : charsetFor(encoding, declaredEncoding(bytes) ?? null);
  if (encoding.transcodeFrom) bytes = transcodeWhole(bytes, encoding.transcodeFrom);
  // Old DTDs have Latin-1 in their comments, where it does no harm.
  const outsideComments = bytes
    .toString("latin1")
    .replace(/<!--[\s\S]*?-->|"[^"]*"|'[^']*'/g, (found) => (found[0] === "<" ? " ".repeat(found.length) : found));
  const bad = firstUndecodable(Buffer.from(outsideComments, "latin1"), 0, bytes.length, charset);
  if (bad < bytes.length) {
    const line = bytes.toString("latin1", 0, bad).split("\n").length;
    const name = encoding.transcodeFrom?.toUpperCase() ?? charset?.name ?? "UTF-8";
    throw new SluiceError("encoding", `${location} is not valid ${name} at line ${line}, byte ${bad}`, {
      hint: 'Mend it, or start it with its true encoding, as in <?xml version="1.0" encoding="ISO-8859-1"?>.',
    });
  }
  return { text: decode(bytes, 0, bytes.length, charset).replace(/^\uFEFF/, ""), location };
}
