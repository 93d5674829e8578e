// Tables in a DuckDB file. They are written as Parquet first, which DuckDB loads faster than it takes rows. A new
// database is built under its hidden name. One that exists is changed in place, in one transaction.

import { rmSync, statSync } from "node:fs";
import { chmod, rm } from "node:fs/promises";
import type { FileTarget } from "../../output/destinations/staged-file.js";
import { typeOfField } from "../../tables/batch/batch.js";
import type { Field, TableLayout } from "../../tables/shredding/table-layout.js";
import type { TablePiece, TableStore } from "../sink.js";
import { DuckDbCatalog } from "./catalogs/duckdb.js";
import { atDatabase } from "./connections/connection.js";
import { DuckDbConnection, requireDuckDb } from "./connections/duckdb.js";
import { hasContent, publishNew, sync } from "./database-file.js";
import { ParquetFolder } from "./duckdb-staging.js";
import { blocked, planReplacement, saveDependents } from "./replace.js";
import { commentColumns, createTable, foreignKeys, markTable, primaryKey, sqlName, sqlType } from "./sql.js";

function duckType(field: Field): string {
  if (!("fields" in field)) return sqlType(typeOfField(field));
  const members = field.fields.map((inner) => `${sqlName(inner.name)} ${duckType(inner)}`);
  const struct = `STRUCT(${members.join(", ")})`;
  return field.is === "struct" ? struct : `${field.bare ? duckType(field.fields[0]) : struct}[]`;
}

export class DuckDbStore implements TableStore {
  readonly widest = Number.POSITIVE_INFINITY;
  /** The time that DuckDB takes to load a column doubles with each list around it. At this depth it is half a second. */
  readonly maxListDepth = 20;
  readonly warnings: string[] = [];
  private connection!: DuckDbConnection;
  private opened: Promise<void> | undefined;
  private tables: readonly TableLayout[] = [];
  private isNew = true;
  private isAbandoned = false;
  private readonly folder: ParquetFolder;

  constructor(
    private readonly target: FileTarget,
    private readonly mayReplace: boolean,
  ) {
    this.folder = new ParquetFolder(`${target.hidden}.tmp`);
  }

  placesOf(): string[] {
    return [this.target.name];
  }

  begin(): Promise<void> {
    return atDatabase(this.target.name, async () => {
      await requireDuckDb();
      await this.remove();
      await this.folder.begin();
      if (this.isAbandoned) return;
      this.connection = new DuckDbConnection();
      this.isNew = !hasContent(this.target.path);
      this.opened = this.connection.open(this.isNew ? this.target.hidden : this.target.path, this.folder.path);
      // For a new file, DuckDB starts while the input is read.
      await (this.isNew ? void this.opened.catch(() => {}) : this.opened);
    });
  }

  create(tables: readonly TableLayout[]): Promise<void> {
    return atDatabase(this.target.name, async () => {
      this.tables = tables;
      if (!this.isNew) await this.tablesToDrop();
      await this.folder.create(tables);
    });
  }

  add(piece: TablePiece): Promise<void> {
    return atDatabase(this.target.name, () => this.folder.add(piece));
  }

  end(): Promise<void> {
    const { name, path, hidden, mode } = this.target;
    return atDatabase(name, async () => {
      const { connection } = this;
      await this.opened;
      if (this.isNew && hasContent(path)) {
        // Another program has made the database since the run began.
        this.isNew = false;
        await connection.open(path, this.folder.path);
      }
      const dropped = this.isNew ? [] : await this.tablesToDrop();
      const restoreDependents = await saveDependents(new DuckDbCatalog(connection), dropped);
      await connection.begin();
      for (const table of dropped) await connection.query(`DROP TABLE ${sqlName(table)}`);
      for (const [index, table] of this.tables.entries()) {
        // DuckDB checks a link against the rows from before the statement, so a table cannot refer to itself.
        const keys = [...primaryKey(table), ...foreignKeys(table, this.tables.slice(0, index))];
        await connection.query(createTable(table, duckType, keys));
        await connection.query([markTable(table.name), ...commentColumns(table)].join("; "));
      }
      for (const index of this.tables.keys()) await this.load(index);
      this.warnings.push(...(await restoreDependents()));
      if (!this.isNew) return;

      await connection.commit();
      await connection.query("CHECKPOINT");
      await connection.close();
      if (mode !== undefined) await chmod(hidden, mode);
      await sync(hidden, "r+");
    });
  }

  commit(): Promise<void> {
    const { name, path } = this.target;
    return atDatabase(name, async () => {
      // DuckDB cannot open an empty file, such as mktemp makes, so nobody is using that as a database.
      if (this.isNew && statSync(path, { throwIfNoEntry: false })?.size === 0) rmSync(path);
      if (!this.isNew) await this.connection.commit();
      else if (!(await publishNew(this.target, [".wal", ".wal.checkpoint", ".wal.recovery"])))
        throw new Error("another program has created it during the run, and that file is left as it is");
      await this.abandon();
    });
  }

  async abandon(): Promise<void> {
    this.isAbandoned = true;
    await this.connection?.close();
    await this.folder.remove();
    await this.remove();
  }

  /** DuckDB cannot drop a table that another refers to, nor the foreign key alone. */
  private async tablesToDrop(): Promise<string[]> {
    const { name } = this.target;
    const catalog = new DuckDbCatalog(this.connection);
    const { dropped, referrers } = await planReplacement(catalog, this.tables, name, this.mayReplace);
    const reasons = referrers.map((table) => `the table ${table} has a foreign key to them`);
    if (reasons.length > 0) throw blocked(name, reasons);
    return dropped;
  }

  private async load(table: number): Promise<void> {
    await this.connection.query(`INSERT INTO ${sqlName(this.tables[table].name)} FROM ${this.folder.end(table)}`);
    await rm(this.folder.pathOf(table));
  }

  private async remove(): Promise<void> {
    for (const suffix of ["", ".wal"]) await rm(this.target.hidden + suffix, { force: true }).catch(() => {});
  }
}
