// Bytes for plain data: strings, numbers, bytes, arrays, and objects whose keys the program itself chose.
import { addExtension, Packr } from "msgpackr";

const packr = new Packr({ useRecords: false });

/**
 * A string that starts with U+FEFF. It needs an extension type, since msgpackr drops that character from long strings.
 */
class BomString {
  constructor(readonly text: string) {}
}

addExtension({
  Class: BomString,
  type: 1,
  pack: ({ text }: BomString) => Buffer.from(text),
  unpack: (bytes) => Buffer.from(bytes).toString(),
});

const FEFF = Buffer.from("\uFEFF");

function wrap(plain: unknown): unknown {
  if (typeof plain === "string") return plain.startsWith("\uFEFF") ? new BomString(plain) : plain;
  if (Array.isArray(plain)) return plain.map(wrap);
  if (typeof plain !== "object" || plain === null || ArrayBuffer.isView(plain)) return plain;
  return Object.fromEntries(Object.entries(plain).map(([key, value]) => [key, wrap(value)]));
}

/** Packs plain data. Any other value, such as the state of a feed, must go through `flatten` in codec.ts first. */
export function pack(plain: unknown): Uint8Array {
  const packed = packr.pack(plain);
  // msgpackr returns a view of a buffer that it uses again.
  return new Uint8Array(packed.includes(FEFF) ? packr.pack(wrap(plain)) : packed);
}

export function unpack(bytes: Uint8Array): unknown {
  return packr.unpack(bytes);
}

/**
 * Unpacks the consecutive values that start before the offset `until` and are complete in `bytes`. `size` is the number
 * of bytes that they take.
 */
export function unpackLeading(bytes: Uint8Array, until: number): { values: unknown[]; size: number } {
  const values: unknown[] = [];
  let size = 0;
  try {
    packr.unpackMultiple(bytes, (value, _, end = 0) => {
      values.push(value);
      size = end;
      return end < until;
    });
  } catch (error) {
    if (!(error as { incomplete?: boolean }).incomplete) throw error;
  }
  return { values, size };
}

/** The bytes before the first item of an array, by the MessagePack specification. */
export function arrayHeaderSize(items: number): number {
  return items < 16 ? 1 : items < 1 << 16 ? 3 : 5;
}
