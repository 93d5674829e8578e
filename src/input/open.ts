// Opens what the user named: peels off containers, finds the encoding, and gives the inputs one by one.
import { closeSync, createReadStream, fstatSync, openSync, readSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { messageOf, SluiceError } from "../errors/errors.js";
import { type Chunks, peek } from "./chunks.js";
import type { BlockDecoder } from "./compression/bzip2.js";
import { type Compression, containerOf, corruptError, pipeError, STDIN_NAME } from "./containers.js";
import { detectEncoding } from "./encodings/encodings.js";
import { checkUnchanged, type Input, stampOf } from "./input.js";
import { FileInput } from "./ranged-input.js";
import { inputError } from "./storage/paths.js";
import { StreamInput, type StreamOrigin } from "./stream-input.js";

/** A Node or web stream, or any other async iterable of bytes or text. */
export type InputStream = AsyncIterable<Uint8Array | string>;

export interface OpenOptions {
  encoding: string | null;
  strict: boolean;
  decodeBlock: BlockDecoder;
  /** How many bzip2 blocks to decode at once. */
  blocksAhead: number;
  note(message: string): void;
  onProgress(): void;
  /** Called with a way to stop each pipe that is opened, which may be blocked in a read when the run ends. */
  onPipe(stop: () => void): void;
}

/** The encoding is judged by this much, whatever the size of the chunks. */
const HEAD_SIZE = 65536;
const DEEPEST_NESTING = 4;

export async function* openInputs(
  sources: readonly (string | InputStream)[],
  options: OpenOptions,
): AsyncGenerator<Input> {
  for (const source of sources) {
    if (typeof source !== "string") yield await openPipe("<stream>", source, options);
    else if (source === "-") yield await openPipe(STDIN_NAME, standardInput(), options);
    else {
      try {
        yield* openPath(source, options);
      } catch (error) {
        throw inputError(source, error);
      }
    }
  }
}

/** A file that was redirected to it can be read in larger steps than Node's. */
function standardInput(): InputStream {
  return fstatSync(0).isFile()
    ? createReadStream("", { fd: 0, autoClose: false, highWaterMark: 1 << 20 })
    : process.stdin;
}

async function* openPath(path: string, options: OpenOptions): AsyncGenerator<Input> {
  if (!statSync(path).isFile()) {
    yield await openPipe(path, createReadStream(path), options);
    return;
  }
  const descriptor = openSync(path, "r");
  const stamp = stampOf(fstatSync(descriptor));
  const buffer = Buffer.allocUnsafe(Math.min(HEAD_SIZE, stamp.size));
  const head = buffer.subarray(0, readSync(descriptor, buffer, 0, buffer.length, 0));
  let plain: Input | undefined;
  let container: ReturnType<typeof containerOf>;
  try {
    container = containerOf(head, path);
    const encoding = container ? undefined : detectEncoding(head, options.encoding, options.strict);
    if (encoding?.transcodeFrom === null) plain = new FileInput(path, descriptor, stamp, encoding);
  } finally {
    if (!plain) closeSync(descriptor);
  }
  const folder = dirname(resolve(path));
  if (plain) {
    yield plain;
  } else if (container === "zip") {
    const { zipMembers } = await import("./archives/zip.js");
    for await (const { name, chunks, storedSize } of zipMembers(path, options.note)) {
      yield await openChunks({ name, folder, consumed: () => storedSize, stop() {} }, chunks, options, 1);
    }
  } else {
    let consumed = 0;
    async function* chunks(): Chunks {
      for await (const chunk of head.length === stamp.size
        ? [head]
        : createReadStream(path, { highWaterMark: 1 << 20 })) {
        consumed += chunk.length;
        yield chunk;
      }
      checkUnchanged(path, stamp, statSync(path));
    }
    yield await openChunks({ name: path, folder, consumed: () => consumed, stop() {} }, chunks(), options, 0);
  }
}

function openPipe(name: string, stream: InputStream, options: OpenOptions): Promise<Input> {
  let consumed = 0;
  let encoding = options.encoding;
  async function* chunks(): Chunks {
    for await (const chunk of stream) {
      // Text has been decoded already, whatever its declaration says.
      if (typeof chunk === "string") encoding = "utf-8";
      const bytes = typeof chunk === "string" ? Buffer.from(chunk) : chunk;
      consumed += bytes.length;
      yield bytes;
    }
  }
  const stop = (): void => (stream as { destroy?(): void }).destroy?.();
  options.onPipe(stop);
  const current: OpenOptions = {
    ...options,
    get encoding() {
      return encoding;
    },
  };
  return openChunks({ name, folder: null, consumed: () => consumed, stop }, chunks(), current, 0);
}

async function openChunks(origin: StreamOrigin, stored: Chunks, options: OpenOptions, nesting: number): Promise<Input> {
  const { head, chunks } = await peek(stored, HEAD_SIZE);
  const container = containerOf(head, origin.name);
  if (container === "zip") throw pipeError(origin.name, "a zip file inside a pipe or another container", "unzip -p");
  if (container && nesting >= DEEPEST_NESTING)
    throw new SluiceError("limit", `${origin.name}: too many layers of compression`);
  if (container) return openChunks(origin, decompressed(origin.name, container, chunks, options), options, nesting + 1);
  const encoding = detectEncoding(head, options.encoding, options.strict);
  const utf8 = encoding.transcodeFrom
    ? (await import("./encodings/transcode.js")).transcode(chunks, encoding.transcodeFrom)
    : chunks;
  return new StreamInput(origin, utf8, encoding, options.onProgress);
}

async function* decompressed(name: string, compression: Compression, chunks: Chunks, options: OpenOptions): Chunks {
  try {
    if (compression === "gzip") yield* (await import("./compression/gzip.js")).gunzip(chunks);
    else if (compression === "xz") yield* (await import("./compression/xz.js")).unxz(chunks);
    else if (compression === "zstd") yield* (await import("./compression/zstd.js")).unzstd(chunks);
    else yield* (await import("./compression/bzip2.js")).bunzip2(chunks, options.decodeBlock, options.blocksAhead);
  } catch (error) {
    throw error instanceof SluiceError ? error : corruptError(name, compression, messageOf(error));
  }
}
