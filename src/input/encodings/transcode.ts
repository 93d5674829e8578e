// Transcodes to UTF-8. An invalid sequence becomes the byte 0xFF, which is never valid in UTF-8, and not U+FFFD. The
// reader therefore reports the error at its place, and can skip the record.
import { owned } from "../../package/bulk.js";
import { scratchToUtf8, UTF16_PIECE, utf16Scratch } from "../../xml/scanner/utf8-encoder.js";
import { asBuffer, type Chunks, inPieces } from "../chunks.js";
import { iconv } from "./encodings.js";

const INVALID = Buffer.of(0xff);

interface Transcoder {
  /** `piece` has at most UTF16_PIECE bytes. */
  write(piece: Buffer): Buffer[];
  /** Returns true if the input ended in the middle of a character. */
  end(): boolean;
}

export async function* transcode(chunks: Chunks, encoding: string): Chunks {
  const transcoder = transcoderFor(encoding);
  for await (const piece of inPieces(chunks, UTF16_PIECE)) yield* transcoder.write(asBuffer(owned(piece)));
  if (transcoder.end()) yield INVALID;
}

export function transcodeWhole(bytes: Buffer, encoding: string): Buffer {
  const transcoder = transcoderFor(encoding);
  const pieces: Buffer[][] = [];
  for (let at = 0; at < bytes.length; at += UTF16_PIECE)
    pieces.push(transcoder.write(bytes.subarray(at, at + UTF16_PIECE)));
  return Buffer.concat([...pieces.flat(), ...(transcoder.end() ? [INVALID] : [])]);
}

function transcoderFor(encoding: string): Transcoder {
  if (encoding.startsWith("utf-16")) return inRuns(utf16Run(encoding.endsWith("be")));
  if (encoding.startsWith("utf-32")) return inRuns(checkedRun(encoding, utf32Length(encoding.endsWith("be"))));
  return /^gb.?18030/i.test(encoding) ? inRuns(checkedRun(encoding, gb18030Length)) : fromTables(encoding);
}

/** Converts the valid prefix of `data`. `skip` is the length of the invalid sequence after it, or 0 if none is. */
type Run = (data: Buffer) => { bytes: Buffer; read: number; skip: number };

function inRuns(run: Run): Transcoder {
  let rest: Buffer = Buffer.alloc(0);
  return {
    write(piece) {
      const output: Buffer[] = [];
      rest = rest.length === 0 ? piece : Buffer.concat([rest, piece]);
      for (let more = true; more; ) {
        const { bytes, read, skip } = run(rest);
        more = skip > 0;
        output.push(bytes, ...(more ? [INVALID] : []));
        rest = rest.subarray(read + skip);
      }
      return output;
    },
    end: () => rest.length > 0,
  };
}

function utf16Run(bigEndian: boolean): Run {
  return (data) => {
    const scratch = utf16Scratch();
    const even = data.copy(scratch, 0, 0, data.length - (data.length % 2));
    if (bigEndian) scratch.subarray(0, even).swap16();
    const { bytes, read } = scratchToUtf8(even);
    return { bytes: Buffer.from(bytes), read, skip: even - read >= 4 ? 2 : 0 };
  };
}

/** The length of the character at `at`: negative if it is invalid, and 0 if it is incomplete. */
type SequenceLength = (data: Buffer, at: number) => number;

/** For UTF-32 and GB18030, where U+FFFD can be real data and iconv-lite accepts some invalid sequences. */
function checkedRun(encoding: string, lengthAt: SequenceLength): Run {
  return (data) => {
    let read = 0;
    let length = lengthAt(data, read);
    for (; length > 0; length = lengthAt(data, read)) read += length;
    return {
      bytes: Buffer.from(iconv().decode(data.subarray(0, read), encoding, { stripBOM: false })),
      read,
      skip: -length,
    };
  };
}

function utf32Length(bigEndian: boolean): SequenceLength {
  return (data, at) => {
    if (at + 4 > data.length) return 0;
    const code = bigEndian ? data.readUInt32BE(at) : data.readUInt32LE(at);
    return code > 0x10ffff || (code >= 0xd800 && code < 0xe000) ? -4 : 4;
  };
}

function gb18030Length(data: Buffer, at: number): number {
  const isLead = (byte: number): boolean => byte >= 0x81 && byte <= 0xfe;
  const isDigit = (byte: number): boolean => byte >= 0x30 && byte <= 0x39;
  if (at >= data.length) return 0;
  if (!isLead(data[at])) return data[at] <= 0x80 ? 1 : -1;
  const second = data[at + 1];
  if (at + (isDigit(second) ? 4 : 2) > data.length) return 0;
  if (!isDigit(second)) return second >= 0x40 && second !== 0x7f && second !== 0xff ? 2 : -1;
  if (!isLead(data[at + 2]) || !isDigit(data[at + 3])) return -1;
  const index = (((data[at] - 0x81) * 10 + second - 0x30) * 126 + data[at + 2] - 0x81) * 10 + data[at + 3] - 0x30;
  // The rest of the basic plane, and then the other planes.
  return index < 39_420 || (index >= 189_000 && index < 189_000 + 0x100000) ? 4 : -4;
}

/** For the other multi-byte encodings. They cannot encode U+FFFD, so each one in the output marks an error. */
function fromTables(encoding: string): Transcoder {
  const stateful = encoding === "iso-2022-jp" ? new TextDecoder(encoding) : undefined;
  const decoder = stateful
    ? { write: (piece: Uint8Array) => stateful.decode(piece, { stream: true }), end: () => stateful.decode() }
    : iconv().getDecoder(encoding);
  return {
    write: (piece) =>
      decoder
        .write(piece)
        .split("\uFFFD")
        .flatMap((text, i) => [...(i > 0 ? [INVALID] : []), Buffer.from(text)]),
    end: () => Boolean(decoder.end()),
  };
}
