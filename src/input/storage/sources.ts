// From what the user names to the storages that are read.

import { createReadStream, statSync } from "node:fs";
import { SluiceError } from "../../errors/errors.js";
import { inputError } from "../input-errors.js";
import { FileStorage } from "./file.js";
import { expandPath } from "./paths.js";
import type { InputStream } from "./pipe.js";
import { namedPipe, PipeStorage, STDIN_NAME, standardInput } from "./pipe.js";
import type { Storage } from "./storage.js";

/** A path, a folder, a glob, "-" for standard input, or a stream. */
export type InputSource = string | InputStream;

export async function storagesOf(sources: readonly InputSource[], note: (message: string) => void): Promise<Storage[]> {
  if (sources.length === 0)
    throw new SluiceError("usage", "there is no input", { hint: "Name a file, or - for standard input." });
  if (sources.filter((source) => source === "-").length > 1)
    throw new SluiceError("usage", "standard input can be read only once");
  const storages: Storage[] = [];
  for (const source of sources) {
    if (typeof source !== "string") storages.push(new PipeStorage("<stream>", () => source));
    else if (source === "-") storages.push(new PipeStorage(STDIN_NAME, standardInput));
    else {
      const listed = await expandPath(source, note);
      for (const path of listed ?? [source]) storages.push(storageAt(path, listed !== undefined));
    }
  }
  return storages;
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
