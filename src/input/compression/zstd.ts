// Decodes zstd (RFC 8878). A file of many small frames is decoded on the workers, and any other as one stream.

import { copyInto, copyOf, handOver, Lease } from "../../package/bulk.js";
import { ByteReader } from "../byte-reader.js";
import { type Chunks, lending } from "../chunks.js";
import type { Decoded, Decoder, UnitWorkers } from "./decoder.js";
import { UnitQueue } from "./units.js";
import { BUFFER_SIZE, ZstdStream } from "./zstd-library.js";

const FRAME_MAGIC = 0xfd2fb528;
/** The magic number of a skippable frame, without its last four bits, which may have any value. */
const SKIPPABLE_MAGIC = 0x184d2a5;
/** The type of a block that stores one byte, whatever size its header states. */
const RLE_BLOCK = 1;
const MIN_UNIT_SIZE = 1 << 19;
const MAX_FRAME_SIZE = 4 << 20;
/**
 * Decoding one compressed byte takes about as long as parsing this many bytes of XML, which is also about what it
 * decodes to.
 */
const COST = 6;

/**
 * Returns the end of the frame at `start` in the unread bytes, or undefined if it is incomplete or too large for a
 * unit.
 */
async function frameEnd(reader: ByteReader, start: number): Promise<number | undefined> {
  const head = (await reader.peek(start + 8)).subarray(start);
  if (head.length < 8) return undefined;
  let at = start + 8 + head.readUInt32LE(4);
  if (head.readUInt32LE(0) === FRAME_MAGIC) {
    const flags = head[4];
    const singleSegment = (flags >> 5) & 1;
    at = start + 6 - singleSegment + [0, 1, 2, 4][flags & 3] + [singleSegment, 2, 4, 8][flags >> 6];
    for (let isLast = false; !isLast; ) {
      if (at - start > MAX_FRAME_SIZE || !(await reader.has(at + 3))) return undefined;
      const block = (await reader.peek(at + 3)).readUIntLE(at, 3);
      isLast = (block & 1) === 1;
      at += 3 + (((block >> 1) & 3) === RLE_BLOCK ? 1 : block >> 3);
    }
    at += flags & 4;
  } else if (head.readUInt32LE(0) >>> 4 !== SKIPPABLE_MAGIC) return undefined;
  return at - start <= MAX_FRAME_SIZE && (await reader.has(at)) ? at : undefined;
}

/**
 * Decodes small frames in parallel. From the first frame that is large or damaged, the rest is decoded in this thread.
 */
async function* unzstd(chunks: Chunks, workers: UnitWorkers<Uint8Array, boolean>): Chunks {
  const reader = new ByteReader(chunks);
  const units = new UnitQueue<Buffer, boolean>(workers.ahead, ({ length }) => COST * length);
  async function nextUnit(): Promise<Buffer | undefined> {
    let size = 0;
    for (let end: number | undefined = 0; end !== undefined && size < MIN_UNIT_SIZE; size = end ?? size)
      end = await frameEnd(reader, size);
    return size > 0 ? reader.take(size) : undefined;
  }
  try {
    for (;;) {
      const next = await units.next(nextUnit, (unit) => workers.run(copyOf(unit), COST * unit.length));
      if (next?.decoded.report === false) reader.putBack([next.unit, ...units.abandon()]);
      if (!next?.decoded.report) break;
      yield* lending(next.decoded.bytes);
    }
    let stream: ZstdStream | undefined;
    for (let piece = await reader.peek(BUFFER_SIZE); piece.length > 0; piece = await reader.peek(BUFFER_SIZE)) {
      stream ??= new ZstdStream();
      // `handOver` reuses a block, which avoids the page faults of fresh memory.
      for (const bytes of stream.decode(piece)) yield* lending(handOver(bytes));
      reader.skip(piece.length);
    }
    if (stream?.isInFrame) reader.endedEarly();
    reader.ended();
  } finally {
    reader.close();
  }
}

let unitStream: ZstdStream | undefined;

/** The report is true if the frames were valid, and their output fitted in one shared block. */
async function decodeFrames(unit: Uint8Array): Promise<Decoded<boolean>> {
  const stream = unitStream && !unitStream.isInFrame ? unitStream : new ZstdStream();
  unitStream = stream;
  const lease = new Lease();
  const output = lease.bytes;
  let size = 0;
  try {
    for (const bytes of stream.decode(unit)) {
      copyInto(output, size, bytes);
      size += bytes.length;
    }
  } catch {
    unitStream = undefined;
  }
  const isValid = unitStream?.isInFrame === false;
  return { bytes: lease.transfer(output.subarray(0, isValid ? size : 0)), report: isValid };
}

export const decoder: Decoder<Uint8Array, boolean> = { decode: unzstd, decodeUnit: decodeFrames };
