// One HTTP request and its reply. `fetch` is not used, because it always decodes the Content-Encoding.

import { type IncomingMessage, request as requestHttp } from "node:http";
import { FinalFailure, messageOf, type SluiceError } from "../../errors/errors.js";
import { packageVersion } from "../../package/files.js";
import type { Chunks } from "../chunks.js";
import { RangeFetcher, type RangeTarget } from "./range-fetcher.js";
import type { RetryPolicy } from "./urls.js";

export type Headers = Record<string, string>;

export interface Reply {
  status: number;
  headers: IncomingMessage["headers"];
  /** The URL that answered, after any redirects. */
  url: URL;
  /** Throws a TransientError if the connection fails. */
  body: Chunks;
  /** Must be called if the body is not read to its end. */
  close(): void;
}

/** A failure that is worth a retry. `seconds` is the pause that the server asked for with Retry-After. */
export class TransientError extends Error {
  constructor(
    reason: string,
    readonly seconds = 0,
  ) {
    super(reason);
  }
}

export interface RequestOptions {
  /** The default is GET. */
  method?: "PUT" | "POST" | "DELETE";
  body?: Uint8Array;
  headers?: Headers;
  signal?: AbortSignal;
  /** The query parameters of an S3 request. */
  query?: Record<string, string>;
  /** Where to receive the body. The chunks of the body may then be views of this buffer. */
  into?: RangeTarget;
}

/** The error codes that a retry cannot fix. */
const PERMANENT_ERRORS = /^(ENOTFOUND|EPROTO|ERR_(SSL|TLS|INVALID)_.*|.*CERT.*|UNABLE_TO_.*)$/;

const NO_BYTES = new Uint8Array(0);
/** A body is sent in pieces of this size, so that a slow upload does not count as a stall. */
const UPLOAD_STEP = 256 << 10;

const version = packageVersion();

export async function send(
  name: string,
  url: URL,
  { stallTimeout }: RetryPolicy,
  { method, body: content = NO_BYTES, headers, signal, into }: RequestOptions,
): Promise<Reply> {
  const bare = Object.assign(new URL(url), { username: "", password: "" });
  const fixed = { "user-agent": `xmlsluice/${version}`, "accept-encoding": "identity" };
  const fetcher = into && new RangeFetcher(url, into);
  const connection = fetcher && { createConnection: () => fetcher, defaultPort: url.protocol === "https:" ? 443 : 80 };
  const start =
    url.protocol === "https:" ? (require("node:https") as typeof import("node:https")).request : requestHttp;
  const length = method && { "content-length": content.length };
  const sent = start(bare, { method, headers: { ...fixed, ...length, ...headers }, signal, ...connection });
  let stall: TransientError | undefined;

  /** Only the time spent waiting for the server counts, so a slow consumer does not cause a timeout. */
  async function withStallTimeout<T>(arrival: Promise<T>): Promise<T> {
    const timer = setTimeout(
      () => {
        stall = new TransientError(`the server sent nothing for ${stallTimeout} s`);
        sent.destroy(stall);
      },
      Math.min(1000 * stallTimeout, 2 ** 31 - 1),
    );
    try {
      return await arrival;
    } catch (error) {
      throw stall ?? connectionError(name, url, error);
    } finally {
      clearTimeout(timer);
    }
  }
  const answer = new Promise<IncomingMessage>((resolve, reject) => sent.on("response", resolve).on("error", reject));
  // A server that refuses a request may answer before it has read the body.
  let isRefused = false;
  for (let at = 0; at < content.length && !isRefused; at += UPLOAD_STEP) {
    const written = new Promise<undefined>((resolve) =>
      sent.write(content.subarray(at, at + UPLOAD_STEP), () => resolve(undefined)),
    );
    isRefused = (await withStallTimeout(Promise.race([answer, written]))) !== undefined;
  }
  sent.end();
  const response = await withStallTimeout(answer);
  response.on("error", () => {});
  // A reply whose body is never read must not keep the process alive.
  if (!fetcher) response.socket.unref();
  async function* body(): Chunks {
    for (let delivered = 0; fetcher?.received !== undefined; ) {
      const bytes = await withStallTimeout(fetcher.after(delivered));
      if (bytes.length === 0) return;
      delivered += bytes.length;
      yield bytes;
    }
    const chunks = response[Symbol.asyncIterator]();
    for (let next = await withStallTimeout(chunks.next()); !next.done; next = await withStallTimeout(chunks.next()))
      yield next.value;
    if (stall) throw stall;
  }
  const close = (): void => {
    if (isRefused) sent.destroy();
    else if (response.complete) response.resume();
    else response.destroy();
    fetcher?.destroy();
  };
  return { status: response.statusCode as number, headers: response.headers, url, body: body(), close };
}

function connectionError(name: string, { host }: URL, error: unknown): TransientError | SluiceError {
  const { code = "" } = error as NodeJS.ErrnoException;
  if (code === "ENOTFOUND") return new FinalFailure("input", `${name}: the host ${host} is unknown`);
  if (code === "ECONNREFUSED") return new TransientError(`${host} refused the connection`);
  if (!PERMANENT_ERRORS.test(code)) return new TransientError(`the connection was lost (${code || "it was closed"})`);
  return new FinalFailure("input", `${name}: no secure connection to ${host}: ${messageOf(error).trim()}`, {
    hint: code.includes("CERT") ? "NODE_EXTRA_CA_CERTS names a file of further authorities to trust." : undefined,
  });
}
