// Bytes that can be read only once: standard input, a named pipe, a device, or a caller's stream.

import { constants, createReadStream, fstatSync, openSync, type Stats } from "node:fs";
import type { Chunks } from "../chunks.js";
import type { Storage } from "./storage.js";

/** A Node or web stream, or any other async iterable of bytes or text. */
export type InputStream = AsyncIterable<Uint8Array | string>;

export const STDIN_NAME = "<stdin>";

export class PipeStorage implements Storage {
  readonly folder = null;
  readonly size = null;
  decoded = false;
  private opened: InputStream | undefined;

  constructor(
    readonly name: string,
    private readonly open: () => InputStream,
  ) {}

  async *stream(): Chunks {
    this.opened = this.open();
    for await (const chunk of this.opened) {
      if (typeof chunk === "string") this.decoded = true;
      yield typeof chunk === "string" ? Buffer.from(chunk) : chunk;
    }
  }

  liesIn({ dev, ino }: Stats): boolean {
    return this.name === STDIN_NAME && fstatSync(0).dev === dev && fstatSync(0).ino === ino;
  }

  stop(): void {
    (this.opened as { destroy?(): void } | undefined)?.destroy?.();
  }
}

/** A file that was redirected to standard input can be read in larger steps than Node's. */
export function standardInput(): InputStream {
  return fstatSync(0).isFile()
    ? createReadStream("", { fd: 0, autoClose: false, highWaterMark: 1 << 20 })
    : process.stdin;
}

/** Opens the pipe without blocking. A blocked open or read would hold a thread, and keep the process from exiting. */
export function namedPipe(path: string): InputStream {
  const { Socket } = require("node:net") as typeof import("node:net");
  return new Socket({ fd: openSync(path, constants.O_RDONLY | constants.O_NONBLOCK), writable: false });
}
