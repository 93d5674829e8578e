// gzip and raw deflate. A stream is inflated on the workers, each stretch from the state in which the last one ended.
// The members of a bgzip file state their sizes, so those are inflated side by side.

import { crc32 } from "node:zlib";
import { handOver, isLent, release } from "../../../package/bulk.js";
import { ByteReader } from "../../byte-reader.js";
import { type Chunks, lending } from "../../chunks.js";
import type { Decoded, Decoder, UnitWorkers } from "../decoder.js";
import { UnitQueue } from "../units.js";
import { FRESH, type Inflated, inflate, type Stretch, type Wrapping } from "./inflater.js";

const STRETCH = 3 << 20;
/** For less than this, a task would take longer than the work. */
const TRIFLE = 16 << 10;
/** A member of bgzip holds at most 64 KiB. */
const MEMBERS_IN_UNIT = 64;
const BGZIP_HEADER = /^1f8b0804.{12}060042430200/;
const BGZIP_HEADER_SIZE = 18;
/** Inflating one byte takes as long as reading this many bytes of XML. */
const COST = 8;

type Workers = UnitWorkers<Stretch, Inflated>;

function start({ run }: Workers, stretch: Stretch): Promise<Decoded<Inflated>> {
  const { length } = stretch.bytes;
  if (length < TRIFLE) return Promise.resolve(inflate(stretch));
  const bytes = handOver(stretch.bytes);
  return run({ ...stretch, bytes }, COST * length).finally(() => isLent(bytes) && release(bytes));
}

/** Gives the bytes up to the end of the first member whose checksum is wrong. Takes and returns that of the open member. */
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

/** Inflates bgzip members for as long as they come and are sound. What it does not take stays in the reader. */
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
    let bytes = await reader.peek(STRETCH);
    let work = start(workers, { wrapping, bytes, progress: anyMembers ? { ...FRESH, at: "between" } : FRESH });
    for (let checksum = 0; ; ) {
      // More input is fetched, and the next stretch is started, while the others wait.
      const [decoded] = await Promise.all([work, reader.has(2 * STRETCH)]);
      const { consumed, progress, isFull, fault } = decoded.report;
      const left = bytes.length - consumed;
      reader.skip(consumed);
      bytes = await reader.peek(left < STRETCH || isFull ? STRETCH : 2 * left);
      const goesOn = fault === null && progress.at !== "end" && (isFull || bytes.length > left);
      if (goesOn) {
        work = start(workers, { wrapping, bytes, progress });
        work.catch(() => {});
      }
      if (wrapping === "gzip") checksum = yield* verified(decoded, checksum);
      else yield* lending(decoded.bytes);
      if (goesOn) continue;
      if (fault !== null) throw new Error(fault);
      if (progress.at !== "end" && (progress.at !== "between" || left > 0)) reader.endedEarly();
      return reader.ended();
    }
  } finally {
    reader.close();
  }
}

export const decoder: Decoder<Stretch, Inflated> = {
  decode: (chunks, workers) => inflating(chunks, "gzip", workers),
  decodeUnit: async (stretch) => inflate(stretch),
};
