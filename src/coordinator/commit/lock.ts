// A lock file, which keeps a second run from using a checkpoint at the same time.

import { existsSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { hostname } from "node:os";
import { resolve } from "node:path";
import { SluiceError } from "../../errors/errors.js";

const TOUCH_EVERY_MS = 5000;
/** A process on another machine is taken to be dead if it has not touched its lock for this long. */
const STALE_AFTER_MS = 60_000;

const heldHere = new Set<string>();

/** Returns the function that gives the lock up. The lock of a run that was killed is taken over. */
export function lock(folder: string): () => void {
  const path = resolve(folder, ".xmlsluice-lock");
  const take = (): boolean => {
    try {
      writeFileSync(path, `${process.pid} ${hostname()}`, { flag: "wx" });
      return true;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
      return false;
    }
  };
  while (!take()) {
    const holder = holderOf(path);
    if (holder !== undefined) {
      throw new SluiceError("checkpoint", `the checkpoint ${folder} is in use by ${holder}`, {
        hint: `Wait for that run, or give this one a folder of its own. If there is no such run, delete ${path}.`,
      });
    }
    rmSync(path, { force: true });
  }
  heldHere.add(path);
  const touch = (): void => {
    if (existsSync(path)) utimesSync(path, new Date(), new Date());
  };
  const timer = setInterval(touch, TOUCH_EVERY_MS).unref();
  return () => {
    clearInterval(timer);
    heldHere.delete(path);
    rmSync(path, { force: true });
  };
}

/** Names the live run that has the lock, if there is one. */
function holderOf(path: string): string | undefined {
  const touched = statSync(path, { throwIfNoEntry: false })?.mtimeMs;
  if (touched === undefined) return undefined;
  const [pid, host] = readFileSync(path, "utf8").split(" ");
  const alive =
    host !== hostname()
      ? Date.now() - touched < STALE_AFTER_MS
      : Number(pid) === process.pid
        ? heldHere.has(path)
        : exists(Number(pid));
  return !alive ? undefined : host ? `process ${pid} on ${host}` : "a run that is starting";
}

function exists(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === "EPERM";
  }
}
