// Decodes gzip and raw deflate. A stream is inflated on the workers, one slice after another. The members of a bgzip file
// state their sizes, so those are inflated in parallel.

import { crc32 } from "node:zlib";
import { handOver, isLent, release } from "../../../package/bulk.js";
import { ByteReader } from "../../byte-reader.js";
import { type Chunks, lending } from "../../chunks.js";
import type { Decoded, Decoder, UnitWorkers } from "../decoder.js";
import { UnitQueue } from "../units.js";
import { FRESH, type Inflated, inflate, type Slice, type Wrapping } from "./inflater.js";

const SLICE_SIZE = 3 << 20;
/** A smaller slice is inflated in this thread, because sending it would take longer than the work. */
const MIN_TASK_SIZE = 16 << 10;
/** A member of bgzip holds at most 64 KiB. */
const MEMBERS_IN_UNIT = 64;
const BGZIP_HEADER = /^1f8b0804.{12}060042430200/;
const BGZIP_HEADER_SIZE = 18;
/** Inflating one byte takes as long as reading this many bytes of XML. */
const COST = 8;

type Workers = UnitWorkers<Slice, Inflated>;

function start({ run }: Workers, slice: Slice): Promise<Decoded<Inflated>> {
  const { length } = slice.bytes;
  if (length < MIN_TASK_SIZE) return Promise.resolve(inflate(slice));
  const bytes = handOver(slice.bytes);
  return run({ ...slice, bytes }, COST * length).finally(() => isLent(bytes) && release(bytes));
}

/**
 * Yields the output, and throws after the first member whose checksum is wrong. `earlier` and the result are the
 * running checksum of the member that is still open.
 */
function* verified({ bytes, report }: Decoded<Inflated>, earlier: number): Generator<Uint8Array, number> {
  let [start, checksum] = [0, earlier];
  const upTo = (end: number): number => (end > start ? crc32(bytes.subarray(start, end), checksum) : checksum);
  for (const [end, expected] of report.members) {
    if (upTo(end) !== expected) {
      yield bytes.subarray(0, end);
      throw new Error("the checksum does not match");
    }
    [start, checksum] = [end, 0];
  }
  checksum = upTo(bytes.length);
  yield* lending(bytes);
  return checksum;
}

/** Inflates valid bgzip members, and returns whether there were any. The rest of the input stays in the reader. */
async function* bgzipMembers(reader: ByteReader, workers: Workers): AsyncGenerator<Uint8Array, boolean> {
  const units = new UnitQueue<Buffer, Inflated>(workers.ahead);
  async function nextUnit(): Promise<Buffer | undefined> {
    let size = 0;
    for (let count = 0; count < MEMBERS_IN_UNIT; count++) {
      const header = (await reader.peek(size + BGZIP_HEADER_SIZE)).subarray(size);
      if (header.length < BGZIP_HEADER_SIZE || !BGZIP_HEADER.test(header.toString("hex"))) break;
      const end = size + header.readUInt16LE(BGZIP_HEADER_SIZE - 2) + 1;
      if (!(await reader.has(end))) break;
      size = end;
    }
    return size > 0 ? reader.take(size) : undefined;
  }
  const decode = (bytes: Buffer): Promise<Decoded<Inflated>> =>
    start(workers, { wrapping: "gzip", bytes, progress: FRESH });
  for (let any = false; ; any = true) {
    const next = await units.next(nextUnit, decode);
    if (!next) return any;
    const { report } = next.decoded;
    if (report.fault !== null || report.progress.at !== "between" || report.consumed < next.unit.length) {
      reader.putBack([next.unit, ...units.abandon()]);
      return any;
    }
    yield* verified(next.decoded, 0);
  }
}

/** Raw deflate has no checksum, and may be followed by anything. */
export async function* inflating(chunks: Chunks, wrapping: Wrapping, workers: Workers): Chunks {
  const reader = new ByteReader(chunks);
  try {
    const anyMembers = wrapping === "gzip" && (yield* bgzipMembers(reader, workers));
    let bytes = await reader.peek(SLICE_SIZE);
    let work = start(workers, { wrapping, bytes, progress: anyMembers ? { ...FRESH, at: "between" } : FRESH });
    for (let checksum = 0; ; ) {
      // Fetch more input while the worker is busy, and start the next slice before yielding this one.
      const [decoded] = await Promise.all([work, reader.has(2 * SLICE_SIZE)]);
      const { consumed, progress, isFull, fault } = decoded.report;
      const left = bytes.length - consumed;
      reader.skip(consumed);
      bytes = await reader.peek(left < SLICE_SIZE || isFull ? SLICE_SIZE : 2 * left);
      const continues = fault === null && progress.at !== "end" && (isFull || bytes.length > left);
      if (continues) {
        work = start(workers, { wrapping, bytes, progress });
        work.catch(() => {});
      }
      if (wrapping === "gzip") checksum = yield* verified(decoded, checksum);
      else yield* lending(decoded.bytes);
      if (continues) continue;
      if (fault !== null) throw new Error(fault);
      if (progress.at !== "end" && (progress.at !== "between" || left > 0)) reader.endedEarly();
      return reader.ended();
    }
  } finally {
    reader.close();
  }
}

export const decoder: Decoder<Slice, Inflated> = {
  decode: (chunks, workers) => inflating(chunks, "gzip", workers),
  decodeUnit: async (slice) => inflate(slice),
};
