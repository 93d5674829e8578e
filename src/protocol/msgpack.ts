// Bytes for plain data: strings, numbers, bytes, arrays, and objects whose keys the program itself chose.
import { Packr } from "msgpackr";

const packr = new Packr({ useRecords: false });

/** Any other value, such as the state of a feed, must go through `flatten` first. */
export function pack(plain: unknown): Uint8Array {
  // msgpackr returns a view of a buffer that it uses again.
  return new Uint8Array(packr.pack(plain));
}

export function unpack(bytes: Uint8Array): unknown {
  return packr.unpack(bytes);
}
