import { SPLATS } from "../layout";
import { refuse } from "./host";

export const TAB: u32 = 0x09;
export const LF: u32 = 0x0a;
export const CR: u32 = 0x0d;
export const SPACE: u32 = 0x20;
export const BANG: u32 = 0x21;
export const QUOTE: u32 = 0x22;
export const HASH: u32 = 0x23;
export const AMPERSAND: u32 = 0x26;
export const APOSTROPHE: u32 = 0x27;
export const HYPHEN: u32 = 0x2d;
export const SLASH: u32 = 0x2f;
export const SEMICOLON: u32 = 0x3b;
export const LESS: u32 = 0x3c;
export const EQUALS: u32 = 0x3d;
export const GREATER: u32 = 0x3e;
export const QUESTION: u32 = 0x3f;
export const BACKSLASH: u32 = 0x5c;
export const BRACKET: u32 = 0x5d;

export function byteAt(at: u32): u32 {
  return load<u8>(at);
}

/** Sixteen of one byte. V8 builds a vector constant anew at each use, in several steps; a load is one. */
export function splat(byte: u32): v128 {
  return v128.load(SPLATS + (byte << 4));
}

for (let byte: u32 = 0; byte < 256; byte++) v128.store(SPLATS + (byte << 4), i8x16.splat(byte as i8));

export function equal(bytes: v128, byte: u32): v128 {
  return i8x16.eq(bytes, splat(byte));
}

export function isSpace(byte: u32): bool {
  return byte <= SPACE && (byte === SPACE || byte === LF || byte === TAB || byte === CR);
}

export function skipSpace(from: u32): u32 {
  let at = from;
  while (isSpace(byteAt(at))) at++;
  return at;
}

/** Tells the compiler that this does not return, which keeps errors out of the way of the hot loops. */
export function fail(error: i32, at: u32, reached: u32): void {
  refuse(error, at, reached);
  unreachable();
}
