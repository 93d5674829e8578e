// bzip2 blocks stand alone, but start at any bit. Each is found by its magic number and decoded as a stream of its own.

import type { Chunks } from "../chunks.js";
import type { Decoder, UnitWorkers } from "./decoder.js";

/** One block, from its magic number on. */
interface Bzip2Block {
  bytes: Uint8Array;
  /** The first bit within the first byte. */
  shift: number;
  bits: number;
}

/** Decoding one compressed byte takes as long as reading this many bytes of XML. */
const COST = 10;
const BLOCK_MAGIC = 0x314159265359;
const END_MAGIC = 0x177245385090;
const PADDING_KEPT = 64;
const MAGIC_BITS = 48;
const CRC_BITS = 32;
/** No block is larger: 900,000 symbols of at most 20 bits, and its tables. */
const LARGEST_BLOCK_BITS = 20_000_000;

function readBits(bytes: Uint8Array, from: number, count: number): number {
  let value = 0;
  for (let bit = from; bit < from + count; bit++)
    value = value * 2 + ((bytes[Math.floor(bit / 8)] >> (7 - (bit % 8))) & 1);
  return value;
}

/** For each magic number at each shift, the five bytes after its first, which it covers whole. */
const NEEDLES = [BLOCK_MAGIC, END_MAGIC].flatMap((magic) =>
  Array.from({ length: 8 }, (_, shift) => {
    const shifted = (BigInt(magic) << BigInt(8 - shift)).toString(16).padStart(14, "0");
    return { magic, shift, needle: Buffer.from(shifted.slice(2, 12), "hex") };
  }),
);

/** What lies between one magic number and the next. */
interface Span extends Bzip2Block {
  magic: number;
}

async function* spans(chunks: Chunks): AsyncGenerator<Span> {
  let data = Buffer.alloc(0);
  let open: { magic: number; bit: number } | undefined;
  const span = (magic: number, bit: number, end: number): Span => {
    const bytes = new Uint8Array(data.subarray(bit >> 3, (end + 7) >> 3));
    return { magic, bytes, shift: bit % 8, bits: end - bit };
  };
  for await (const chunk of chunks) {
    const searched = Math.max(data.length - 6, 0);
    data = Buffer.concat([data, chunk]);
    const found: { magic: number; bit: number }[] = [];
    for (const { magic, shift, needle } of NEEDLES) {
      for (
        let at = data.indexOf(needle, searched + 1);
        at >= 0 && at + 5 < data.length;
        at = data.indexOf(needle, at + 1)
      ) {
        const bit = (at - 1) * 8 + shift;
        if (readBits(data, bit, MAGIC_BITS) === magic) found.push({ magic, bit });
      }
    }
    for (const next of found.sort((a, b) => a.bit - b.bit)) {
      if (open) yield span(open.magic, open.bit, next.bit);
      else if (next.bit !== 32) throw new Error("no block follows the header");
      open = next;
    }
    const drop = (open?.bit ?? 0) >> 3;
    data = data.subarray(drop);
    if (open) open.bit -= drop * 8;
    // Padding after the last stream may be of any length.
    if (
      open?.magic === END_MAGIC &&
      data.length > PADDING_KEPT &&
      data.subarray(PADDING_KEPT / 2).every((byte) => byte === 0)
    )
      data = data.subarray(0, PADDING_KEPT);
    if (data.length * 8 > LARGEST_BLOCK_BITS) throw new Error("a block does not end");
  }
  if (open) yield span(open.magic, open.bit, data.length * 8);
}

function joined(first: Span, second: Span): Span {
  const bytes = Buffer.concat([first.bytes.subarray(0, (first.shift + first.bits) >> 3), second.bytes]);
  return { ...first, bytes, bits: first.bits + second.bits };
}

/** Any number of streams, with up to `ahead` blocks being decoded at once. */
async function* bunzip2(chunks: Chunks, { run, ahead }: UnitWorkers<Bzip2Block>): Chunks {
  const decode = (block: Bzip2Block): Promise<Uint8Array | null> => run(block, COST * block.bytes.length);
  const source = spans(chunks);
  const queue: { span: Span; decoded: Promise<Uint8Array | null> | undefined }[] = [];
  async function take(): Promise<(typeof queue)[number] | undefined> {
    while (queue.length < ahead) {
      const { value: span, done } = await source.next();
      if (done) break;
      const decoded = span.magic === BLOCK_MAGIC ? decode(span) : undefined;
      decoded?.catch(() => {});
      queue.push({ span, decoded });
    }
    return queue.shift();
  }

  let crc = 0;
  let ended = false;
  try {
    for (let next = await take(); next; next = await take()) {
      let { span } = next;
      const stored = readBits(span.bytes, span.shift + MAGIC_BITS, CRC_BITS);
      ended = span.magic === END_MAGIC;
      if (ended) {
        checkStreamEnd(span, stored === crc, queue.length === 0);
        crc = 0;
        continue;
      }
      let decoded = await next.decoded;
      // The magic number can occur by chance inside a block, which then goes on in the next span.
      for (let joins = 0; !decoded; joins++) {
        const rest = joins < 2 && (await take());
        if (!rest) throw new Error("a block is damaged or incomplete");
        span = joined(span, rest.span);
        decoded = await decode(span);
      }
      crc = (((crc << 1) | (crc >>> 31)) ^ stored) >>> 0;
      yield decoded;
    }
  } finally {
    void source.return(undefined).catch(() => {});
  }
  if (!ended) throw new Error("unexpected end of file");
}

/** After the checksum comes the header of the next stream, or nothing but padding. */
function checkStreamEnd({ bytes, shift, bits }: Span, crcMatches: boolean, last: boolean): void {
  if (bits < MAGIC_BITS + CRC_BITS) throw new Error("unexpected end of file");
  if (!crcMatches) throw new Error("the checksum does not match");
  const rest = Buffer.from(bytes.subarray((shift + MAGIC_BITS + CRC_BITS + 7) >> 3)).toString("latin1");
  if (!(last ? /^\0*$/ : /^\0*BZh[1-9]$/).test(rest)) throw new Error("garbage after the end of a stream");
}

interface Library {
  decompress(source: Uint8Array, size: number): Uint8Array;
}

let library: Promise<Library> | undefined;

async function loadLibrary(): Promise<Library> {
  // The package adds handlers of its own to the process, which are taken off again.
  const events = ["uncaughtException", "unhandledRejection"] as const;
  const emitter: NodeJS.EventEmitter = process;
  const before = events.map((event) => emitter.listeners(event));
  const loading = (require("@foxglove/wasm-bz2") as { init(): Promise<Library> }).init();
  events.forEach((event, i) => {
    for (const listener of emitter.listeners(event))
      if (!before[i].includes(listener)) emitter.off(event, listener as () => void);
  });
  return loading;
}

async function decodeBlock({ bytes, shift, bits }: Bzip2Block): Promise<Uint8Array | null> {
  library ??= loadLibrary();
  const bzip2 = await library;
  const whole = bits >> 3;
  const stream = Buffer.alloc(4 + whole + 11);
  stream.write("BZh9");
  for (let i = 0; i < whole; i++) stream[4 + i] = (bytes[i] << shift) | ((bytes[i + 1] ?? 0) >> (8 - shift));
  // The last bits of the block, then the end of a stream whose checksum is the block's own.
  const odd = bits % 8;
  const crc = readBits(bytes, shift + MAGIC_BITS, CRC_BITS);
  const tail = (BigInt(readBits(bytes, shift + whole * 8, odd)) << 80n) | (BigInt(END_MAGIC) << 32n) | BigInt(crc);
  stream.write((tail << BigInt(8 - odd)).toString(16).padStart(22, "0"), 4 + whole, "hex");
  // Runs of one byte can make a block about fifty times its nominal size.
  for (const size of [2 << 20, 48 << 20]) {
    try {
      return bzip2.decompress(stream, size);
    } catch (error) {
      if (!String(error).includes("OUTBUFF_FULL")) break;
    }
  }
  return null;
}

export const decoder: Decoder<Bzip2Block> = { decode: bunzip2, decodeUnit: decodeBlock };
