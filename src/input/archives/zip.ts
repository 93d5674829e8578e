import { Readable } from "node:stream";
import { promisify } from "node:util";
import { crc32 } from "node:zlib";
import yauzl from "yauzl";
import { messageOf, printable, SluiceError } from "../../errors/errors.js";
import { type Chunks, peek } from "../chunks.js";
import { pipeError } from "../containers.js";
import { corruptError } from "../input-errors.js";
import { isXmlMember, passedOver } from "../storage/paths.js";
import type { Ranges, Storage } from "../storage/storage.js";
import { readRange } from "../storage/storage.js";

const STEP = 1 << 18;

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

/** The XML members of a zip file, in the archive's order. The size of each is its share of the archive. */
export async function* zipMembers(storage: Storage, note: (message: string) => void): AsyncGenerator<Storage> {
  const path = storage.name;
  const corrupt = (error: unknown): never => {
    throw corruptError(path, "zip", messageOf(error));
  };
  const ranges = storage.openRanges?.() as Ranges;
  const reader = new RangeReader(ranges);
  const open = promisify<RangeReader, number, yauzl.Options, yauzl.ZipFile>(yauzl.fromRandomAccessReader);
  const archive = await open(reader, ranges.address.stamp.size, { lazyEntries: true, autoClose: false }).catch(
    (error) => {
      ranges.close();
      return corrupt(error);
    },
  );
  const others: string[] = [];
  let found = false;

  async function* contentOf(entry: yauzl.Entry): Chunks {
    let crc = 0;
    try {
      for await (const chunk of await promisify<yauzl.Entry, Readable>(archive.openReadStream.bind(archive))(entry)) {
        crc = crc32(chunk, crc);
        yield chunk;
      }
    } catch (error) {
      corrupt(error);
    }
    if (crc !== entry.crc32) corrupt(`the checksum of ${printable(entry.fileName)} does not match`);
  }

  try {
    for (let entry = await nextEntry(archive).catch(corrupt); entry; entry = await nextEntry(archive).catch(corrupt)) {
      const current = entry;
      if (entry.fileName.endsWith("/")) continue;
      if (entry.isEncrypted() || ![0, 8].includes(entry.compressionMethod)) {
        throw pipeError(path, "a zip file that is encrypted or not deflated", "7z x -so");
      }
      const head = async (): Promise<Buffer> => {
        const peeked = await peek(contentOf(current), 64);
        for await (const _ of peeked.chunks) break;
        return peeked.head;
      };
      if (await isXmlMember(entry.fileName, head)) {
        found = true;
        yield {
          name: `${path}/${printable(entry.fileName)}`,
          folder: storage.folder,
          size: entry.compressedSize,
          stream: () => contentOf(current),
          liesIn: (file) => storage.liesIn(file),
          stop() {},
        };
      } else {
        others.push(entry.fileName);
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
