// Reads the bytes of a source directly, without moving the reader.
import type { Source } from "../../xml/model/source.js";

const LOOK_BACK = 4096;

export function bytesOf(source: Source, start: number, end: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(Math.max(Math.min(end, source.end) - start, 0));
  source.read(bytes, start);
  return bytes;
}

/** The offset of the last "<" before `offset`, and not before `floor`. */
export function lessBefore(source: Source, offset: number, floor: number): number | undefined {
  for (let end = offset; end > floor; end -= LOOK_BACK) {
    const start = Math.max(end - LOOK_BACK, floor);
    const less = bytesOf(source, start, end).lastIndexOf(0x3c);
    if (less >= 0) return start + less;
  }
  return undefined;
}
