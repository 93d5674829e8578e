// Texts and growing buffers.
import { allocate, allocateZeros, copyBytes } from "../../tables/kernel/assembly/arena";
import { decline } from "./host";

export const TAB: u32 = 0x09;
export const LF: u32 = 0x0a;
export const CR: u32 = 0x0d;
export const SPACE: u32 = 0x20;
export const QUOTE: u32 = 0x22;
export const PLUS: u32 = 0x2b;
export const COMMA: u32 = 0x2c;
export const MINUS: u32 = 0x2d;
export const POINT: u32 = 0x2e;
export const ZERO: u32 = 0x30;
export const BACKSLASH: u32 = 0x5c;

const SPLATS = memory.data(4096, 16) as u32;
for (let byte: u32 = 0; byte < 256; byte++) v128.store(SPLATS + (byte << 4), i8x16.splat(byte as i8));

/** V8 builds a vector constant anew at each use, in several steps; a load is one. */
export function splat(byte: u32): v128 {
  return v128.load(SPLATS + (byte << 4));
}

export function equal(bytes: v128, byte: u32): v128 {
  return i8x16.eq(bytes, splat(byte));
}

export function atMost(bytes: v128, byte: u32): v128 {
  return i8x16.le_u(bytes, splat(byte));
}

export function byteAt(at: u32): u32 {
  return load<u8>(at);
}

/** A structure whose fields are all 0. */
export function make<T>(): T {
  return changetype<T>(allocateZeros(offsetof<T>() as u32));
}

/** Whether a link of a list points at anything. The last link is 0. */
export function isSet<T>(link: T): bool {
  return changetype<u32>(link) !== 0;
}

/** Leaves the segment to JavaScript, and tells the compiler that the call does not return. */
export function giveUp(): void {
  decline();
  unreachable();
}

@unmanaged
export class Text {
  start!: u32;
  length!: u32;
}

export function newText(start: u32, length: u32): Text {
  const text = make<Text>();
  text.start = start;
  text.length = length;
  return text;
}

export function sameBytes(a: u32, b: u32, length: u32): bool {
  for (let done: u32 = 0; done < length; done += 16) {
    const same = ctz(~i8x16.bitmask(i8x16.eq(v128.load(a + done), v128.load(b + done)))) as u32;
    if (same < 16) return done + same >= length;
  }
  return true;
}

/** Negative, zero or positive. For UTF-8 this is the order of code points. */
export function compareBytes(a: u32, aLength: u32, b: u32, bLength: u32): i32 {
  const shared = min(aLength, bLength);
  for (let done: u32 = 0; done < shared; done += 16) {
    const at = done + (ctz(~i8x16.bitmask(i8x16.eq(v128.load(a + done), v128.load(b + done)))) as u32);
    if (at < done + 16 && at < shared) return (byteAt(a + at) - byteAt(b + at)) as i32;
  }
  return (aLength - bLength) as i32;
}

/** The address of the first such byte, or `to`. */
export function findByte(from: u32, to: u32, byte: u32): u32 {
  for (let at = from; at < to; at += 16) {
    const found = i8x16.bitmask(equal(v128.load(at), byte));
    if (found) return min(at + ctz(found), to);
  }
  return to;
}

/** The length that JavaScript gives this UTF-8. */
export function utf16Length(text: u32, length: u32): u32 {
  let units = length;
  for (let done: u32 = 0; done < length; done += 16) {
    const bytes = v128.load(text + done);
    if (i8x16.bitmask(bytes) === 0) continue;
    const inside = (1 << min<u32>(length - done, 16)) - 1;
    units -= popcnt(i8x16.bitmask(i8x16.lt_s(bytes, splat(0xc0))) & inside);
    units += popcnt(i8x16.bitmask(i8x16.ge_u(bytes, splat(0xf0))) & inside);
  }
  return units;
}

/** A growing buffer, which is unrelated to the sinks of column batches. Its bytes move when it grows. */
@unmanaged
export class Sink {
  start!: u32;
  end!: u32;
  limit!: u32;
}

/** Pages that are never written take no memory, so `capacity` may be generous. */
export function newSink(capacity: u32): Sink {
  const sink = make<Sink>();
  sink.start = sink.end = allocate(capacity);
  sink.limit = sink.start + capacity;
  return sink;
}

const LARGEST_SINK: u32 = 1 << 28;

function grow(sink: Sink, more: u32): void {
  const size = sink.end - sink.start;
  if (more > LARGEST_SINK || size > LARGEST_SINK) giveUp();
  const larger = allocate(2 * size + more);
  memory.copy(larger, sink.start, size);
  sink.start = larger;
  sink.end = larger + size;
  sink.limit = larger + 2 * size + more;
}

/** Reserves `more` bytes, and padding for a vector store that runs past them. Returns the address at which to write. */
export function room(sink: Sink, more: u32): u32 {
  if (sink.limit - sink.end < more + 32) grow(sink, more + 32);
  return sink.end;
}

export function append(sink: Sink, text: u32, length: u32): void {
  const target = inline.always(room(sink, length));
  const end = inline.always(copyBytes(target, text, length));
  sink.end = end;
}

export function appendText(sink: Sink, text: Text): void {
  const start = text.start;
  const length = text.length;
  inline.always(append(sink, start, length));
}

export function appendWord(sink: Sink, word: u32): void {
  store<u32>(inline.always(room(sink, 4)), word);
  sink.end += 4;
}

export function appendByte(sink: Sink, byte: u32): void {
  store<u8>(inline.always(room(sink, 1)), byte);
  sink.end++;
}

export function sinkStart(sink: Sink): u32 {
  return sink.start;
}

export function sinkSize(sink: Sink): u32 {
  return sink.end - sink.start;
}
