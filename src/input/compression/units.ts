// A queue that has the workers decode several units of a stream at once, and returns the results in order.

import { release } from "../../package/bulk.js";
import type { Decoded } from "./decoder.js";

/** Limits the decoded size of the units in flight. It is allowed once for each two units of `ahead`. */
const MAX_BYTES_AHEAD = 24 << 20;

export class UnitQueue<Unit, Report> {
  private readonly waiting: { unit: Unit; decoded: Promise<Decoded<Report>> }[] = [];

  /** `ahead` is the most units in flight. `sizeOf` estimates the decoded size of one, where that can be large. */
  constructor(
    private readonly ahead: number,
    private readonly sizeOf: (unit: Unit) => number = () => 0,
  ) {}

  /**
   * Fills the queue from `source`, and returns the oldest unit with its result. `source` returns undefined if it has
   * none.
   */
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

  /** Empties the queue and returns its units. Their results are released when they arrive. */
  abandon(): Unit[] {
    return this.waiting.splice(0).map(({ unit, decoded }) => {
      decoded.then(({ bytes }) => release(bytes)).catch(() => {});
      return unit;
    });
  }
}
