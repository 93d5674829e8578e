// Parses the headers of a tar file, as POSIX (ustar and pax), GNU and Unix V7 write them. It reads nothing by itself, so
// that one parser serves both a stream and a file in which the members' content is passed over.

import { isUtf8 } from "node:buffer";
import { printable, SluiceError } from "../../../errors/errors.js";
import { ENDS_EARLY, shellWord } from "../../input-errors.js";
import { type ArchiveOptions, type Listing, memberPath, pathKey } from "../archive.js";
import { BLOCK, isTarHeader, numberAt } from "./tar-header.js";

const MAX_EXTENSION_SIZE = 16 << 20;
const [SIZE_AT, TYPE_AT, TARGET_AT, MAGIC_AT, PREFIX_AT] = [124, 156, 157, 257, 345];
/** In the header of an old sparse file, and in each block of its map: whether another block follows. */
const [SPARSE_GOES_ON, MAP_GOES_ON] = [482, 504];
const NO_BYTES = Buffer.alloc(BLOCK);

export interface TarEntry extends Listing {
  /** The offset of its content. */
  start: number;
  isSymlink?: boolean;
  /** For a hard link: the path of the earlier member whose content it has. */
  target?: string;
  /** What it is, if it is of a kind that cannot be read. */
  unreadable?: string;
}

/** Asks the caller to put the bytes at `offset` into `into`, and to answer with how many there were. */
export interface Read {
  offset: number;
  into: Buffer;
}

/** What the headers before a member say of it. */
interface Extensions {
  path?: string;
  target?: string;
  size?: number;
  isSparse?: boolean;
}

/** Yields each file, and between them the reads that it needs, at offsets that only grow. */
export function* parseTar({ name, note }: ArchiveOptions): Generator<TarEntry | Read, void, number> {
  const header = Buffer.alloc(BLOCK);
  let extensions: Extensions = {};
  let [hasEnded, isJoined] = [false, false];
  for (let offset = 0; ; ) {
    const length = yield { offset, into: header };
    const isBlank = length === 0 || (header[0] === 0 && header.compare(NO_BYTES, 0, length, 0, length) === 0);
    if (hasEnded && isBlank && length < BLOCK) return;
    const isHeader = !isBlank && length === BLOCK && isTarHeader(header);
    // Archives may have been joined, so it reads on after the blocks of zeros that end one.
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

/** Damage that has zeroed a header looks the same, so this is no mere warning. */
function trailingDataError(name: string, offset: number): SluiceError {
  return new SluiceError("input", `${name}: data that is no tar archive follows the end blocks, at byte ${offset}`, {
    hint: `If it is no damage, unpack the archive and read the folder: mkdir unpacked && tar -C unpacked -xf ${printable(shellWord(name))}`,
  });
}

/** Nothing says which encoding a name has. What is not UTF-8 is shown as Latin-1. */
function textOf(bytes: Buffer, start: number, limit: number): string {
  const zero = bytes.indexOf(0, start);
  const end = zero < 0 ? limit : Math.min(zero, limit);
  const text = bytes.toString("utf8", start, end);
  return text.includes("\uFFFD") && !isUtf8(bytes.subarray(start, end)) ? bytes.toString("latin1", start, end) : text;
}

function nameIn(header: Buffer): string {
  const name = textOf(header, 0, 100);
  // GNU has other fields there.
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
