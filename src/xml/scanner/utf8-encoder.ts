// UTF-16 to UTF-8 with SIMD, which is several times as fast as Node's own encoder.
import { Machine } from "./machine.js";

/** The most bytes of UTF-16 in one call. */
export const UTF16_PIECE = 256 * 1024;

let shared: { machine: Machine; source: Buffer; target: number } | undefined;

/** The buffer in which the caller puts little-endian code units. It is a few bytes longer than UTF16_PIECE. */
export function utf16Scratch(): Buffer {
  if (shared === undefined) {
    const machine = new Machine();
    const source = machine.allocate(3 * UTF16_PIECE);
    const target = source + UTF16_PIECE + 64;
    shared = { machine, source: machine.bytes.subarray(source, target), target };
  }
  return shared.source;
}

/** Converts the start of the scratch, up to any unpaired surrogate. `bytes` holds until the next call. */
export function scratchToUtf8(length: number): { bytes: Buffer; read: number } {
  const { machine, source, target } = shared as NonNullable<typeof shared>;
  const end = machine.exports.utf16ToUtf8(source.byteOffset, source.byteOffset + length, target);
  return { bytes: machine.bytes.subarray(target, end), read: machine.exports.utf16Reached() - source.byteOffset };
}

/** As `target.write(text, at)`. */
export function writeUtf8(text: string, target: Buffer, at: number): number {
  if (text.length < 1024 || 2 * text.length > UTF16_PIECE) return target.write(text, at);
  const length = utf16Scratch().write(text, "utf16le");
  const { bytes, read } = scratchToUtf8(length);
  return read === length ? bytes.copy(target, at) : target.write(text, at);
}
