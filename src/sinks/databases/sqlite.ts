// Tables in a SQLite file. They are always written as a new database under a hidden name, by the page writer. If there
// is no file yet, that database gets its name. Otherwise SQLite copies the tables over, in one transaction.

import { existsSync } from "node:fs";
import type { FileTarget } from "../../output/destinations/staged-file.js";
import { typeOfField } from "../../tables/batch/batch.js";
import type { TableLayout } from "../../tables/shredding/table-layout.js";
import type { TablePiece, TableStore } from "../sink.js";
import { SqliteCatalog } from "./catalogs/sqlite.js";
import { atDatabase } from "./connections/connection.js";
import { SqliteConnection } from "./connections/sqlite.js";
import { publishNew, sync } from "./database-file.js";
import { planReplacement, saveDependents } from "./replace.js";
import { createTable, foreignKeys, indexParents, primaryKey, sqlName } from "./sql.js";
import { NewSqliteFile, sqliteType } from "./sqlite-file.js";

export class SqliteStore implements TableStore {
  readonly widest = 2000;
  readonly hasFewTypes = true;
  readonly warnings: string[] = [];
  private tables: readonly TableLayout[] = [];
  private readonly file: NewSqliteFile;
  /** To the user's file if there is one, and otherwise to the new one while it is indexed. */
  private connection: SqliteConnection | undefined;
  private isCopied = false;
  private isAbandoned = false;

  constructor(
    private readonly target: FileTarget,
    private readonly mayReplace: boolean,
  ) {
    this.file = new NewSqliteFile(target.hidden);
  }

  placesOf(): string[] {
    return [this.target.name];
  }

  begin(): Promise<void> {
    return atDatabase(this.target.name, async () => {
      await this.file.begin();
      await this.checkEarly();
    });
  }

  create(tables: readonly TableLayout[]): Promise<void> {
    return atDatabase(this.target.name, async () => {
      this.tables = tables;
      await this.checkEarly();
      await this.file.create(tables.map((table) => [table.name, this.definitionOf(table)]));
    });
  }

  add(piece: TablePiece): Promise<void> {
    return atDatabase(this.target.name, () => this.file.add(piece));
  }

  end(): Promise<void> {
    return atDatabase(this.target.name, async () => {
      await this.file.end();
      // Even an empty file goes through SQLite, since another program may be in its first transaction there.
      if (existsSync(this.target.path)) return this.copyTables(this.mayReplace);
      await this.indexNewFile();
      await sync(this.target.hidden, "r+");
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
    await Promise.all([this.connection?.close(), this.file.remove()]);
    // Windows cannot remove a file that SQLite still has open.
    await this.file.remove();
  }

  private async indexNewFile(): Promise<void> {
    const indexes = this.tables.flatMap(indexParents);
    if (indexes.length === 0) return;
    await this.connection?.close();
    if (this.isAbandoned) throw new Error("the run has ended");
    this.connection = new SqliteConnection(this.target.hidden);
    await this.connection.openPrivately();
    for (const index of indexes) await this.connection.query(index);
    await this.connection.close();
    this.connection = undefined;
  }

  private definitionOf(table: TableLayout): string {
    return createTable(table, (field) => sqliteType(typeOfField(field)), [
      ...primaryKey(table),
      ...foreignKeys(table, this.tables),
    ]);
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

    for (const index of this.tables.flatMap(indexParents)) await connection.query(index);
    this.warnings.push(...(await restoreDependents()));
    for (const table of referrers)
      this.warnings.push(`warning: the table ${table} is kept, but the rows that it refers to have been replaced`);
    this.isCopied = true;
  }
}
