// Decodes LZMA2 without the xz container, as a 7z file has it. A multithreaded encoder resets the dictionary for each
// piece of its input. The chunks from one reset to the next are called a run here, and runs are decoded in parallel.

import { copyOf, handOver } from "../../../package/bulk.js";
import { ByteReader } from "../../byte-reader.js";
import { asBuffer, type Chunks, chunksOf, lending } from "../../chunks.js";
import type { Decoded, UnitWorkers } from "../decoder.js";
import { UnitQueue } from "../units.js";
import { asChunks, COST, Lzma, MAX_UNIT_SIZE, withDecoder } from "./lzma.js";

export interface Run {
  /** Whole chunks, without an end marker. */
  bytes: Uint8Array;
  dictionary: number;
  decoded: number;
}

const MAX_HEADER_SIZE = 6;

/** Takes the chunks up to the next dictionary reset or the end. Returns undefined if they are too large for a unit. */
async function nextRun(reader: ByteReader, dictionary: number): Promise<Run | undefined> {
  for (let [size, decoded] = [0, 0]; decoded <= MAX_UNIT_SIZE; ) {
    const head = (await reader.peek(size + MAX_HEADER_SIZE)).subarray(size);
    const [control] = head;
    if (size > 0 && (control <= 1 || control >= 0xe0)) {
      const bytes = copyOf(await reader.peek(size));
      reader.skip(size);
      return { bytes, dictionary, decoded };
    }
    if (control === 0 || head.length < (control < 0x80 ? 3 : 5)) return undefined;
    const length = head.readUInt16BE(1) + 1;
    decoded += control < 0x80 ? length : ((control & 0x1f) << 16) + length;
    size += control < 0x80 ? 3 + length : (control < 0xc0 ? 5 : 6) + head.readUInt16BE(3) + 1;
  }
  return undefined;
}

/** The report is true if the run was valid. */
export function decodeUnit({ bytes, dictionary, decoded }: Run): Promise<Decoded<boolean>> {
  return withDecoder(async (lzma) => {
    const reader = new ByteReader(chunksOf(Buffer.concat([bytes, Buffer.of(0)])));
    const whole = await lzma.whole(reader, dictionary, decoded).catch(() => undefined);
    return { bytes: whole ? handOver(whole) : new Uint8Array(), report: whole !== undefined };
  });
}

export async function* unlzma2(chunks: Chunks, dictionary: number, workers: UnitWorkers<Run, boolean>): Chunks {
  const reader = new ByteReader(chunks);
  // Runs are large, so only one waits beside those that are being decoded.
  const units = new UnitQueue<Run, boolean>(Math.ceil(workers.ahead / 2), ({ decoded }) => decoded);
  let hasRuns = true;
  async function source(): Promise<Run | undefined> {
    const run = hasRuns ? await nextRun(reader, dictionary) : undefined;
    hasRuns = run !== undefined;
    return run;
  }
  try {
    const take = (): ReturnType<typeof units.next> => units.next(source, (run) => workers.run(run, COST * run.decoded));
    for (let next = await take(); next; next = await take()) {
      if (next.decoded.report) yield* lending(next.decoded.bytes);
      else {
        // Decoding the damaged run in this thread yields all the bytes that come before the damage.
        reader.putBack([next.unit, ...units.abandon()].map(({ bytes }) => asBuffer(bytes)));
        break;
      }
    }
    yield* asChunks(new Lzma().chunks(reader, dictionary));
  } finally {
    units.abandon();
    reader.close();
  }
}
