// For `--allow-truncated`: replaces the incomplete end of an input by end tags, so that the rest is well-formed.

import type { SluiceError } from "../../errors/errors.js";
import type { ChunkSource } from "../../input/source.js";
import { bytewise, type Charset, characterBoundary } from "../../xml/model/characters.js";
import type { Element } from "../../xml/model/nodes.js";
import type { RecordShape } from "../../xml/probe/probe.js";
import { tagEnd } from "../../xml/reader/scan-limit.js";
import { skim } from "../../xml/reader/skim.js";
import { CONSTRUCTS } from "../../xml/scanner/scanner-errors.js";
import { bytesOf } from "../chunk/source-bytes.js";
import { REACH } from "../chunk/tag-index.js";

/** Whether an error is about an incomplete character at the very end of the input. */
export function endsInCharacter({ code, offset }: SluiceError, source: ChunkSource): boolean {
  if (code !== "encoding" || offset === undefined || !source.complete || source.end - offset > 3) return false;
  const rest = bytesOf(source, offset, source.end);
  return source.spec.encoding.transcodeFrom ? rest.length === 1 : characterBoundary(rest, 0, rest.length) === 0;
}

export interface TruncatedRead {
  error: SluiceError;
  /** The document and the elements that are open at the end. */
  open: readonly Element[];
  sawRoot: boolean;
  /** Incomplete elements at this depth or deeper are dropped. */
  depth: number;
  /** The offset at which the segment starts, and the `Context.within` there. */
  floor: { offset: number; within: number };
  charset: Charset;
  /** The start of the malformed record in which the input ends, if the error is about one. */
  badRecord: number | undefined;
}

/**
 * Returns where to cut the input, the end tags to add there, and how many of the open nodes are kept. Returns
 * `undefined` if the error is not a truncation.
 */
export function salvage(
  source: ChunkSource,
  { error, open, sawRoot, depth, floor, charset, badRecord }: TruncatedRead,
): { cut: number; ending: Buffer; kept: number } | undefined {
  if (endsInCharacter(error, source)) return { cut: error.offset as number, ending: Buffer.alloc(0), kept: 0 };
  const isInDoctype = error.reason === "the DOCTYPE does not end";
  if (!(error.code === "truncated" || isInDoctype || badRecord !== undefined) || !source.complete) return undefined;
  const names = open.map(({ name }) => bytewise(name, charset));
  // If the root's end tag is present, the input is not truncated. An unclosed comment or the like hides its end.
  const last = bytesOf(source, Math.max(source.end - 1024, floor.offset), source.end).toString("latin1");
  if (open.length > 1 && last.trimEnd().endsWith(`</${names[1]}>`) && names.lastIndexOf(names[1]) === 1)
    return undefined;

  let kept = Math.min(open.length, depth);
  let [cut, closer] = [open[kept]?.offset ?? (error.code === "truncated" ? undefined : badRecord), ""];
  if (cut === undefined) [cut, closer] = startOfLastToken(source, floor);
  // An open element with only text so far is an incomplete value, not a container of records, so it is dropped too.
  const innermost = open[kept - 1];
  if (kept > 2 && kept === open.length && innermost.offset >= floor.offset && holdsOnlyText(source, innermost.offset))
    [cut, kept] = [innermost.offset, kept - 1];
  if (open.length > 1 ? kept === 1 : open.length === 1 && !sawRoot) [cut, closer] = [open[0].offset, ""];
  if (cut < floor.offset) return undefined;
  const tags = names.slice(1, kept).map((name) => `</${name}>`);
  return { cut, ending: Buffer.from(closer + tags.reverse().join(""), "latin1"), kept };
}

/**
 * Whether a record that is open at the end of the input has lost its end tag, and is not truncated. The sign is a
 * complete element of its own name inside it, which the sample never had. Cutting there would drop all later records.
 */
export function hasLostEnd(source: ChunkSource, record: Element, { inner }: RecordShape, charset: Charset): boolean {
  const name = bytewise(record.name, charset);
  if (inner.includes(name)) return false;
  for (const tag of skim(bytesOf(source, record.offset, Math.min(record.offset + REACH, source.end)))) {
    if (tag.kind === "open" || tag.kind === "suspect") return false;
    if (tag.name === name && tag.kind !== "start") return true;
  }
  return false;
}

function holdsOnlyText(source: ChunkSource, start: number): boolean {
  return !/<[^/!?]/.test(`${bytesOf(source, start + 1, source.end).toString("latin1")}/`);
}

/** Returns where the incomplete last token starts, and the delimiter that closes it if it began before `floor`. */
function startOfLastToken(source: ChunkSource, floor: TruncatedRead["floor"]): [number, string] {
  const data = bytesOf(source, floor.offset, source.end);
  const text = data.toString("latin1");
  const opening = /<!--|<!\[CDATA\[|<\?/g;
  const { close: first } = CONSTRUCTS[floor.within];
  if (!text.includes(first)) return [floor.offset, first];
  opening.lastIndex = text.indexOf(first);
  for (let found = opening.exec(text); found; found = opening.exec(text)) {
    const { close } = CONSTRUCTS.find(({ open }) => open.startsWith(found[0])) as (typeof CONSTRUCTS)[number];
    opening.lastIndex = text.indexOf(close, opening.lastIndex) + 1;
    if (opening.lastIndex === 0) return [floor.offset + found.index, ""];
  }
  const less = data.lastIndexOf(0x3c);
  const greater = data.lastIndexOf(0x3e);
  const isInTag = less >= 0 && tagEnd(data, less) === undefined && !/(--|\]\]|\?)>[^>]*$/.test(text.slice(less));
  const end = isInTag ? less : greater + 1;
  return [floor.offset + (isInTag || /\S/.test(data.toString("latin1", end)) ? end : data.length), ""];
}
