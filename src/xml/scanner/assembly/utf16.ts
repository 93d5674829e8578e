/** Where the last call of utf16ToUtf8 stopped reading: the end, or an unpaired surrogate. */
let reached: u32 = 0;

export function utf16Reached(): u32 {
  return reached;
}

/** Converts little-endian code units, and returns the end of the output. */
export function utf16ToUtf8(from: u32, to: u32, target: u32): u32 {
  let at = from;
  let out = target;
  while (at < to) {
    if (at + 32 <= to) {
      const low = v128.load(at);
      const high = v128.load(at, 16);
      const limit = i16x8.splat(0x80);
      const narrow = i8x16.narrow_i16x8_u(i16x8.min_u(low, limit), i16x8.min_u(high, limit));
      v128.store(out, narrow);
      const ascii = ctz(i8x16.bitmask(narrow) | 0x10000);
      if (ascii === 16) {
        at += 32;
        out += 16;
        continue;
      }
      at += ascii << 1;
      out += ascii;
    }
    let code: u32 = load<u16>(at);
    if ((code & 0xf800) === 0xd800) {
      const next: u32 = load<u16>(at, 2);
      if (code >= 0xdc00 || at + 4 > to || (next & 0xfc00) !== 0xdc00) break;
      code = 0x10000 + ((code & 0x3ff) << 10) + (next & 0x3ff);
      at += 2;
    }
    at += 2;
    out = writeUtf8(out, code);
  }
  reached = at;
  return out;
}

export function writeUtf8(out: u32, code: u32): u32 {
  if (code < 0x80) {
    store<u8>(out, code);
    return out + 1;
  }
  const length: u32 = code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
  let rest = code;
  for (let i = length - 1; i > 0; i--) {
    store<u8>(out + i, 0x80 | (rest & 0x3f));
    rest >>= 6;
  }
  store<u8>(out, (0xf00 >> length) | rest);
  return out + length;
}
