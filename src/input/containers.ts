// Recognises a container, which is an archive or a compression format, by its first bytes.

import { SluiceError } from "../errors/errors.js";
import { isTarHeader } from "./archives/formats/tar-header.js";
import { type Chunks, peek } from "./chunks.js";
import { COMPRESSIONS, type Compression, decompress, type Helpers } from "./compression/formats.js";
import { pipeError, type Unpack } from "./input-errors.js";

/** Formats that are recognised but not read, with the commands that the error message suggests. */
const UNREADABLE: [name: string, magic: RegExp, pipe: string, unpack?: Unpack][] = [
  ["RAR archive", /^526172211a07/, "unrar p -inul", (file) => `unrar x ${file} unpacked/`],
  ["LZ4 file", /^04224d18/, "lz4 -dc"],
  ["lzip file", /^4c5a4950/, "lzip -dc"],
  ["LZMA file", /^5d0000/, "xz -dc"],
  ["compress (.Z) file", /^1f9d/, "gzip -dc"],
];

export type ArchiveFormat = "zip" | "7z" | "tar";

const LESS = 0x3c;

/** Returns `undefined` for plain data. Throws for a format that is recognised but not supported. */
export function containerOf(head: Buffer, name: string): Compression | ArchiveFormat | undefined {
  if (isTarHeader(head)) return "tar";
  if (head[0] === LESS) return undefined;
  const hex = head.toString("hex", 0, 8);
  const unreadable = UNREADABLE.find(([, magic]) => magic.test(hex));
  if (unreadable) throw pipeError(name, `a ${unreadable[0]}`, unreadable[2], unreadable[3]);
  if (hex.startsWith("377abcaf271c")) return "7z";
  // A zip file that was written to be split has a marker before its first member, even if it has only one volume.
  return /^504b(0304|0506|(0708|3030)504b0304)/.test(hex) ? "zip" : COMPRESSIONS.find(({ magic }) => magic.test(hex));
}

/** The encoding is detected from this many bytes, so that the result does not depend on the chunk size. */
export const HEAD_SIZE = 65536;
const MAX_LAYERS = 4;

/** Removes layers of compression until an archive or plain data is left. */
export async function decompressLayers(
  name: string,
  stored: Chunks,
  helpers: Helpers,
): Promise<{ head: Buffer; chunks: Chunks; archive: ArchiveFormat | undefined }> {
  let { head, chunks } = await peek(stored, HEAD_SIZE);
  for (let layers = 0; ; layers++) {
    const container = containerOf(head, name);
    if (typeof container !== "object") return { head, chunks, archive: container };
    if (layers >= MAX_LAYERS) throw new SluiceError("limit", `${name}: too many layers of compression`);
    ({ head, chunks } = await peek(decompress(name, container, chunks, helpers), HEAD_SIZE));
  }
}
