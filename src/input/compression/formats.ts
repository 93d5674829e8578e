// The compressed formats. The first bytes of an input choose its format, and only that format's decoder is loaded:
//
//   const format = COMPRESSIONS.find(({ magic }) => magic.test(head.toString("hex")));
//   for await (const chunk of decompress("dump.xml.bz2", format, compressedChunks, IN_THIS_THREAD)) parse(chunk);
//
// To add a format, write a Decoder (see decoder.ts) and list it here.

import { messageOf, SluiceError } from "../../errors/errors.js";
import type { Chunks } from "../chunks.js";
import { corruptError, pipeError } from "../input-errors.js";
import { type Decoded, type Decoder, type UnitWorkers, Unsupported } from "./decoder.js";

export interface Compression {
  name: string;
  /** Matches its first bytes, in hexadecimal. */
  magic: RegExp;
  load(): Promise<{ decoder: Decoder }>;
}

export const COMPRESSIONS: readonly Compression[] = [
  { name: "gzip", magic: /^1f8b/, load: () => import("./deflate/gzip.js") },
  { name: "bzip2", magic: /^425a683[1-9]/, load: () => import("./bzip2/streams.js") },
  { name: "xz", magic: /^fd377a585a00/, load: () => import("./xz/container.js") },
  { name: "zstd", magic: /^(28b52ffd|5.2a4d18)/, load: () => import("./zstd.js") },
];

/** The workers that decode the units of any format. */
export interface Helpers {
  readonly ahead: number;
  run(format: string, unit: unknown, cost: number): Promise<Decoded>;
}

export function workersFor<Unit, Report>(format: string, helpers: Helpers): UnitWorkers<Unit, Report> {
  return { ahead: helpers.ahead, run: (unit, cost) => helpers.run(format, unit, cost) as Promise<Decoded<Report>> };
}

/** Decodes a stream, and turns a failure into an error about the input called `name`. */
export async function* decompress(name: string, format: Compression, chunks: Chunks, helpers: Helpers): Chunks {
  try {
    const { decoder } = await format.load();
    yield* decoder.decode(chunks, workersFor(format.name, helpers));
  } catch (error) {
    if (error instanceof Unsupported) throw pipeError(name, `${format.name} data with ${error.what}`, error.command);
    throw error instanceof SluiceError ? error : corruptError(name, format.name, messageOf(error));
  }
}

/** The worker's end of `Helpers.run`. */
export async function decodeUnit(format: string, unit: unknown): Promise<Decoded> {
  // LZMA2 is not in the list because it has no magic number. It occurs only inside archives.
  if (format === "lzma2") return (await import("./xz/lzma2-stream.js")).decodeUnit(unit as never);
  const { decoder } = await (COMPRESSIONS.find(({ name }) => name === format) as Compression).load();
  return decoder.decodeUnit(unit);
}

export const IN_THIS_THREAD: Helpers = { ahead: 1, run: decodeUnit };
