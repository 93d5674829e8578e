// To UTF-8, up to the first sequence that is not valid. Nothing is ever replaced.
import { isUtf8 } from "node:buffer";
import { SluiceError } from "../../errors/errors.js";
import { scratchToUtf8, UTF16_PIECE, utf16Scratch } from "../../xml/scanner/utf8-encoder.js";
import { type Chunks, inPieces } from "../chunks.js";
import { iconv } from "./encodings.js";

export function transcode(chunks: Chunks, encoding: string): Chunks {
  return encoding.startsWith("utf-16") ? fromUtf16(chunks, encoding) : fromTables(chunks, encoding);
}

function invalid(encoding: string, likely?: string): SluiceError {
  const hint = `${likely ? `The input is likely ${likely}. ` : ""}If the input is in another encoding, name it with --encoding.`;
  return new SluiceError("encoding", `the bytes here are not valid ${encoding.toUpperCase()}`, { hint });
}

async function* fromUtf16(chunks: Chunks, encoding: string): Chunks {
  const scratch = utf16Scratch();
  let carried = Buffer.alloc(0);
  for await (const piece of inPieces(chunks, UTF16_PIECE)) {
    scratch.set(carried);
    scratch.set(piece, carried.length);
    const end = carried.length + piece.length;
    const even = end - (end % 2);
    const swap = (from: number): unknown => encoding.endsWith("be") && scratch.subarray(from, even).swap16();
    swap(0);
    const { bytes, read } = scratchToUtf8(even);
    swap(read);
    carried = Buffer.from(scratch.subarray(read, end));
    yield Buffer.from(bytes);
    if (carried.length >= 4) break;
  }
  if (carried.length > 0) throw invalid(encoding);
}

async function* fromTables(chunks: Chunks, encoding: string): Chunks {
  const stateful = encoding === "iso-2022-jp" ? new TextDecoder(encoding) : undefined;
  const decoder = stateful
    ? { write: (piece: Uint8Array) => stateful.decode(piece, { stream: true }), end: () => stateful.decode() }
    : iconv().getDecoder(encoding);
  for await (const piece of inPieces(chunks, UTF16_PIECE)) {
    const text = decoder.write(Buffer.from(piece));
    const bad = text.indexOf("\uFFFD");
    yield Buffer.from(bad < 0 ? text : text.slice(0, bad));
    if (bad >= 0) throw invalid(encoding, isUtf8(piece) ? "utf-8" : undefined);
  }
  if (decoder.end()) throw invalid(encoding);
}
