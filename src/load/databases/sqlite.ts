// `load` into SQLite. The page writer stages the rows in a file of their own, which is then attached. For a database that does not
// exist yet, that file is finished in place and given the database's name.

import { existsSync } from "node:fs";
import type { FileTarget } from "../../output/destinations/staged-file.js";
import type { Connection } from "../../sinks/databases/connections/connection.js";
import { loadSqlite, SqliteConnection } from "../../sinks/databases/connections/sqlite.js";
import { publishNew, sync } from "../../sinks/databases/database-file.js";
import { foldCase } from "../../sinks/databases/replace.js";
import { createTable, LOAD_MARK, OWN_PREFIX, primaryKey, sqlName } from "../../sinks/databases/sql.js";
import { NewSqliteFile, sqliteType } from "../../sinks/databases/sqlite-file.js";
import type { TablePiece } from "../../sinks/sink.js";
import { typeOfField } from "../../tables/batch/batch.js";
import type { TableLayout } from "../../tables/shredding/table-layout.js";
import type { LogicalType } from "../../tables/types.js";
import { busyError, type ColumnChange, type Database, databaseFile, namesByTable, obstacleError } from "./database.js";

export class SqliteDatabase implements Database {
  readonly place: string;
  connection: SqliteConnection | undefined;
  readonly limits = { widest: 2000, hasFewTypes: true };
  readonly locksFirst = false;
  readonly usesIndexes = true;
  readonly byteOrder = "";
  readonly keyOf = foldCase;
  readonly typeOf = sqliteType;
  private readonly target: FileTarget;
  private readonly file: NewSqliteFile;
  private tables: readonly TableLayout[] = [];
  private isInPlace = false;
  private isClosed = false;

  constructor(
    output: string,
    private readonly isReadOnly: boolean,
  ) {
    this.place = output;
    this.target = databaseFile(output, isReadOnly);
    this.file = new NewSqliteFile(this.target.hidden);
  }

  get canFillInPlace(): boolean {
    return !this.connection && !this.isReadOnly;
  }

  async open(): Promise<void> {
    await loadSqlite();
    if (!existsSync(this.target.path)) return;
    await this.connect(this.target.path).open();
    await this.connection?.waitForLocks();
  }

  async stage(tables: readonly TableLayout[], inPlace: boolean): Promise<void> {
    [this.tables, this.isInPlace] = [tables, inPlace];
    await this.file.begin();
    await this.file.create(tables.map((table) => [table.name, this.definitionOf(table)[0]]));
  }

  async add(piece: TablePiece): Promise<void> {
    this.file.add(piece);
  }

  endStaging(): Promise<void> {
    return this.file.end();
  }

  async lock(): Promise<void> {
    if (this.isInPlace) await this.connect(this.file.path).openPrivately();
    else if (!this.connection) await this.connect(":memory:").open();
    const connection = this.connection as SqliteConnection;
    await connection.query("PRAGMA cache_size = -65536");
    await (this.isReadOnly ? connection.query("BEGIN") : connection.begin());
  }

  async stagedSources(): Promise<string[]> {
    const connection = this.connection as SqliteConnection;
    const names = this.tables.map(({ name }) => sqlName(name));
    if (this.isInPlace) return names;
    const [[encoding]] = await connection.query<[string]>("PRAGMA encoding");
    if (encoding === "UTF-8") {
      await connection.query("ATTACH ? AS staged", [this.file.path]);
      return names.map((name) => `staged.${name}`);
    }
    // SQLite attaches only a file of the same encoding.
    const sources = this.tables.map((_, i) => `${OWN_PREFIX}staged_${i}`);
    for (const [i, table] of this.tables.entries()) {
      await connection.query(this.definitionOf({ ...table, name: sources[i] })[0].replace("CREATE", "CREATE TEMP"));
      await connection.queryForEach(
        `INSERT INTO ${sources[i]} VALUES (${table.fields.map(() => "?")})`,
        this.file.path,
        `SELECT * FROM ${names[i]}`,
      );
    }
    return sources;
  }

  async commit(): Promise<void> {
    await this.connection?.commit();
    if (!this.isInPlace) return;
    await this.connection?.close();
    await sync(this.file.path, "r+");
    if (!(await publishNew(this.target, ["-wal", "-shm", "-journal"]))) throw busyError(this.place);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.connection?.close();
    await this.file.remove();
  }

  async takenNames(): Promise<Set<string>> {
    const rows = (await this.connection?.query<[string]>("SELECT name FROM main.sqlite_schema")) ?? [];
    return new Set(rows.map(([name]) => foldCase(name)));
  }

  columnNames(): Promise<Map<string, string[]>> {
    const sql =
      "SELECT t.name, c.name FROM main.sqlite_schema t, pragma_table_xinfo(t.name, 'main') c WHERE t.type = 'table' AND t.rootpage > 0";
    return namesByTable(this.connection as Connection, sql, foldCase);
  }

  literal(text: string): string {
    return `'${text.replaceAll("'", "''")}'`;
  }

  definitionOf(table: TableLayout): string[] {
    return [createTable(table, (field) => sqliteType(typeOfField(field)), primaryKey(table), LOAD_MARK)];
  }

  commentsOn(): string[] {
    return [];
  }

  asText(value: string, type: LogicalType): string {
    if (type.is === "boolean") return `CASE ${value} WHEN 1 THEN 'true' WHEN 0 THEN 'false' END`;
    if (type.is === "decimal") return `CASE WHEN ${value} IS NOT NULL THEN printf('%.${type.scale}f', ${value}) END`;
    if (type.is === "timestamp" || type.is === "timestamptz") return this.asTime(value, { is: type.is });
    const whole = `CAST(${value} AS INTEGER)`;
    return type.is === "double"
      ? `CAST(CASE WHEN ${value} = ${whole} THEN ${whole} ELSE ${value} END AS TEXT)`
      : `CAST(${value} AS TEXT)`;
  }

  asTime(value: string, type: LogicalType): string {
    const digits = `substr(rtrim(substr(${value}, 21), 'Z') || '000000', 1, 6)`;
    const shortened = `CASE WHEN ${digits} = '000000' THEN '' WHEN ${digits} LIKE '%000' THEN '.' || substr(${digits}, 1, 3) ELSE '.' || ${digits} END`;
    const fraction = "isPadded" in type ? `'.' || ${digits}` : shortened;
    return `substr(${value} || 'T00:00:00', 1, 19) || ${fraction}${type.is === "timestamptz" ? " || 'Z'" : ""}`;
  }

  /**
   * SQLite has no statement for this. A declared type does not change how rows are stored, so it is edited in the table's
   * definition, as sqlite.org/lang_altertable.html describes. That leaves indexes, views and triggers as they are.
   */
  async changeColumns(table: string, changes: readonly ColumnChange[]): Promise<void> {
    const connection = this.connection as SqliteConnection;
    const where = `type = 'table' AND name = ${this.literal(table)} COLLATE NOCASE`;
    const [[original]] = await connection.query<[string]>(`SELECT sql FROM main.sqlite_schema WHERE ${where}`);
    let definition = original;
    for (const { column, from, to } of changes) {
      const name = sqlName(column)
        .slice(1, -1)
        .replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
      const declaration = new RegExp(`([,(\\n]\\s*["\`[]?${name}["\`\\]]?\\s+)${sqliteType(from)}\\b`, "i");
      if (!declaration.test(definition))
        throw obstacleError(table, column, `it is no longer declared as ${sqliteType(from)}`);
      definition = definition.replace(declaration, `$1${sqliteType(to)}`);
    }
    if (definition !== original) {
      const [[version]] = await connection.query<[number]>("PRAGMA schema_version");
      await connection.query("PRAGMA writable_schema = ON");
      await connection.query(`UPDATE main.sqlite_schema SET sql = ? WHERE ${where}`, [definition]);
      await connection.query(`PRAGMA schema_version = ${version + 1}`);
      await connection.query("PRAGMA writable_schema = RESET");
    }
    const assignments = changes.flatMap(({ column, value }) =>
      value === undefined ? [] : `${sqlName(column)} = ${value}`,
    );
    if (assignments.length > 0) await connection.query(`UPDATE main.${sqlName(table)} SET ${assignments.join(", ")}`);
  }

  async analyze(): Promise<void> {}

  private connect(path: string): SqliteConnection {
    if (this.isClosed) throw new Error("the run has ended");
    this.connection = new SqliteConnection(path);
    return this.connection;
  }
}
