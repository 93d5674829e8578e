// External DTDs. They are read from the input's own folder or archive, or from the one that the user names, and never from a network.

import { existsSync, readFileSync, realpathSync, statSync } from "node:fs";
import { dirname, posix, resolve } from "node:path";
import { crc32 } from "node:zlib";
import { printable, SluiceError } from "../errors/errors.js";
import { decode, firstUndecodable } from "../xml/model/characters.js";
import type { External } from "../xml/model/source.js";
import { charsetFor, declaredEncoding, detectEncoding } from "./encodings/encodings.js";
import { transcodeWhole } from "./encodings/transcode.js";
import { inputError } from "./input-errors.js";
import { realPathBelow } from "./storage/file.js";
import type { DtdFolder } from "./storage/storage.js";

const MAX_DTD_SIZE = 64 * 2 ** 20;

/** A path where a DTD was looked for, and what was found. Checkpoints store it, to notice a changed DTD. */
export interface DtdFile {
  path: string;
  /** The file's size and CRC-32, or "" if there was no file. */
  content: string;
}

export function dtdFileAt(path: string): DtdFile {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    const usable = stats?.isFile() === true && stats.size <= MAX_DTD_SIZE;
    return { path, content: usable ? `${stats.size} ${crc32(readFileSync(path))}` : "" };
  } catch {
    return { path, content: "" };
  }
}

/** The relative paths to try for a system identifier: the identifier itself, and then only its file name. */
export function dtdCandidates(systemId: string): string[] {
  return [posix.normalize(systemId), posix.basename(systemId)];
}

/** Does the job of `findExternal` among the DTD files of an archive. */
export function findInDtdFolder(
  systemId: string,
  base: string | null,
  { folder, files }: DtdFolder,
): External | undefined {
  if (base !== null && !base.startsWith(folder)) return undefined;
  const from = base === null ? "" : posix.dirname(base.slice(folder.length));
  for (const candidate of dtdCandidates(systemId)) {
    const wanted = posix.join(from, candidate);
    const content = files.find(([path]) => path === wanted)?.[1];
    if (typeof content === "string") throw new SluiceError("input", content);
    if (content) return dtdText(Buffer.from(content), folder + wanted);
  }
  return undefined;
}

/**
 * Finds and reads a DTD file on disk, only within `folders`. `base` is the DTD file that names `systemId`, or `null` if
 * the document names it. Each path that is tried is added to `sought`.
 */
export function findExternal(
  systemId: string,
  base: string | null,
  folders: readonly string[],
  sought: DtdFile[],
): External {
  const from = base === null ? folders[0] : dirname(base);
  const candidates = new Set(from === undefined ? [] : dtdCandidates(systemId).map((path) => resolve(from, path)));
  for (const candidate of candidates) {
    if (folders.some((folder) => candidate.startsWith(resolve(folder)))) sought.push(dtdFileAt(candidate));
    try {
      if (!existsSync(candidate)) continue;
      const path = realpathSync(candidate);
      if (folders.some((folder) => realPathBelow(realpathSync(folder), path)) && statSync(path).isFile())
        return readDtd(path);
    } catch (error) {
      if (error instanceof SluiceError) throw error;
    }
  }
  const name = printable(systemId);
  if (folders.length === 0)
    return { missing: `The document names ${name}, which is never fetched. Pass it with --dtd FILE.` };
  return { missing: `The document names ${name}, which is not beside it. Put it there, or pass --dtd FILE.` };
}

export function readDtd(location: string): External {
  let bytes: Buffer;
  try {
    if (statSync(location).size > MAX_DTD_SIZE) throw new SluiceError("limit", `${location} is too large for a DTD`);
    bytes = readFileSync(location);
  } catch (error) {
    throw inputError(location, error);
  }
  return dtdText(bytes, location);
}

function dtdText(stored: Buffer, location: string): External {
  let bytes = stored;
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
