// Opens an archive of any format.

import type { Chunks } from "../chunks.js";
import type { ArchiveFormat } from "../containers.js";
import type { Slicer } from "../storage/storage.js";
import type { Archive, Unpacking } from "./archive.js";
import { Stretches } from "./formats/stretches.js";
import { tarArchive } from "./formats/tar.js";
import { spooled } from "./spool.js";

/** The bytes of an archive. `stored` tells how many bytes of its storage have been read for them so far. */
export type ArchiveBytes = { slice: Slicer; size: number } | { chunks: Chunks; stored(): number };

export async function openArchive(
  format: ArchiveFormat,
  bytes: ArchiveBytes,
  unpacking: Unpacking & { tempDir: string },
): Promise<{ archive: Archive; close(): void }> {
  if (format === "tar") {
    if ("slice" in bytes) return { archive: tarArchive(bytes.slice(0, bytes.size), unpacking, () => 1), close() {} };
    let decoded = 0;
    const counted = async function* (): Chunks {
      for await (const chunk of bytes.chunks) {
        decoded += chunk.length;
        yield chunk;
      }
    };
    return { archive: tarArchive(counted(), unpacking, () => bytes.stored() / decoded), close() {} };
  }
  const { stretches, close } =
    "slice" in bytes
      ? { stretches: new Stretches(bytes.slice, bytes.size), close(): void {} }
      : await spooled(unpacking.name, bytes.chunks, unpacking.tempDir, unpacking.signal);
  try {
    const open =
      format === "zip"
        ? (await import("./formats/zip.js")).zipArchive
        : (await import("./formats/seven-zip.js")).sevenZipArchive;
    return { archive: await open(stretches, unpacking), close };
  } catch (error) {
    close();
    throw error;
  }
}
