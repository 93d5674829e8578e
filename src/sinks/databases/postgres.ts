// Tables in PostgreSQL, loaded with COPY in one transaction. The keys are added last, which is faster.

import { SluiceError } from "../../errors/errors.js";
import { typeOfField } from "../../tables/batch/batch.js";
import type { TableLayout } from "../../tables/shredding/table-layout.js";
import type { TablePiece, TableStore } from "../sink.js";
import { PostgresCatalog } from "./catalogs/postgres.js";
import { atDatabase, codeOf, reasonOf } from "./connections/connection.js";
import { PostgresConnection } from "./connections/postgres.js";
import { type PostgresSettings, parsePostgresUrl, shownUrl } from "./connections/postgres-url.js";
import { blocked, planReplacement, saveDependents } from "./replace.js";
import {
  commentColumns,
  createTable,
  foreignKeys,
  indexParents,
  markTable,
  primaryKey,
  sqlName,
  sqlType,
} from "./sql.js";

// A row must fit the 8,160 bytes of a page. A long value is moved out and leaves 18 bytes, but one of up to 24 bytes
// stays. So whether a table of 400 columns fits depends on its values, and one of 330 fits whatever they are.
const USUAL_COLUMNS = 400;
export const SAFE_COLUMNS = 330;

// Values of SQLSTATE.
const DEPENDENT_OBJECTS = "2BP01";
const LIMIT_EXCEEDED = "54000";

export class PostgresStore implements TableStore {
  widest = USUAL_COLUMNS;
  readonly warnings: string[] = [];
  private readonly place: string;
  private readonly settings: PostgresSettings;
  private connection!: PostgresConnection;
  private tables: readonly TableLayout[] = [];
  private restoreDependents!: () => Promise<string[]>;
  private isAbandoned = false;

  constructor(
    url: string,
    private readonly mayReplace: boolean,
  ) {
    this.settings = parsePostgresUrl(url, process.env);
    this.place = shownUrl(url);
  }

  placesOf(): string[] {
    return [this.place];
  }

  /** Only tries the connection. A server or a firewall may close one that is idle while the input is read. */
  begin(): Promise<void> {
    return atDatabase(this.place, async () => {
      await this.connect();
      await this.connection.close();
    });
  }

  create(tables: readonly TableLayout[]): Promise<void> {
    return atDatabase(this.place, async () => {
      await this.connect();
      const { connection } = this;
      const catalog = new PostgresCatalog(connection);
      await connection.begin();
      const { dropped } = await planReplacement(catalog, tables, this.place, this.mayReplace);
      const list = dropped.map(sqlName).join(", ");
      if (list) await connection.query(`LOCK TABLE ${list}`);
      this.restoreDependents = await saveDependents(catalog, dropped);
      if (list) {
        await connection.query(`DROP TABLE ${list}`).catch((error) => {
          // The detail has a line for each, as in "view totals depends on table item".
          throw codeOf(error) === DEPENDENT_OBJECTS ? blocked(this.place, String(error.detail).split("\n")) : error;
        });
      }
      for (const table of tables) {
        const definition = createTable(table, (field) => sqlType(typeOfField(field)), []);
        await connection.query([definition, markTable(table.name), ...commentColumns(table)].join("; "));
      }
      this.tables = tables;
    });
  }

  add({ table, bytes }: TablePiece): Promise<void> {
    const { name, fields } = this.tables[table];
    return atDatabase(this.place, () =>
      this.connection.copy(`COPY ${sqlName(name)} FROM STDIN`, bytes).catch((error) => {
        if (codeOf(error) !== LIMIT_EXCEEDED || fields.length <= SAFE_COLUMNS) throw error;
        this.widest = SAFE_COLUMNS;
        throw new SluiceError("output", `cannot write the table ${name} in ${this.place}: ${reasonOf(error)}`, {
          hint: `It has ${fields.length} columns. A row of up to ${SAFE_COLUMNS} columns always fits.`,
        });
      }),
    );
  }

  end(): Promise<void> {
    return atDatabase(this.place, async () => {
      for (const keysOf of [primaryKey, foreignKeys]) {
        for (const table of this.tables) {
          for (const key of keysOf(table, this.tables))
            await this.connection.query(`ALTER TABLE ${sqlName(table.name)} ADD ${key}`);
        }
      }
      for (const index of this.tables.flatMap(indexParents)) await this.connection.query(index);
      this.warnings.push(...(await this.restoreDependents()));
    });
  }

  commit(): Promise<void> {
    return atDatabase(this.place, async () => {
      await this.connection.commit();
      await this.connection.close();
    });
  }

  async abandon(): Promise<void> {
    this.isAbandoned = true;
    await this.connection?.close();
  }

  /** This rolls back whatever an earlier connection has written. */
  private async connect(): Promise<void> {
    await this.connection?.close();
    if (this.isAbandoned) throw new Error("the run has ended");
    this.connection = new PostgresConnection(this.settings);
    await this.connection.open();
  }
}
