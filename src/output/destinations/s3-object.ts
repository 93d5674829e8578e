// An object in S3. It is uploaded in parts while the run goes on, and appears only when the upload is completed.

import { createHash } from "node:crypto";
import { printable, SluiceError } from "../../errors/errors.js";
import { collect } from "../../input/chunks.js";
import { type RequestOptions, TransientError } from "../../input/remote/exchange.js";
import { listObjects } from "../../input/remote/listing.js";
import { HttpError, Retries, request } from "../../input/remote/request.js";
import { bucketAndKey } from "../../input/remote/s3.js";
import { type RetryPolicy, shownUrl } from "../../input/remote/urls.js";
import { owned } from "../../package/bulk.js";
import type { ByteDestination } from "./destination.js";

const FIRST_PART_SIZE = 8 << 20;
/** An upload has at most 10,000 parts, so their size doubles after this many. */
const PARTS_OF_ONE_SIZE = 1000;
const PARTS_AT_ONCE = 2;
const MAX_REPLY_SIZE = 1 << 20;
/** A run that has failed must still end soon, so it tries only briefly to abort its uploads. */
const ABORTING: RetryPolicy = { retries: 1, stallTimeout: 5 };

type Call = Pick<RequestOptions, "method" | "query" | "body" | "signal">;

/** Sends one request about an object, with retries. Its errors are those of an output. */
async function call(
  location: string,
  retryPolicy: RetryPolicy,
  options: Call,
): Promise<{ text: string; etag: string }> {
  const name = shownUrl(location);
  const headers = options.body && { "content-md5": createHash("md5").update(options.body).digest("base64") };
  try {
    return await new Retries(name, retryPolicy, options.signal).of(async () => {
      const reply = await request(name, { location, retryPolicy }, { ...options, headers });
      const text = (await collect(reply.body, MAX_REPLY_SIZE).finally(reply.close))?.toString() ?? "";
      // S3 answers 200 before it has joined the parts, and reports a later failure in the body.
      if (text.includes("<Error>"))
        throw new TransientError(`the server reported the error ${printable(contentOf("Code", text))}`);
      return { text, etag: reply.headers.etag ?? "" };
    });
  } catch (error) {
    if (!(error instanceof SluiceError) || error.code !== "input") throw error;
    const hint = error instanceof HttpError ? error.hint : "--retries and --stall-timeout give it more time.";
    throw Object.assign(new SluiceError("output", `cannot write ${error.message}`, { hint }), { cause: error });
  }
}

function contentOf(element: string, xml: string): string {
  return new RegExp(`<${element}>([^<]*)`).exec(xml)?.[1] ?? "";
}

export async function removeObject(location: string, retryPolicy: RetryPolicy): Promise<void> {
  await call(location, retryPolicy, { method: "DELETE" }).catch((error) => {
    if (!isNotFound(error)) throw error;
  });
}

function isNotFound(error: unknown): boolean {
  const { cause } = error as Error;
  return cause instanceof HttpError && cause.status === 404;
}

/** The URLs of the objects whose URLs start with `start`. */
export async function objectsFrom(start: string, retryPolicy: RetryPolicy): Promise<string[]> {
  const [bucket, prefix] = bucketAndKey(start);
  const found: string[] = [];
  for await (const { key } of listObjects(shownUrl(start), [bucket, prefix], retryPolicy, undefined))
    found.push(start + key.slice(prefix.length));
  return found;
}

export class S3Object implements ByteDestination {
  private uploadId: Promise<string> | undefined;
  private waiting: Uint8Array[] = [];
  private waitingSize = 0;
  private size = 0;
  /** The ETag of each part. */
  private readonly parts: Promise<string>[] = [];
  private readonly stopping = new AbortController();
  private isCommitted = false;

  constructor(
    private readonly location: string,
    private readonly retryPolicy: RetryPolicy,
  ) {}

  /** The upload is started at once, so that a wrong bucket or key fails before any input is read. */
  async begin(): Promise<void> {
    const { location, retryPolicy } = this;
    if (bucketAndKey(location)[1].replace(/.*\//s, "") === "")
      throw new SluiceError("output", `cannot write ${shownUrl(location)}: it is a folder`);
    this.uploadId = call(location, retryPolicy, { method: "POST", query: { uploads: "" } }).then(({ text }) => {
      const id = contentOf("UploadId", text);
      if (id === "")
        throw new SluiceError("output", `cannot write ${shownUrl(location)}: the server has started no upload`);
      return id;
    });
    await this.uploadId;
  }

  async add(pieces: readonly Uint8Array[]): Promise<void> {
    for (const piece of pieces) {
      this.waiting.push(owned(piece));
      this.waitingSize += piece.length;
      this.size += piece.length;
    }
    // Parts have fixed sizes, so that the object's ETag too is the same however the bytes arrive.
    while (this.waitingSize >= this.partSize) await this.upload(this.partSize);
  }

  async end(): Promise<void> {
    if (this.waitingSize > 0) await this.upload(this.waitingSize);
    this.waiting = [];
    await Promise.all(this.parts);
  }

  async commit(): Promise<void> {
    if (this.size > 0) await this.complete();
    else {
      // Not every server completes an upload that has no bytes.
      await this.abortUpload(this.retryPolicy);
      await call(this.location, this.retryPolicy, { method: "PUT", body: Buffer.alloc(0) });
    }
    this.isCommitted = true;
  }

  async abandon(): Promise<void> {
    this.stopping.abort();
    await Promise.allSettled(this.parts);
    if (this.uploadId && !this.isCommitted) await this.abortUpload(ABORTING).catch(() => {});
  }

  private get partSize(): number {
    return FIRST_PART_SIZE * 2 ** Math.floor(this.parts.length / PARTS_OF_ONE_SIZE);
  }

  private async upload(size: number): Promise<void> {
    const bytes = this.waiting.length === 1 ? this.waiting[0] : Buffer.concat(this.waiting);
    this.waiting = [bytes.subarray(size)];
    this.waitingSize -= size;
    const query = { partNumber: String(this.parts.length + 1), uploadId: await (this.uploadId as Promise<string>) };
    const options: Call = { method: "PUT", query, body: bytes.subarray(0, size), signal: this.stopping.signal };
    const part = call(this.location, this.retryPolicy, options).then(({ etag }) => etag);
    // Its error is thrown when it is waited for.
    part.catch(() => {});
    this.parts.push(part);
    await this.parts.at(-1 - PARTS_AT_ONCE);
  }

  private async complete(): Promise<void> {
    const { location, retryPolicy } = this;
    const etags = await Promise.all(this.parts);
    const parts = etags.map((etag, i) => `<Part><PartNumber>${i + 1}</PartNumber><ETag>${etag}</ETag></Part>`);
    const body = Buffer.from(`<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`);
    try {
      await call(location, retryPolicy, {
        method: "POST",
        query: { uploadId: await (this.uploadId as Promise<string>) },
        body,
      });
    } catch (error) {
      // If the first answer was lost, the retry finds no upload any more.
      if (!isNotFound(error) || !(await this.isThere(etags))) throw error;
    }
  }

  /** The ETag of an object that was uploaded in parts is the MD5 of their ETags, with their number. */
  private async isThere(etags: readonly string[]): Promise<boolean> {
    const joined = Buffer.from(etags.join("").replaceAll('"', ""), "hex");
    const expected = `${createHash("md5").update(joined).digest("hex")}-${etags.length}`;
    const [bucket, key] = bucketAndKey(this.location);
    for await (const object of listObjects(shownUrl(this.location), [bucket, key], this.retryPolicy, undefined))
      return object.key === key && object.etag?.replaceAll('"', "") === expected;
    return false;
  }

  private async abortUpload(retryPolicy: RetryPolicy): Promise<void> {
    const query = { uploadId: await (this.uploadId as Promise<string>) };
    await call(this.location, retryPolicy, { method: "DELETE", query }).catch((error) => {
      if (!isNotFound(error)) throw error;
    });
  }
}
