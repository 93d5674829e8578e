// Sends one request, follows its redirects, and decides when to retry.

import { STATUS_CODES } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { FinalFailure } from "../../errors/errors.js";
import { peek } from "../chunks.js";
import { changedError } from "../storage/storage.js";
import { type Headers, type Reply, type RequestOptions, send, TransientError } from "./exchange.js";
import { isS3, isWithin, type RetryPolicy, shownUrl, type Target } from "./urls.js";

/** The server answered with an error status that a retry cannot fix. */
export class HttpError extends FinalFailure {
  status = 0;
}

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
const FIRST_PAUSE = 0.25;
const MAX_PAUSE = 30;
const MAX_RETRY_AFTER = 300;

/** Counts the consecutive transient errors of one download, and pauses between attempts. */
export class Retries {
  private failures = 0;

  constructor(
    private readonly name: string,
    private readonly retryPolicy: RetryPolicy,
    private readonly signal: AbortSignal | undefined,
  ) {}

  progress(): void {
    this.failures = 0;
  }

  /** Waits before the next attempt. Throws if the error is not transient or the retries are used up. */
  async after(error: unknown, offset = 0): Promise<void> {
    this.signal?.throwIfAborted();
    if (!(error instanceof TransientError)) throw error;
    if (this.failures++ >= this.retryPolicy.retries) {
      const place = offset > 0 ? ` at byte ${offset}` : "";
      throw new FinalFailure("input", `${this.name}: ${error.message}${place} (attempts: ${this.failures})`, {
        hint: "--retries and --stall-timeout give it more time. With --checkpoint, a later run goes on from here.",
      });
    }
    const backOff = Math.min(FIRST_PAUSE * 2 ** (this.failures - 1), MAX_PAUSE) * (1 + Math.random() / 4);
    const seconds = Math.max(backOff, Math.min(error.seconds, MAX_RETRY_AFTER));
    await sleep(1000 * seconds, undefined, { signal: this.signal });
  }

  async of<T>(attempt: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await attempt();
      } catch (error) {
        await this.after(error);
      }
    }
  }
}

/** Returns a reply that has succeeded, or one with the status 416, and throws for any other. Only a GET follows redirects. */
export async function request(name: string, target: Target, options: RequestOptions): Promise<Reply> {
  const { method, headers = {}, query } = options;
  const { location, via, within, retryPolicy } = target;
  const s3 = isS3(location) ? new (await import("./s3.js")).S3Request(location, query) : undefined;
  const originalUrl = (): URL => s3?.url ?? new URL(location);
  let url = via ? new URL(via) : originalUrl();
  for (let hops = 0, isShortcut = Boolean(via); ; hops++) {
    if (hops > MAX_REDIRECTS) throw new FinalFailure("input", `${name}: more than ${MAX_REDIRECTS} redirects`);
    const isSameOrigin = url.origin === originalUrl().origin;
    const credentials = !isSameOrigin
      ? {}
      : s3
        ? await s3.signature(url, headers, method)
        : basicAuthorization(originalUrl());
    const reply = await send(name, url, retryPolicy, { ...options, headers: { ...headers, ...credentials } });
    const { status } = reply;
    if ((method ? [200, 204] : [200, 206, 416]).includes(status)) return reply;
    const body = await startOf(reply);
    if (status === 412) throw changedError(name);
    if (status === 408 || status === 429 || (status >= 500 && status !== 501))
      throw new TransientError(answered(status), secondsAsked(reply.headers["retry-after"]));
    if (s3?.learnsRegion(reply.headers["x-amz-bucket-region"])) url = originalUrl();
    else if (!method && REDIRECTS.includes(status) && reply.headers.location)
      url = redirected(name, url, reply.headers.location, within);
    // The remembered redirect (`via`) may have expired, so the original URL is tried.
    else if (isShortcut) [url, isShortcut] = [originalUrl(), false];
    else throw httpError(name, status, s3?.explain(status, body) ?? explain(status, url, originalUrl()));
  }
}

function answered(status: number): string {
  return `the server answered ${status} ${STATUS_CODES[status] ?? ""}`.trimEnd();
}

function httpError(name: string, status: number, [detail, hint]: [string, string?]): HttpError {
  return Object.assign(new HttpError("input", `${name}: ${answered(status)}${detail}`, { hint }), { status });
}

function explain(status: number, url: URL, originalUrl: URL): [detail: string, hint?: string] {
  const place = shownUrl(url.href) === shownUrl(originalUrl.href) ? "" : `, at ${shownUrl(url.href)}`;
  if (status !== 401 && status !== 403) return [place];
  if (url.origin !== originalUrl.origin && originalUrl.username !== "")
    return [place, "Credentials are not sent to another host."];
  return [place, "A signed link may have expired. A user and a password go into the URL: https://USER:PASSWORD@HOST/."];
}

function redirected(name: string, from: URL, location: string, within: Target["within"]): URL {
  const url = URL.canParse(location, from.href) ? new URL(location, from) : undefined;
  if (url?.protocol !== "http:" && url?.protocol !== "https:")
    throw new FinalFailure("input", `${name}: the server redirects to something that is no http or https URL`);
  if (within && !isWithin(url.href, within)) {
    throw new FinalFailure("worker", `${name} redirects to ${shownUrl(url.href)}, which this worker may not read`, {
      hint: "Start the worker with --allow-url for that place too.",
    });
  }
  return url;
}

function basicAuthorization({ username, password }: URL): Headers {
  if (username === "" && password === "") return {};
  const bytes = `${username}:${password}`.replace(/%([0-9a-f]{2})/gi, (_, hex) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return { authorization: `Basic ${Buffer.from(bytes, "latin1").toString("base64")}` };
}

function secondsAsked(retryAfter = ""): number {
  return (/^\d+$/.test(retryAfter) ? Number(retryAfter) : (Date.parse(retryAfter) - Date.now()) / 1000) || 0;
}

async function startOf(reply: Reply): Promise<string> {
  const { head } = await peek(reply.body, 2048);
  reply.close();
  return head.toString();
}
