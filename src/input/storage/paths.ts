// Finds the files that a folder or a glob stands for.

import { closeSync, openSync, readdirSync, readSync, type Stats, statSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { printable, SluiceError } from "../../errors/errors.js";
import { inputError } from "../input-errors.js";

const XML_NAME = /\.(n?xml|osm|osc|rdf|rss|atom|kml|gpx|gml|tei|marcxml)(\.(gz|bz2|xz|zst))?$|\.zip$/i;
const ABOUT_XML = /\.(dtd|ent|mod|xsd|xslt?|rng|sch|x?html?|svg|rels)$/i;

/** Whether a file in a folder or an archive is data. `head` is asked only when the name does not tell. */
export async function isXmlMember(name: string, head: () => Promise<Buffer> | Buffer): Promise<boolean> {
  if (/(^|[/\\])(\.[^./\\]|__MACOSX[/\\])/.test(name) || ABOUT_XML.test(name)) return false;
  return XML_NAME.test(name) || /^(\xef\xbb\xbf)?\s*<\?xml/.test((await head()).toString("latin1", 0, 64));
}

/** Expands a folder or a glob, in sorted order. */
export async function expandPath(pattern: string, note: (message: string) => void): Promise<string[]> {
  const stats = statOf(pattern);
  if (stats?.isDirectory()) return filesIn(pattern, note);
  return stats ? [pattern] : matchesOf(pattern);
}

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch (error) {
    throw inputError(path, error);
  }
}

async function matchesOf(pattern: string): Promise<string[]> {
  if (!/[*?[{]/.test(pattern)) throw new SluiceError("input", `${pattern}: no such file`);
  const { glob } = await import("tinyglobby");
  const files = await glob(pattern, { absolute: isAbsolute(pattern), expandDirectories: false });
  if (files.length === 0) throw new SluiceError("input", `${pattern}: no file matches`);
  return files.sort();
}

async function filesIn(folder: string, note: (message: string) => void): Promise<string[]> {
  const files: string[] = [];
  const others: string[] = [];
  for (const name of readdirSync(folder, { recursive: true, encoding: "utf8" }).sort()) {
    const path = join(folder, name);
    if (statOf(path)?.isFile()) ((await isXmlMember(name, () => headOf(path))) ? files : others).push(path);
  }
  if (files.length === 0) throw new SluiceError("input", `${folder}: the folder holds no XML file`);
  if (others.length > 0) note(passedOver(folder, others));
  return files;
}

export function passedOver(container: string, names: string[]): string {
  const count = names.length === 1 ? "1 file that is" : `${names.length} files that are`;
  return `${container}: passed over ${count} not XML data (${printable(names[0])}${names.length > 1 ? ", ..." : ""})`;
}

function headOf(path: string): Buffer {
  try {
    const descriptor = openSync(path, "r");
    const head = Buffer.alloc(64);
    readSync(descriptor, head, 0, head.length, 0);
    closeSync(descriptor);
    return head;
  } catch (error) {
    throw inputError(path, error);
  }
}
