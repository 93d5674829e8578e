// Decodes the compression methods of zip and 7z, which are identified here by the names that 7-Zip uses.

import { crc32 } from "node:zlib";
import { ByteReader } from "../../byte-reader.js";
import type { Chunks } from "../../chunks.js";
import { COMPRESSIONS, type Compression, type Helpers, workersFor } from "../../compression/formats.js";

export interface Method {
  name: string;
  /** The size of the decompressed data. */
  size: number;
  properties?: Buffer;
}

type Decode = (chunks: Chunks, method: Method, helpers: Helpers) => Chunks;

function asFormat(name: string): Decode {
  return async function* (chunks, _, helpers) {
    const { decoder } = await (COMPRESSIONS.find((format) => format.name === name) as Compression).load();
    yield* decoder.decode(chunks, workersFor(name, helpers));
  };
}

function asDeflate(wrapping: "deflate" | "deflate64"): Decode {
  return async function* (chunks, _, helpers) {
    yield* (await import("../../compression/deflate/gzip.js")).inflating(chunks, wrapping, workersFor("gzip", helpers));
  };
}

/** In a zip file, the properties of LZMA come first in the data, after a version and their length. */
async function* lzma(chunks: Chunks, { size, properties }: Method): Chunks {
  const { asChunks, Lzma } = await import("../../compression/xz/lzma.js");
  const reader = new ByteReader(chunks);
  try {
    const header = properties ?? (await reader.take((await reader.take(4)).readUInt16LE(2)));
    yield* asChunks(new Lzma().plain(reader, header, size));
  } finally {
    reader.close();
  }
}

async function* lzma2(chunks: Chunks, { properties }: Method, helpers: Helpers): Chunks {
  const { dictionarySize } = await import("../../compression/xz/lzma.js");
  const { unlzma2 } = await import("../../compression/xz/lzma2-stream.js");
  yield* unlzma2(chunks, dictionarySize(properties?.[0] ?? Number.NaN), workersFor("lzma2", helpers));
}

const DECODERS: Record<string, Decode> = {
  Copy: (chunks) => chunks,
  Deflate: asDeflate("deflate"),
  Deflate64: asDeflate("deflate64"),
  BZip2: asFormat("bzip2"),
  xz: asFormat("xz"),
  zstd: asFormat("zstd"),
  LZMA: lzma,
  LZMA2: lzma2,
};

export function canDecode(name: string): boolean {
  return Object.hasOwn(DECODERS, name);
}

/** Decompresses `chunks`. Throws if the result does not have the stated size or, when `crc` is given, that CRC-32. */
export async function* decodeMethod(chunks: Chunks, method: Method, helpers: Helpers, crc?: number): Chunks {
  let [size, checksum] = [0, 0];
  for await (const chunk of DECODERS[method.name](chunks, method, helpers)) {
    size += chunk.length;
    if (size > method.size) break;
    if (crc !== undefined && chunk.length > 0) checksum = crc32(chunk, checksum);
    yield chunk;
  }
  if (size !== method.size) throw new Error("the length does not match");
  if (checksum !== (crc ?? checksum)) throw new Error("the checksum does not match");
}
