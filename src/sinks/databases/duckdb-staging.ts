// A folder of Parquet files, one for each table, from which DuckDB takes rows faster than in any other way.

import { mkdirSync, writeFileSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { release } from "../../package/bulk.js";
import type { TableLayout } from "../../tables/shredding/table-layout.js";
import { parquetFrame } from "../parquet/footer.js";
import type { FileFrame, TablePiece } from "../sink.js";
import { dollarQuoted } from "./sql.js";

export class ParquetFolder {
  private readonly files: { frame: FileFrame; size: number }[] = [];
  private isRemoved = false;

  constructor(readonly path: string) {}

  async begin(): Promise<void> {
    await rm(this.path, { force: true, recursive: true });
    if (!this.isRemoved) mkdirSync(this.path);
  }

  async create(tables: readonly TableLayout[]): Promise<void> {
    for (const [index, table] of tables.entries()) {
      this.files.push({ frame: await parquetFrame(table, "none"), size: 0 });
      this.append(index, this.files[index].frame.head);
    }
  }

  add(piece: TablePiece): void {
    const { frame, size } = this.files[piece.table];
    frame.place?.(piece, size);
    this.append(piece.table, piece.bytes);
    release(piece.bytes);
  }

  /** Ends the file of a table, and returns the SQL that reads it. */
  end(table: number): string {
    this.append(table, this.files[table].frame.tail?.() as Uint8Array);
    // DuckDB takes the path for a glob.
    return `read_parquet(${dollarQuoted(this.pathOf(table).replace(/[*?[]/g, "[$&]"))}, hive_partitioning = false)`;
  }

  pathOf(table: number): string {
    return join(this.path, String(table));
  }

  async remove(): Promise<void> {
    this.isRemoved = true;
    await rm(this.path, { force: true, recursive: true }).catch(() => {});
  }

  private append(table: number, bytes: Uint8Array): void {
    if (this.isRemoved) throw new Error("the run has ended");
    writeFileSync(this.pathOf(table), bytes, { flag: "a" });
    this.files[table].size += bytes.length;
  }
}
