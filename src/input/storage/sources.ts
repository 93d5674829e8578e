// Turns the paths, URLs and streams that the user named into storages.

import { createReadStream, realpathSync, statSync } from "node:fs";
import { counted, SluiceError } from "../../errors/errors.js";
import { inputError } from "../input-errors.js";
import { isUrl, type LookupOptions } from "../remote/urls.js";
import { FileStorage } from "./file.js";
import { expandPath } from "./paths.js";
import { type InputStream, namedPipe, PipeStorage, STDIN_NAME, standardInput } from "./pipe.js";
import type { Storage } from "./storage.js";

/** A path, a folder, a glob, a URL, "-" for standard input, or a stream. */
export type InputSource = string | InputStream;

const MAX_PARALLEL_PROBES = 4;

export async function storagesOf(sources: readonly InputSource[], options: LookupOptions): Promise<Storage[]> {
  if (sources.length === 0)
    throw new SluiceError("usage", "there is no input", { hint: "Name a file, or - for standard input." });
  if (sources.filter((source) => source === "-").length > 1)
    throw new SluiceError("usage", "standard input can be read only once");
  const found: Storage[][] = [];
  for (let at = 0; at < sources.length; ) {
    let end = at + 1;
    while (end < at + MAX_PARALLEL_PROBES && isUrl(sources[end - 1]) && isUrl(sources[end])) end++;
    const asked = sources.slice(at, end).map((source) => storagesFor(source, options, sources.length === 1));
    for (const outcome of await Promise.allSettled(asked)) {
      if (outcome.status === "rejected") throw outcome.reason;
      found.push(outcome.value);
    }
    at = end;
  }
  return found.flat();
}

async function storagesFor(source: InputSource, options: LookupOptions, isSole: boolean): Promise<Storage[]> {
  if (typeof source !== "string") return [new PipeStorage("<stream>", () => source)];
  if (source === "-") return [new PipeStorage(STDIN_NAME, standardInput)];
  if (isUrl(source)) return (await import("../remote/locate.js")).remoteStorages(source, options, isSole);
  const { paths, listed, wanted } = await expandPath(source, options.note);
  const storages = withoutRepeats(
    paths.map((path) => storageAt(path, listed)),
    options.note,
  );
  if (wanted !== undefined) for (const storage of storages) storage.wanted = wanted;
  return storages;
}

/** A file that symbolic links lead to under several names is read under the first. */
function withoutRepeats(storages: Storage[], note: LookupOptions["note"]): Storage[] {
  const inodeOf = (storage: Storage): number => (storage instanceof FileStorage ? storage.inode : Number.NaN);
  const inodes = Float64Array.from(storages, inodeOf).sort();
  const repeated = new Set(inodes.filter((inode, i) => inode === inodes[i - 1]));
  if (repeated.size === 0) return storages;
  const seen = new Set<string>();
  const kept = storages.filter(
    (storage) => !repeated.has(inodeOf(storage)) || seen.size < seen.add(realpathSync.native(storage.name)).size,
  );
  if (kept.length < storages.length)
    note(`passed over ${counted(storages.length - kept.length, "second name")} of the same files`);
  return kept;
}

export function storageAt(path: string, listed = false): Storage {
  try {
    const stats = statSync(path);
    if (stats.isFile()) return new FileStorage(path, stats, listed);
    return new PipeStorage(path, () => (stats.isFIFO() ? namedPipe(path) : createReadStream(path)));
  } catch (error) {
    throw inputError(path, error);
  }
}
