// The xz format: any number of streams, each a series of blocks with an index of them.

import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { copyOf } from "../../../package/bulk.js";
import { ByteReader } from "../../byte-reader.js";
import { asBuffer, type Chunks, chunksOf, lending } from "../../chunks.js";
import { type Decoded, type Decoder, type UnitWorkers, Unsupported } from "../decoder.js";
import { UnitQueue } from "../units.js";
import { unfiltered } from "./filters.js";
import { asChunks, COST, dictionarySize, Lzma, MAX_UNIT_SIZE, withDecoder } from "./lzma.js";

const MAGIC = "fd377a585a00";
const LZMA2 = 0x21;

/** The sizes of a block, as the index has them. */
type Sizes = [stored: number, decoded: number];

function expect(holds: boolean, fault: string): void {
  if (!holds) throw new Error(fault);
}

/** A block that states its sizes, with the kind of its check. */
interface XzBlock {
  bytes: Uint8Array;
  check: number;
  decoded: number;
}

/**
 * Has the workers decode the next blocks, as long as they state their sizes. The first invalid one stays in the reader.
 */
async function* statedBlocks(
  reader: ByteReader,
  check: number,
  blocks: Sizes[],
  workers: UnitWorkers<XzBlock, Sizes | null>,
): Chunks {
  const units = new UnitQueue<XzBlock, Sizes | null>(workers.ahead, ({ decoded }) => decoded);
  async function nextUnit(): Promise<XzBlock | undefined> {
    const head = await reader.peek(24);
    if (head.length < 24 || head[0] === 0 || (head[1] & 0xc0) !== 0xc0) return undefined;
    const number = numbersOf(head);
    const [stored, decoded] = [number.next(), number.next()];
    const size = 4 * head[0] + 4 + 4 * Math.ceil(stored / 4) + (check === 0 ? 0 : 4 << Math.floor((check - 1) / 3));
    const isUnit = Math.max(size, decoded) <= MAX_UNIT_SIZE && (await reader.has(size));
    return isUnit ? { bytes: copyOf(await reader.take(size)), check, decoded } : undefined;
  }
  for (;;) {
    const next = await units.next(nextUnit, (unit) => workers.run(unit, COST * unit.decoded));
    if (!next) return;
    if (next.decoded.report === null)
      return reader.putBack([next.unit, ...units.abandon()].map(({ bytes }) => asBuffer(bytes)));
    blocks.push(next.decoded.report);
    yield* lending(next.decoded.bytes);
  }
}

async function decodeBlock({ bytes, check, decoded }: XzBlock, lzma: Lzma): Promise<Decoded<Sizes | null>> {
  const reader = new ByteReader(chunksOf(bytes));
  const output = Buffer.allocUnsafeSlow(decoded);
  try {
    const pieces = block(reader, await reader.byte(), checkOf(check, lzma), lzma);
    for (let size = 0; ; ) {
      const { value, done } = await pieces.next();
      if (done) return { bytes: output, report: reader.offset === bytes.length ? value : null };
      output.set(value, size);
      size += value.length;
    }
  } catch {
    return { bytes: new Uint8Array(), report: null };
  }
}

/** Reads the numbers of a block's header. */
function numbersOf(header: Buffer): { at: number; next(): number } {
  return {
    at: 2,
    next() {
      let value = 0;
      for (let weight = 1, more = true; more; weight *= 128, more = header[this.at++] >= 0x80)
        value += (header[this.at] & 0x7f) * weight;
      return value;
    },
  };
}

async function* unxz(chunks: Chunks, workers: UnitWorkers<XzBlock, Sizes | null>): Chunks {
  const reader = new ByteReader(chunks);
  const lzma = new Lzma();
  try {
    while (await reader.has(1)) {
      const head = await reader.take(12);
      expect(head.toString("hex", 0, 6) === MAGIC, "garbage after the end of a stream");
      const flags = head.subarray(6, 8);
      expect(crc32(flags) === head.readUInt32LE(8), "the header is damaged");
      const blocks: Sizes[] = [];
      for (const check = flags.readUInt16BE(0); ; ) {
        yield* statedBlocks(reader, check, blocks, workers);
        const size = await reader.byte();
        if (size === 0) break;
        blocks.push(yield* asChunks(block(reader, size, checkOf(check, lzma), lzma)));
      }
      const index = indexOf(blocks);
      expect((await reader.take(index.length - 1)).equals(index.subarray(1)), "the index does not match the blocks");
      const footer = await reader.take(12);
      const isValid =
        crc32(footer.subarray(4, 10)) === footer.readUInt32LE(0) && footer.toString("latin1", 10) === "YZ";
      expect(
        isValid && footer.readUInt32LE(4) === index.length / 4 - 1 && flags.equals(footer.subarray(8, 10)),
        "the footer is damaged",
      );
      await reader.skipZeros();
    }
    reader.ended();
  } finally {
    reader.close();
  }
}

/** `size` is the first byte of its header, which has been read. */
async function* block(reader: ByteReader, size: number, check: Check, lzma: Lzma): AsyncGenerator<Buffer, Sizes> {
  const header = Buffer.concat([Buffer.of(size), await reader.take(4 * size + 3)]);
  expect(crc32(header.subarray(0, -4)) === header.readUInt32LE(header.length - 4), "the header of a block is damaged");
  const number = numbersOf(header);
  const stated = [0x40, 0x80].map((flag) => (header[1] & flag ? number.next() : undefined));
  const filters = Array.from({ length: (header[1] & 3) + 1 }, () => {
    const [id, length] = [number.next(), number.next()];
    number.at += length;
    return { id, properties: header.subarray(number.at - length, number.at) };
  });
  const { id, properties } = filters.pop() as (typeof filters)[number];
  expect(id === LZMA2 && properties[0] <= 40, "a block does not end in LZMA2");

  const start = reader.offset;
  const dictionary = dictionarySize(properties[0]);
  let decoded = 0;
  for await (const bytes of filters.reduceRight(
    (inner, filter) => unfiltered(inner, filter.id, filter.properties),
    lzma.chunks(reader, dictionary),
  )) {
    if (bytes.length === 0) continue;
    check.add(bytes);
    decoded += bytes.length;
    yield bytes;
  }
  const stored = reader.offset - start;
  expect(
    (stated[0] ?? stored) === stored && (stated[1] ?? decoded) === decoded,
    "a block does not have its stated size",
  );
  expect(
    (await reader.take(-stored & 3)).every((byte) => byte === 0),
    "the padding of a block is damaged",
  );
  const sum = check.sum();
  expect(sum.equals(await reader.take(sum.length)), "the checksum does not match");
  return [header.length + stored + sum.length, decoded];
}

/** The index that a stream with these blocks must have. */
function indexOf(blocks: Sizes[]): Buffer {
  const bytes = [0];
  for (let number of [blocks.length, ...blocks.flat()]) {
    for (; number >= 128; number = Math.floor(number / 128)) bytes.push(128 + (number % 128));
    bytes.push(number);
  }
  while (bytes.length % 4 > 0) bytes.push(0);
  const body = Buffer.from(bytes);
  return Buffer.concat([body, littleEndian(BigInt(crc32(body)), 4)]);
}

interface Check {
  add(bytes: Buffer): unknown;
  sum(): Buffer;
}

function checkOf(kind: number, lzma: Lzma): Check {
  let crc = 0n;
  if (kind === 0) return { add() {}, sum: () => Buffer.alloc(0) };
  if (kind === 1) return { add: (bytes) => (crc = BigInt(crc32(bytes, Number(crc)))), sum: () => littleEndian(crc, 4) };
  if (kind === 4) return { add: (bytes) => (crc = lzma.crc64(crc, bytes)), sum: () => littleEndian(crc, 8) };
  if (kind !== 10) throw new Unsupported(`the check ${kind}`, "xz -dc");
  const hash = createHash("sha256");
  return { add: (bytes) => hash.update(bytes), sum: () => hash.digest() };
}

function littleEndian(value: bigint, size: number): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, value));
  return bytes.subarray(0, size);
}

export const decoder: Decoder<XzBlock, Sizes | null> = {
  decode: unxz,
  decodeUnit: (unit) => withDecoder((lzma) => decodeBlock(unit, lzma)),
};
