// The contract of a decoder for one compressed format. `formats.ts` lists them.
import type { Chunks } from "../chunks.js";

export interface Decoder<Unit = unknown, Report = unknown> {
  /**
   * Decodes a whole stream, and checks every checksum in it. It yields all that is sound before it throws; the message
   * of a plain Error is shown as the reason why the data is corrupt. The caller may stop taking bytes at any time.
   */
  decode(chunks: Chunks, workers: UnitWorkers<Unit, Report>): Chunks;
  /** Decodes one unit of the work on a worker. */
  decodeUnit(unit: Unit): Promise<Decoded<Report>>;
}

export interface Decoded<Report = unknown> {
  /** They may be lent; see package/bulk.ts. */
  bytes: Uint8Array;
  /** Plain data that says how it went. */
  report: Report;
}

export interface UnitWorkers<Unit, Report> {
  /** How many units are worth having in flight. */
  readonly ahead: number;
  /** Has `decodeUnit` called on a worker. `unit` is plain data, and `cost` is as in DecodeTask. */
  run(unit: Unit, cost: number): Promise<Decoded<Report>>;
}

/** The data may be sound, but needs `what` the decoder lacks. `command` writes it decoded to standard output. */
export class Unsupported extends Error {
  constructor(
    readonly what: string,
    readonly command: string,
  ) {
    super(what);
  }
}
