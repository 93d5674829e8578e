// The CRC-64 of xz, eight bytes at a time.
import { CRC_TABLES } from "../layout";

const POLYNOMIAL: u64 = 0xc96c5795d7870f42;

function entry(table: u32, byte: u64): u64 {
  return load<u64>((table << 11) + (((byte as u32) & 0xff) << 3), CRC_TABLES);
}

for (let index: u32 = 0; index < 8 * 256; index++) {
  let crc: u64 = index < 256 ? index : load<u64>((index - 256) << 3, CRC_TABLES);
  for (let bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? POLYNOMIAL : 0);
  store<u64>(index << 3, crc, CRC_TABLES);
}

export function crc64(earlier: u64, from: u32, to: u32): u64 {
  let crc = ~earlier;
  let at = from;
  for (; at + 8 <= to; at += 8) {
    const word = crc ^ load<u64>(at);
    crc = entry(7, word) ^ entry(6, word >> 8) ^ entry(5, word >> 16) ^ entry(4, word >> 24);
    crc ^= entry(3, word >> 32) ^ entry(2, word >> 40) ^ entry(1, word >> 48) ^ entry(0, word >> 56);
  }
  for (; at < to; at++) crc = entry(0, crc ^ load<u8>(at)) ^ (crc >> 8);
  return ~crc;
}
