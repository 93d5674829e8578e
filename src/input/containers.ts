// Knows a container by its first bytes.

import { SluiceError } from "../errors/errors.js";
import type { Compression } from "./compression/formats.js";
import { COMPRESSIONS } from "./compression/formats.js";
import { STDIN_NAME } from "./storage/pipe.js";

/** Each with a command that writes its content to standard output. */
const UNREADABLE: [name: string, magic: RegExp, command: string][] = [
  ["7z archive", /^377abcaf271c/, "7z x -so"],
  ["RAR archive", /^526172211a07/, "unrar p -inul"],
  ["tar archive", /^.{514}7573746172(00|20)/, "tar -xOf"],
  ["LZ4 file", /^04224d18/, "lz4 -dc"],
  ["lzip file", /^4c5a4950/, "lzip -dc"],
  ["LZMA file", /^5d0000/, "xz -dc"],
  ["compress (.Z) file", /^1f9d/, "gzip -dc"],
];

/** Throws for a container that is known but not read. */
export function containerOf(head: Buffer, name: string): Compression | "zip" | undefined {
  const hex = head.toString("hex", 0, 264);
  const unreadable = UNREADABLE.find(([, magic]) => magic.test(hex));
  if (unreadable) throw pipeError(name, `a ${unreadable[0]}`, unreadable[2]);
  return /^504b(0304|0506)/.test(hex) ? "zip" : COMPRESSIONS.find(({ magic }) => magic.test(hex));
}

export function pipeError(name: string, what: string, command: string): SluiceError {
  const file = name === STDIN_NAME ? "FILE" : /^[\w./-]+$/.test(name) ? name : `'${name.replaceAll("'", "'\\''")}'`;
  return new SluiceError("input", `${name}: this is ${what}, which xmlsluice does not read`, {
    hint: `Unpack it into a pipe: ${command} ${file} | xmlsluice COMMAND ... -`,
  });
}
