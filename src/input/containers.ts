// Knows a container by its first bytes.

import type { Compression } from "./compression/formats.js";
import { COMPRESSIONS } from "./compression/formats.js";
import type { Unpack } from "./input-errors.js";
import { pipeError } from "./input-errors.js";

/** Each with a command that writes its content to standard output, and for an archive one that unpacks it. */
const UNREADABLE: [name: string, magic: RegExp, pipe: string, unpack?: Unpack][] = [
  ["7z archive", /^377abcaf271c/, "7z x -so", (file) => `7z x -ounpacked ${file}`],
  ["RAR archive", /^526172211a07/, "unrar p -inul", (file) => `unrar x ${file} unpacked/`],
  ["tar archive", /^.{514}7573746172(00|20)/, "tar -xOf", (file) => `mkdir unpacked && tar -xf ${file} -C unpacked`],
  ["LZ4 file", /^04224d18/, "lz4 -dc"],
  ["lzip file", /^4c5a4950/, "lzip -dc"],
  ["LZMA file", /^5d0000/, "xz -dc"],
  ["compress (.Z) file", /^1f9d/, "gzip -dc"],
];

/** Throws for a container that is known but not read. */
export function containerOf(head: Buffer, name: string): Compression | "zip" | undefined {
  const hex = head.toString("hex", 0, 264);
  const unreadable = UNREADABLE.find(([, magic]) => magic.test(hex));
  if (unreadable) throw pipeError(name, `a ${unreadable[0]}`, unreadable[2], unreadable[3]);
  return /^504b(0304|0506)/.test(hex) ? "zip" : COMPRESSIONS.find(({ magic }) => magic.test(hex));
}
