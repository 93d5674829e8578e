// Standard output, a pipe or a device. What has been written there cannot be taken back.

import type { Writable } from "node:stream";
import type { ByteDestination } from "./destination.js";
import { outputError } from "./destination.js";

export class StreamDestination implements ByteDestination {
  private stream!: Writable;
  private error: unknown;
  private readonly onError = (error: unknown): void => {
    this.error ??= error;
  };

  /** A stream that is `owned` is closed at the end. */
  constructor(
    private readonly name: string,
    private readonly open: () => Writable | Promise<Writable>,
    private readonly owned: boolean,
  ) {}

  async begin(): Promise<void> {
    this.stream = await this.open();
    this.stream.on("error", this.onError);
  }

  async add(pieces: readonly Uint8Array[]): Promise<void> {
    const write = (piece: Uint8Array): Promise<void> =>
      new Promise((resolve) => this.stream.write(piece, (error) => resolve(error ? this.onError(error) : undefined)));
    await Promise.all(pieces.map(write));
    if (this.error) throw outputError(this.name, this.error);
  }

  async end(): Promise<void> {
    await this.add([]);
    if (this.owned) this.stream.end();
    else this.stream.off("error", this.onError);
  }

  async commit(): Promise<void> {}

  async abandon(): Promise<void> {
    if (this.owned) this.stream?.destroy();
  }
}
