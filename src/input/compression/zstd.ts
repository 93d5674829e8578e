// zstd, through zstddec. Its own streaming method reports no error and frees nothing when it is abandoned, so each
// stream gets an instance of the WebAssembly module that is driven from here, and is collected with it.

import { readFileSync } from "node:fs";
import { copyInto, copyOf, handOver, Lease } from "../../package/bulk.js";
import { ByteReader } from "../byte-reader.js";
import { type Chunks, lending } from "../chunks.js";
import { type Decoded, type Decoder, type UnitWorkers, Unsupported } from "./decoder.js";
import { UnitQueue } from "./units.js";

interface Exports {
  memory: WebAssembly.Memory;
  malloc(size: number): number;
  ZSTD_createDCtx(): number;
  ZSTD_decompressStream(context: number, output: number, input: number): number;
}

const STEP = 1 << 18;
const FRAME_MAGIC = 0xfd2fb528;
/** Without its last four bits. */
const SKIPPABLE_MAGIC = 0x184d2a5;
const REPEATED_BYTE = 1;
const SMALLEST_UNIT = 1 << 19;
const LARGEST_FRAME = 4 << 20;
/** One compressed byte is about so many bytes of XML, and takes as long to decode as they do to read. */
const COST = 6;
/** What the library returns, as a negative number, for a frame whose window is over 128 MiB. */
const WINDOW_TOO_LARGE = -16;

let compiled: WebAssembly.Module | undefined;

/** The package has the module as one Base64 literal in its script, and is pinned to an exact version for that reason. */
function instantiate(): Exports {
  if (!compiled) {
    const [, base64] = /"(AGFzbQ[^"]+)"/.exec(readFileSync(require.resolve("zstddec/stream"), "latin1")) as string[];
    compiled = new WebAssembly.Module(Buffer.from(base64, "base64"));
  }
  return new WebAssembly.Instance(compiled, { env: { emscripten_notify_memory_growth() {} } })
    .exports as unknown as Exports;
}

/** One decoder, which can take any number of frames. */
class Frames {
  /** It stands inside a frame. */
  isOpen = false;
  private readonly exports = instantiate();
  private readonly context = this.exports.ZSTD_createDCtx();
  /** The input and the output are each described by three words: an address, a size and a position. */
  private readonly addresses = [STEP, STEP, 24].map((size) => this.exports.malloc(size));

  /** Each piece lasts until the next. */
  *decode(bytes: Uint8Array): Generator<Uint8Array> {
    const { memory, ZSTD_decompressStream } = this.exports;
    const [source, target, input] = this.addresses;
    const words = (): Uint32Array => new Uint32Array(memory.buffer, input, 6);
    for (let at = 0; at < bytes.length; at += STEP) {
      const piece = bytes.subarray(at, at + STEP);
      new Uint8Array(memory.buffer).set(piece, source);
      words().set([source, piece.length, 0]);
      for (let more = true; more; ) {
        words().set([target, STEP, 0], 3);
        const expected = ZSTD_decompressStream(this.context, input + 12, input);
        this.isOpen = expected !== 0;
        if (expected === WINDOW_TOO_LARGE) throw new Unsupported("a window of over 128 MiB", "zstd -dc --long=31");
        if (expected < 0) throw new Error("a frame is damaged");
        const [, size, read, , , written] = words();
        more = read < size || (written === STEP && expected > 0);
        if (written > 0) yield new Uint8Array(memory.buffer, target, written);
      }
    }
  }
}

/** Where the frame that starts at `start` of the reader's bytes ends, if it is whole and small enough for a unit. */
async function frameEnd(reader: ByteReader, start: number): Promise<number | undefined> {
  const head = (await reader.peek(start + 8)).subarray(start);
  if (head.length < 8) return undefined;
  let at = start + 8 + head.readUInt32LE(4);
  if (head.readUInt32LE(0) === FRAME_MAGIC) {
    const flags = head[4];
    const isSingle = (flags >> 5) & 1;
    at = start + 6 - isSingle + [0, 1, 2, 4][flags & 3] + [isSingle, 2, 4, 8][flags >> 6];
    for (let isLast = false; !isLast; ) {
      if (at - start > LARGEST_FRAME || !(await reader.has(at + 3))) return undefined;
      const block = (await reader.peek(at + 3)).readUIntLE(at, 3);
      isLast = (block & 1) === 1;
      at += 3 + (((block >> 1) & 3) === REPEATED_BYTE ? 1 : block >> 3);
    }
    at += flags & 4;
  } else if (head.readUInt32LE(0) >>> 4 !== SKIPPABLE_MAGIC) return undefined;
  return at - start <= LARGEST_FRAME && (await reader.has(at)) ? at : undefined;
}

/** Small frames are decoded side by side on the workers. From the first that is large or damaged on, the rest is one stream. */
async function* unzstd(chunks: Chunks, workers: UnitWorkers<Uint8Array, boolean>): Chunks {
  const reader = new ByteReader(chunks);
  const units = new UnitQueue<Buffer, boolean>(workers.ahead, ({ length }) => COST * length);
  async function nextUnit(): Promise<Buffer | undefined> {
    let size = 0;
    for (let end: number | undefined = 0; end !== undefined && size < SMALLEST_UNIT; size = end ?? size)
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
    let frames: Frames | undefined;
    for (let piece = await reader.peek(STEP); piece.length > 0; piece = await reader.peek(STEP)) {
      frames ??= new Frames();
      // The block is used again, which spares the page faults of fresh memory.
      for (const bytes of frames.decode(piece)) yield* lending(handOver(bytes));
      reader.skip(piece.length);
    }
    if (frames?.isOpen) reader.endedEarly();
    reader.ended();
  } finally {
    reader.close();
  }
}

let unitFrames: Frames | undefined;

/** The report says whether the frames were sound, and fitted one block. */
async function decodeFrames(unit: Uint8Array): Promise<Decoded<boolean>> {
  const frames = unitFrames && !unitFrames.isOpen ? unitFrames : new Frames();
  unitFrames = frames;
  const lease = new Lease();
  const output = lease.bytes;
  let size = 0;
  try {
    for (const bytes of frames.decode(unit)) {
      copyInto(output, size, bytes);
      size += bytes.length;
    }
  } catch {
    unitFrames = undefined;
  }
  const isSound = unitFrames?.isOpen === false;
  return { bytes: lease.transfer(output.subarray(0, isSound ? size : 0)), report: isSound };
}

export const decoder: Decoder<Uint8Array, boolean> = { decode: unzstd, decodeUnit: decodeFrames };
