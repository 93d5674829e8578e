import { crc32 } from "node:zlib";
import { asBuffer, type Chunks } from "../chunks.js";
import type { Decoder } from "./decoder.js";

const FOOTER_SIZE = 12;

/** The library reads one stream and ignores what follows, so streams are told apart here, by their footers. */
async function* unxz(chunks: Chunks): Chunks {
  const { XzReadableStream } = require("xz-decompress") as typeof import("xz-decompress");
  const source = chunks[Symbol.asyncIterator]();
  let data: Buffer = Buffer.alloc(0);
  async function more(): Promise<boolean> {
    const next = await source.next();
    if (!next.done) data = data.length === 0 ? asBuffer(next.value) : Buffer.concat([data, next.value]);
    return !next.done;
  }

  async function* oneStream(): AsyncGenerator<Uint8Array> {
    for (;;) {
      const end = footerEnd(data);
      const size = end ?? Math.max(data.length - FOOTER_SIZE, 0);
      const piece = data.subarray(0, size);
      data = data.subarray(size);
      if (size > 0) yield piece;
      if (end !== undefined) break;
      if (!(await more())) throw new Error("unexpected end of file");
    }
  }

  try {
    for (;;) {
      const start = data.findIndex((byte) => byte !== 0);
      data = data.subarray(start < 0 ? data.length : start);
      if (data.length === 0) {
        if (await more()) continue;
        return;
      }
      const pieces = oneStream();
      const compressed = new ReadableStream<Uint8Array>(
        {
          async pull(controller): Promise<void> {
            const next = await pieces.next();
            if (next.done) controller.close();
            else controller.enqueue(next.value);
          },
        },
        { highWaterMark: 0 },
      );
      const reader = new XzReadableStream(compressed).getReader();
      try {
        for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
      } finally {
        // The library holds a lock on its one decoder until its stream ends or is cancelled.
        reader.cancel().catch(() => {});
      }
    }
  } finally {
    void source.return?.()?.catch(() => {});
  }
}

function footerEnd(data: Buffer): number | undefined {
  for (let at = data.indexOf("YZ", 10); at >= 0; at = data.indexOf("YZ", at + 1)) {
    if (data.readUInt32LE(at - 10) === crc32(data.subarray(at - 6, at))) return at + 2;
  }
  return undefined;
}

export const decoder: Decoder = { decode: unxz };
