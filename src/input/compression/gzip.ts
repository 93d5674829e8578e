import { createGunzip } from "node:zlib";
import type { Chunks } from "../chunks.js";
import type { Decoder } from "./decoder.js";

/** Any number of members. zlib inflates on a thread of its own. */
async function* gunzip(chunks: Chunks): Chunks {
  const inflater = createGunzip({ chunkSize: 1 << 20 });
  const ready: Buffer[] = [];
  let failure: unknown;
  let finished = false;
  let wake = (): void => {};
  inflater.on("data", (data: Buffer) => {
    if (ready.push(data) >= 4) inflater.pause();
    wake();
  });
  inflater.on("error", (error) => {
    failure = error;
    wake();
  });

  // zlib stops without a word at bytes that do not start a member, which may be a member whose header is damaged.
  async function feed(): Promise<void> {
    let given = 0;
    for await (const chunk of chunks) {
      if (inflater.destroyed && inflater.bytesWritten >= given && !inflater.readableEnded) return;
      if (inflater.bytesWritten >= given) await settled((done) => inflater.write(chunk, done));
      const unread = chunk.subarray(Math.max(0, inflater.bytesWritten - given));
      if (failure === undefined && unread.some((byte) => byte !== 0)) throw new Error("garbage after the last member");
      given += chunk.length;
    }
    if (!inflater.destroyed) await settled(() => inflater.end());
  }

  function settled(action: (done: () => void) => void): Promise<void> {
    return new Promise((resolve) => {
      const done = (): void => {
        inflater.off("close", done);
        resolve();
      };
      inflater.on("close", done);
      action(done);
    });
  }

  feed()
    .catch((error) => {
      failure ??= error;
    })
    .finally(() => {
      finished = true;
      wake();
    });
  try {
    for (;;) {
      const data = ready.shift();
      inflater.resume();
      if (data) yield data;
      else if (failure) throw failure;
      else if (finished) return;
      else await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    inflater.destroy();
  }
}

export const decoder: Decoder = { decode: gunzip };
