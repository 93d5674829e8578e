// Cuts packed rows into row groups, has the workers encode them, and writes them in order.

import type { TableInfo } from "../../output/format.js";
import { type OpenVolume, RollingFiles } from "../../output/table-files.js";
import { copyInto, isLent, release } from "../../package/bulk.js";
import type { FileFrame } from "../sink.js";
import { packedFrame } from "./footer.js";
import type { ColumnElement, PackedGroup } from "./packed-group.js";

const ROWS_IN_GROUP = 100_000;
const BYTES_IN_GROUP = 8 << 20;
/** The first row group decides the types of dates, so it sees more. */
const BYTES_IN_FIRST_GROUP = 24 << 20;
const GROUPS_AT_ONCE = 2;
const LINE_FEED = 10;

/** Runs `encodePacked` on a worker. */
export type EncodeGroup = (bytes: Uint8Array, rows: number, earlier: ColumnElement[] | null) => Promise<PackedGroup>;

export class PackedFiles extends RollingFiles {
  /** The rows of the next group. They lie in shared memory, which is used again. */
  private block: Buffer = Buffer.alloc(0);
  private readonly spare: Buffer[] = [];
  private size = 0;
  private rows = 0;
  private readonly encoding: Promise<PackedGroup & { rows: number }>[] = [];
  /** Of this volume: its first group, and what has been written. */
  private first: Promise<PackedGroup> | undefined;
  private file: { frame: FileFrame; elements: ColumnElement[]; size: number } | undefined;
  private lent: Uint8Array | undefined;

  constructor(
    openVolume: OpenVolume,
    rowsPerFile: number,
    private readonly info: TableInfo,
    private readonly encode: EncodeGroup,
  ) {
    super(openVolume, rowsPerFile);
  }

  async write(count: number, bytes: Uint8Array): Promise<void> {
    const lines = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const mostRows = Number(this.info.options.rowGroupSize ?? ROWS_IN_GROUP);
    for (let at = 0, left = count; left > 0; ) {
      for (let inVolume = await this.room(left); inVolume > 0; ) {
        const limit = at + (this.first ? BYTES_IN_GROUP : BYTES_IN_FIRST_GROUP) - this.size;
        const wanted = Math.min(inVolume, mostRows - this.rows);
        let [end, rows] = wanted === left && lines.length <= limit ? [lines.length, left] : [at, 0];
        for (; rows < wanted && end < limit; rows++) end = lines.indexOf(LINE_FEED, end) + 1;
        this.append(lines.subarray(at, end), rows);
        [at, left, inVolume] = [end, left - rows, inVolume - rows];
        if (this.rows === mostRows || end >= limit) await this.endGroup();
      }
    }
  }

  override async end(): Promise<void> {
    if (this.rows > 0 || !this.first) await this.endGroup();
    await this.store(0);
    await super.end();
  }

  protected startVolume(): void {
    this.first = this.file = undefined;
  }

  protected finishVolume(): void {
    this.pieces.push(this.file?.frame.tail?.() as Uint8Array);
  }

  private append(lines: Uint8Array, rows: number): void {
    const size = this.size + lines.length;
    if (size > this.block.length) {
      const larger = Buffer.from(new SharedArrayBuffer(Math.max(2 * size, 2 * BYTES_IN_FIRST_GROUP)));
      copyInto(larger, 0, this.block.subarray(0, this.size));
      this.block = larger;
    }
    copyInto(this.block, this.size, lines);
    this.size = size;
    this.rows += rows;
  }

  private async endGroup(): Promise<void> {
    const { block, size, rows, first } = this;
    const encoded = (async () => {
      const group = await this.encode(block.subarray(0, size), rows, first ? (await first).elements : null);
      this.spare.push(block);
      return { ...group, rows };
    })();
    // Its error is thrown when its turn comes.
    encoded.catch(() => {});
    this.first ??= encoded;
    this.encoding.push(encoded);
    await this.store(GROUPS_AT_ONCE);
    this.block = this.spare.pop() ?? Buffer.alloc(0);
    this.size = this.rows = 0;
  }

  /** Writes the oldest groups, until only `keep` are left. */
  private async store(keep: number): Promise<void> {
    for (const next of this.encoding.splice(0, Math.max(this.encoding.length - keep, 0))) {
      const group = await next;
      if (!this.file) {
        const frame = await packedFrame(this.info.columns, group.elements, this.info.parquetCodec?.name ?? "snappy");
        this.file = { frame, elements: group.elements, size: frame.head.length };
        await this.destination.add([frame.head]);
      }
      if (group.rows === 0) continue;
      for (const [i, { logical_type: type }] of group.elements.entries())
        if (type?.type === "TIMESTAMP" && type.isAdjustedToUTC)
          Object.assign(this.file.elements[i].logical_type as object, type);
      this.file.frame.place?.({ ...group, table: 0 }, this.file.size);
      this.file.size += group.bytes.length;
      await this.destination.add([group.bytes]);
      if (this.lent) release(this.lent);
      this.lent = isLent(group.bytes) ? group.bytes : undefined;
    }
  }
}
