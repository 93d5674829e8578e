// Tables in a DuckDB file. They are written as Parquet first, which DuckDB loads faster than it takes rows.

import { statSync, writeFileSync } from "node:fs";
import { mkdir, open, rm } from "node:fs/promises";
import { join } from "node:path";
import type { DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { typeOfField } from "../../columns/tables/batch.js";
import type { Field, TableLayout } from "../../columns/tables/table-layout.js";
import { release } from "../../package/bulk.js";
import type { Encoding, FileFrame, TablePiece, TableStore } from "../batches/encoding.js";
import type { FileTarget } from "../destinations/staged-file.js";
import { publish } from "../destinations/staged-file.js";
import { parquetFrame } from "../parquet/footer.js";
import type { Existing } from "./sql.js";
import { atDatabase, createTable, foreignKeys, loadPeer, primaryKey, replaced, sqlName, sqlType } from "./sql.js";

/** Nothing is fetched from the network. */
const SETTINGS = { autoinstall_known_extensions: "false" };

const LISTING = `SELECT t.table_name, referenced_table FROM duckdb_tables() t
  LEFT JOIN duckdb_constraints() c ON c.table_oid = t.table_oid AND starts_with(constraint_column_names[1], '_parent')
  WHERE t.schema_name = 'main' ORDER BY 1`;

function duckType(field: Field): string {
  if (!("fields" in field)) return sqlType(typeOfField(field));
  const members = field.fields.map((inner) => `${sqlName(inner.name)} ${duckType(inner)}`);
  const struct = `STRUCT(${members.join(", ")})`;
  return field.is === "struct" ? struct : `${field.bare ? duckType(field.fields[0]) : struct}[]`;
}

export class DuckDbStore implements TableStore {
  readonly widest = Number.POSITIVE_INFINITY;
  private instance: DuckDBInstance | undefined;
  private connection!: DuckDBConnection;
  private tables: readonly TableLayout[] = [];
  private readonly files: { frame: FileFrame; size: number }[] = [];
  /** A new database is built under its hidden name. One that exists is changed in place, in a transaction. */
  private readonly isNew: boolean;
  private readonly folder: string;
  private busy: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly target: FileTarget,
    private readonly mayReplace: boolean,
  ) {
    this.isNew = !statSync(target.path, { throwIfNoEntry: false })?.size;
    this.folder = `${target.hidden}.tmp`;
  }

  placeOf(): string {
    return this.target.name;
  }

  begin(): Promise<void> {
    return this.attempt(async () => {
      const { DuckDBInstance } = await loadPeer(() => import("@duckdb/node-api"), "DuckDB", "@duckdb/node-api");
      await this.remove();
      await mkdir(this.folder);
      const path = this.isNew ? this.target.hidden : this.target.path;
      this.instance = await DuckDBInstance.create(path, { ...SETTINGS, temp_directory: this.folder });
      this.connection = await this.instance.connect();
      await this.connection.run("BEGIN");
    });
  }

  create(tables: readonly TableLayout[]): Promise<Encoding> {
    return this.attempt(async () => {
      const { connection } = this;
      const existing = (await connection.runAndReadAll(LISTING)).getRows() as Existing[];
      for (const name of replaced(existing, tables, this.target.name, this.mayReplace))
        await connection.run(`DROP TABLE ${sqlName(name)}`);
      this.tables = tables;
      for (const [index, table] of tables.entries()) {
        // DuckDB checks a link against the rows from before the statement, so a table cannot refer to itself.
        const keys = [...primaryKey(table), ...foreignKeys(table, tables.slice(0, index))];
        await connection.run(createTable(table, duckType, keys));
        this.files.push({ frame: await parquetFrame(table, "none"), size: 0 });
        this.append(index, this.files[index].frame.head);
      }
      return { format: "parquet", compression: "none" };
    });
  }

  add(piece: TablePiece): Promise<void> {
    return this.attempt(async () => {
      const { frame, size } = this.files[piece.table];
      frame.place?.(piece, size);
      this.append(piece.table, piece.bytes);
      release(piece.bytes);
    });
  }

  end(): Promise<void> {
    return this.attempt(async () => {
      for (const [index, { name }] of this.tables.entries()) {
        this.append(index, this.files[index].frame.tail?.() as Uint8Array);
        const path = join(this.folder, String(index));
        // DuckDB takes the path for a glob.
        const literal = path.replace(/[*?[]/g, "[$&]");
        await this.connection.run(`INSERT INTO ${sqlName(name)} FROM read_parquet($1, hive_partitioning = false)`, [
          literal,
        ]);
        await rm(path);
      }
      if (!this.isNew) return;
      await this.connection.run("COMMIT; CHECKPOINT");
      this.close();
      const file = await open(this.target.hidden, "r+");
      await file.sync().finally(() => file.close());
    });
  }

  commit(): Promise<void> {
    return this.attempt(async () => {
      await (this.isNew ? publish(this.target) : this.connection.run("COMMIT"));
      this.close();
      await this.remove();
    });
  }

  async abandon(): Promise<void> {
    if (this.instance) this.connection?.interrupt();
    await this.remove();
    await this.busy;
    this.close();
    await this.remove();
  }

  private append(table: number, bytes: Uint8Array): void {
    writeFileSync(join(this.folder, String(table)), bytes, { flag: "a" });
    this.files[table].size += bytes.length;
  }

  private attempt<T>(action: () => Promise<T>): Promise<T> {
    const result = atDatabase(this.target.name, action);
    this.busy = result.catch(() => {});
    return result;
  }

  private close(): void {
    if (!this.instance) return;
    this.connection?.closeSync();
    this.instance.closeSync();
    this.instance = undefined;
  }

  private async remove(): Promise<void> {
    for (const suffix of ["", ".wal", ".tmp"])
      await rm(this.target.hidden + suffix, { force: true, recursive: true }).catch(() => {});
  }
}
