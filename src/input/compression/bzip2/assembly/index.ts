// Decodes one block of bzip2: Huffman codes and move-to-front (symbols.ts), the inverse Burrows-Wheeler transform
// (unsort.ts), and then run lengths and the checksum.
import { BLOCK, CRC_TABLES, DAMAGED, FLIP_COUNT, FLIP_TABLE, OUTPUT } from "../layout";
import { begin, position, readSymbols, readTables, take } from "./symbols";
import { unsort } from "./unsort";

const MAGIC_BITS: u32 = 48;
const POLYNOMIAL: u32 = 0x04c11db7;

for (let index: u32 = 0; index < 8 * 256; index++) {
  let crc: u32 = index < 256 ? index << 24 : load<u32>((index - 256) << 2, CRC_TABLES);
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc >> 31 ? POLYNOMIAL : 0);
  store<u32>(index << 2, crc, CRC_TABLES);
}

function entry(table: u32, byte: u32): u32 {
  return load<u32>((table << 10) + ((byte & 0xff) << 2), CRC_TABLES);
}

function checksum(from: u32, to: u32): u32 {
  let crc: u32 = 0xffffffff;
  let at = from;
  for (; at + 8 <= to; at += 8) {
    const first = crc ^ bswap(load<u32>(at));
    const second = load<u32>(at, 4);
    crc = entry(3, second) ^ entry(2, second >> 8) ^ entry(1, second >> 16) ^ entry(0, second >> 24);
    crc ^= entry(7, first >> 24) ^ entry(6, first >> 16) ^ (entry(5, first >> 8) ^ entry(4, first));
  }
  for (; at < to; at++) crc = (crc << 8) ^ entry(0, (crc >> 24) ^ load<u8>(at));
  return ~crc;
}

/** Four equal bytes are followed by the number of further ones. Returns the end of the output. */
function expandRuns(size: u32): u32 {
  const end: u32 = BLOCK + size;
  let out: u32 = OUTPUT;
  let at: u32 = BLOCK;
  while (at < end) {
    const bytes = v128.load(at);
    v128.store(out, bytes);
    const pairs = v128.and(i8x16.eq(bytes, v128.load(at, 1)), i8x16.eq(bytes, v128.load(at, 2)));
    const runs = i8x16.bitmask(v128.and(pairs, i8x16.eq(bytes, v128.load(at, 3))));
    const plain = ctz(runs | 0x10000) as u32;
    at += plain;
    out += plain;
    if (runs === 0 || at >= end) continue;
    const count: u32 = 4 + (load<u8>(at, 4) as u32);
    const same = v128.load8_splat(at);
    if (at + 4 >= end) {
      v128.store(out, same);
      return out + end - at;
    }
    for (let done: u32 = 0; done < count; done += 16) v128.store(out + done, same);
    out += count;
    at += 5;
  }
  return out - (at - end);
}

/** Flips back the bits that ../randomised.ts describes. The first distance is counted from 2 bytes before the block. */
function derandomise(size: u32): void {
  for (let at: u32 = -2, i: u32 = 0; ; i++) {
    at += load<u16>((i % FLIP_COUNT) << 1, FLIP_TABLE);
    if (at >= size) return;
    store<u8>(at, load<u8>(at, BLOCK) ^ 1, BLOCK);
  }
}

/** Decodes the block between two bits of the input, which starts with its magic number. Returns the size of the output. */
export function decodeBlock(from: u32, to: u32): i32 {
  begin(from + MAGIC_BITS, to);
  const expected = take(32);
  const isRandomised = take(1);
  const origin = take(24);
  const size = readTables() ? readSymbols() : 0;
  if (origin >= size || position !== to) return DAMAGED;
  unsort(size, origin);
  if (isRandomised) derandomise(size);
  const end = expandRuns(size);
  return checksum(OUTPUT, end) === expected ? end - OUTPUT : DAMAGED;
}
