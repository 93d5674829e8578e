// Parses the headers of a tar file, as POSIX (ustar and pax), GNU and Unix V7 write them. The parser does no I/O but
// yields read requests, so that it serves both a stream and a seekable file.

import { isUtf8 } from "node:buffer";
import { printable, SluiceError } from "../../../errors/errors.js";
import { ENDS_EARLY, shellWord } from "../../input-errors.js";
import { type ArchiveOptions, type Listing, memberPath, pathKey } from "../archive.js";
import { BLOCK, isTarHeader, numberAt } from "./tar-header.js";

const MAX_EXTENSION_SIZE = 16 << 20;
const [SIZE_AT, TYPE_AT, TARGET_AT, MAGIC_AT, PREFIX_AT] = [124, 156, 157, 257, 345];
/** Offsets of the "another map block follows" flag, in an old sparse file's header and in its map blocks. */
const [SPARSE_GOES_ON, MAP_GOES_ON] = [482, 504];
const NO_BYTES = Buffer.alloc(BLOCK);

export interface TarEntry extends Listing {
  /** The offset of the member's content in the tar file. */
  start: number;
  isSymlink?: boolean;
  /** For a hard link: the path of the earlier member whose content it has. */
  target?: string;
  /** Describes a member that cannot be read, such as "a sparse file". */
  unreadable?: string;
}

/** A request to fill `into` from `offset`. The caller passes the number of bytes it read to the parser's `next`. */
export interface Read {
  offset: number;
  into: Buffer;
}

/** What pax and GNU extension headers say about the member that follows them. */
interface Extensions {
  path?: string;
  target?: string;
  size?: number;
  isSparse?: boolean;
}

/** Yields each file, and between files the reads that the parser needs. The offsets of the reads only grow. */
export function* parseTar({ name, note }: ArchiveOptions): Generator<TarEntry | Read, void, number> {
  const header = Buffer.alloc(BLOCK);
  let extensions: Extensions = {};
  let [hasEnded, isJoined] = [false, false];
  for (let offset = 0; ; ) {
    const length = yield { offset, into: header };
    const isBlank = length === 0 || (header[0] === 0 && header.compare(NO_BYTES, 0, length, 0, length) === 0);
    if (hasEnded && isBlank && length < BLOCK) return;
    const isHeader = !isBlank && length === BLOCK && isTarHeader(header);
    // Several archives may have been concatenated, so parsing continues after the zero blocks that end one.
    if (hasEnded && !isBlank && !isHeader) throw trailingDataError(name, offset);
    if (hasEnded && isHeader && !isJoined) {
      note(`warning: ${name}: another archive starts after its end, at byte ${offset}, and is read too, as by tar -i`);
      isJoined = true;
    }
    if (length < BLOCK) throw new Error(ENDS_EARLY);
    if (!isBlank && !isHeader) throw new Error(`the header at byte ${offset} is damaged`);
    hasEnded = isBlank;
    offset += BLOCK;
    if (isBlank) continue;

    const type = String.fromCharCode(header[TYPE_AT]);
    const isExtension = "xXgLK".includes(type);
    const stated = (isExtension ? undefined : extensions.size) ?? numberAt(header, SIZE_AT, 12);
    const size = "123456".includes(type) && extensions.size === undefined ? 0 : stated;
    if (!Number.isSafeInteger(size)) throw new Error(`the size at byte ${offset - BLOCK} is damaged`);
    const written = extensions.path ?? nameIn(header);
    for (let at = type === "S" ? SPARSE_GOES_ON : -1; at >= 0 && header[at] > 0; at = MAP_GOES_ON, offset += BLOCK)
      if ((yield { offset, into: header }) < BLOCK) throw new Error(ENDS_EARLY);

    if (isExtension) {
      if (size > MAX_EXTENSION_SIZE) throw new Error("an extended header is too long");
      const content = Buffer.allocUnsafe(size);
      if ((yield { offset, into: content }) < size) throw new Error(ENDS_EARLY);
      extensions = { ...extensions, ...extensionOf(type, content) };
    } else {
      const entry: TarEntry = { path: memberPath(written), size, start: offset };
      if (type === "S" || extensions.isSparse) entry.unreadable = "a sparse file";
      else if (type === "M") entry.unreadable = "the rest of a file from another volume";
      else if (type === "2") entry.isSymlink = true;
      else if (type === "1") entry.target = memberPath(extensions.target ?? textOf(header, TARGET_AT, MAGIC_AT));
      // GNU tar stores a file that it is given twice as a link to itself.
      const isRepeat = entry.target !== undefined && pathKey(entry.target) === pathKey(entry.path);
      if (!"3456DV".includes(type) && !written.endsWith("/") && !isRepeat) yield entry;
      extensions = {};
    }
    offset += BLOCK * Math.ceil(size / BLOCK);
  }
}

/** This is an error and not a warning, because a header that damage has zeroed looks exactly like the end blocks. */
function trailingDataError(name: string, offset: number): SluiceError {
  return new SluiceError("input", `${name}: data that is no tar archive follows the end blocks, at byte ${offset}`, {
    hint: `If it is no damage, unpack the archive and read the folder: mkdir unpacked && tar -C unpacked -xf ${printable(shellWord(name))}`,
  });
}

/** A tar file does not state the encoding of its names. A name that is not valid UTF-8 is read as Latin-1. */
function textOf(bytes: Buffer, start: number, limit: number): string {
  const zero = bytes.indexOf(0, start);
  const end = zero < 0 ? limit : Math.min(zero, limit);
  const text = bytes.toString("utf8", start, end);
  return text.includes("\uFFFD") && !isUtf8(bytes.subarray(start, end)) ? bytes.toString("latin1", start, end) : text;
}

function nameIn(header: Buffer): string {
  const name = textOf(header, 0, 100);
  // Only ustar has a prefix field. GNU tar stores other fields at that offset.
  const hasPrefix = header[PREFIX_AT] !== 0 && header.toString("latin1", MAGIC_AT, MAGIC_AT + 6) === "ustar\0";
  return hasPrefix ? `${textOf(header, PREFIX_AT, PREFIX_AT + 155)}/${name}` : name;
}

function extensionOf(type: string, content: Buffer): Extensions {
  if (type === "L") return { path: textOf(content, 0, content.length) };
  if (type === "K") return { target: textOf(content, 0, content.length) };
  if (type !== "x" && type !== "X") return {};
  const found: Extensions = {};
  // Each record is "LENGTH KEY=VALUE\n".
  for (let at = 0; at < content.length && content[at] !== 0; ) {
    const [space, equals] = [content.indexOf(0x20, at), content.indexOf(0x3d, at)];
    const end = at + Number(content.toString("latin1", at, space));
    if (!(at < space && space < equals && equals < end && content[end - 1] === 0x0a))
      throw new Error("an extended header is damaged");
    const key = content.toString("latin1", space + 1, equals);
    if (key === "GNU.sparse.name" || key === "path") found.path ??= textOf(content, equals + 1, end - 1) || undefined;
    if (key === "linkpath") found.target = textOf(content, equals + 1, end - 1) || undefined;
    if (key === "size") found.size = Number(/^\d+$/.exec(textOf(content, equals + 1, end - 1))?.[0]);
    if (key.startsWith("GNU.sparse.")) found.isSparse = true;
    at = end;
  }
  return found;
}
