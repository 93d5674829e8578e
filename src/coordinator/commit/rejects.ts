// Counts the records that `--on-error skip` drops, and keeps them if asked to.

import { isUtf8 } from "node:buffer";
import { type Fault, fromFault } from "../../errors/errors.js";
import type { Origin } from "../../errors/origin.js";
import { placeAt } from "../../errors/origin.js";
import type { ByteDestination } from "../../output/destinations/destination.js";
import type { Reject } from "../../protocol/messages.js";

export class Rejects {
  count = 0;
  first: Fault | undefined;

  constructor(
    private readonly destination: ByteDestination | undefined,
    private readonly most: number,
  ) {}

  async add(rejects: readonly Reject[], origin: Origin): Promise<void> {
    for (const { fault, extent, start, bytes } of rejects) {
      const place = placeAt(origin, fault.offset as number, extent);
      this.first ??= { ...fault, place };
      if (++this.count > this.most) {
        throw fromFault({
          ...fault,
          place,
          hint: `This is bad record number ${this.count}, and --max-errors is ${this.most}.`,
        });
      }
      const record = Buffer.from(bytes);
      const content = isUtf8(record) ? { record: record.toString() } : { base64: record.toString("base64") };
      const line = JSON.stringify({ ...place, path: fault.path, cause: fault.reason, start, ...content });
      await this.destination?.add([Buffer.from(`${line}\n`)]);
    }
  }

  async end(): Promise<void> {
    await this.destination?.end();
  }
}
