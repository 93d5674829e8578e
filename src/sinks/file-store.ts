// Tables as files: one for each in a folder, or one file for the only table.

import { mkdirSync } from "node:fs";
import { rmdir } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { type ByteDestination, outputError } from "../output/destinations/destination.js";
import type { Outputs } from "../output/destinations/outputs.js";
import { StagedFile } from "../output/destinations/staged-file.js";
import { csv, tsv } from "../output/text/delimited.js";
import { release } from "../package/bulk.js";
import type { TableLayout } from "../tables/shredding/table-layout.js";
import { arrowFrame } from "./arrow/arrow.js";
import { parquetFrame } from "./parquet/footer.js";
import type { Encoding, FileFrame, TablePiece, TableStore } from "./sink.js";
import { delimitedFrame } from "./text/delimited-rows.js";

interface TableFile {
  destination: ByteDestination;
  frame: FileFrame;
  size: number;
  last?: Uint8Array;
}

async function frameFor(table: TableLayout, encoding: Encoding): Promise<FileFrame> {
  if (encoding.format === "parquet") return parquetFrame(table, encoding.compression);
  if (encoding.format === "arrow") return arrowFrame(table);
  if ("rawCells" in encoding) return delimitedFrame(table, encoding.format === "csv" ? csv : tsv, encoding.rawCells);
  return { head: new Uint8Array() };
}

/** The files are destinations of their own, which `outputs` commits or abandons. */
export class FileStore implements TableStore {
  readonly widest = Number.POSITIVE_INFINITY;
  private readonly files: TableFile[] = [];
  private only: ByteDestination | undefined;
  /** The outermost folder that this run has made. */
  private made: string | undefined;

  constructor(
    private readonly output: string,
    private readonly isFolder: boolean,
    private readonly encoding: Encoding,
    private readonly outputs: Pick<Outputs, "open">,
  ) {}

  placeOf(table: string): string {
    return this.isFolder ? join(this.output, `${table}.${this.encoding.format}`) : this.output;
  }

  async begin(): Promise<void> {
    if (!this.isFolder) this.only = await this.outputs.open(this.output);
    else {
      try {
        // It does not wait, so that an interruption finds `made` set.
        this.made = mkdirSync(this.output, { recursive: true });
      } catch (error) {
        throw outputError(this.output, error);
      }
    }
  }

  async create(tables: readonly TableLayout[]): Promise<Encoding> {
    for (const table of tables) {
      const frame = await frameFor(table, this.encoding);
      const destination = this.only ?? (await this.outputs.open(this.placeOf(table.name)));
      this.files.push({ destination, frame, size: frame.head.length });
      await destination.add([frame.head]);
    }
    return this.encoding;
  }

  async add(piece: TablePiece): Promise<void> {
    const file = this.files[piece.table];
    file.frame.place?.(piece, file.size);
    file.size += piece.bytes.length;
    await file.destination.add([piece.bytes]);
    // A file takes more only once the batch before has been written.
    if (file.last && file.destination instanceof StagedFile) release(file.last);
    file.last = piece.bytes;
  }

  async end(): Promise<void> {
    const end = async ({ destination, frame }: TableFile): Promise<void> => {
      if (frame.tail) await destination.add([frame.tail()]);
      await destination.end();
    };
    await Promise.all(this.files.map(end));
  }

  async commit(): Promise<void> {}

  async abandon(): Promise<void> {
    await Promise.all(this.files.map(({ destination }) => destination.abandon(false)));
    const outermost = this.made && resolve(this.made);
    for (let folder = resolve(this.output); outermost && folder.startsWith(outermost); folder = dirname(folder))
      await rmdir(folder).catch(() => {});
  }
}
