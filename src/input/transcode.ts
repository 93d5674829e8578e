// To UTF-8, up to the first sequence that is not valid. Nothing is ever replaced.
import { isUtf8 } from "node:buffer";
import { SluiceError } from "../xml/errors.js";
import { Machine } from "../xml/machine.js";
import { type Chunks, inPieces } from "./chunks.js";
import { iconv } from "./encodings.js";

const PIECE = 256 * 1024;

export function transcode(chunks: Chunks, encoding: string): Chunks {
  return encoding.startsWith("utf-16") ? fromUtf16(chunks, encoding) : fromTables(chunks, encoding);
}

function invalid(encoding: string, likely?: string): SluiceError {
  const hint = `${likely ? `The input is likely ${likely}. ` : ""}If the input is in another encoding, name it with --encoding.`;
  return new SluiceError("encoding", `the bytes here are not valid ${encoding.toUpperCase()}`, { hint });
}

let machine: Machine | undefined;
let scratch = 0;

async function* fromUtf16(chunks: Chunks, encoding: string): Chunks {
  if (machine === undefined) {
    machine = new Machine();
    scratch = machine.allocate(3 * PIECE);
  }
  const { bytes, exports } = machine;
  const target = scratch + PIECE + 64;
  let carried = Buffer.alloc(0);
  for await (const piece of inPieces(chunks, PIECE)) {
    bytes.set(carried, scratch);
    bytes.set(piece, scratch + carried.length);
    const end = scratch + carried.length + piece.length;
    const even = end - ((end - scratch) % 2);
    const swap = (from: number): unknown => encoding.endsWith("be") && bytes.subarray(from, even).swap16();
    swap(scratch);
    const written = exports.utf16ToUtf8(scratch, even, target);
    const reached = exports.utf16Reached();
    swap(reached);
    carried = Buffer.from(bytes.subarray(reached, end));
    yield Buffer.copyBytesFrom(bytes, target, written - target);
    if (carried.length >= 4) break;
  }
  if (carried.length > 0) throw invalid(encoding);
}

async function* fromTables(chunks: Chunks, encoding: string): Chunks {
  const stateful = encoding === "iso-2022-jp" ? new TextDecoder(encoding) : undefined;
  const decoder = stateful
    ? { write: (piece: Uint8Array) => stateful.decode(piece, { stream: true }), end: () => stateful.decode() }
    : iconv().getDecoder(encoding);
  for await (const piece of inPieces(chunks, PIECE)) {
    const text = decoder.write(Buffer.from(piece));
    const bad = text.indexOf("\uFFFD");
    yield Buffer.from(bad < 0 ? text : text.slice(0, bad));
    if (bad >= 0) throw invalid(encoding, isUtf8(piece) ? "utf-8" : undefined);
  }
  if (decoder.end()) throw invalid(encoding);
}
