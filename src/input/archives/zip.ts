import { Readable } from "node:stream";
import { promisify } from "node:util";
import { crc32 } from "node:zlib";
import yauzl from "yauzl";
import { messageOf, printable, SluiceError } from "../../errors/errors.js";
import type { Chunks } from "../chunks.js";
import { inflating } from "../compression/deflate/gzip.js";
import type { Helpers } from "../compression/formats.js";
import { workersFor } from "../compression/formats.js";
import { corruptError, pipeError } from "../input-errors.js";
import { isXmlName, passedOver, startsAsXml } from "../members.js";
import type { Ranges, Storage } from "../storage/storage.js";
import { readRange } from "../storage/storage.js";

const STEP = 1 << 18;
const END_RECORD_SIZE = 22;

/** Lets yauzl read any storage. */
class RangeReader extends yauzl.RandomAccessReader {
  constructor(private readonly ranges: Ranges) {
    super();
  }

  override _readStreamForRange(start: number, end: number): Readable {
    const { ranges } = this;
    function* pieces(): Generator<Buffer> {
      for (let at = start; at < end; at += STEP) yield readRange(ranges, at, Math.min(STEP, end - at));
    }
    return Readable.from(pieces(), { objectMode: false });
  }

  /** yauzl calls this once the archive and the streams of all its members have been closed. */
  override close(done: (error: Error | null) => void): void {
    this.ranges.close();
    done(null);
  }
}

/** Where the archive ends. Some tools and transfers fill it up with zeros, which yauzl refuses. */
function sizeWithoutPadding(ranges: Ranges): number {
  const { size } = ranges.address.stamp;
  let end = size;
  for (let last = -1; last < 0 && end > 0; ) {
    const start = Math.max(end - STEP, 0);
    last = readRange(ranges, start, end - start).findLastIndex((byte) => byte !== 0);
    end = start + last + 1;
  }
  const start = Math.max(end - STEP, 0);
  const tail = readRange(ranges, start, end - start + END_RECORD_SIZE);
  const record = tail.lastIndexOf("PK\x05\x06", undefined, "latin1");
  if (record < 0 || record + END_RECORD_SIZE > tail.length) return size;
  return Math.min(start + record + END_RECORD_SIZE + tail.readUInt16LE(record + END_RECORD_SIZE - 2), size);
}

/** The XML members of a zip file, in the archive's order. The size of each is its share of the archive. */
export async function* zipMembers(
  storage: Storage,
  helpers: Helpers,
  note: (message: string) => void,
): AsyncGenerator<Storage> {
  const path = storage.name;
  const corrupt = (error: unknown): never => {
    throw corruptError(path, "zip", messageOf(error));
  };
  const ranges = storage.openRanges?.() as Ranges;
  const reader = new RangeReader(ranges);
  const open = promisify<RangeReader, number, yauzl.Options, yauzl.ZipFile>(yauzl.fromRandomAccessReader);
  const archive = await open(reader, sizeWithoutPadding(ranges), {
    lazyEntries: true,
    autoClose: false,
    decodeStrings: false,
  }).catch((error) => {
    ranges.close();
    return corrupt(error);
  });
  const others: string[] = [];
  let found = false;

  async function* contentOf(entry: yauzl.Entry, name: string): Chunks {
    if (entry.isEncrypted() || ![0, 8].includes(entry.compressionMethod))
      throw pipeError(
        path,
        `a zip file whose member ${name} is encrypted or not deflated`,
        null,
        (file) => `7z x -ounpacked ${file}`,
      );
    let crc = 0;
    try {
      const stored = await new Promise<Readable>((resolve, reject) =>
        archive.openReadStream(entry, { decodeFileData: false } as never, (error, stream) =>
          error ? reject(error) : resolve(stream),
        ),
      );
      if (entry.compressionMethod === 8) crc = yield* inflating(stored, "deflate", workersFor("gzip", helpers));
      else
        for await (const chunk of stored) {
          crc = crc32(chunk, crc);
          yield chunk;
        }
    } catch (error) {
      corrupt(error);
    }
    if (crc !== entry.crc32) corrupt(`the checksum of ${name} does not match`);
  }

  try {
    for (let entry = await nextEntry(archive).catch(corrupt); entry; entry = await nextEntry(archive).catch(corrupt)) {
      const current = entry;
      // Nothing is unpacked, so an absolute name does no harm.
      const name = printable(
        yauzl.getFileNameLowLevel(entry.generalPurposeBitFlag, entry.fileNameRaw, entry.extraFields, false),
      ).replace(/^\/+/, "");
      if (name.endsWith("/")) continue;
      if (isXmlName(name) ?? (await startsAsXml(contentOf(entry, name)))) {
        found = true;
        yield {
          name: `${path}/${name}`,
          archive: path,
          folder: storage.folder,
          size: entry.compressedSize,
          stream: () => contentOf(current, name),
          liesIn: (file) => storage.liesIn(file),
          stop() {},
        };
      } else {
        others.push(name);
      }
    }
  } finally {
    archive.close();
  }
  if (!found) throw new SluiceError("input", `${path}: the zip file holds no XML member`);
  if (others.length > 0) note(passedOver(path, others));
}

function nextEntry(archive: yauzl.ZipFile): Promise<yauzl.Entry | undefined> {
  return new Promise((resolve, reject) => {
    for (const event of ["entry", "end", "error"]) archive.removeAllListeners(event);
    archive.on("entry", resolve).on("end", resolve).on("error", reject).readEntry();
  });
}
