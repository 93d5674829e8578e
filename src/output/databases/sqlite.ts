// Tables in a SQLite file. SQLite itself creates them, in a hidden copy of the file. The workers' leaves are then
// appended to that, and the tree above them is built here.

import { statSync, writeFileSync } from "node:fs";
import { copyFile, type FileHandle, open, rm } from "node:fs/promises";
import { basename } from "node:path";
import { typeOfField } from "../../columns/tables/batch.js";
import type { Field, TableLayout } from "../../columns/tables/table-layout.js";
import { SluiceError } from "../../errors/errors.js";
import type { Encoding, TablePiece, TableStore } from "../batches/encoding.js";
import type { FileTarget } from "../destinations/staged-file.js";
import { publish } from "../destinations/staged-file.js";
import { writeFully } from "../destinations/write-fully.js";
import type { Existing } from "./sql.js";
import { atDatabase, createTable, foreignKeys, primaryKey, replaced, sqlName, sqlType } from "./sql.js";
import type { Leaves } from "./sqlite-leaves.js";
import { isReal, varintLength, writeVarint } from "./sqlite-leaves.js";

const NEW_PAGE_SIZE = 16384;
const FILE_HEADER = 100;
const TABLE_INTERIOR = 0x05;
const INTERIOR_HEADER = 12;
/** A child's pointer in the header, its page number and its last rowid. */
const LARGEST_CELL = 2 + 4 + 8;
/** SQLite keeps the page at this offset for its locks. */
const LOCK_OFFSET = 2 ** 30;
const SYNC_STEP = 64 << 20;

const LISTING = `SELECT name, "table" AS parent FROM sqlite_schema
  LEFT JOIN pragma_foreign_key_list(name) ON "from" GLOB '_parent*' WHERE type = 'table'`;

type Child = [page: number, lastRow: number];

interface Tree {
  root: number;
  leaves: Child[];
  /** The last leaf waits, since it is the root if it stays the only one. */
  last: { bytes: Uint8Array; lastRow: number } | undefined;
}

function sqliteType(field: Field): string {
  const type = typeOfField(field);
  if (isReal(type)) return "REAL";
  return type.is === "bigint" ? "INTEGER" : type.is === "decimal" || type.is === "json" ? "TEXT" : sqlType(type);
}

export class SqliteStore implements TableStore {
  readonly widest = 2000;
  private file: FileHandle | undefined;
  private trees: Tree[] = [];
  private pageSize = 0;
  private pages = 0;
  private syncedPages = 0;
  private syncing: Promise<void> | undefined;
  private older = "";

  constructor(
    private readonly target: FileTarget,
    private readonly mayReplace: boolean,
  ) {}

  placeOf(): string {
    return this.target.name;
  }

  begin(): Promise<void> {
    const { name, hidden, path } = this.target;
    return atDatabase(name, async () => {
      this.older = this.stateOfOlder();
      await this.abandon();
      if (this.older === "") writeFileSync(hidden, "");
      else await copyFile(path, hidden);
      await this.withSqlite((database) => database.all("SELECT 1 FROM sqlite_schema"));
    });
  }

  create(tables: readonly TableLayout[]): Promise<Encoding> {
    const { name, hidden } = this.target;
    return atDatabase(name, async () => {
      const roots = await this.withSqlite((database) => {
        const existing = database.all(LISTING).map((row) => [row.name, row.parent] as Existing);
        const dropped = replaced(existing, tables, name, this.mayReplace);
        database.exec(
          `PRAGMA foreign_keys = OFF; BEGIN; ${dropped.map((old) => `DROP TABLE ${sqlName(old)};`).join("")} COMMIT`,
        );
        // Where other tables stay, this could change their rowids.
        if (existing.every(([table]) => dropped.includes(table)))
          database.exec(`PRAGMA page_size = ${NEW_PAGE_SIZE}; PRAGMA auto_vacuum = NONE; VACUUM`);
        const statements = tables.map((table) =>
          createTable(table, sqliteType, [...primaryKey(table), ...foreignKeys(table, tables)]),
        );
        database.exec(`BEGIN; ${statements.join(";\n")}; COMMIT`);
        return tables.map((table) =>
          Number(
            database.get("SELECT rootpage FROM sqlite_schema WHERE type = 'table' AND name = ?", [table.name])
              ?.rootpage,
          ),
        );
      });
      this.trees = roots.map((root) => ({ root, leaves: [], last: undefined }));
      this.file = await open(hidden, "r+");
      const { buffer: header } = await this.file.read(Buffer.alloc(FILE_HEADER), 0, FILE_HEADER, 0);
      if (header[20] !== 0 || header.readUInt32BE(52) !== 0 || header.readUInt32BE(56) !== 1) {
        throw new SluiceError("output", `cannot add to ${name}: it has auto_vacuum, UTF-16 text or reserved bytes`, {
          hint: "Write a new file, and copy its tables over with ATTACH.",
        });
      }
      this.pageSize = header.readUInt16BE(16) === 1 ? 65536 : header.readUInt16BE(16);
      this.pages = header.readUInt32BE(28);
      return { format: "sqlite", pageSize: this.pageSize };
    });
  }

  add({ table, bytes, details }: TablePiece): Promise<void> {
    return atDatabase(this.target.name, () => {
      const { pageSize } = this;
      const { lastRows, pointers } = details as Leaves;
      const tree = this.trees[table];
      this.writeLast(tree);
      const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
      for (const at of pointers) view.setUint32(at, this.numberOf(view.getUint32(at)));
      const firstLeaf = bytes.length / pageSize - lastRows.length;
      for (let i = 0; i < lastRows.length - 1; i++) tree.leaves.push([this.numberOf(firstLeaf + i), lastRows[i]]);
      this.append(bytes.subarray(0, -pageSize));
      tree.last = { bytes: new Uint8Array(bytes.subarray(-pageSize)), lastRow: lastRows[lastRows.length - 1] };
    });
  }

  end(): Promise<void> {
    return atDatabase(this.target.name, async () => {
      const file = this.file as FileHandle;
      for (const tree of this.trees) {
        if (!tree.last) continue;
        const root = tree.leaves.length === 0 ? tree.last.bytes : this.buildAbove(this.writeLast(tree));
        writeFully(file.fd, root, (tree.root - 1) * this.pageSize);
      }
      const count = Buffer.alloc(4);
      count.writeUInt32BE(this.pages);
      writeFully(file.fd, count, 28);
      await Promise.all([this.syncing, file.sync()]);
      await file.close();
      if (this.stateOfOlder() !== this.older) throw new Error("another program has changed it since the run began");
    });
  }

  commit(): Promise<void> {
    return atDatabase(this.target.name, () => publish(this.target));
  }

  async abandon(): Promise<void> {
    await this.file?.close().catch(() => {});
    for (const suffix of ["", ".lock", "-journal", "-wal"])
      await rm(this.target.hidden + suffix, { force: true, recursive: true }).catch(() => {});
  }

  private stateOfOlder(): string {
    const { path } = this.target;
    const side = ["-wal", "-journal"].find(
      (suffix) => (statSync(path + suffix, { throwIfNoEntry: false })?.size ?? -1) >= Number(suffix !== "-wal"),
    );
    if (side) throw new Error(`another program has it open, as the file ${basename(path)}${side} shows`);
    const stats = statSync(path, { throwIfNoEntry: false });
    return stats ? `${stats.size} ${stats.mtimeMs}` : "";
  }

  private async withSqlite<T>(action: (database: import("node-sqlite3-wasm").Database) => T): Promise<T> {
    const { Database } = require("node-sqlite3-wasm") as typeof import("node-sqlite3-wasm");
    const database = new Database(this.target.hidden);
    try {
      // This build opens a file in WAL mode only with such a lock.
      database.exec("PRAGMA locking_mode = EXCLUSIVE; PRAGMA synchronous = OFF");
      return action(database);
    } finally {
      database.close();
    }
  }

  /** The number that the page with this index among those appended next will have. */
  private numberOf(index: number): number {
    const lock = LOCK_OFFSET / this.pageSize + 1;
    const number = this.pages + 1 + index;
    return this.pages < lock && number >= lock ? number + 1 : number;
  }

  private append(bytes: Uint8Array): void {
    const { pageSize } = this;
    const file = this.file as FileHandle;
    const count = bytes.length / pageSize;
    if (count === 0) return;
    const beforeLock = Math.min(Math.max(LOCK_OFFSET / pageSize - this.pages, 0), count);
    writeFully(file.fd, bytes.subarray(0, beforeLock * pageSize), this.pages * pageSize);
    writeFully(file.fd, bytes.subarray(beforeLock * pageSize), (this.numberOf(beforeLock) - 1) * pageSize);
    this.pages = this.numberOf(count - 1);
    if (this.syncing || (this.pages - this.syncedPages) * pageSize < SYNC_STEP) return;
    this.syncedPages = this.pages;
    this.syncing = file.datasync().then(() => {
      this.syncing = undefined;
    });
    this.syncing.catch(() => {});
  }

  private writeLast({ last, leaves }: Tree): Child[] {
    if (last) {
      leaves.push([this.numberOf(0), last.lastRow]);
      this.append(last.bytes);
    }
    return leaves;
  }

  /** Appends the levels above two or more pages, and returns the root. */
  private buildAbove(children: Child[]): Buffer {
    const nodes = Math.ceil(children.length / Math.floor((this.pageSize - INTERIOR_HEADER) / LARGEST_CELL));
    if (nodes === 1) return this.interior(children);
    const level = Array.from({ length: nodes }, (_, i): Child => {
      const [from, to] = [i, i + 1].map((node) => Math.floor((node * children.length) / nodes));
      const page = this.numberOf(0);
      this.append(this.interior(children.slice(from, to)));
      return [page, children[to - 1][1]];
    });
    return this.buildAbove(level);
  }

  private interior(children: Child[]): Buffer {
    const page = Buffer.alloc(this.pageSize);
    let content = this.pageSize;
    children.slice(0, -1).forEach(([child, lastRow], i) => {
      content -= 4 + varintLength(lastRow);
      writeVarint(page, page.writeUInt32BE(child, content), lastRow);
      page.writeUInt16BE(content, INTERIOR_HEADER + 2 * i);
    });
    page[0] = TABLE_INTERIOR;
    page.writeUInt16BE(children.length - 1, 3);
    page.writeUInt16BE(content, 5);
    page.writeUInt32BE(children[children.length - 1][0], 8);
    return page;
  }
}
