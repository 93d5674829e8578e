// Reads 7z archives. In a solid archive, the members before a wanted one must be decompressed too.

import { crc32 } from "node:zlib";
import type { SluiceError } from "../../../errors/errors.js";
import { asBuffer, type Chunks, chunksOf, collect, failing } from "../../chunks.js";
import { Unsupported } from "../../compression/decoder.js";
import type { Helpers } from "../../compression/formats.js";
import { unfiltered } from "../../compression/xz/filters.js";
import type { Archive, ArchiveOptions, Member } from "../archive.js";
import { latestVersions, memberError, memberPath, trailingDataWarning, unreadMember } from "../archive.js";
import type { BufferedReader } from "./buffered-reader.js";
import { canDecode, decodeMethod } from "./methods.js";
import { type Placement, Sequence, SequenceMember } from "./sequence.js";
import { type Coder, type Folder, type Header, parseHeader } from "./seven-zip-header.js";

const SIGNATURE_SIZE = 32;
const MAX_HEADER_SIZE = 1 << 30;
const ENCRYPTED = /^06/;
const METHODS: Record<string, string> = {
  "00": "Copy",
  "0b": "the RISC-V filter",
  "21": "LZMA2",
  "030101": "LZMA",
  "030401": "PPMd",
  "0303011b": "BCJ2",
  "040108": "Deflate",
  "040109": "Deflate64",
  "040202": "BZip2",
  "04f71101": "zstd",
  "04f71102": "Brotli",
  "04f71104": "LZ4",
};
/** Maps the IDs of the 7z filters that xz also has to their numbers in xz. */
const FILTERS: Record<string, number> = {
  "03": 3,
  "03030103": 4,
  "03030205": 5,
  "03030401": 6,
  "03030501": 7,
  "03030701": 8,
  "03030805": 9,
  "0a": 10,
};

class Encrypted extends Error {}

type Entry = Placement & { folder: Folder | undefined; isSymlink: boolean };

function decodeFolder(reader: BufferedReader, { coders, start, end, crc, streams }: Folder, helpers: Helpers): Chunks {
  if (coders.some(({ id }) => ENCRYPTED.test(id))) return failing(new Encrypted());
  const unknown = coders.find(({ id }) => !FILTERS[id] && !canDecode(METHODS[id]));
  if (unknown) return failing(new Unsupported(METHODS[unknown.id] ?? `the method ${unknown.id}`, "7z e -so"));
  const decoded = coders.reduce(
    (chunks, coder) => decodeWith(chunks, coder, helpers),
    reader.stream(SIGNATURE_SIZE + start, SIGNATURE_SIZE + end),
  );
  if (crc === undefined || streams.every((stream) => stream.crc !== undefined)) return decoded;
  return checkedBeforeEnd(decoded, (coders.at(-1) as Coder).size, crc);
}

function decodeWith(chunks: Chunks, { id, properties, size }: Coder, helpers: Helpers): Chunks {
  async function* buffers(): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) yield asBuffer(chunk);
  }
  if (FILTERS[id]) return unfiltered(buffers(), FILTERS[id], properties);
  return decodeMethod(chunks, { name: METHODS[id], size, properties }, helpers);
}

/** Verifies a folder's checksum before yielding its last bytes, because nobody reads on after the last member. */
async function* checkedBeforeEnd(chunks: Chunks, size: number, crc: number): Chunks {
  let [given, checksum] = [0, 0];
  for await (const chunk of chunks) {
    if (chunk.length > 0) [given, checksum] = [given + chunk.length, crc32(chunk, checksum)];
    if (given === size && checksum !== crc) throw new Error("the checksum does not match");
    yield chunk;
  }
}

async function headerOf(reader: BufferedReader, { name, helpers, note }: ArchiveOptions): Promise<Header> {
  const signature = await reader.read(0, SIGNATURE_SIZE);
  if (crc32(signature.subarray(12)) !== signature.readUInt32LE(8)) throw new Error("the header is damaged");
  const [offset, length] = [12, 20].map((at) => Number(signature.readBigUInt64LE(at)));
  const end = SIGNATURE_SIZE + offset + length;
  // Zeros after the archive are only padding. The first megabyte is enough to tell padding from data.
  const after = end < reader.size ? await reader.read(end, Math.min(reader.size - end, 1 << 20)) : undefined;
  if (after?.some((byte) => byte !== 0)) note(trailingDataWarning(name, end));
  if (length === 0) return { folders: [], files: [] };
  let data = await reader.read(SIGNATURE_SIZE + offset, Math.min(length, MAX_HEADER_SIZE));
  for (let crc: number | undefined = signature.readUInt32LE(28), layers = 0; ; layers++) {
    if (crc !== undefined && crc32(data) !== crc) throw new Error("the header is damaged");
    const header = parseHeader(data);
    if (header.files) return header;
    const [folder] = header.folders;
    if (!folder || folder.size > MAX_HEADER_SIZE || layers > 3) throw new Error("the header is damaged");
    [data, crc] = [(await collect(decodeFolder(reader, folder, helpers))) as Buffer, folder.streams[0]?.crc];
  }
}

/** A file that was archived from a pipe has no name. As in 7-Zip, it gets the archive's name without ".7z". */
function entriesOf({ folders, files }: Header, archive: string): Entry[] {
  const streams = folders.flatMap((folder) => {
    let end = 0;
    const ratio = (folder.end - folder.start) / (folder.size || 1);
    return folder.streams.map(({ size, crc }) => {
      end += size;
      return { folder, start: end - size, size, crc, share: size * ratio };
    });
  });
  let next = 0;
  return (files ?? []).map(({ name, hasStream, isSymlink }) => ({
    ...(hasStream ? streams[next++] : { folder: undefined, start: 0, size: 0, share: 0 }),
    path: memberPath(name.replaceAll("\\", "/")) || archive.replace(/^.*\/|\.7z$/gi, ""),
    isSymlink,
  }));
}

export async function sevenZipArchive(reader: BufferedReader, options: ArchiveOptions): Promise<Archive> {
  const { name, helpers, signal } = options;
  const toError = (subject: string, error: unknown): SluiceError =>
    error instanceof Encrypted ? unreadMember(subject, "encrypted") : memberError(subject, "7z", error);
  const toMemberError = (path: string, error: unknown): SluiceError => toError(`${name}/${path}`, error);
  const header = await headerOf(reader, options).catch((error) => Promise.reject(toError(name, error)));
  const directory = latestVersions(entriesOf(header, name), options);

  async function* members(): AsyncGenerator<Member> {
    let open: { folder: Folder; sequence: Sequence } | undefined;
    function sequenceOf(folder: Folder | undefined): Sequence {
      if (!folder) return new Sequence(chunksOf(new Uint8Array()), signal);
      if (open?.folder === folder) return open.sequence;
      open?.sequence.close();
      open = { folder, sequence: new Sequence(decodeFolder(reader, folder, helpers), signal) };
      return open.sequence;
    }
    try {
      for (const entry of directory) {
        const member = new SequenceMember(entry, () => sequenceOf(entry.folder), toMemberError);
        yield entry.isSymlink ? Object.assign(member, { isSymlink: true }) : member;
        if (member.reading) await member.reading;
      }
    } finally {
      open?.sequence.close();
    }
  }
  return { directory, members };
}
