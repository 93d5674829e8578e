// Finds the files that a folder, a glob or ARCHIVE/MEMBER stands for.

import { createReadStream, openSync } from "node:fs";
import { dirname, join } from "node:path";
import { SluiceError } from "../../errors/errors.js";
import type { Chunks } from "../chunks.js";
import { inputError } from "../input-errors.js";
import { isArchiveName, isGlob, isXmlName, passedOver, startsAsXml, withoutUnpacked } from "../members.js";
import { type Entry, foldersBelow, readable, statOf } from "./folders.js";

type Note = (message: string) => void;

export interface Expansion {
  paths: string[];
  /** The paths come from a folder or a glob. */
  listed: boolean;
  /** The MEMBER of ARCHIVE/MEMBER, which applies to each path. */
  wanted?: string;
}

/** A folder or a glob is expanded in sorted order. */
export async function expandPath(pattern: string, note: Note): Promise<Expansion> {
  const stats = statOf(pattern);
  if (stats?.isDirectory()) return { paths: await filesIn(pattern, note), listed: true };
  if (stats) return { paths: [pattern], listed: false };
  let outer = dirname(pattern);
  while (outer !== dirname(outer) && !statOf(outer)) outer = dirname(outer);
  if (statOf(outer)?.isDirectory() === false) {
    const wanted = pattern.slice(outer.length).replace(/^\/+/, "");
    return { paths: [outer], listed: false, wanted };
  }
  if (!isGlob(pattern)) {
    const windows = pattern.includes("\\") && process.platform !== "win32";
    throw new SluiceError("input", `${pattern}: no such file`, {
      hint: windows ? 'This looks like a Windows path. Write it as this machine has it, with "/".' : undefined,
    });
  }
  const { matchesOf } = await import("./matching-files.js");
  const files = matchesOf(pattern, note);
  if (files.length > 0) return { paths: files, listed: true };
  for (const { index } of pattern.matchAll(/(?<=[^/])\/(?=.)/g)) {
    const archives = pattern.slice(0, index);
    const paths = isGlob(archives) ? matchesOf(archives, note).filter(isArchiveName) : [];
    if (paths.length > 0) return { paths, listed: true, wanted: pattern.slice(index + 1) };
  }
  throw new SluiceError("input", `${pattern}: no file matches`);
}

async function filesIn(folder: string, note: Note): Promise<string[]> {
  const files: string[] = [];
  const others: string[] = [];
  const prefix = join(folder, "_").length - 1;
  for (const [, entries] of foldersBelow(folder, true, note)) {
    for (const entry of entries) {
      if (entry.kind === "folder") continue;
      const named = entry.kind === "other" ? false : isXmlName(entry.path.slice(prefix));
      if (named ?? (await startsAsXml(headOf(entry)))) files.push(readable(entry));
      else others.push(entry.path);
    }
  }
  if (files.length === 0) throw new SluiceError("input", `${folder}: the folder holds no XML file`);
  if (others.length > 0) note(passedOver(folder, others.length, others.sort()[0]));
  return withoutUnpacked(folder, files.sort(), note);
}

function headOf({ path, raw }: Entry): Chunks {
  try {
    return createReadStream("", { fd: openSync(raw ?? path, "r") });
  } catch (error) {
    throw inputError(path, error);
  }
}
