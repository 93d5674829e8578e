// `load` into DuckDB. The rows are staged as Parquet files. A new database is built under a hidden name. One that exists is open from
// the start of the load to its end, and DuckDB lets no other program open it in that time.

import { rmSync, statSync } from "node:fs";
import { rm } from "node:fs/promises";
import { SluiceError } from "../../errors/errors.js";
import type { FileTarget } from "../../output/destinations/staged-file.js";
import { DuckDbCatalog, mentions } from "../../sinks/databases/catalogs/duckdb.js";
import { type Connection, reasonOf } from "../../sinks/databases/connections/connection.js";
import { DuckDbConnection, requireDuckDb } from "../../sinks/databases/connections/duckdb.js";
import { hasContent, publishNew, sync } from "../../sinks/databases/database-file.js";
import { ParquetFolder } from "../../sinks/databases/duckdb-staging.js";
import { foldCase } from "../../sinks/databases/replace.js";
import {
  commentColumns,
  createTable,
  dollarQuoted,
  LOAD_MARK,
  markTable,
  primaryKey,
  sqlName,
  sqlType,
} from "../../sinks/databases/sql.js";
import type { TablePiece } from "../../sinks/sink.js";
import { typeOfField } from "../../tables/batch/batch.js";
import type { TableLayout } from "../../tables/shredding/table-layout.js";
import type { LogicalType } from "../../tables/types.js";
import {
  busyError,
  type ColumnChange,
  type Database,
  databaseFile,
  namesByTable,
  obstacleError,
  standardText,
  standardTime,
} from "./database.js";

export class DuckDbDatabase implements Database {
  readonly place: string;
  connection: DuckDbConnection | undefined;
  readonly limits = { widest: Number.POSITIVE_INFINITY };
  readonly locksFirst = false;
  readonly canFillInPlace = false;
  readonly usesIndexes = false;
  readonly byteOrder = "";
  readonly keyOf = foldCase;
  readonly typeOf = sqlType;
  readonly literal = dollarQuoted;
  readonly commentsOn = commentColumns;
  readonly asTime = standardTime;
  private readonly target: FileTarget;
  private readonly folder: ParquetFolder;
  private engine: DuckDbConnection | undefined;
  private opened: Promise<void> | undefined;
  private sources: string[] = [];
  private tableCount = 0;
  private isNew = false;
  private isClosed = false;

  constructor(
    output: string,
    private readonly isReadOnly: boolean,
  ) {
    this.place = output;
    this.target = databaseFile(output, isReadOnly);
    this.folder = new ParquetFolder(`${this.target.hidden}.tmp`);
  }

  async open(): Promise<void> {
    const { path, hidden } = this.target;
    await requireDuckDb();
    await this.folder.begin();
    if (this.isClosed) throw new Error("the run has ended");
    this.isNew = !hasContent(path);
    this.engine = new DuckDbConnection();
    this.opened = this.engine
      .open(this.isNew ? hidden : path, this.folder.path, this.isReadOnly && !this.isNew)
      .catch((error) => {
        const hint = "Nothing was changed. DuckDB lets only one program at a time open a file that is written to.";
        throw /Could not set lock/.test(reasonOf(error))
          ? new SluiceError("output", `another load or another program has ${this.place} open`, { hint })
          : error;
      });
    // For a new file, DuckDB starts while the input is read.
    await (this.isNew ? void this.opened.catch(() => {}) : this.opened);
    if (!this.isNew) this.connection = this.engine;
  }

  stage(tables: readonly TableLayout[]): Promise<void> {
    this.tableCount = tables.length;
    return this.folder.create(tables);
  }

  async add(piece: TablePiece): Promise<void> {
    this.folder.add(piece);
  }

  async endStaging(): Promise<void> {
    this.sources = Array.from({ length: this.tableCount }, (_, table) => this.folder.end(table));
  }

  async stagedSources(): Promise<string[]> {
    return this.sources;
  }

  async lock(): Promise<void> {
    await this.opened;
    this.connection = this.engine;
    await this.connection?.begin();
  }

  async commit(): Promise<void> {
    const { path, hidden } = this.target;
    await this.connection?.commit();
    if (!this.isNew) return;
    await this.connection?.query("CHECKPOINT");
    await this.connection?.close();
    await sync(hidden, "r+");
    // DuckDB cannot open an empty file, such as mktemp makes, so nobody is using that as a database.
    if (statSync(path, { throwIfNoEntry: false })?.size === 0) rmSync(path);
    if (!(await publishNew(this.target, [".wal", ".wal.checkpoint", ".wal.recovery"]))) throw busyError(this.place);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.engine?.close();
    await this.folder.remove();
    for (const suffix of ["", ".wal"]) await rm(this.target.hidden + suffix, { force: true }).catch(() => {});
  }

  async takenNames(): Promise<Set<string>> {
    return new Set(this.connection ? (await this.columnNames()).keys() : []);
  }

  columnNames(): Promise<Map<string, string[]>> {
    const sql =
      "SELECT table_name, column_name FROM duckdb_columns() WHERE database_name = current_database() AND schema_name = 'main' AND NOT internal";
    return namesByTable(this.connection as Connection, sql, foldCase);
  }

  /** A key costs time and memory in DuckDB, so only the tables that users' own tables are likely to refer to have one. */
  definitionOf(table: TableLayout): string[] {
    const keys = table.isRecord ? primaryKey(table) : [];
    return [
      createTable(table, (field) => sqlType(typeOfField(field)), keys, LOAD_MARK),
      markTable(table.name, LOAD_MARK),
    ];
  }

  asText(value: string, type: LogicalType): string {
    return standardText(value, type, `strftime(make_timestamp(epoch_us(${value})), '%Y-%m-%dT%H:%M:%S.%f')`);
  }

  /** DuckDB changes no type in a table that has an index, so the indexes are made again. It cannot do so for one on that column. */
  async changeColumns(table: string, changes: readonly ColumnChange[]): Promise<void> {
    const connection = this.connection as DuckDbConnection;
    const catalog = new DuckDbCatalog(connection);
    const referrer = (await catalog.tables()).find(({ parents }) =>
      parents.some((parent) => foldCase(parent) === foldCase(table)),
    );
    if (referrer)
      throw obstacleError(table, changes[0].column, `the table ${referrer.name} has a foreign key to its table`);
    const sql = `SELECT index_name, sql, expressions::TEXT FROM duckdb_indexes() WHERE schema_name = 'main' AND table_name = ${dollarQuoted(table)}`;
    const indexes = await connection.query<string[]>(sql);
    for (const [name] of indexes) await connection.query(`DROP INDEX ${sqlName(name)}`);
    for (const { column, to, value = sqlName(column) } of changes) {
      const [index] = indexes.find(([, , expressions]) => mentions(expressions, column)) ?? [];
      if (index !== undefined) throw obstacleError(table, column, `the index ${index} is on it`);
      await connection.query(
        `ALTER TABLE ${sqlName(table)} ALTER ${sqlName(column)} TYPE ${sqlType(to)} USING ${value}`,
      );
    }
    for (const [, definition] of indexes) await connection.query(definition);
  }

  async analyze(): Promise<void> {}
}
