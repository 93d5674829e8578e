// Tables in PostgreSQL, loaded with COPY in one transaction. The keys are added last, which is faster.

import type { Client } from "pg";
import { typeOfField } from "../../columns/tables/batch.js";
import type { TableLayout } from "../../columns/tables/table-layout.js";
import { SluiceError, withoutPassword } from "../../errors/errors.js";
import type { Encoding, TablePiece, TableStore } from "../batches/encoding.js";
import type { Existing } from "./sql.js";
import { atDatabase, createTable, foreignKeys, loadPeer, primaryKey, replaced, sqlName, sqlType } from "./sql.js";

/** A row must fit a page of 8 kB, and a long text leaves 18 bytes in it. */
const WIDEST = 400;

const LISTING = `SELECT t.relname, p.relname FROM pg_class t
  LEFT JOIN (pg_constraint c JOIN pg_attribute a ON a.attrelid = c.conrelid AND a.attnum = c.conkey[1])
    ON c.conrelid = t.oid AND starts_with(a.attname, '_parent')
  LEFT JOIN pg_class p ON p.oid = c.confrelid
  WHERE t.relkind IN ('r', 'p') AND t.relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
  ORDER BY 1`;

export class PostgresStore implements TableStore {
  readonly widest = WIDEST;
  private client: Client | undefined;
  private copyFrom!: typeof import("pg-copy-streams").from;
  private tables: readonly TableLayout[] = [];
  private readonly place: string;

  constructor(
    private readonly url: string,
    private readonly mayReplace: boolean,
  ) {
    this.place = withoutPassword(url);
  }

  placeOf(): string {
    return this.place;
  }

  begin(): Promise<void> {
    return atDatabase(this.place, async () => {
      const load = () => Promise.all([import("pg"), import("pg-copy-streams")]);
      const [pg, streams] = await loadPeer(load, "PostgreSQL", "pg pg-copy-streams");
      this.copyFrom = streams.default.from;
      if (/\/\/[^@]*[#/?][^@]*@[^/]*\//.test(this.url) && !URL.canParse(this.url)) {
        throw new SluiceError("usage", "the output is no valid URL", {
          hint: "In a password, write # as %23, / as %2F and ? as %3F.",
        });
      }
      this.client = new pg.default.Client({ connectionString: this.url, connectionTimeoutMillis: 30_000 });
      // The next statement reports a lost connection.
      this.client.on("error", () => {});
      await this.client.connect();
    });
  }

  create(tables: readonly TableLayout[]): Promise<Encoding> {
    return atDatabase(this.place, async () => {
      const client = this.client as Client;
      await client.query("BEGIN; SET LOCAL client_encoding = 'UTF8'");
      const { rows: existing } = await client.query<Existing>({ text: LISTING, rowMode: "array" });
      const dropped = replaced(existing, tables, this.place, this.mayReplace);
      if (dropped.length > 0) await client.query(`DROP TABLE ${dropped.map(sqlName).join(", ")}`);
      for (const table of tables) await client.query(createTable(table, (field) => sqlType(typeOfField(field)), []));
      this.tables = tables;
      return { format: "postgres" };
    });
  }

  add({ table, bytes }: TablePiece): Promise<void> {
    const statement = `COPY ${sqlName(this.tables[table].name)} FROM STDIN`;
    return atDatabase(this.place, async () => {
      const stream = (this.client as Client).query(this.copyFrom(statement));
      await new Promise((resolve, reject) => stream.on("error", reject).on("finish", resolve).end(bytes));
    });
  }

  end(): Promise<void> {
    return atDatabase(this.place, async () => {
      for (const keysOf of [primaryKey, foreignKeys]) {
        for (const table of this.tables) {
          for (const key of keysOf(table, this.tables))
            await this.client?.query(`ALTER TABLE ${sqlName(table.name)} ADD ${key}`);
        }
      }
    });
  }

  commit(): Promise<void> {
    return atDatabase(this.place, async () => {
      await this.client?.query("COMMIT");
      await this.client?.end();
    });
  }

  /** The server rolls back when the connection ends. */
  async abandon(): Promise<void> {
    await this.client?.end().catch(() => {});
  }
}
