// Recognises a tar header by its checksum, because the oldest tar format has no magic number.

export const BLOCK = 512;
const [CHECKSUM_AT, CHECKSUM_SIZE] = [148, 8];
const SPACE = 0x20;

/** Reads a numeric field: octal digits, or big-endian bytes after 0x80. Returns NaN for anything else. */
export function numberAt(header: Buffer, start: number, length: number): number {
  const end = start + length;
  if (header[start] === 0x80) return header.subarray(start + 1, end).reduce((value, byte) => value * 256 + byte, 0);
  let [at, value] = [start, 0];
  while (at < end && header[at] === SPACE) at++;
  for (; at < end && header[at] >> 3 === 6; at++) value = 8 * value + (header[at] & 7);
  return at === end || header[at] === 0 || header[at] === SPACE ? value : Number.NaN;
}

export function isTarHeader(header: Buffer): boolean {
  const stated = header.length >= BLOCK ? numberAt(header, CHECKSUM_AT, CHECKSUM_SIZE) : 0;
  // XML could have the right checksum by chance, but it has no zero bytes.
  if (!(stated > 0) || (header[CHECKSUM_AT + 6] !== 0 && !header.subarray(0, BLOCK).includes(0))) return false;
  let sum = CHECKSUM_SIZE * SPACE;
  for (let at = 0; at < BLOCK; at += 4) sum += header[at] + header[at + 1] + header[at + 2] + header[at + 3];
  for (let at = CHECKSUM_AT; at < CHECKSUM_AT + CHECKSUM_SIZE; at++) sum -= header[at];
  // Some old programs added up signed bytes.
  return stated === sum || stated === sum - 256 * header.subarray(0, BLOCK).filter((byte) => byte > 127).length;
}
