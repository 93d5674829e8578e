import { collect } from "../chunks.js";
import type { EncodingFacts } from "../encodings/encodings.js";
import { inputError } from "../input-errors.js";
import { SeekableInput } from "../ranged-input.js";
import type { Address, Slicer, Storage } from "../storage/storage.js";

const KEPT_PIECES = 8;

interface Piece {
  start: number;
  end: number;
  /** `undefined` while the download is in progress. */
  bytes?: Buffer;
}

/** Uncompressed XML on a server with byte ranges. The coordinator fetches only the pieces that it guesses cuts from. */
export class RemoteInput extends SeekableInput {
  readonly overrun = 128 << 10;
  private readonly pieces: Piece[] = [];
  private failure: unknown;

  constructor(
    storage: Storage,
    encoding: EncodingFacts,
    inBatch: boolean,
    private readonly onProgress: () => void,
  ) {
    super(storage, storage.address as Address, encoding, inBatch);
  }

  has(from: number, to: number): boolean {
    // The start of the input is needed to find the records. Other pieces only help to guess cuts, so their failure is
    // left for a worker to report in the order of the input.
    if (this.failure && from === 0) throw this.failure;
    if (this.failure) return true;
    const [start, end] = [Math.max(from, 0), Math.min(to, this.end)];
    const known = this.pieces.find((piece) => piece.start <= start && piece.end >= end);
    if (known || start >= end) return !known || known.bytes !== undefined;
    const piece: Piece = { start, end };
    if (this.pieces.push(piece) > KEPT_PIECES) this.pieces.shift();
    collect((this.storage.slice as Slicer)(start, end))
      .then((bytes) => {
        piece.bytes = bytes;
      })
      .catch((error) => {
        this.failure = inputError(this.name, error);
        piece.end = piece.start;
      })
      .finally(this.onProgress);
    return false;
  }

  read(offset: number, length: number): Buffer {
    let best: Buffer = Buffer.alloc(0);
    for (const { start, bytes } of this.pieces) {
      const view = start <= offset ? bytes?.subarray(offset - start, offset - start + length) : undefined;
      if (view && view.length > best.length) best = view;
    }
    return best;
  }

  override release(): void {
    this.failure = undefined;
  }

  close(): void {
    this.storage.stop();
  }
}
