// Tells which files of a folder, a bucket or an archive are XML data.
import { counted, FinalFailure, printable } from "../errors/errors.js";
import { type Chunks, peek } from "./chunks.js";
import { COMPRESSIONS, decompress, IN_THIS_THREAD } from "./compression/formats.js";

const XML_NAME = /\.(n?xml|osm|osc|rdf|rss|atom|kml|gpx|gml|tcx|tei|marcxml)$/i;
const ABOUT_XML = /\.(dtd|ent|mod|xsd|xslt?|rng|sch|x?html?|svg|rels)$/i;
const MEDIA = /\.(jpe?g|png|gif|tiff?|webp|pdf|eps|mp[34]|mov|avi)$/i;
const COMPRESSED = /\.(gz|bz2|xz|zst)$/i;
const ARCHIVE = /\.(zip|7z|tar(\.(gz|bz2|xz|zst))?|tgz|tbz2?|txz|tzst)$/i;
const HIDDEN = /(^|[/\\])(\.[^./\\]|__MACOSX[/\\])/;
const HEAD_SIZE = 4096;

/** This function is not in `glob.ts`, so that a run without a glob does not load that module. */
export function isGlob(name: string): boolean {
  return /[*?[{]/.test(name);
}

export function isArchiveName(name: string): boolean {
  return ARCHIVE.test(name);
}

export function isCompressedName(name: string): boolean {
  return COMPRESSED.test(name);
}

/** Whether a file should be read, judged by its name. Archives count. `undefined` when only the content can tell. */
export function isXmlName(name: string): boolean | undefined {
  if (HIDDEN.test(name)) return false;
  if (XML_NAME.test(name)) return true;
  const plain = name.replace(COMPRESSED, "");
  if (ABOUT_XML.test(plain) || MEDIA.test(plain)) return false;
  return XML_NAME.test(plain) || ARCHIVE.test(name) || undefined;
}

/** Splits ARCHIVE/MEMBER after the first step that has an archive's extension. */
export function splitAtArchive(path: string): [archive: string, member: string] | undefined {
  for (let at = path.indexOf("/"); at >= 0 && at < path.length - 1; at = path.indexOf("/", at + 1))
    if (ARCHIVE.test(path.slice(0, at))) return [path.slice(0, at), path.slice(at + 1)];
  return undefined;
}

/** Whether the bytes, decompressed if need be, start with an XML declaration in any encoding. */
export async function startsAsXml(stored: Chunks): Promise<boolean> {
  let { head, chunks, failure } = await peek(stored, HEAD_SIZE);
  const format = COMPRESSIONS.find(({ magic }) => magic.test(head.toString("hex", 0, 8)));
  if (format) ({ head, chunks, failure } = await peek(decompress("", format, chunks, IN_THIS_THREAD), HEAD_SIZE));
  if (failure instanceof FinalFailure) throw failure;
  // Leaving the loop closes the stream.
  if (head.length > 0) for await (const _ of chunks) break;
  return /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)*\s*<\?xml/.test(head.toString("latin1").replaceAll("\0", ""));
}

export function passedOver(container: string, count: number, first: string): string {
  const what = count === 1 ? "1 file that is" : `${count} files that are`;
  return `${container}: passed over ${what} not XML data (${printable(first)}${count > 1 ? ", ..." : ""})`;
}

/** Leaves out tar and 7z files that lie beside XML files, which were often unpacked from them and would count twice. */
export function withoutUnpacked(folder: string, names: string[], note: (message: string) => void): string[] {
  const archives = new Set(names.filter((name) => ARCHIVE.test(name) && !/\.zip$/i.test(name)));
  if (archives.size === 0 || names.every(isArchiveName)) return names;
  const [first] = archives;
  note(
    `${folder}: passed over ${counted(archives.size, "archive")} beside XML files (${printable(first)}${archives.size > 1 ? ", ..." : ""}); to read one, name it`,
  );
  return names.filter((name) => !archives.has(name));
}
