// Counts the records and files that `--on-error skip` drops, and writes them to the file of `--rejects`.

import { isUtf8 } from "node:buffer";
import { counted, fromFault, placeText, type SluiceError } from "../../errors/errors.js";
import { type Origin, placeAt } from "../../errors/origin.js";
import { asBuffer } from "../../input/chunks.js";
import type { ByteDestination } from "../../output/destinations/destination.js";
import type { Reject } from "../../protocol/messages.js";

const MAX_FILES_SHOWN = 20;

export class Rejects {
  /** Records and files together. */
  count = 0;
  /** The records that were dropped for a bad value. Another pass may not read that value, and so keep them. */
  forValues: { count: number; first: string } | undefined;
  private files = 0;
  private firstRecord: string | undefined;
  private readonly fileNotes: string[] = [];
  private ended: Promise<void> | undefined;

  constructor(
    readonly destination: ByteDestination | undefined,
    private readonly maxErrors: number,
  ) {}

  /** Throws at the first reject that exceeds `--max-errors`, after writing that reject. */
  async add(rejects: readonly Reject[], origin: Origin): Promise<void> {
    const lines: Buffer[] = [];
    let excess: SluiceError | undefined;
    for (const { fault, extent, start, bytes, whole, value } of rejects) {
      const place = placeAt(origin, fault.offset as number, extent);
      if (value) {
        const entry = { ...place, path: fault.path, cause: fault.reason, field: value.column, value: value.text };
        lines.push(Buffer.from(`${JSON.stringify(entry)}\n`));
        continue;
      }
      // A file that could not be opened has no place, and its reason names it.
      const summary = whole && !fault.place ? fault.reason : `${placeText(place)}: ${fault.reason}`;
      if (fault.code === "value") {
        this.forValues ??= { count: 0, first: summary };
        this.forValues.count++;
      }
      if (!whole) this.firstRecord ??= summary;
      else if (this.files++ < MAX_FILES_SHOWN) this.fileNotes.push(`skipped the whole file: ${summary}`);
      const record = bytes && asBuffer(bytes);
      const content = !record
        ? {}
        : isUtf8(record)
          ? { record: record.toString() }
          : { base64: record.toString("base64") };
      const entry = { ...place, path: fault.path, cause: fault.reason, start, whole, ...content };
      if (this.destination) lines.push(Buffer.from(`${JSON.stringify(entry)}\n`));
      if (++this.count <= this.maxErrors) continue;
      const hint = `This is bad record number ${this.count}, and --max-errors is ${this.maxErrors}.`;
      excess = fromFault({ ...fault, place: whole ? fault.place : place, hint });
      break;
    }
    if (lines.length > 0) await this.destination?.add(lines);
    if (excess) throw excess;
  }

  /** What the user is told at the end. */
  get notes(): string[] {
    const { count, files, firstRecord } = this;
    return [
      ...this.fileNotes,
      ...(files > MAX_FILES_SHOWN ? [`skipped ${files - MAX_FILES_SHOWN} more files; --rejects lists them all`] : []),
      ...(firstRecord ? [`skipped ${counted(count - files, "bad record")}; the first: ${firstRecord}`] : []),
    ];
  }

  end(): Promise<void> {
    this.ended ??= this.destination?.end() ?? Promise.resolve();
    return this.ended;
  }
}
