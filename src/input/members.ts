// Tells which files of a folder or an archive are XML data.
import { printable } from "../errors/errors.js";
import type { Chunks } from "./chunks.js";
import { peek } from "./chunks.js";
import { COMPRESSIONS, decodeUnit, decompress } from "./compression/formats.js";

const XML_NAME = /\.(n?xml|osm|osc|rdf|rss|atom|kml|gpx|gml|tcx|tei|marcxml)$/i;
const ABOUT_XML = /\.(dtd|ent|mod|xsd|xslt?|rng|sch|x?html?|svg|rels)$/i;
const COMPRESSED = /\.(gz|bz2|xz|zst)$/i;
const HEAD_SIZE = 4096;

/** `undefined` when only the content can tell. */
export function isXmlName(name: string): boolean | undefined {
  const plain = name.replace(COMPRESSED, "");
  if (/(^|[/\\])(\.[^./\\]|__MACOSX[/\\])/.test(name) || ABOUT_XML.test(plain)) return false;
  return XML_NAME.test(plain) || /\.zip$/i.test(name) || undefined;
}

/** Whether the bytes, decompressed if need be, start with an XML declaration in any encoding. */
export async function startsAsXml(stored: Chunks): Promise<boolean> {
  let { head, chunks } = await peek(stored, HEAD_SIZE);
  const format = COMPRESSIONS.find(({ magic }) => magic.test(head.toString("hex", 0, 8)));
  if (format) ({ head, chunks } = await peek(decompress("", format, chunks, { ahead: 1, run: decodeUnit }), HEAD_SIZE));
  // Leaving the loop closes the stream.
  if (head.length > 0) for await (const _ of chunks) break;
  return /^(\xef\xbb\xbf|\xff\xfe|\xfe\xff)*\s*<\?xml/.test(head.toString("latin1").replaceAll("\0", ""));
}

export function passedOver(container: string, names: string[]): string {
  const count = names.length === 1 ? "1 file that is" : `${names.length} files that are`;
  return `${container}: passed over ${count} not XML data (${printable(names[0])}${names.length > 1 ? ", ..." : ""})`;
}
