import { FinalFailure } from "../../errors/errors.js";
import type { Chunks } from "../chunks.js";
import type { ArchiveFormat } from "../containers.js";
import type { Ranges, Slicer } from "../storage/storage.js";
import type { Archive, ArchiveOptions } from "./archive.js";
import { BufferedReader } from "./formats/buffered-reader.js";
import { tarFile, tarStream } from "./formats/tar.js";
import { seekableCopy } from "./seekable-copy.js";
import { volumeError } from "./volumes.js";

/** An archive's bytes, seekable or as a stream. `stored` returns how many bytes were read from storage so far. */
export type ArchiveBytes =
  { slice: Slicer; size: number; openRanges?(): Ranges } | { chunks: Chunks; stored(): number };

export async function openArchive(
  format: ArchiveFormat,
  bytes: ArchiveBytes,
  options: ArchiveOptions & { tempDir: string },
): Promise<{ archive: Archive; close(): void }> {
  if (format === "tar") {
    if ("slice" in bytes) {
      // A remote tar is streamed: reading its headers first would take a request per member, or a second download.
      const ranges = bytes.openRanges?.();
      if (!ranges) return { archive: tarStream(bytes.slice(0, bytes.size), options, () => 1), close() {} };
      try {
        return { archive: await tarFile(ranges, bytes.slice, options), close: () => ranges.close() };
      } catch (error) {
        ranges.close();
        throw error;
      }
    }
    let decoded = 0;
    const counted = async function* (): Chunks {
      for await (const chunk of bytes.chunks) {
        decoded += chunk.length;
        yield chunk;
      }
    };
    return { archive: tarStream(counted(), options, () => bytes.stored() / decoded), close() {} };
  }
  const { reader, close } =
    "slice" in bytes
      ? { reader: new BufferedReader(bytes.slice, bytes.size), close(): void {} }
      : await seekableCopy(options.name, bytes.chunks, options.tempDir, options.signal);
  try {
    const open =
      format === "zip"
        ? (await import("./formats/zip.js")).zipArchive
        : (await import("./formats/seven-zip.js")).sevenZipArchive;
    return { archive: await open(reader, options), close };
  } catch (error) {
    close();
    throw error instanceof FinalFailure ? error : (volumeError(options.name) ?? error);
  }
}
