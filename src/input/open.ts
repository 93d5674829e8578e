// Opens what the user named: peels off containers, finds the encoding, and gives the inputs one by one.

import { existsSync } from "node:fs";
import { SluiceError } from "../errors/errors.js";
import { type Chunks, peek } from "./chunks.js";
import type { Helpers } from "./compression/formats.js";
import { decompress } from "./compression/formats.js";
import { containerOf } from "./containers.js";
import { detectEncoding } from "./encodings/encodings.js";
import type { Input } from "./input.js";
import { inputError, shellWord } from "./input-errors.js";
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
  for (const storage of storages)
    yield* openOrStandIn(storage, storages.length > 1 || storage.listed === true, options);
}

/** One of a batch that cannot be opened is given as an input with no bytes and a fault, so that it can be skipped. */
async function* openOrStandIn(storage: Storage, inBatch: boolean, options: OpenOptions): AsyncGenerator<Input> {
  try {
    yield* openStorage(storage, inBatch, options);
  } catch (error) {
    const fault = inputError(storage.name, error);
    if (!inBatch || fault.code === "usage") throw fault;
    const chunks: Chunks = { [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(fault) }) };
    yield new StreamInput(
      storage,
      () => 0,
      chunks,
      detectEncoding(Buffer.alloc(0), null, false),
      true,
      options.onProgress,
    );
  }
}

async function* openStorage(storage: Storage, inBatch: boolean, options: OpenOptions): AsyncGenerator<Input> {
  const ranges = storage.openRanges?.();
  let plain: Input | undefined;
  try {
    const head = ranges && readRange(ranges, 0, HEAD_SIZE);
    const container = head && containerOf(head, storage.name);
    if (container === "zip") {
      const { zipMembers } = await import("./archives/zip.js");
      for await (const member of zipMembers(storage, options.helpers, options.note))
        yield* openOrStandIn(member, true, options);
      return;
    }
    const encoding = head && !container ? detectEncoding(head, options.encoding, options.strict) : undefined;
    if (ranges && encoding?.transcodeFrom === null) plain = new RangedInput(storage, ranges, encoding, inBatch);
  } finally {
    if (!plain) ranges?.close();
  }
  yield plain ?? (await openStream(storage, inBatch, options));
}

async function openStream(storage: Storage, inBatch: boolean, options: OpenOptions): Promise<Input> {
  const { name } = storage;
  let consumed = 0;
  async function* counted(): Chunks {
    for await (const chunk of storage.stream()) {
      consumed += chunk.length;
      yield chunk;
    }
  }
  let { head, chunks } = await peek(counted(), HEAD_SIZE);
  let outer = "";
  for (let nesting = 0, container = containerOf(head, name); container; container = containerOf(head, name)) {
    if (container === "zip") throw innerZipError(storage, nesting > 0 ? outer : undefined);
    outer = container.name;
    if (nesting++ >= DEEPEST_NESTING) throw new SluiceError("limit", `${name}: too many layers of compression`);
    ({ head, chunks } = await peek(decompress(name, container, chunks, options.helpers), HEAD_SIZE));
  }
  const encoding = detectEncoding(head, storage.decoded ? "utf-8" : options.encoding, options.strict);
  if (encoding.transcodeFrom)
    chunks = (await import("./encodings/transcode.js")).transcode(chunks, encoding.transcodeFrom);
  // The stream of an archive's member may be longer than its share of the archive.
  const stored = (): number => Math.min(consumed, storage.size ?? consumed);
  return new StreamInput(storage, stored, chunks, encoding, inBatch, options.onProgress);
}

/** A zip file is read from its end. `compression` is the format around it, if there is one. */
function innerZipError({ name, archive }: Storage, compression: string | undefined): SluiceError {
  const unpack = archive
    ? `Unpack the outer one, and read the folder: unzip ${shellWord(archive)} -d unpacked && xmlsluice COMMAND ... unpacked`
    : compression && existsSync(name)
      ? `Decompress it first: ${compression} -dc ${shellWord(name)} > unpacked.zip && xmlsluice COMMAND ... unpacked.zip`
      : "Save it as a file, and name that.";
  return new SluiceError(
    "input",
    `${name}: this is a zip file inside a pipe or another container, which xmlsluice does not read`,
    { hint: unpack },
  );
}
