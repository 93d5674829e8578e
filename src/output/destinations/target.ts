// What the name of an output stands for.
import { accessSync, constants, lstatSync, readlinkSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { crc32 } from "node:zlib";
import { SluiceError } from "../../errors/errors.js";
import { outputError } from "./destination.js";

export type Target =
  /** One of the process's own open files, which is written as it was opened: `>>` appends. */
  | { kind: "descriptor"; descriptor: number }
  /** A pipe or a device, which cannot be replaced by renaming. */
  | { kind: "pipe" | "device" }
  /** `path` has no link in it. `older` is the file that is there now. */
  | { kind: "file"; path: string; older: Stats | undefined };

const MAX_LINKS = 40;
/** With the tag and the suffix, a hidden name then stays within the 255 bytes that file systems allow. */
const LONGEST_STEM = 232;

export function targetOf(name: string): Target {
  try {
    let path = resolve(name);
    for (let links = 0; ; links++) {
      path = join(realpathSync(dirname(path)), basename(path));
      const [, owner, descriptor] = /^\/(?:dev|proc\/(\d+))\/fd\/(\d+)$/.exec(path) ?? [];
      if (descriptor && Number(owner ?? process.pid) === process.pid)
        return { kind: "descriptor", descriptor: Number(descriptor) };
      // A link to a file that is not there yet is followed too.
      if (links === MAX_LINKS || !lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) break;
      path = resolve(dirname(path), readlinkSync(path));
    }
    const older = statSync(name, { throwIfNoEntry: false });
    if (older?.isDirectory()) throw new SluiceError("output", `cannot write ${name}: it is a folder`);
    if (older && !older.isFile()) return { kind: older.isFIFO() ? "pipe" : "device" };
    // Renaming would get around the permissions of the file.
    if (older && (older.mode & 0o222) === 0)
      throw new SluiceError("output", `cannot write ${name}: it is read-only`, {
        hint: "Make it writable, or name another output.",
      });
    if (older) accessSync(path, constants.W_OK);
    return { kind: "file", path, older };
  } catch (error) {
    throw outputError(name, error);
  }
}

export function hiddenPath(path: string, tag: string): string {
  let stem = basename(path).slice(0, 200).toWellFormed();
  while (Buffer.byteLength(stem) > LONGEST_STEM) stem = [...stem].slice(0, -1).join("");
  // Volumes with long names may differ only at their ends.
  if (stem.length < basename(path).length)
    stem = `${[...stem].slice(0, -8).join("")}${crc32(basename(path)).toString(16)}`;
  return join(dirname(path), `.${stem}.${tag}.partial`);
}
