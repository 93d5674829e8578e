// `load` into PostgreSQL. The rows are staged with COPY, in temporary tables, or for the first load in the tables themselves.

import { type Connection, codeOf, reasonOf } from "../../sinks/databases/connections/connection.js";
import { PostgresConnection } from "../../sinks/databases/connections/postgres.js";
import { type PostgresSettings, parsePostgresUrl, shownUrl } from "../../sinks/databases/connections/postgres-url.js";
import { SAFE_COLUMNS } from "../../sinks/databases/postgres.js";
import {
  commentColumns,
  createTable,
  dollarQuoted,
  LOAD_MARK,
  markTable,
  OWN_PREFIX,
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
  namesByTable,
  obstacleError,
  standardText,
  standardTime,
} from "./database.js";

/** The first of the two numbers that identify the advisory lock of a load. The second is the schema's. */
const LOCK_CLASS = 0x786d6c73;
const IN_SCHEMA = "relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())";

export class PostgresDatabase implements Database {
  readonly place: string;
  connection: PostgresConnection | undefined;
  /** A load cannot narrow a table later, so its tables are those whose rows always fit. */
  readonly limits = { widest: SAFE_COLUMNS };
  readonly locksFirst = true;
  readonly canFillInPlace: boolean;
  readonly usesIndexes = true;
  readonly byteOrder = ' COLLATE "C"';
  readonly typeOf = sqlType;
  readonly literal = dollarQuoted;
  readonly commentsOn = commentColumns;
  readonly asTime = standardTime;
  private readonly settings: PostgresSettings;
  private tables: readonly TableLayout[] = [];
  private isInPlace = false;
  private isClosed = false;

  constructor(url: string, isReadOnly: boolean) {
    this.settings = parsePostgresUrl(url, process.env);
    this.place = shownUrl(url);
    this.canFillInPlace = !isReadOnly;
  }

  async open(): Promise<void> {
    await this.connection?.close();
    if (this.isClosed) throw new Error("the run has ended");
    this.connection = new PostgresConnection(this.settings);
    await this.connection.open();
  }

  /** A server or a firewall may have closed the first connection, which was idle while the input was read. */
  async lock(): Promise<void> {
    await this.open();
    const connection = this.connection as PostgresConnection;
    await connection.begin();
    await connection.query("SET LOCAL DateStyle = ISO; SET LOCAL jit = off; SET LOCAL work_mem = '64MB'");
    // With the default, which suits spinning disks, a small update reads whole tables rather than their indexes.
    await connection.query("SET LOCAL random_page_cost = 1.1");
    const [[isFree]] = await connection.query<[boolean]>(
      `SELECT pg_try_advisory_xact_lock(${LOCK_CLASS}, hashtext(coalesce(current_schema(), '')))`,
    );
    if (!isFree) throw busyError(this.place);
  }

  async stage(tables: readonly TableLayout[], inPlace: boolean): Promise<void> {
    this.tables = inPlace ? tables : tables.map((table, i) => ({ ...table, name: `${OWN_PREFIX}staged_${i}` }));
    this.isInPlace = inPlace;
    for (const table of this.tables) {
      // The keys are added after the rows, which is faster.
      const definition = createTable(table, (field) => sqlType(typeOfField(field)), [], LOAD_MARK);
      await this.connection?.query(
        inPlace ? `${definition}; ${markTable(table.name, LOAD_MARK)}` : definition.replace("CREATE", "CREATE TEMP"),
      );
    }
  }

  async add({ table, bytes }: TablePiece): Promise<void> {
    await this.connection?.copy(`COPY ${sqlName(this.tables[table].name)} FROM STDIN`, bytes);
  }

  async endStaging(): Promise<void> {
    for (const table of this.tables) {
      if (this.isInPlace && !table.name.startsWith(OWN_PREFIX))
        for (const key of primaryKey(table))
          await this.connection?.query(`ALTER TABLE ${sqlName(table.name)} ADD ${key}`);
      // The merge joins on these alone, and a sample of the other columns would cost more than it.
      const keys = table.fields.filter(({ is }) => is !== "value" || !table.source);
      await this.connection?.query(`ANALYZE ${sqlName(table.name)} (${keys.map(({ name }) => sqlName(name))})`);
    }
  }

  async stagedSources(): Promise<string[]> {
    return this.tables.map(({ name }) => sqlName(name));
  }

  async commit(): Promise<void> {
    await this.connection?.commit();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.connection?.close();
  }

  keyOf(name: string): string {
    return name;
  }

  async takenNames(): Promise<Set<string>> {
    return new Set((await this.connection?.query<[string]>(`SELECT relname FROM pg_class WHERE ${IN_SCHEMA}`))?.flat());
  }

  columnNames(): Promise<Map<string, string[]>> {
    const sql = `SELECT relname, attname FROM pg_class t JOIN pg_attribute ON attrelid = t.oid WHERE ${IN_SCHEMA} AND relkind IN ('r', 'p') AND attnum > 0 AND NOT attisdropped`;
    return namesByTable(this.connection as Connection, sql, this.keyOf);
  }

  definitionOf(table: TableLayout): string[] {
    const keys = table.name.startsWith(OWN_PREFIX) ? [] : primaryKey(table);
    return [
      createTable(table, (field) => sqlType(typeOfField(field)), keys, LOAD_MARK),
      markTable(table.name, LOAD_MARK),
    ];
  }

  asText(value: string, type: LogicalType): string {
    const utc = type.is === "timestamptz" ? `${value} AT TIME ZONE 'UTC'` : value;
    return standardText(value, type, `to_char(${utc}, 'YYYY-MM-DD"T"HH24:MI:SS.US')`);
  }

  /** PostgreSQL rebuilds the indexes and keeps the grants by itself, but refuses if a view or a rule uses the column. */
  async changeColumns(table: string, changes: readonly ColumnChange[]): Promise<void> {
    const clauses = changes.map(
      ({ column, to, value }) =>
        `ALTER ${sqlName(column)} TYPE ${sqlType(to)}${value === undefined ? "" : ` USING ${value}`}`,
    );
    await this.connection?.query(`ALTER TABLE ${sqlName(table)} ${clauses.join(", ")}`).catch((error) => {
      if (!/^(0A|2B|42)/.test(codeOf(error))) throw error;
      // The detail reads like: rule _RETURN on view totals depends on column "price".
      const detail = String(error.detail ?? reasonOf(error));
      const { column } = changes.find((change) => detail.includes(`"${change.column}"`)) ?? changes[0];
      throw obstacleError(
        table,
        column,
        detail.replace(/^rule _RETURN on (.*) depends on column .*/s, "the $1 depends on it"),
      );
    });
  }

  async analyze(table: string): Promise<void> {
    await this.connection?.query(`ANALYZE ${table}`);
  }
}
