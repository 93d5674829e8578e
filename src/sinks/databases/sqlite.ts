// Tables in a SQLite file. They are always written as a new database under a hidden name, by the page writer. If there
// is no file yet, that database gets its name. Otherwise SQLite copies the tables over, in one transaction.

import { existsSync } from "node:fs";
import { type FileHandle, open, rm } from "node:fs/promises";
import type { FileTarget } from "../../output/destinations/staged-file.js";
import { typeOfField } from "../../tables/batch/batch.js";
import type { Field, TableLayout } from "../../tables/shredding/table-layout.js";
import type { TablePiece, TableStore } from "../sink.js";
import { SqliteCatalog } from "./catalogs/sqlite.js";
import { atDatabase } from "./connections/connection.js";
import { loadSqlite, SqliteConnection } from "./connections/sqlite.js";
import { publishNew } from "./database-file.js";
import { planReplacement, saveDependents } from "./replace.js";
import { createTable, foreignKeys, primaryKey, sqlName, sqlType } from "./sql.js";
import { isReal, PAGE_SIZE } from "./sqlite-leaves.js";
import { PageWriter } from "./sqlite-pages.js";

function sqliteType(field: Field): string {
  const type = typeOfField(field);
  if (isReal(type)) return "REAL";
  return type.is === "bigint" ? "INTEGER" : type.is === "decimal" || type.is === "json" ? "TEXT" : sqlType(type);
}

export class SqliteStore implements TableStore {
  readonly widest = 2000;
  readonly warnings: string[] = [];
  private tables: readonly TableLayout[] = [];
  private file: FileHandle | undefined;
  private writer!: PageWriter;
  /** To the user's file, if there is one. */
  private connection: SqliteConnection | undefined;
  private isCopied = false;
  private isAbandoned = false;

  constructor(
    private readonly target: FileTarget,
    private readonly mayReplace: boolean,
  ) {}

  placesOf(): string[] {
    return [this.target.name];
  }

  begin(): Promise<void> {
    return atDatabase(this.target.name, async () => {
      // A killed run with the same checkpoint has left a file of this name.
      await rm(this.target.hidden, { force: true });
      await loadSqlite();
      this.file = await open(this.target.hidden, "wx+");
      if (this.isAbandoned) return this.abandon();
      await this.checkEarly();
    });
  }

  create(tables: readonly TableLayout[]): Promise<void> {
    return atDatabase(this.target.name, async () => {
      this.tables = tables;
      await this.checkEarly();
      const { DatabaseSync } = await loadSqlite();
      if (this.isAbandoned) throw new Error("the run has ended");
      const database = new DatabaseSync(this.target.hidden);
      try {
        database.exec(`PRAGMA page_size = ${PAGE_SIZE}; PRAGMA auto_vacuum = NONE`);
        database.exec("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; BEGIN");
        for (const table of tables) database.exec(this.definitionOf(table));
        database.exec("COMMIT");
        const root = database.prepare("SELECT rootpage FROM sqlite_schema WHERE name = ?");
        const roots = tables.map(({ name }) => root.get(name).rootpage);
        const pages = database.prepare("PRAGMA page_count").get().page_count;
        this.writer = new PageWriter(this.file as FileHandle, PAGE_SIZE, pages, roots);
      } finally {
        database.close();
      }
    });
  }

  add(piece: TablePiece): Promise<void> {
    return atDatabase(this.target.name, () => this.writer.add(piece));
  }

  end(): Promise<void> {
    return atDatabase(this.target.name, async () => {
      await this.writer.end();
      // Even an empty file goes through SQLite, since another program may be in its first transaction there.
      await (existsSync(this.target.path) ? this.copyTables(this.mayReplace) : this.file?.sync());
      await this.file?.close();
    });
  }

  commit(): Promise<void> {
    return atDatabase(this.target.name, async () => {
      // A file that has appeared since `end` gets the tables too. It is too late for warnings, so none is replaced.
      if (!this.isCopied && !(await publishNew(this.target, ["-wal", "-shm", "-journal"])))
        await this.copyTables(false);
      if (this.isCopied) await this.connection?.commit();
      await this.abandon();
    });
  }

  async abandon(): Promise<void> {
    this.isAbandoned = true;
    await Promise.all([this.connection?.close(), this.removeHidden()]);
    // Windows cannot remove a file that SQLite still has open.
    await this.removeHidden();
  }

  private async removeHidden(): Promise<void> {
    await this.file?.close().catch(() => {});
    await rm(this.target.hidden, { force: true }).catch(() => {});
  }

  private definitionOf(table: TableLayout): string {
    return createTable(table, sqliteType, [...primaryKey(table), ...foreignKeys(table, this.tables)]);
  }

  private async connect(): Promise<SqliteConnection> {
    if (this.isAbandoned) throw new Error("the run has ended");
    this.connection ??= new SqliteConnection(this.target.path);
    await this.connection.open();
    return this.connection;
  }

  /** Fails before the long work if the file is no database, or has tables that must not be replaced. */
  private async checkEarly(): Promise<void> {
    if (!existsSync(this.target.path)) return;
    const connection = await this.connect();
    const catalog = new SqliteCatalog(connection);
    await connection.unlessLocked(() => planReplacement(catalog, this.tables, this.target.name, this.mayReplace));
  }

  /** Does all but the commit. Other programs are locked out only from here on. */
  private async copyTables(mayReplace: boolean): Promise<void> {
    const { name, hidden } = this.target;
    const connection = await this.connect();
    const catalog = new SqliteCatalog(connection);
    await connection.begin();
    const { dropped, referrers } = await planReplacement(catalog, this.tables, name, mayReplace);
    const restoreDependents = await saveDependents(catalog, dropped);
    for (const table of dropped) await connection.query(`DROP TABLE ${sqlName(table)}`);
    for (const table of this.tables) await connection.query(this.definitionOf(table));

    // SQLite attaches only a file of the same encoding. For UTF-16 the rows are inserted one by one.
    const [[encoding]] = await connection.query<[string]>("PRAGMA encoding");
    if (encoding === "UTF-8") await connection.query("ATTACH ? AS staged", [hidden]);
    for (const { name, fields } of this.tables) {
      const table = sqlName(name);
      const insert = `INSERT INTO main.${table}`;
      if (encoding === "UTF-8") await connection.query(`${insert} SELECT * FROM staged.${table}`);
      else
        await connection.queryForEach(`${insert} VALUES (${fields.map(() => "?")})`, hidden, `SELECT * FROM ${table}`);
    }

    this.warnings.push(...(await restoreDependents()));
    for (const table of referrers)
      this.warnings.push(`warning: the table ${table} is kept, but the rows that it refers to have been replaced`);
    this.isCopied = true;
  }
}
