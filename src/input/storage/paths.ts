// From what the user names to the files that are read.
import { closeSync, openSync, readdirSync, readSync, type Stats, statSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { messageOf, printable, SluiceError } from "../../errors/errors.js";

const XML_NAME = /\.(n?xml|osm|osc|rdf|rss|atom|kml|gpx|gml|tei|marcxml)(\.(gz|bz2|xz|zst))?$|\.zip$/i;
const ABOUT_XML = /\.(dtd|ent|mod|xsd|xslt?|rng|sch|x?html?|svg|rels)$/i;

/** Whether a file in a folder or an archive is data. `head` is asked only when the name does not tell. */
export async function isXmlMember(name: string, head: () => Promise<Buffer> | Buffer): Promise<boolean> {
  if (/(^|[/\\])(\.[^./\\]|__MACOSX[/\\])/.test(name) || ABOUT_XML.test(name)) return false;
  return XML_NAME.test(name) || /^(\xef\xbb\xbf)?\s*<\?xml/.test((await head()).toString("latin1", 0, 64));
}

export function inputError(name: string, error: unknown): SluiceError {
  if (error instanceof SluiceError) return error;
  const missing = (error as NodeJS.ErrnoException).code === "ENOENT";
  return new SluiceError(
    "input",
    `${name}: ${missing ? "no such file" : messageOf(error).replace(/^E\w+: |, \w+ '.*$/g, "")}`,
  );
}

/** Expands folders and globs, each in sorted order. "-" stays, for standard input. */
export async function expandPaths(patterns: readonly string[], note: (message: string) => void): Promise<string[]> {
  const expanded: string[][] = [];
  for (const pattern of patterns) {
    const stats = pattern === "-" ? undefined : statOf(pattern);
    if (stats?.isDirectory()) expanded.push(await filesIn(pattern, note));
    else if (stats || pattern === "-") expanded.push([pattern]);
    else expanded.push(await matchesOf(pattern));
  }
  return expanded.flat();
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
