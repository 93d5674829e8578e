// Opens what the user named: peels off containers, finds the encoding, and gives the inputs one by one.

import { SluiceError } from "../errors/errors.js";
import { type Chunks, peek } from "./chunks.js";
import type { Helpers } from "./compression/formats.js";
import { decompress } from "./compression/formats.js";
import { containerOf, pipeError } from "./containers.js";
import { detectEncoding } from "./encodings/encodings.js";
import type { Input } from "./input.js";
import { inputError } from "./input-errors.js";
import { RangedInput } from "./ranged-input.js";
import type { Storage } from "./storage/storage.js";
import { readRange } from "./storage/storage.js";
import { StreamInput } from "./stream-input.js";

export interface OpenOptions {
  encoding: string | null;
  strict: boolean;
  helpers: Helpers;
  note(message: string): void;
  /** Called when bytes that an input was asked for have come. */
  onProgress(): void;
}

/** The encoding is judged by this much, whatever the size of the chunks. */
const HEAD_SIZE = 65536;
const DEEPEST_NESTING = 4;

export async function* openInputs(storages: readonly Storage[], options: OpenOptions): AsyncGenerator<Input> {
  for (const storage of storages) {
    try {
      yield* openStorage(storage, options);
    } catch (error) {
      throw inputError(storage.name, error);
    }
  }
}

async function* openStorage(storage: Storage, options: OpenOptions): AsyncGenerator<Input> {
  const ranges = storage.openRanges?.();
  let plain: Input | undefined;
  try {
    const head = ranges && readRange(ranges, 0, HEAD_SIZE);
    const container = head && containerOf(head, storage.name);
    if (container === "zip") {
      const { zipMembers } = await import("./archives/zip.js");
      for await (const member of zipMembers(storage, options.note)) yield await openStream(member, options);
      return;
    }
    const encoding = head && !container ? detectEncoding(head, options.encoding, options.strict) : undefined;
    if (ranges && encoding?.transcodeFrom === null) plain = new RangedInput(storage, ranges, encoding);
  } finally {
    if (!plain) ranges?.close();
  }
  yield plain ?? (await openStream(storage, options));
}

async function openStream(storage: Storage, options: OpenOptions): Promise<Input> {
  const { name } = storage;
  let consumed = 0;
  async function* counted(): Chunks {
    for await (const chunk of storage.stream()) {
      consumed += chunk.length;
      yield chunk;
    }
  }
  let { head, chunks } = await peek(counted(), HEAD_SIZE);
  for (let nesting = 0, container = containerOf(head, name); container; container = containerOf(head, name)) {
    if (container === "zip") throw pipeError(name, "a zip file inside a pipe or another container", "unzip -p");
    if (nesting++ >= DEEPEST_NESTING) throw new SluiceError("limit", `${name}: too many layers of compression`);
    ({ head, chunks } = await peek(decompress(name, container, chunks, options.helpers), HEAD_SIZE));
  }
  const encoding = detectEncoding(head, storage.decoded ? "utf-8" : options.encoding, options.strict);
  if (encoding.transcodeFrom)
    chunks = (await import("./encodings/transcode.js")).transcode(chunks, encoding.transcodeFrom);
  // The stream of an archive's member may be longer than its share of the archive.
  const stored = (): number => Math.min(consumed, storage.size ?? consumed);
  return new StreamInput(storage, stored, chunks, encoding, options.onProgress);
}
