// Reads zip archives. yauzl parses the central directory, and this module decodes the members.

import { isUtf8 } from "node:buffer";
import yauzl from "yauzl";
import { FinalFailure } from "../../../errors/errors.js";
import { copyInto } from "../../../package/bulk.js";
import type { Chunks } from "../../chunks.js";
import type { Archive, ArchiveOptions, Listing, Member } from "../archive.js";
import { latestVersions, memberError, memberPath, trailingDataWarning, unreadMember } from "../archive.js";
import { splitZipError } from "../volumes.js";
import type { BufferedReader } from "./buffered-reader.js";
import { canDecode, decodeMethod } from "./methods.js";

const STEP = 1 << 16;
const END_RECORD_SIZE = 22;
const LOCAL_HEADER_SIZE = 30;
const LOCAL_HEADER_MAGIC = 0x04034b50;
const ENTRY_MAGIC = 0x02014b50;
const END_MAGIC = 0x06054b50;
const ZIP64_END_MAGIC = 0x06064b50;
const ZIP64_LOCATOR_SIZE = 20;
const SPLIT_MAGIC = 0x08074b50;
const NAME_IS_UTF8 = 0x800;
const [ON_UNIX, FILE_TYPE, SYMBOLIC_LINK] = [3, 0o170000, 0o120000];
const METHODS: Record<number, string> = {
  0: "Copy",
  1: "Shrink",
  6: "Implode",
  8: "Deflate",
  9: "Deflate64",
  12: "BZip2",
  14: "LZMA",
  20: "zstd",
  93: "zstd",
  95: "xz",
  98: "PPMd",
};

interface Entry extends Listing {
  header: number;
  stored: number;
  method: string;
  crc: number;
  isEncrypted: boolean;
  isSymlink: boolean;
}

/** Lets yauzl read any storage. */
class DirectoryReader extends yauzl.RandomAccessReader {
  constructor(private readonly reader: BufferedReader) {
    super();
  }

  override read(
    buffer: Buffer,
    at: number,
    length: number,
    position: number,
    done: (error: Error | null) => void,
  ): void {
    const finish = done as (error: Error | null, length?: number) => void;
    this.reader.read(position, length).then((bytes) => finish(null, bytes.copy(buffer, at)), finish);
  }
}

interface Ending {
  /** The offset of the end record. */
  record?: number;
  /** Where the archive ends. Some tools pad a zip file with zeros, which yauzl would refuse. */
  size: number;
  /** Bytes other than zeros follow the archive. */
  hasTrailingData?: boolean;
}

async function endingOf(reader: BufferedReader): Promise<Ending> {
  const { size } = reader;
  let end = size;
  for (let last = -1; last < 0 && end > 0; ) {
    const start = Math.max(end - 2 * STEP, 0);
    last = (await reader.read(start, end - start)).findLastIndex((byte) => byte !== 0);
    end = start + last + 1;
  }
  const start = Math.max(end - STEP - END_RECORD_SIZE, 0);
  const tail = await reader.read(start, Math.min(end + END_RECORD_SIZE, size) - start);
  const record = tail.lastIndexOf("PK\x05\x06", undefined, "latin1");
  if (record < 0 || record + END_RECORD_SIZE > tail.length) return { size };
  const last = start + record + END_RECORD_SIZE + tail.readUInt16LE(record + END_RECORD_SIZE - 2);
  return { record: start + record, size: Math.min(last, size), hasTrailingData: last < end };
}

/**
 * Detects concatenated zip files. If they have the same layout, the last file's end record points to the first file's
 * directory. `next` holds the 12 bytes after the directory, at `offset`, and `record` is the end record that was used.
 */
function endsAnotherZip(next: Buffer, offset: number, record: number | undefined): boolean {
  if (next.readUInt32LE() === END_MAGIC) return offset !== record;
  if (next.readUInt32LE() !== ZIP64_END_MAGIC) return false;
  return offset + next.length + next.readUInt32LE(4) + ZIP64_LOCATOR_SIZE + END_RECORD_SIZE < (record ?? 0);
}

function directoryOf(reader: BufferedReader, { record, size }: Ending): Promise<Entry[]> {
  const entries: Entry[] = [];
  const options = { lazyEntries: true, autoClose: false, decodeStrings: false };
  return new Promise((resolve, reject) =>
    yauzl.fromRandomAccessReader(new DirectoryReader(reader), size, options, (error, archive) => {
      if (error) return reject(error);
      // Some programs let the count of entries wrap around at 65,536, so the directory itself says where it ends.
      const afterCounted = async (): Promise<void> => {
        const offset = Number(archive.readEntryCursor);
        const next = await reader.read(offset, 12);
        if (next.readUInt32LE() === ENTRY_MAGIC)
          Object.assign(archive, { entryCount: archive.entryCount + 1 }).readEntry();
        else if (endsAnotherZip(next, offset, record)) throw new Error("it seems to be several zip files joined");
        else resolve(entries);
      };
      archive.on("error", reject);
      archive.on("end", () => afterCounted().catch(reject));
      archive.on("entry", (entry: yauzl.Entry) => {
        const { fileNameRaw, compressionMethod: method } = entry;
        // Many programs write UTF-8 without saying so, and CP437 is hardly ever valid UTF-8 by chance.
        const flags = entry.generalPurposeBitFlag | (isUtf8(fileNameRaw) ? NAME_IS_UTF8 : 0);
        const written = yauzl.getFileNameLowLevel(flags, fileNameRaw, entry.extraFields, false);
        archive.readEntry();
        if (written.endsWith("/")) return;
        entries.push({
          path: memberPath(written),
          size: entry.uncompressedSize,
          header: entry.relativeOffsetOfLocalHeader,
          stored: entry.compressedSize,
          method: METHODS[method] ?? `the method ${method}`,
          crc: entry.crc32,
          isEncrypted: entry.isEncrypted(),
          isSymlink:
            entry.versionMadeBy >> 8 === ON_UNIX &&
            ((entry.externalFileAttributes >>> 16) & FILE_TYPE) === SYMBOLIC_LINK,
        });
      });
      archive.readEntry();
    }),
  );
}

async function entriesOf(reader: BufferedReader, options: ArchiveOptions): Promise<Entry[]> {
  const { name, note } = options;
  try {
    const ending = await endingOf(reader);
    const entries = await directoryOf(reader, ending);
    if (ending.hasTrailingData) note(trailingDataWarning(name, ending.size));
    return latestVersions(entries, options);
  } catch (error) {
    if (error instanceof FinalFailure) throw error;
    const isFirstVolume = (await reader.read(0, 4)).readUInt32LE() === SPLIT_MAGIC;
    throw isFirstVolume || /multi-disk/.test(String(error)) ? splitZipError(name) : memberError(name, "zip", error);
  }
}

export async function zipArchive(reader: BufferedReader, options: ArchiveOptions): Promise<Archive> {
  const { name, helpers } = options;
  const directory = await entriesOf(reader, options);

  async function startOf({ path, header, method, isEncrypted }: Entry): Promise<number> {
    if (isEncrypted || !canDecode(method))
      throw unreadMember(`${name}/${path}`, isEncrypted ? "encrypted" : `compressed with ${method}`);
    const local = await reader.read(header, LOCAL_HEADER_SIZE);
    if (local.readUInt32LE(0) !== LOCAL_HEADER_MAGIC) throw new Error("its header is damaged");
    return header + LOCAL_HEADER_SIZE + local.readUInt16LE(26) + local.readUInt16LE(28);
  }

  function memberOf(entry: Entry): Member {
    const { path, size, stored, method, crc, isSymlink } = entry;
    async function* stream(): Chunks {
      try {
        const start = await startOf(entry);
        yield* decodeMethod(reader.stream(start, start + stored), { name: method, size }, helpers, crc);
      } catch (error) {
        throw memberError(`${name}/${path}`, "zip", error);
      }
    }
    async function fill(target: Buffer): Promise<void> {
      try {
        copyInto(target, 0, await reader.read(await startOf(entry), stored));
      } catch (error) {
        throw memberError(`${name}/${path}`, "zip", error);
      }
    }
    const packed = { method, crc, size: stored };
    return { path, size, share: stored, isSymlink, packed, sample: stream, stream, fill, stop() {} };
  }

  return {
    directory,
    async *members() {
      for (const entry of directory) yield memberOf(entry);
    },
  };
}
