// Runs the statements of a load.

import type { Connection } from "../sinks/databases/connections/connection.js";
import { OWN_PREFIX } from "../sinks/databases/sql.js";
import type { Database } from "./databases/database.js";

export class Sql {
  private temporaries = 0;

  constructor(readonly database: Database) {}

  rows<Row = unknown[]>(statement: string): Promise<Row[]> {
    return (this.database.connection as Connection).query<Row>(statement);
  }

  async run(...statements: string[]): Promise<void> {
    for (const statement of statements) await this.rows(statement);
  }

  /** The only value of a query, or 0 if that is null. The drivers give large integers in different ways. */
  async number(query: string): Promise<number> {
    return Number((await this.rows(query))[0]?.[0] ?? 0);
  }

  count(source: string): Promise<number> {
    return this.number(`SELECT count(*) FROM ${source}`);
  }

  /** Keeps the rows of a query until the connection closes, and returns the name of their table. */
  async temporary(query: string): Promise<string> {
    const name = `${OWN_PREFIX}work_${this.temporaries++}`;
    await this.run(`CREATE TEMP TABLE ${name} AS ${query}`);
    await this.database.analyze(name);
    return name;
  }

  value(value: string | number | null): string {
    return typeof value === "string" ? this.database.literal(value) : String(value ?? "NULL");
  }

  /** A test of whether a column has one of some values, of which there may be none. */
  isIn(column: string, values: Iterable<string | number>): string {
    const list = Array.from(values, (value) => this.value(value));
    return list.length === 0 ? "FALSE" : `${column} IN (${list.join(", ")})`;
  }
}
