// The URL types and helpers that every run loads. The code that makes requests is loaded only for a remote input.

import { printable } from "../../errors/errors.js";
import type { Address, AllowedPlaces } from "../storage/storage.js";

export interface RetryPolicy {
  /** How often a request is repeated without receiving a new byte. */
  retries: number;
  /** A request is aborted after this many seconds of silence. */
  stallTimeout: number;
}

export const DEFAULT_RETRY_POLICY: RetryPolicy = { retries: 5, stallTimeout: 30 };

/** Where a request goes. The URLs may contain secrets, so a Target is never shown or stored. */
export interface Target {
  /** An http, https or s3 URL. */
  location: string;
  retryPolicy: RetryPolicy;
  /** Where the first request was redirected to. Later requests go straight there, to stay on one mirror. */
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

/** Removes the user, password and query, which may be secret. In an S3 key, "?" is an ordinary character. */
export function shownUrl(location: string): string {
  if (isS3(location)) return printable(location.replace(/^(s3:\/\/)(?:[^/]*|[^/:]*:.*)@/is, "$1"));
  if (!URL.canParse(location)) return printable(location.replace(/\/\/.*@/s, "//").replace(/[?#].*/s, ""));
  const { protocol, host, pathname } = new URL(location);
  return `${protocol}//${host}${pathname}`;
}

/** Whether a URL equals one of the prefixes or lies below it. */
export function isWithin(location: string, prefixes: readonly string[]): boolean {
  const shown = isS3(location) || URL.canParse(location) ? shownUrl(location) : "";
  // Percent-encoded ".." steps are refused too, because a server may decode a path before it resolves them.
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

/** The options for turning what the user named into storages. */
export interface LookupOptions {
  retryPolicy: RetryPolicy;
  signal: AbortSignal | undefined;
  note(message: string): void;
}
