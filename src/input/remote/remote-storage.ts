import { setMaxListeners } from "node:events";
import { FinalFailure } from "../../errors/errors.js";
import { type Chunks, chunksOf, peek } from "../chunks.js";
import { digest } from "../storage/digest.js";
import type { Slicer, SmallInput, Storage } from "../storage/storage.js";
import type { Delivered } from "./download.js";
import {
  downloadRange,
  downloadWhole,
  EncodedRange,
  encodingOf,
  extentOf,
  hasStrongValidator,
  UNKNOWN_SIZE,
} from "./download.js";
import type { Reply } from "./exchange.js";
import { Retries, request } from "./request.js";
import { isS3, type RemoteAddress, shownUrl, type Target } from "./urls.js";

const HEAD_SIZE = 65536;

interface ObjectFacts {
  hasRanges: boolean;
  listed?: boolean;
  /** The object's first bytes, as the server sent them. */
  head?: Buffer;
  /** A reply with the whole object, whose body is still unread. */
  reply?: Reply;
}

export class RemoteStorage implements Storage {
  readonly folder = null;
  wanted: string | undefined;
  private delivered: Delivered | undefined;
  private hasDeliveredRange = false;
  private requests: AbortController | undefined;

  constructor(
    readonly name: string,
    private readonly remote: RemoteAddress,
    private readonly known: ObjectFacts,
  ) {}

  get size(): number | null {
    return this.remote.stamp.size === UNKNOWN_SIZE ? null : this.remote.stamp.size;
  }

  get listed(): boolean {
    return this.known.listed === true;
  }

  get address(): RemoteAddress | undefined {
    return this.known.hasRanges ? this.remote : undefined;
  }

  get validator(): string | undefined {
    return this.remote.etag ?? this.remote.lastModified ?? undefined;
  }

  get version(): string {
    const { etag, lastModified } = this.remote;
    return digest(`${etag ?? lastModified} ${digest(this.known.head ?? "")}`);
  }

  get slice(): Slicer | undefined {
    if (!this.known.hasRanges) return undefined;
    return (start, end) => {
      const { head } = this.known;
      return head && end <= head.length ? chunksOf(head.subarray(start, end)) : this.range(start, end);
    };
  }

  async *stream(): Chunks {
    try {
      if (this.slice) return yield* this.slice(0, this.remote.stamp.size);
    } catch (error) {
      // If the first range showed that ranges cannot be used, `slice` is now undefined, and the whole object is
      // fetched.
      if (this.slice) throw error;
    }
    const { reply } = this.known;
    this.known.reply = undefined;
    if (reply) this.signal.addEventListener("abort", reply.close);
    this.delivered ??= { length: 0, checksum: 0 };
    yield* downloadWhole(this.name, this.remote, reply, this.delivered, this.signal);
  }

  smallInput(): SmallInput | undefined {
    const { name, address, known } = this;
    const { size } = this.remote.stamp;
    if (!address) return undefined;
    return { name, folder: null, size, ...(known.head?.length === size ? { bytes: known.head } : { address }) };
  }

  liesIn(): boolean {
    return false;
  }

  /** Aborts the current requests. The storage stays usable, because a later pass may read it again. */
  stop(): void {
    this.known.reply?.close();
    this.requests?.abort();
    this.requests = this.known.reply = undefined;
  }

  /** A bucket listing has no Content-Encoding, so only the first range can show that ranges are unusable. */
  private async *range(start: number, end: number): Chunks {
    try {
      for await (const chunk of downloadRange(this.name, this.remote, [start, end], this.signal)) {
        this.hasDeliveredRange = true;
        yield chunk;
      }
    } catch (error) {
      if (error instanceof EncodedRange && this.listed && !this.hasDeliveredRange) this.known.hasRanges = false;
      throw error;
    }
  }

  private get signal(): AbortSignal {
    if (!this.requests) {
      this.requests = new AbortController();
      setMaxListeners(0, this.requests.signal);
    }
    return this.requests.signal;
  }
}

/**
 * Requests the first bytes of an object. That tells as much as HEAD, and also works with a URL that is signed for GET.
 * With `keepsReply`, if the server sends the whole object instead, that reply stays open and is read later.
 */
export async function probe(
  target: Target,
  signal: AbortSignal | undefined,
  keepsReply: boolean,
): Promise<{ storage: RemoteStorage; head: Buffer }> {
  const name = shownUrl(target.location);
  return new Retries(name, target.retryPolicy, signal).of(async () => {
    let reply = await request(name, target, { headers: { range: `bytes=0-${HEAD_SIZE - 1}` }, signal });
    const { start, size: told } = extentOf(reply);
    // A range with a Content-Encoding is unusable: servers disagree on whether it counts encoded or decoded bytes.
    const isRange = reply.status === 206 && start === 0 && told !== UNKNOWN_SIZE && encodingOf(reply) === "";
    const isWhole = told <= HEAD_SIZE && Number(reply.headers["content-length"]) === told;
    const hasRanges = isRange && (isWhole || hasStrongValidator(reply));
    if (!hasRanges && reply.status !== 200) {
      reply.close();
      reply = await request(name, target, { signal });
    }
    const { head, chunks, failure } = await peek(reply.body, HEAD_SIZE);
    const { etag, "last-modified": lastModified } = reply.headers;
    const error = failure ?? pageError(name, reply, head);
    const isKept = keepsReply && !hasRanges && !error;
    if (!isKept) reply.close();
    if (error) throw error;
    const via = isS3(target.location) || reply.url.href === new URL(target.location).href ? undefined : reply.url.href;
    const stamp = { size: extentOf(reply).size, modified: 0 };
    const address: RemoteAddress = { ...target, kind: "url", via, stamp, etag, lastModified };
    const known = { hasRanges, head, reply: isKept ? { ...reply, body: chunks } : undefined };
    return { storage: new RemoteStorage(name, address, known), head };
  });
}

/** Detects an HTML page, such as a login form, in place of the data. XHTML served as XML counts as data. */
function pageError(name: string, { status, headers, url }: Reply, head: Buffer): FinalFailure | undefined {
  const type = headers["content-type"] ?? "";
  const start = head.toString("latin1", 0, 4096).replace(/^(\xef\xbb\xbf|\s|<\?xml[^>]*>|<!--[\s\S]*?-->)*/, "");
  const isPage = /^<(!doctype\s+html|html)[\s>]/i.test(start)
    ? !/xml/i.test(type)
    : /^text\/html/i.test(type) && /^<(head|body|meta|script|form)[\s>]/i.test(start);
  if (!isPage) return undefined;
  const place = isS3(name) || shownUrl(url.href) === name ? "" : `, from ${shownUrl(url.href)}`;
  const kind = /type\s*=\s*["']?password|log[ -]?in\b|sign[ -]?in\b/i.test(`${url.pathname} ${head}`) ? "login" : "web";
  const reason = `${name}: the server sent a ${kind} page in place of the data (status ${status}${place})`;
  return new FinalFailure("input", reason, {
    hint: "Open the URL in a browser, and take the direct link to the file, or download it there.",
  });
}
