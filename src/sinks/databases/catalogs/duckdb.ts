// What the main schema of a DuckDB database holds.

import type { Connection } from "../connections/connection.js";
import { type Catalog, CHILD_SHAPE, type Dependent, type ExistingTable, foldCase } from "../replace.js";
import { sqlName } from "../sql.js";

const TABLES = `SELECT table_name, comment, sql,
    ARRAY(SELECT referenced_table FROM duckdb_constraints() c WHERE c.table_oid = t.table_oid AND referenced_table NOTNULL)
  FROM duckdb_tables() t WHERE schema_name = 'main' ORDER BY 1`;

const INDEXES = `SELECT index_name, table_name, sql, CASE WHEN is_unique THEN expressions::VARCHAR[] END
  FROM duckdb_indexes() WHERE schema_name = 'main' ORDER BY 1`;

const VIEWS = "SELECT schema_name, view_name, sql FROM duckdb_views() WHERE NOT internal ORDER BY 1, 2";

export class DuckDbCatalog implements Catalog {
  readonly keyOf = foldCase;

  constructor(readonly connection: Connection) {}

  async tables(): Promise<ExistingTable[]> {
    const rows = await this.connection.query<[string, string | null, string, string[]]>(TABLES);
    return rows.map(([name, comment, sql, parents]) => ({
      name,
      parents,
      comment,
      hasChildShape: CHILD_SHAPE.test(sql),
    }));
  }

  async dependents(dropped: string[]): Promise<Dependent[]> {
    const { connection } = this;
    const indexes = await connection.query<[string, string, string, string[] | null]>(INDEXES);
    const views = await connection.query<string[]>(VIEWS);
    return [
      ...indexes
        .filter(([, table]) => dropped.includes(table))
        .map(([name, table, definition, keys]) => ({
          what: `index ${name}`,
          definition,
          obstacle: keys ? () => this.findDuplicates(table, keys) : undefined,
        })),
      // A view may read remote files, so those that cannot be affected are not touched.
      ...views
        .filter(([, , sql]) => dropped.some((table) => mentions(sql, table)))
        .map(([schema, name]) => ({
          what: `view ${name}`,
          checks: [() => connection.query(`DESCRIBE SELECT * FROM ${sqlName(schema)}.${sqlName(name)}`)],
        })),
    ];
  }

  /** DuckDB checks a new unique index only at the commit, which would then fail as a whole. */
  private async findDuplicates(table: string, keys: string[]): Promise<string | undefined> {
    const complete = keys.map((key) => `(${key}) IS NOT NULL`).join(" AND ");
    const sql = `SELECT 1 FROM ${sqlName(table)} WHERE ${complete} GROUP BY ${keys.join()} HAVING count(*) > 1 LIMIT 1`;
    let found: unknown[] = [];
    const reason = await this.connection.attempt(async () => {
      found = await this.connection.query(sql);
    });
    return reason ?? (found.length > 0 ? "the new rows have duplicate keys" : undefined);
  }
}

export function mentions(sql: string, table: string): boolean {
  const [text, name] = [foldCase(sql), foldCase(table)];
  return text.includes(sqlName(name)) || text.split(/[^\p{L}\p{M}\p{N}_]+/u).includes(name);
}
