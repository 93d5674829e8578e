// tar, as POSIX (ustar and pax), GNU and Unix V7 write it.

import { isUtf8 } from "node:buffer";
import type { SluiceError } from "../../../errors/errors.js";
import type { Chunks } from "../../chunks.js";
import { failing } from "../../chunks.js";
import { ENDS_EARLY } from "../../input-errors.js";
import type { Archive, Member, Unpacking } from "../archive.js";
import { memberError, memberPath, unreadMember } from "../archive.js";
import { Sequence, SequenceMember } from "./sequence.js";
import { BLOCK, isTarHeader, numberAt } from "./tar-header.js";

const LONGEST_EXTENSION = 16 << 20;
const [SIZE_AT, TYPE_AT, MAGIC_AT, PREFIX_AT] = [124, 156, 257, 345];
/** In the header of an old sparse file, and in each block of its map: whether another block follows. */
const [SPARSE_GOES_ON, MAP_GOES_ON] = [482, 504];
const NO_BYTES = Buffer.alloc(BLOCK);

/** What the headers before a member say of it. */
interface Extensions {
  path?: string;
  size?: number;
  isSparse?: boolean;
}

/** `share` gives the stored bytes for each byte of the tar. */
export function tarArchive(chunks: Chunks, unpacking: Unpacking, share: () => number): Archive {
  async function* members(): AsyncGenerator<Member> {
    const sequence = new Sequence(chunks, unpacking.signal);
    const blame = (path: string, error: unknown): SluiceError => memberError(`${unpacking.name}/${path}`, "tar", error);
    const open = (): Sequence => sequence;
    const header = Buffer.alloc(BLOCK);
    try {
      // Archives may have been joined, so it reads on after the blocks of zeros that end one.
      for (let extensions: Extensions = {}, hasEnded = false; ; ) {
        const length = await sequence.fill(header);
        const isBlank = header[0] === 0 && header.compare(NO_BYTES, 0, length, 0, length) === 0;
        if (hasEnded && length < BLOCK && (length === 0 || isBlank)) return;
        if (length < BLOCK) throw new Error(ENDS_EARLY);
        hasEnded = isBlank;
        if (isBlank) continue;
        if (!isTarHeader(header)) throw new Error(`the header at byte ${sequence.offset - BLOCK} is damaged`);

        const type = String.fromCharCode(header[TYPE_AT]);
        const isExtension = "xXgLK".includes(type);
        const stated = (isExtension ? undefined : extensions.size) ?? numberAt(header, SIZE_AT, 12);
        const size = "123456".includes(type) && extensions.size === undefined ? 0 : stated;
        if (!Number.isSafeInteger(size)) throw new Error(`the size at byte ${sequence.offset - BLOCK} is damaged`);
        const written = extensions.path ?? nameIn(header);
        for (let at = type === "S" ? SPARSE_GOES_ON : -1; header[at] > 0; at = MAP_GOES_ON)
          if ((await sequence.fill(header)) < BLOCK) throw new Error(ENDS_EARLY);
        const start = sequence.offset;

        if (isExtension) extensions = { ...extensions, ...extensionOf(type, await contentOf(sequence, size)) };
        else {
          const path = memberPath(written);
          const member = new SequenceMember({ path, size, start, share: (size + BLOCK) * share() }, open, blame);
          if (type === "S" || extensions.isSparse) yield refused(member, unpacking.name, "a sparse file");
          else if (type === "M") yield refused(member, unpacking.name, "the rest of a file from another volume");
          else if (type === "1" || type === "2") yield Object.assign(member, { isLink: true });
          else if (!"3456DV".includes(type) && !written.endsWith("/")) yield member;
          if (member.reading) await member.reading;
          extensions = {};
        }
        const isWhole = await sequence.skipTo(start + BLOCK * Math.ceil(size / BLOCK));
        if (!isWhole) throw new Error(ENDS_EARLY);
      }
    } catch (error) {
      throw memberError(unpacking.name, "tar", error);
    } finally {
      sequence.close();
    }
  }
  return { members };
}

function refused({ path, size, share }: Member, archive: string, what: string): Member {
  const error = unreadMember(`${archive}/${path}`, what);
  const stream = (): Chunks => failing(error);
  return { path, size, share, sample: stream, stream, stop() {}, fill: () => Promise.reject(error) };
}

async function contentOf(sequence: Sequence, size: number): Promise<Buffer> {
  if (size > LONGEST_EXTENSION) throw new Error("an extended header is too long");
  const content = Buffer.allocUnsafe(size);
  if ((await sequence.fill(content)) < size) throw new Error(ENDS_EARLY);
  return content;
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
    if (key === "size") found.size = Number(/^\d+$/.exec(textOf(content, equals + 1, end - 1))?.[0]);
    if (key.startsWith("GNU.sparse.")) found.isSparse = true;
    at = end;
  }
  return found;
}
