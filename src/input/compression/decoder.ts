// The contract of a decoder for one compressed format. formats.ts lists the decoders.
//
// A unit is a piece of the compressed input that a worker can decode by itself, such as a bzip2 block or a few zstd frames.
import type { Chunks } from "../chunks.js";

export interface Decoder<Unit = unknown, Report = unknown> {
  /**
   * Called once for each stream, to decode it and verify its checksums. It may send units to `workers`. If the data is
   * damaged, it first yields all that comes before the damage, and then throws an Error whose message is shown as the
   * reason. The caller may stop reading at any time.
   */
  decode(chunks: Chunks, workers: UnitWorkers<Unit, Report>): Chunks;
  /**
   * Called on a worker for each unit. It reports damage in its result and does not throw, since the unit may be a wrong
   * guess.
   */
  decodeUnit(unit: Unit): Promise<Decoded<Report>>;
}

export interface Decoded<Report = unknown> {
  /** The receiver owns these and releases them; see package/bulk.ts. */
  bytes: Uint8Array;
  /** What the decoder needs to know besides, such as whether the unit was valid. It must survive a structured clone. */
  report: Report;
}

export interface UnitWorkers<Unit, Report> {
  /** How many units are worth having in flight. */
  readonly ahead: number;
  /**
   * Calls `decodeUnit` on a worker. `cost` is the number of bytes of XML that take as long to parse as the unit does to
   * decode.
   */
  run(unit: Unit, cost: number): Promise<Decoded<Report>>;
}

/**
 * Thrown for data that may be valid, but uses a feature that the decoder lacks. `what` names the feature, and `command`
 * is a shell command that can decode the data to standard output.
 */
export class Unsupported extends Error {
  constructor(
    readonly what: string,
    readonly command: string,
  ) {
    super(what);
  }
}
