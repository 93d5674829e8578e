// What every run knows of URLs. The code that makes requests is loaded only when there is one.

import { printable } from "../../errors/errors.js";
import type { Address, AllowedPlaces } from "../storage/storage.js";

export interface RetryPolicy {
  /** How often a request is made again while no byte comes of it. */
  retries: number;
  /** A request is given up after so many seconds of silence. */
  stallTimeout: number;
}

export const DEFAULT_RETRY_POLICY: RetryPolicy = { retries: 5, stallTimeout: 30 };

/** What a request needs. It may hold secrets of the URL's, so it is never shown or stored. */
export interface Target {
  /** An http, https or s3 URL. */
  location: string;
  patience: RetryPolicy;
  /** Where the first request was redirected to. Going there again keeps to one mirror. */
  via?: string;
  /** If this is set, requests go only to URLs with these prefixes. */
  within?: readonly string[];
}

export interface RemoteAddress extends Address, Target {
  etag: string | undefined;
  lastModified: string | undefined;
}

export function isUrl(source: unknown): source is string {
  return typeof source === "string" && /^(https?|s3|ftps?|sftp|gs):\/\//i.test(source);
}

export function isS3(location: string): boolean {
  return /^s3:/i.test(location);
}

/** Without the user, the password and the query, any of which may be a secret. The key of an S3 object is no URL's path. */
export function shownUrl(location: string): string {
  if (isS3(location)) return printable(location.replace(/^(s3:\/\/)(?:[^/]*|[^/:]*:.*)@/is, "$1"));
  if (!URL.canParse(location)) return printable(location.replace(/\/\/.*@/s, "//").replace(/[?#].*/s, ""));
  const { protocol, host, pathname } = new URL(location);
  return `${protocol}//${host}${pathname}`;
}

/** Whether a URL is a prefix itself or lies below it. */
export function isWithin(location: string, prefixes: readonly string[]): boolean {
  const shown = isS3(location) || URL.canParse(location) ? shownUrl(location) : "";
  // A server may decode a path before it resolves its dots.
  if (/(\/|%2f|%5c|\\)(\.|%2e){2}(\/|%2f|%5c|\\|;|$)/i.test(shown)) return false;
  return prefixes.map(shownUrl).some((prefix) => `${shown}/`.startsWith(prefix.replace(/\/?$/, "/")));
}

export function confineUrl(address: Address, { urls }: AllowedPlaces): Address | undefined {
  const { location, via } = address as RemoteAddress;
  if (!isWithin(location, urls)) return undefined;
  const confined: RemoteAddress = {
    ...(address as RemoteAddress),
    via: via && isWithin(via, urls) ? via : undefined,
    within: urls,
  };
  return confined;
}

/** What finding the inputs needs. */
export interface LookupOptions {
  patience: RetryPolicy;
  signal: AbortSignal | undefined;
  note(message: string): void;
}
