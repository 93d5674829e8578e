// Finds the files that a folder or a glob stands for.
import { createReadStream, openSync, realpathSync } from "node:fs";
import { relative } from "node:path";
import { counted, SluiceError } from "../../errors/errors.js";
import type { Chunks } from "../chunks.js";
import { inputError } from "../input-errors.js";
import { isXmlName, passedOver, startsAsXml } from "../members.js";
import type { Entry } from "./folders.js";
import { entriesOf, foldersBelow, readable, statOf } from "./folders.js";

type Note = (message: string) => void;

/** Expands a folder or a glob, in sorted order. Returns `undefined` for the name of a file. */
export async function expandPath(pattern: string, note: Note): Promise<string[] | undefined> {
  const stats = statOf(pattern);
  if (stats) return stats.isDirectory() ? filesIn(pattern, note) : undefined;
  if (!/[*?[{]/.test(pattern)) {
    const windows = pattern.includes("\\") && process.platform !== "win32";
    throw new SluiceError("input", `${pattern}: no such file`, {
      hint: windows ? 'This looks like a Windows path. Write it as this machine has it, with "/".' : undefined,
    });
  }
  const { matchesOf } = await import("./glob.js");
  const files = withoutRepeats(matchesOf(pattern, note), note);
  if (files.length === 0) throw new SluiceError("input", `${pattern}: no file matches`);
  return files;
}

async function filesIn(folder: string, note: Note): Promise<string[]> {
  const files: string[] = [];
  const others: string[] = [];
  const entries = [...foldersBelow(folder, true, note)].flatMap((each) =>
    entriesOf(each).filter(({ kind }) => kind !== "folder"),
  );
  for (const entry of entries.sort((a, b) => (a.path < b.path ? -1 : 1))) {
    const named = entry.kind === "other" ? false : isXmlName(relative(folder, entry.path));
    const isXml = named ?? (await startsAsXml(headOf(entry)));
    if (isXml) files.push(readable(entry));
    else others.push(entry.path);
  }
  if (files.length === 0) throw new SluiceError("input", `${folder}: the folder holds no XML file`);
  if (others.length > 0) note(passedOver(folder, others));
  return withoutRepeats(files, note);
}

function headOf({ path, raw }: Entry): Chunks {
  try {
    return createReadStream("", { fd: openSync(raw ?? path, "r") });
  } catch (error) {
    throw inputError(path, error);
  }
}

/** A file that links lead to under several names is read under the first. */
function withoutRepeats(files: string[], note: Note): string[] {
  const seen = new Set<string>();
  const kept = files.filter((file) => seen.size < seen.add(realpathSync.native(file)).size);
  if (kept.length < files.length)
    note(`passed over ${counted(files.length - kept.length, "second name")} of the same files`);
  return kept;
}
