// Independent units of a stream, decoded side by side and taken in order.

import { release } from "../../package/bulk.js";
import type { Decoded } from "./decoder.js";

/** The bytes that the units in flight may decode to, as far as their sizes are known. */
const MAX_BYTES_AHEAD = 24 << 20;

export class UnitQueue<Unit, Report> {
  private readonly waiting: { unit: Unit; decoded: Promise<Decoded<Report>> }[] = [];

  /** `sizeOf` is for units that may be large. */
  constructor(
    private readonly ahead: number,
    private readonly sizeOf: (unit: Unit) => number = () => 0,
  ) {}

  /** Starts as many units as are worth it, and returns the oldest. `source` gives `undefined` while it has no more. */
  async next(
    source: () => Promise<Unit | undefined>,
    decode: (unit: Unit) => Promise<Decoded<Report>>,
  ): Promise<{ unit: Unit; decoded: Decoded<Report> } | undefined> {
    const { waiting, ahead } = this;
    const size = (): number => waiting.reduce((sum, { unit }) => sum + this.sizeOf(unit), 0);
    while (waiting.length < ahead && 2 * size() < ahead * MAX_BYTES_AHEAD) {
      const unit = await source();
      if (unit === undefined) break;
      const decoded = decode(unit);
      decoded.catch(() => {});
      waiting.push({ unit, decoded });
    }
    const oldest = waiting.shift();
    return oldest && { unit: oldest.unit, decoded: await oldest.decoded };
  }

  /** Returns the units in flight, whose results are not wanted. */
  abandon(): Unit[] {
    return this.waiting.splice(0).map(({ unit, decoded }) => {
      decoded.then(({ bytes }) => release(bytes)).catch(() => {});
      return unit;
    });
  }
}
