// A new SQLite file that nobody else knows of. SQLite makes the empty tables, and the page writer fills them.

import { type FileHandle, open, rm } from "node:fs/promises";
import type { LogicalType } from "../../tables/types.js";
import type { TablePiece } from "../sink.js";
import { loadSqlite } from "./connections/sqlite.js";
import { sqlType } from "./sql.js";
import { isReal, PAGE_SIZE } from "./sqlite-leaves.js";
import { PageWriter } from "./sqlite-pages.js";

export function sqliteType(type: LogicalType): string {
  if (isReal(type)) return "REAL";
  return type.is === "bigint" ? "INTEGER" : type.is === "decimal" || type.is === "json" ? "TEXT" : sqlType(type);
}

export class NewSqliteFile {
  private file: FileHandle | undefined;
  private writer!: PageWriter;
  private isRemoved = false;

  constructor(readonly path: string) {}

  async begin(): Promise<void> {
    // A killed run with the same checkpoint has left a file of this name.
    await rm(this.path, { force: true });
    await loadSqlite();
    this.file = await open(this.path, "wx+");
    if (this.isRemoved) await this.remove();
  }

  /** `tables` has the name of each table, and the statement that creates it. */
  async create(tables: readonly [name: string, definition: string][]): Promise<void> {
    const { DatabaseSync } = await loadSqlite();
    if (this.isRemoved) throw new Error("the run has ended");
    const database = new DatabaseSync(this.path);
    try {
      database.exec(`PRAGMA page_size = ${PAGE_SIZE}; PRAGMA auto_vacuum = NONE`);
      database.exec("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; BEGIN");
      // This gives the file its header even if there is no table.
      database.exec("PRAGMA user_version = 0");
      for (const [, definition] of tables) database.exec(definition);
      database.exec("COMMIT");
      const root = database.prepare("SELECT rootpage FROM sqlite_schema WHERE name = ?");
      const roots = tables.map(([name]) => root.get(name).rootpage);
      const pages = database.prepare("PRAGMA page_count").get().page_count;
      this.writer = new PageWriter(this.file as FileHandle, PAGE_SIZE, pages, roots);
    } finally {
      database.close();
    }
  }

  add(piece: TablePiece): void {
    this.writer.add(piece);
  }

  /** Makes the file a whole database, which SQLite may open. It may not have reached the disk yet. */
  async end(): Promise<void> {
    await this.writer.end();
    await this.file?.close();
  }

  async remove(): Promise<void> {
    this.isRemoved = true;
    await this.file?.close().catch(() => {});
    await rm(this.path, { force: true }).catch(() => {});
  }
}
