// What `load --status` reports of a database.

import { sqlName } from "../sinks/databases/sql.js";
import type { Catalog, LoadedFile } from "./catalog.js";
import { parentsOf } from "./evolution.js";
import type { LoadStatus } from "./report.js";
import type { Sql } from "./sql.js";

export async function statusOf(sql: Sql, catalog: Catalog, loaded: readonly LoadedFile[]): Promise<LoadStatus> {
  const tables: LoadStatus["tables"] = [];
  for (const table of catalog.tables) {
    const rows = await sql.count(sqlName(table.name));
    tables.push({
      name: table.name,
      parent: parentsOf(table).find((column) => column.table !== table.name)?.table ?? null,
      rows,
      columns: table.columns.length,
    });
  }
  const files = loaded.map(({ path, size, digest, loadedAt, records, deletions }) => ({
    name: path,
    size,
    digest,
    loadedAt,
    records,
    deletions,
  }));
  return { settings: { ...catalog.settings }, files, tables };
}
