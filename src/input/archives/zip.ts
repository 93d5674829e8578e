import type { Readable } from "node:stream";
import { promisify } from "node:util";
import { crc32 } from "node:zlib";
import yauzl from "yauzl";
import { messageOf, printable, SluiceError } from "../../errors/errors.js";
import { type Chunks, peek } from "../chunks.js";
import { corruptError, pipeError } from "../containers.js";
import { isXmlMember, passedOver } from "../storage/paths.js";

export interface Member {
  name: string;
  chunks: Chunks;
  /** Its share of the archive's size. */
  storedSize: number;
}

/** The XML members of a zip file, in the archive's order. */
export async function* zipMembers(path: string, note: (message: string) => void): AsyncGenerator<Member> {
  const corrupt = (error: unknown): never => {
    throw corruptError(path, "zip", messageOf(error));
  };
  const open = promisify<string, yauzl.Options, yauzl.ZipFile>(yauzl.open);
  const archive = await open(path, { lazyEntries: true, autoClose: false }).catch(corrupt);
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
          chunks: contentOf(entry),
          storedSize: entry.compressedSize,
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
