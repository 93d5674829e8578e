// The worker's side of a bundle: reads, decompresses and transcodes each small input.

import { closeSync, openSync, readSync } from "node:fs";
import { basename, sep } from "node:path";
import { crc32 } from "node:zlib";
import { isLent, owned, release } from "../../package/bulk.js";
import { LARGE_SAMPLE } from "../../xml/probe/probe.js";
import { asBuffer, chunksOf, collect } from "../chunks.js";
import { IN_THIS_THREAD } from "../compression/formats.js";
import { containerOf, decompressLayers, HEAD_SIZE } from "../containers.js";
import type { EncodingFacts } from "../encodings/encodings.js";
import { fetchAddress } from "../storage/addresses.js";
import type { Packing, SmallInput } from "../storage/storage.js";

const MAX_PARALLEL_FETCHES = 8;
/** The limit on the decompressed size of one bundle. */
const MAX_BYTES = 128 << 20;

export interface Loaded {
  name: string;
  folder: string | null;
  bytes: Buffer;
  encoding: EncodingFacts;
}

export function pathOf({ name, folder, path }: SmallInput & { path?: string }): string {
  return path ?? `${folder}${sep}${basename(name)}`;
}

/** The buffer size that `loadSmallInputs` needs. The extra byte lets a read notice that a file has grown. */
export function bufferSizeFor(smallInputs: readonly SmallInput[]): number {
  return smallInputs.reduce((sum, smallInput) => sum + ("bytes" in smallInput ? 0 : smallInput.size), 1);
}

/**
 * The result has `undefined` for each input that turns out to be large, an archive or unreadable. The coordinator then
 * opens that input in the ordinary way, which also produces any error message.
 */
export async function loadSmallInputs(
  smallInputs: readonly SmallInput[],
  buffer: Buffer,
  encodingOf: (head: Buffer) => EncodingFacts,
): Promise<(Loaded | undefined)[]> {
  const stored = await storedBytes(smallInputs, buffer);
  const loaded: (Loaded | undefined)[] = [];
  let total = 0;
  for (const [index, smallInput] of smallInputs.entries()) {
    const { name, folder } = smallInput;
    let bytes = total < MAX_BYTES ? stored[index] : undefined;
    let encoding: EncodingFacts | undefined;
    try {
      if (bytes && "packing" in smallInput)
        bytes = await unzipped(bytes, smallInput.size, smallInput.packing as Packing);
      if (bytes && containerOf(bytes, name)) {
        const { chunks, archive } = await decompressLayers(name, chunksOf(bytes), IN_THIS_THREAD);
        const content = await collect(chunks, archive ? 0 : LARGE_SAMPLE);
        bytes = archive ? undefined : content;
      }
      encoding = bytes && encodingOf(bytes.length > HEAD_SIZE ? bytes.subarray(0, HEAD_SIZE) : bytes);
      if (bytes && encoding?.transcodeFrom)
        bytes = (await import("../encodings/transcode.js")).transcodeWhole(Buffer.from(bytes), encoding.transcodeFrom);
    } catch {
      bytes = undefined;
    }
    total += bytes?.length ?? 0;
    loaded.push(bytes && encoding && bytes.length < LARGE_SAMPLE ? { name, folder, bytes, encoding } : undefined);
  }
  return loaded;
}

let inflater: typeof import("../compression/deflate/inflater.js") | undefined;

async function unzipped(bytes: Buffer, size: number, packing: Packing): Promise<Buffer | undefined> {
  if (packing.method !== "Deflate")
    return collect((await import("../archives/member-storage.js")).unpacked(bytes, size, packing, IN_THIS_THREAD));
  // For so few bytes, setting up a stream would cost more than inflating them.
  inflater ??= await import("../compression/deflate/inflater.js");
  const decoded = inflater.inflate({ wrapping: "deflate", bytes, progress: inflater.FRESH });
  const content = asBuffer(owned(decoded.bytes));
  if (isLent(decoded.bytes)) release(decoded.bytes);
  const isSound = decoded.report.progress.at === "end" && content.length === size && crc32(content) === packing.crc;
  return isSound ? content : undefined;
}

async function storedBytes(smallInputs: readonly SmallInput[], buffer: Buffer): Promise<(Buffer | undefined)[]> {
  const requests: (() => Promise<void>)[] = [];
  let used = 0;
  const stored = smallInputs.map((smallInput, index): Buffer | undefined => {
    if ("bytes" in smallInput) return asBuffer(smallInput.bytes);
    const at = used;
    used += smallInput.size;
    const target = buffer.subarray(at, used);
    if (!("address" in smallInput))
      return readsWhole(pathOf(smallInput), buffer, at, smallInput.size) ? target : undefined;
    requests.push(async () => {
      await fetchAddress(smallInput.name, smallInput.address, target, 0);
      stored[index] = target;
    });
    return undefined;
  });
  requests.reverse();
  const fetchAll = async (): Promise<void> => {
    // A failed request will end the run, so the remaining requests are dropped.
    for (let next = requests.pop(); next; next = requests.pop()) await next().catch(() => requests.splice(0));
  };
  await Promise.all(Array.from({ length: Math.min(MAX_PARALLEL_FETCHES, requests.length) }, fetchAll));
  return stored;
}

function readsWhole(path: string, buffer: Buffer, at: number, size: number): boolean {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "r");
    return readSync(descriptor, buffer, at, size + 1, 0) === size;
  } catch {
    return false;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
