// Standard output, a pipe or a device. What has been written there cannot be taken back.

import { constants, openSync } from "node:fs";
import type { Writable } from "node:stream";
import { setTimeout } from "node:timers/promises";
import { owned } from "../../package/bulk.js";
import { type ByteDestination, outputError, ReaderGone } from "./destination.js";
import type { Printed } from "./printed.js";

export class StreamDestination implements ByteDestination {
  private stream!: Writable;
  private error: unknown;
  private gone = false;
  /** It is a stream of the caller's, which may keep a piece after it has called back. */
  private mayKeep = true;
  private readonly onError = (error: unknown): void => {
    this.error ??= error;
  };

  /** A stream that is `owned` is closed at the end. `onGone` is called when its reader goes away, and may end the run. */
  constructor(
    private readonly name: string,
    private readonly open: () => Writable | Promise<Writable>,
    private readonly owned: boolean,
    private readonly onGone: () => void,
    private readonly printed?: Printed,
  ) {}

  async begin(): Promise<void> {
    try {
      this.stream = await this.open();
    } catch (error) {
      throw outputError(this.name, error);
    }
    this.stream.on("error", this.onError);
    this.mayKeep = !this.owned && (this.stream !== process.stdout || Object.hasOwn(this.stream, "write"));
  }

  async add(pieces: readonly Uint8Array[]): Promise<void> {
    if (this.gone) return;
    const write = (piece: Uint8Array): Promise<void> =>
      new Promise((resolve) =>
        this.stream.write(this.mayKeep ? owned(piece) : piece, (error) =>
          resolve(error ? this.onError(error) : undefined),
        ),
      );
    await Promise.all(pieces.map((piece) => write(this.printed?.fresh(piece) ?? piece)));
    const error = this.error && outputError(this.name, this.error);
    this.gone = error instanceof ReaderGone;
    if (this.gone) this.onGone();
    else if (error) throw error;
  }

  async end(): Promise<void> {
    this.printed?.end();
    await this.add([]);
    if (this.owned) this.stream.end();
    else if (!this.gone) this.stream.off("error", this.onError);
  }

  async commit(): Promise<void> {}

  async abandon(): Promise<void> {
    if (this.owned) this.stream?.destroy();
    else if (this.printed && !this.error) this.stream?.off("error", this.onError);
  }
}

/** Waits for a reader. A blocking open or write would hold a thread, and with it the end of the process. */
export async function openNamedPipe(path: string, givenUp: () => boolean): Promise<Writable> {
  const { Socket } = await import("node:net");
  for (; !givenUp(); await setTimeout(20)) {
    try {
      return new Socket({ fd: openSync(path, constants.O_WRONLY | constants.O_NONBLOCK), readable: false });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ENXIO") throw error;
    }
  }
  throw new ReaderGone();
}
