// What has gone to a stream cannot be taken back. When a run starts again, it checks that it produces the same bytes,
// and writes only what follows them.

import { crc32 } from "node:zlib";

export class Printed {
  private written = { size: 0, checksum: 0 };
  private seen = { size: 0, checksum: 0 };
  private failure: unknown;

  /** `failure` is thrown if the bytes then differ. */
  startAgain(failure: unknown): void {
    this.failure = failure;
    this.seen = { size: 0, checksum: 0 };
  }

  /** The part of the next piece that has not been written yet. */
  fresh(piece: Uint8Array): Uint8Array {
    const { seen, written } = this;
    const known = Math.min(written.size - seen.size, piece.length);
    if (known > 0) {
      this.seen = { size: seen.size + known, checksum: crc32(piece.subarray(0, known), seen.checksum) };
      if (this.seen.size === written.size && this.seen.checksum !== written.checksum) throw this.failure;
    }
    const rest = known > 0 ? piece.subarray(known) : piece;
    if (rest.length > 0)
      this.seen = this.written = { size: written.size + rest.length, checksum: crc32(rest, written.checksum) };
    return rest;
  }

  end(): void {
    if (this.seen.size < this.written.size) throw this.failure;
  }
}
