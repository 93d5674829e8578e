// Decodes bzip2. Its blocks are independent, but can start at any bit and do not state their length. So the input is
// split at the magic numbers of the blocks, and the workers decode the pieces in parallel.

import { owned } from "../../../package/bulk.js";
import { type Chunks, lending } from "../../chunks.js";
import { ENDS_EARLY } from "../../input-errors.js";
import type { Decoded, Decoder, UnitWorkers } from "../decoder.js";
import { UnitQueue } from "../units.js";
import { BLOCK_MAGIC, type Bzip2Block, CRC_BITS, decodeBlock, END_MAGIC, MAGIC_BITS, readBits } from "./block.js";
import { MAX_INPUT_SIZE } from "./layout.js";

/** Decoding one compressed byte takes as long as reading this many bytes of XML. */
const COST = 10;
const PADDING_KEPT = 64;
/**
 * At any bit offset, a magic number covers five whole bytes, so it is enough to test one pair of bytes in every four.
 * This table has 1 for each pair that can be part of a magic number.
 */
const PAIRS = new Uint8Array(65536);
for (const magic of [BLOCK_MAGIC, END_MAGIC])
  for (let bit = 0n; bit <= 32n; bit++) PAIRS[Number((BigInt(magic) >> bit) & 0xffffn)] = 1;

/** The magic numbers that start at or after the bit `from`, and end within the data. */
function magicNumbers(data: Buffer, from: number): { magic: number; bit: number }[] {
  const found: { magic: number; bit: number }[] = [];
  for (let at = from >> 3; at + 1 < data.length; at += 4) {
    if (PAIRS[(data[at] << 8) | data[at + 1]] === 0) continue;
    for (let bit = Math.max(8 * at - 31, from); bit <= 8 * at && bit + MAGIC_BITS <= 8 * data.length; bit++) {
      const first = (data.readUInt16BE(bit >> 3) >> (8 - (bit & 7))) & 0xff;
      const isLikely = first === 0x31 || first === 0x17;
      const whole = isLikely ? readBits(data, bit, MAGIC_BITS) : 0;
      if (whole === BLOCK_MAGIC || whole === END_MAGIC) found.push({ magic: whole, bit });
    }
  }
  return found;
}

/** What lies between one magic number and the next. */
interface Span extends Bzip2Block {
  magic: number;
  isLast: boolean;
}

async function* spans(chunks: Chunks): AsyncGenerator<Span> {
  let data = Buffer.alloc(0);
  let open: { magic: number; bit: number } | undefined;
  const span = (magic: number, bit: number, end: number): Span => {
    const bytes = new Uint8Array(data.subarray(bit >> 3, (end + 7) >> 3));
    return { magic, bytes, shift: bit % 8, bits: end - bit, isLast: end === 8 * data.length };
  };
  for await (const chunk of chunks) {
    const searched = Math.max(8 * data.length - MAGIC_BITS + 1, 0);
    data = Buffer.concat([data, owned(chunk)]);
    for (const next of magicNumbers(data, searched)) {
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
    if (data.length > MAX_INPUT_SIZE) throw new Error("a block does not end");
  }
  if (open) yield span(open.magic, open.bit, data.length * 8);
}

function joined(first: Span, second: Span): Span {
  const bytes = Buffer.concat([first.bytes.subarray(0, (first.shift + first.bits) >> 3), second.bytes]);
  return { ...first, bytes, bits: first.bits + second.bits, isLast: second.isLast };
}

/**
 * A truncated file may end in part of a magic number, after a complete block. Yields each way to cut such a part off. A
 * wrong one decodes to nothing.
 */
function* withoutPartialMagic(span: Span): Generator<Span> {
  for (let count = 1; count < MAGIC_BITS && count + MAGIC_BITS < span.bits; count++) {
    const bits = span.bits - count;
    const tail = readBits(span.bytes, span.shift + bits, count);
    if ([BLOCK_MAGIC, END_MAGIC].some((magic) => Math.floor(magic / 2 ** (MAGIC_BITS - count)) === tail))
      yield { ...span, bits };
  }
}

/** Decodes any number of concatenated streams. */
async function* bunzip2(chunks: Chunks, { run, ahead }: UnitWorkers<Bzip2Block, boolean>): Chunks {
  const decode = (span: Span): Promise<Decoded<boolean>> =>
    span.magic === BLOCK_MAGIC
      ? run(span, COST * span.bytes.length)
      : Promise.resolve({ bytes: new Uint8Array(), report: true });
  const source = spans(chunks);
  const units = new UnitQueue<Span, boolean>(ahead);
  // An error from reading ahead is thrown only after the blocks before it have been yielded.
  let failure: { error: unknown } | undefined;
  const nextSpan = (): Promise<Span | undefined> =>
    source.next().then(
      ({ value }) => value,
      (error) => {
        failure = { error };
      },
    );
  const take = (): ReturnType<typeof units.next> => units.next(nextSpan, decode);

  let crc = 0;
  let ended = false;
  try {
    for (let next = await take(); next; next = await take()) {
      let { unit: span, decoded } = next;
      const stored = readBits(span.bytes, span.shift + MAGIC_BITS, CRC_BITS);
      ended = span.magic === END_MAGIC;
      if (ended) {
        checkStreamEnd(span, stored === crc);
        crc = 0;
        continue;
      }
      // The magic number can occur by chance inside a block, which then goes on in the next span.
      for (let joins = 0; !decoded.report; joins++) {
        const rest = joins < 2 && (await take());
        if (!rest && span.isLast) {
          for (const whole of withoutPartialMagic(span)) yield* lending((await decode(whole)).bytes);
          throw failure?.error ?? new Error(ENDS_EARLY);
        }
        if (!rest) throw failure?.error ?? new Error("a block is damaged or incomplete");
        span = joined(span, rest.unit);
        decoded = await decode(span);
      }
      crc = (((crc << 1) | (crc >>> 31)) ^ stored) >>> 0;
      yield* lending(decoded.bytes);
    }
  } finally {
    void source.return(undefined).catch(() => {});
  }
  if (failure) throw failure.error;
  if (!ended) throw new Error(ENDS_EARLY);
}

/** After the checksum comes the header of the next stream, or nothing but padding. */
function checkStreamEnd({ bytes, shift, bits, isLast }: Span, crcMatches: boolean): void {
  if (bits < MAGIC_BITS + CRC_BITS) throw new Error(ENDS_EARLY);
  if (!crcMatches) throw new Error("the checksum does not match");
  const rest = Buffer.from(bytes.subarray((shift + MAGIC_BITS + CRC_BITS + 7) >> 3)).toString("latin1");
  if (isLast && /^\0*B(Z(h([1-9](1(A(Y(&S?)?)?)?)?)?)?)?$/.test(rest)) throw new Error(ENDS_EARLY);
  if (!(isLast ? /^\0*$/ : /^\0*BZh[1-9]$/).test(rest)) throw new Error("garbage after the end of a stream");
}

export const decoder: Decoder<Bzip2Block, boolean> = { decode: bunzip2, decodeUnit: decodeBlock };
