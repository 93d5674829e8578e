// Downloads one version of a remote object, and resumes after transient errors.

import { Readable } from "node:stream";
import { crc32, createBrotliDecompress, createInflate } from "node:zlib";
import { FinalFailure, messageOf, printable, SluiceError } from "../../errors/errors.js";
import { copyInto } from "../../package/bulk.js";
import type { Chunks } from "../chunks.js";
import { corruptError } from "../input-errors.js";
import { type Address, changedError } from "../storage/storage.js";
import { type Headers, type Reply, TransientError } from "./exchange.js";
import { Retries, request } from "./request.js";
import { isS3, type RemoteAddress } from "./urls.js";

/** The size of an object whose server does not tell it. */
export const UNKNOWN_SIZE = -1;

/** A range of this size gets a RangeFetcher, with a connection of its own. Smaller ranges reuse connections. */
const MIN_DIRECT_RANGE = 512 << 10;

/**
 * Content-Encodings that are not decoded here. Servers say "gzip" both for a .gz file and for a file that they compress
 * on the fly, and some do both. `decompressLayers` later removes each layer by its magic number.
 */
const LEFT_IN_PLACE = /^((x-)?(gzip|zstd|bzip2|xz)\s*,?\s*|aws-chunked)*$/;

/** A range has come with a Content-Encoding that can be undone only for the whole object. */
export class EncodedRange extends FinalFailure {}

/** The length and CRC-32 of the prefix of an object that has been passed on to the reader. */
export interface Delivered {
  length: number;
  checksum: number;
}

export function isStrongTag(etag: string | undefined): boolean {
  return Boolean(etag) && !etag?.startsWith("W/");
}

/**
 * Whether any change to the object would show in the headers. Only then may ranges be joined (RFC 9110, 15.3.7.3). A date
 * counts only if it is a minute old, since a file that is being written can change again within the same second.
 */
export function hasStrongValidator({ headers: { etag, date = "", "last-modified": modified = "" } }: Reply): boolean {
  return etag ? isStrongTag(etag) : Date.parse(date) - Date.parse(modified) >= 60_000;
}

/** Returns the offset at which a reply's body starts, and the size of the whole object. */
export function extentOf({ status, headers }: Reply): { start: number; size: number } {
  if (status === 200) return { start: 0, size: Number(headers["content-length"] ?? UNKNOWN_SIZE) };
  const [, start = 0, size = UNKNOWN_SIZE] =
    /^bytes (?:(\d+)-\d+|\*)\/(\d+)?/.exec(headers["content-range"] ?? "") ?? [];
  return { start: Number(start), size: Number(size) };
}

export function encodingOf({ headers }: Reply): string {
  return (headers["content-encoding"] ?? "").toLowerCase().replace(/^(identity|none|utf-?8)$/, "");
}

/** Throws if the reply is for another version of the object. A server may ignore a request's conditions. */
function checkVersion(name: string, { etag, lastModified, stamp }: RemoteAddress, reply: Reply): void {
  const bare = (tag: string): string => tag.replace(/^W\/|"/g, "");
  const { etag: tag, "last-modified": date } = reply.headers;
  const { size } = extentOf(reply);
  const differs = etag && tag ? bare(etag) !== bare(tag) : lastModified && date && lastModified !== date;
  const resized = size !== UNKNOWN_SIZE && stamp.size !== UNKNOWN_SIZE && size !== stamp.size;
  if (differs || resized || reply.status === 416) throw changedError(name);
}

function conditions({ etag, lastModified }: RemoteAddress): Headers {
  if (etag) return isStrongTag(etag) ? { "if-match": etag } : {};
  return lastModified ? { "if-unmodified-since": lastModified } : {};
}

/** Downloads a byte range. With `target`, a yielded chunk may be a view of its final place in `target`. */
export async function* downloadRange(
  name: string,
  address: RemoteAddress,
  [start, end]: [number, number],
  signal?: AbortSignal,
  target?: Buffer,
): Chunks {
  const retries = new Retries(name, address.retryPolicy, signal);
  for (let offset = start; offset < end; ) {
    let reply: Reply | undefined;
    try {
      const headers = { ...conditions(address), range: `bytes=${offset}-${end - 1}` };
      const into =
        target && end - offset >= MIN_DIRECT_RANGE ? { bytes: target.subarray(offset - start), offset } : undefined;
      reply = await request(name, address, { headers, signal, into });
      const isWhole = reply.status === 200 && offset === 0 && end === address.stamp.size;
      // S3 never compresses anything itself, so its ranges count the stored bytes whatever their encoding is.
      const isStored = (isWhole || isS3(address.location)) && extentOf(reply).size === address.stamp.size;
      if (encodingOf(reply) !== "" && !(isStored && LEFT_IN_PLACE.test(encodingOf(reply))))
        throw new EncodedRange("input", `${name}: the server sent a part of it with a Content-Encoding`);
      checkVersion(name, address, reply);
      let at = extentOf(reply).start;
      if (at > offset) throw new TransientError("the server sent another range than was asked for");
      const before = offset;
      for await (const chunk of reply.body) {
        const wanted = chunk.subarray(Math.max(offset - at, 0), Math.max(end - at, 0));
        at += chunk.length;
        offset += wanted.length;
        if (wanted.length > 0) retries.progress();
        if (wanted.length > 0) yield wanted;
        if (at > end) break;
      }
      if (offset === before) throw new TransientError("the server sent no bytes");
    } catch (error) {
      await retries.after(error, offset);
    } finally {
      reply?.close();
    }
  }
}

export async function fetchInto(name: string, address: Address, target: Buffer, offset: number): Promise<void> {
  let filled = 0;
  const range: [number, number] = [offset, offset + target.length];
  for await (const chunk of downloadRange(name, address as RemoteAddress, range, undefined, target)) {
    if (chunk.buffer !== target.buffer) copyInto(target, filled, chunk);
    filled += chunk.length;
  }
}

/**
 * Downloads a whole object from a server without ranges. After a transient error it starts again from the first byte,
 * and verifies by checksum that the bytes already delivered are unchanged. `earlier` is the longest prefix that any
 * download of this object has delivered, and is verified and updated too. `first` is a reply that is already open.
 */
export async function* downloadWhole(
  name: string,
  address: RemoteAddress,
  first: Reply | undefined,
  earlier: Delivered,
  signal: AbortSignal,
): Chunks {
  const retries = new Retries(name, address.retryPolicy, signal);
  let delivered: Delivered = { length: 0, checksum: 0 };
  for (let reply = first; ; reply = undefined) {
    try {
      reply ??= await request(name, address, { headers: conditions(address), signal });
      checkVersion(name, address, reply);
      const expected = [delivered, { ...earlier }];
      let seen: Delivered = { length: 0, checksum: 0 };
      for await (const chunk of decoded(name, reply)) {
        const start = seen.length;
        for (const { length, checksum } of expected) {
          const endsHere = start < length && length <= start + chunk.length;
          if (endsHere && crc32(chunk.subarray(0, length - start), seen.checksum) !== checksum)
            throw changedError(name);
        }
        if (chunk.length > 0) seen = { length: start + chunk.length, checksum: crc32(chunk, seen.checksum) };
        if (seen.length <= delivered.length) continue;
        const fresh = chunk.subarray(delivered.length - start);
        delivered = seen;
        if (seen.length > earlier.length) Object.assign(earlier, seen);
        retries.progress();
        yield fresh;
      }
      if (seen.length < earlier.length) throw changedError(name);
      return;
    } catch (error) {
      await retries.after(error, delivered.length);
    } finally {
      reply?.close();
    }
  }
}

export async function* decoded(name: string, reply: Reply): Chunks {
  const encoding = encodingOf(reply);
  if (LEFT_IN_PLACE.test(encoding)) return yield* reply.body;
  if (encoding !== "br" && encoding !== "deflate")
    throw new FinalFailure("input", `${name}: the server sent it with the Content-Encoding ${printable(encoding)}`);
  const decoder = encoding === "br" ? createBrotliDecompress() : createInflate();
  try {
    yield* Readable.from(reply.body)
      .on("error", (error) => decoder.destroy(error))
      .pipe(decoder);
  } catch (error) {
    throw error instanceof TransientError || error instanceof SluiceError
      ? error
      : corruptError(name, encoding, messageOf(error));
  }
}
