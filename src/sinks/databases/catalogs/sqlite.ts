// What a SQLite database holds.

import type { Connection } from "../connections/connection.js";
import { type Catalog, type Dependent, type ExistingTable, foldCase } from "../replace.js";
import { sqlName } from "../sql.js";

const TABLES = `SELECT name, sql, (SELECT json_group_array("table") FROM pragma_foreign_key_list(t.name, 'main'))
  FROM main.sqlite_schema t WHERE type = 'table' AND rootpage > 0 ORDER BY rowid`;

const OTHERS = `SELECT type, name, tbl_name, sql FROM main.sqlite_schema WHERE type <> 'table' AND sql IS NOT NULL
  ORDER BY type, rowid`;

const TYPE = "(?:TEXT|BOOLEAN|INTEGER|REAL|DATE|TIMESTAMP|TIMESTAMPTZ)";
const FOREIGN_KEY = `  FOREIGN KEY \\("_parent[^"]*"\\) REFERENCES "[^"]+" \\("_id"\\)`;

/** SQLite keeps the text of a statement, so a child table without a mark is known by that, down to the spaces. */
const CHILD_STATEMENT = new RegExp(
  `^CREATE TABLE "[^"]+" \\(\n(?:  "_id" INTEGER,\n)?  "_parent" INTEGER,\n(?:  "[^"]+" ${TYPE},\n)*` +
    `(?:  PRIMARY KEY \\("_id"\\),\n)?(?:${FOREIGN_KEY},\n)*${FOREIGN_KEY}\n\\)$`,
);

export class SqliteCatalog implements Catalog {
  readonly keyOf = foldCase;

  constructor(readonly connection: Connection) {}

  async tables(): Promise<ExistingTable[]> {
    const rows = await this.connection.query<string[]>(TABLES);
    return rows.map(([name, sql, parents]) => ({
      name,
      parents: JSON.parse(parents),
      comment: sql,
      hasChildShape: CHILD_STATEMENT.test(sql),
    }));
  }

  /** Views, and triggers on other tables, are not dropped, but may use a column that is gone. */
  async dependents(dropped: string[]): Promise<Dependent[]> {
    const keys = new Set(dropped.map(foldCase));
    const isDropped = ([, , table]: string[]): boolean => keys.has(foldCase(table));
    const rows = await this.connection.query<string[]>(OTHERS);
    return rows.flatMap((row): Dependent[] => {
      const [type, name, table, sql] = row;
      const what = `${type} ${name}`;
      const definition = isDropped(row) ? sql : undefined;
      if (type === "index") return definition ? [{ what, definition }] : [];
      if (type === "view") return [{ what, checks: [() => this.compile(`SELECT * FROM main.${sqlName(name)}`)] }];
      const mentions = [...keys].some((key) => foldCase(sql).includes(key));
      return definition || mentions ? [{ what, definition, checks: this.triggerChecks(table) }] : [];
    });
  }

  /** SQLite looks at the body of a trigger only when it compiles a statement that would fire it. */
  private triggerChecks(name: string): (() => Promise<unknown>)[] {
    const table = `main.${sqlName(name)}`;
    return [
      () => this.compile(`INSERT INTO ${table} DEFAULT VALUES`),
      () => this.compile(`DELETE FROM ${table}`),
      async () => {
        const columns = await this.connection.query<string[]>("SELECT name FROM pragma_table_info(?, 'main')", [name]);
        await this.compile(`UPDATE ${table} SET ${columns.map(([column]) => `${sqlName(column)} = NULL`).join(", ")}`);
      },
    ];
  }

  private compile(sql: string): Promise<unknown> {
    return this.connection.query(`EXPLAIN QUERY PLAN ${sql}`);
  }
}
