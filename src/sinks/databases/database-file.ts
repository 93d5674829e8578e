// The file of a SQLite or DuckDB database. A new one is built under a hidden name, and then given its own.

import { existsSync, linkSync, rmSync, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { dirname } from "node:path";
import { type FileTarget, publish } from "../../output/destinations/staged-file.js";

export function hasContent(path: string): boolean {
  return Boolean(statSync(path, { throwIfNoEntry: false })?.size);
}

/**
 * Gives a new database its name, and resolves to false if a file has that name already. `logs` are the suffixes of
 * the files that a deleted database may have left behind. The engine would replay them onto the new one.
 */
export async function publishNew(target: FileTarget, logs: string[]): Promise<boolean> {
  const { hidden, path } = target;
  if (existsSync(path)) return false;
  for (const suffix of logs) rmSync(path + suffix, { force: true });
  try {
    // Unlike a rename, this never replaces a file.
    linkSync(hidden, path);
  } catch {
    if (existsSync(path)) return false;
    // Some file systems have no hard links.
    await publish(target);
    return true;
  }
  rmSync(hidden);
  // Not every system can sync a folder.
  await sync(dirname(path), "r").catch(() => {});
  return true;
}

export async function sync(path: string, flags: "r" | "r+"): Promise<void> {
  const file = await open(path, flags);
  await file.sync().finally(() => file.close());
}
